"""Room for a chain whose forces come from a calculator."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mpipath.compiler.scalar import call, interpreted_address
from mpipath.sampling.markov import paths
from mpipath.sampling.markov.hybrid.notes import Findings, HybridNotes
from mpipath.sampling.markov.hybrid.polymer import Polymer
from mpipath.sampling.markov.hybrid.ring import Ring
from mpipath.sampling.markov.hybrid.surface import Surface
from mpipath.sampling.markov.interactions.beads import ForceField
from mpipath.sampling.markov.interactions.forces import ROUTINES
from mpipath.sampling.markov.parts import Part, Use
from mpipath.sampling.markov.replica import Replica
from mpipath.sampling.markov.sweeps import run_sweeps
from mpipath.sampling.markov.system import Array, System
from mpipath.sampling.protocol import Configurations

BEND_DISTANCE = 0.05
"""In the classical amplitude of the stiffest atom. It changes the forces by far more than their noise."""


def _nothing(_: paths.Paths) -> None:
    """The forces are kept with the path, and are never evaluated afresh."""


class _NoFormula(ForceField):
    def routine(self, write: Callable[..., None]) -> int:
        return interpreted_address(_nothing, checked=False) if write in ROUTINES else super().routine(write)


class HybridReplica(Replica):
    """Its moves replace `polymer` through `accept`, which also shows the beads to the compiled estimators."""

    def __init__(self, system: System, parts: Sequence[Part], level: int, slices: int, *rest: Any) -> None:
        self.ring = Ring(level, slices)
        self.momentum = np.zeros(system.rows)
        """The centroids', in units of its thermal spread."""
        super().__init__(system, parts, level, slices, *rest)
        self.surface = Surface(parts[0].problem, system, self.notes.energy_offset, self.use == Use.TRIAL)
        self.polymer: Polymer
        problem = parts[0].problem
        self._work = (
            problem.time * problem.pressure * math.prod(problem.box or ()) if problem.pressure else 0.0
        )

    @property
    def findings(self) -> Findings:
        assert isinstance(self.notes, HybridNotes)
        return self.notes.findings

    def _force_field(self) -> ForceField:
        return _NoFormula(self.system, [])

    def _address(self, function: Callable[..., None]) -> int:
        if "inline" in vars(function) and function is not run_sweeps:
            return super()._address(function)
        return interpreted_address(function, checked=False)

    def setting(self, name: str) -> float:
        return float(self._settings[self._setting_places.index(self.settings.index(name))])

    def normals(self, *shape: int) -> Array:
        p, count = self.paths, math.prod(shape)
        found = np.empty((-(-count // paths.BUFFERED), paths.BUFFERED))
        for row in found:
            call(p.refill, p, paths.NORMAL, 0, 0)
            row[:] = p.numbers[paths.NORMAL]
        p.unused[paths.NORMAL] = 0
        return found.ravel()[:count].reshape(shape)

    def bent(self, polymer: Polymer, toss: Array | None = None) -> Polymer:
        stiffest = max(
            value for name, value in self.findings.settings.items() if name.startswith("stiffness")
        )
        toss = self.normals(len(polymer.beads)) if toss is None else toss
        return polymer.bent(self.surface, BEND_DISTANCE / math.sqrt(stiffest), toss)

    def work(self, polymer: Polymer) -> float:
        """βPV, at a constant pressure."""
        return self._work * polymer.scale**self.system.dimensions

    def accept(self, polymer: Polymer) -> None:
        """The `Paths` are in units of the cell, as at any constant pressure."""
        p, rows, self.polymer = self.paths, self.system.rows, polymer
        shown = p.beads[: paths.LINK + 1, :rows, : p.length]
        shown[paths.POSITION] = polymer.beads.T / polymer.scale
        shown[paths.LINK] = np.roll(shown[paths.POSITION], -1, axis=1) - shown[paths.POSITION]
        p.now[paths.SCALE], p.axes[paths.MOBILITY] = polymer.scale, self.system.mobility / polymer.scale**2

    def blank(self, count: int) -> Configurations:
        beads, rows = self.paths.length, self.system.rows
        shapes = {"energies": (beads,), "gradient": (beads, rows), "bend": (beads, rows), "momentum": (rows,)}
        return super().blank(count) | {name: np.zeros((count, *shape)) for name, shape in shapes.items()}

    def load(self, state: Configurations) -> None:
        super().load(state)
        scale = 1.0 if self.system.pressure is None else math.exp(self.setting("log_scale"))
        forces = (state[name].copy() for name in ("energies", "gradient", "bend"))
        beads = np.ascontiguousarray(state["beads"][paths.POSITION].T * scale)
        self.accept(Polymer(self.ring, self.system.mobility, beads, scale, *forces))
        self.momentum = state["momentum"].copy()

    def sweep(self, state: Configurations, *rest: Any, **named: Any) -> None:
        self.chain.values[:] = 0  # A sweep that failed may have left some.
        super().sweep(state, *rest, **named)
        self.store(state)

    def store(self, state: Configurations) -> None:
        state["beads"][:] = self.paths.beads[: paths.LINK + 1, : self.system.rows, : self.paths.length]
        state["momentum"][:] = self.momentum
        for name in ("energies", "gradient", "bend"):
            state[name][:] = getattr(self.polymer, name)
