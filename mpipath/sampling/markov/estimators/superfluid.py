"""The superfluid fraction of bosons in a box, m⟨W²⟩/(d n β), with W a species's summed displacement.

In a pore or a film, d counts the periodic directions alone.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array1, Integers1, compiled
from mpipath.results.result import Notice, Result
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import MEASURE, MOBILITY, START, winding, winding_mark
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums


FEWEST_CHANGES = 50


class WindingState(State):
    kinds: Integers1
    marks: Array1
    """Those of the windings when the sweep began."""


@compiled
def _note(s: WindingState) -> None:
    for which in range(len(s.kinds)):
        s.marks[which] = winding_mark(s.paths, s.kinds[which])


@compiled
def _measure(s: WindingState) -> None:
    p = s.paths
    for which in range(len(s.kinds)):
        kind = s.kinds[which]
        s.counts[which] += winding_mark(p, kind) != s.marks[which]
        for axis in range(p.dimensions):
            s.values[which] += (
                winding(p, kind, axis) ** 2 / p.axes[MOBILITY, p.bounds[kind] * p.dimensions + axis]
            )


class Superfluid(Estimator):
    hooks: ClassVar = {START: _note, MEASURE: _measure}

    def _named(self, name: str) -> list[str]:
        return [self.problem.label(name, species) for species in self.problem.winding_bosons]

    @property
    def wanted(self) -> bool:
        return bool(self.problem.winding_bosons)

    @property
    def counters(self) -> Sequence[str]:
        return self._named("windings")

    @property
    def columns(self) -> Sequence[Column]:
        return [Column(name) for name in self._named("winding")]

    def attach(self, replica: "Replica") -> State:
        kinds = np.array([self.problem.moving.index(species) for species in self.problem.winding_bosons])
        return WindingState(kinds=kinds, marks=np.zeros(len(kinds)))

    @property
    def observables(self) -> Sequence[str]:
        return self._named("superfluid_fraction")

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        axes, time = (
            sum(map(math.isfinite, self.problem.box or ())),
            self.problem.time * records.notes.energy_unit,
        )
        both = zip(self.columns, self.problem.winding_bosons, strict=True)
        return [sums.mean(column.name) / (species.count * axes * time) for column, species in both]

    def qualify(self, row: Result, records: "Records") -> Result:
        changes = records.counters[self.counters[self.observables.index(row.observable)]]
        if changes >= FEWEST_CHANGES:
            return row
        notice = Notice(
            "rare-winding",
            f"the winding changed only {changes:.0f} times, too seldom for an error bar on the superfluid fraction: "
            "take several times the sweeps, in fewer `chains` if need be; if that changes nothing, the fraction is "
            "near 0",
        )
        row = replace(row, warnings=(*row.warnings, notice))
        return row if changes else replace(row, value=None, error=None, discretization_error=None)
