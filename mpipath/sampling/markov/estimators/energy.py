"""The energies and the heat capacity, from paths whose weight is exp(-S).

Let β → λβ, and with it stretch each path by √λ about its centroid or, where particles have exchanged, about the
straight line to the next one's start. With the Jacobian counted in S, and primes for derivatives by λ at 1,

    E = ⟨S'⟩/β,    C = ⟨S'² - S''⟩ - ⟨S'⟩².

These are the virial estimators: the stretch leaves the springs as they were, so no variance grows with the slices.
The derivatives are central differences, which need no more of V than its gradient, and see its corners.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import call, compiled
from mpipath.results.result import Notice, Result
from mpipath.sampling.markov.estimators.cut import energy_tail, left_out
from mpipath.sampling.markov.estimators.gradient import SPRINGS, ActionGradient, GradientState
from mpipath.sampling.markov.parts import Column, Estimator, State, Use
from mpipath.sampling.markov.paths import (
    BY_MASS,
    BY_STRENGTH,
    CORRECTION,
    MEASURE,
    POSITION,
    POTENTIAL,
    TRIAL,
    WORK,
    link_action,
)
from mpipath.sampling.markov.stretch import stretched_springs
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums
    from mpipath.sampling.markov.system import System


FLOOR = 2e-6
"""The bias of the central differences, relative to the thermal part of an energy or a heat capacity."""
FEW_WINDINGS = 10
UNSEEN_COLLISIONS = 2
"""Hot or dilute particles may touch in no sweep at all, and the scatter then shows nothing of what their cores add.
So no error is less than what this many collisions would change."""
IMPOSSIBLE = 4.5
"""In its own errors, how far below 0 a positive quantity must lie to be warned of."""


class EnergyState(State):
    gradient: GradientState
    classical: bool
    pins: int
    unstretched: int
    """The axes along which a free cluster's centre stays at the origin, so that a stretch about that leaves it."""


@compiled
def _dilated_action(s: EnergyState, dilation: float) -> float:
    """S(λ) of the stretched paths."""
    p, rows = s.paths, s.paths.particles * s.paths.dimensions
    action = stretched_springs(p, s.pins, dilation) + s.unstretched / 2 * math.log(dilation)
    call(p.evaluate, p, TRIAL, 0, 0)
    return action + dilation * p.sums[0] + dilation**3 * p.sums[1] + link_action(p, TRIAL, dilation, 0, rows)


@compiled
def _measure_points(s: EnergyState) -> None:
    """For classical particles S(λ) = λU + (rows/2) ln λ."""
    p = s.paths
    kinetic = p.particles * p.dimensions / 2
    s.values[0] = s.values[1] = slope = kinetic + p.now[POTENTIAL]
    s.values[2] = slope * slope
    s.values[3] = (slope + p.now[WORK]) ** 2 + kinetic
    s.values[4] = p.now[POTENTIAL]


@compiled
def _measure(s: EnergyState) -> None:
    if s.classical:
        _measure_points(s)
        return
    p, springs, h = s.paths, s.gradient.sums[SPRINGS], s.paths.difference
    rows, potential, correction = p.particles * p.dimensions, p.now[POTENTIAL], p.now[CORRECTION]
    present = springs + potential + correction + link_action(p, POSITION, 1.0, 0, rows)
    longer, shorter = _dilated_action(s, 1 + h), _dilated_action(s, 1 - h)
    slope = (longer - shorter) / (2 * h)
    links = p.rates[BY_STRENGTH]
    for index in range(BY_MASS, len(p.rates)):
        links += p.rates[index]
    unstretched = rows * p.length / 2 - springs + potential + 3 * correction + links
    s.values[0] = s.values[1] = slope
    s.values[2] = slope * slope
    s.values[3] = (slope + p.now[WORK]) ** 2 - (longer + shorter - 2 * present) / h**2
    s.values[4] = potential + 2 * correction + p.rates[BY_STRENGTH]
    s.values[5] = correction
    # With no pins it would repeat `Scaling`, and with one bead it would hold only the error of the difference.
    s.values[6] = unstretched - slope if s.pins and p.length > 1 else 0.0


def _pins(system: "System", beads: int) -> int:
    """A soft core, such as Coulomb's, is far smaller than a path, and a stretch about the centroid would drive beads
    through it. A stretch about the origin leaves it in place. Where a period forbids that, or paths keep clear of the
    core anyway, many pins make the stretch short.
    """
    from mpipath.sampling.markov.cores import core_power

    power = core_power(system)
    if power is None or power > 2 or system.classical:
        return 1
    return round(np.sqrt(beads)) if power == 2 or np.isfinite(system.period).any() else 0


class Energy(Estimator):
    hooks: ClassVar = {MEASURE: _measure}
    uses = Use.OWN | Use.COMPANION | Use.TRIAL

    @property
    def columns(self) -> Sequence[Column]:
        return [
            Column("slope"),  # S'
            Column("plain_slope", signed=False),
            Column("plain_slope_squared", signed=False),
            Column("second"),  # S'² - S'', with the work of a constant pressure in S'.
            Column("potential"),  # The derivative of S by V's strength.
            Column("correction", signed=False),  # Chin's term in |∇V|².
            Column("control_5", control=True),  # S' without the stretch, less S' with it.
        ]

    def attach(self, replica: "Replica") -> State:
        pins = _pins(replica.system, replica.paths.length)
        unstretched = replica.system.dimensions * (self.problem.free and not pins)
        return EnergyState(
            gradient=replica.states[ActionGradient],
            classical=self.problem.classical,
            pins=pins,
            unstretched=unstretched,
        )

    @property
    def observables(self) -> Sequence[str]:
        return "energy", "kinetic_energy", "potential_energy", "heat_capacity"

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        time, slope = self.problem.time, sums.mean("slope")
        potential, energy = sums.mean("potential") / time, slope / time
        constant = records.notes.energy_offset + left_out(sums, records)
        capacity = sums.mean("second") - (slope + sums.mean("work") if "work" in sums else slope) ** 2
        return energy + constant, energy - potential, potential + constant, capacity

    def floors(self, records: "Records") -> Sequence[float]:
        slope = abs(records.total.plain("plain_slope")) + self.problem.dimension / 2
        time, (energy, capacity) = self.problem.time, self._unseen_windings(records.total["count"])
        unseen = UNSEEN_COLLISIONS * records.notes.collision / records.total["count"]
        return list(
            (FLOOR * slope + unseen + np.array([energy, energy, 0, capacity])) / [time, time, time, 1]
        )

    def _unseen_windings(self, sweeps: Rows) -> tuple[float, float]:
        """What free paths that wind add to βE and to C, along axes where too few do so to show in the scatter."""
        periods = np.array(self.problem.box * self.problem.count if self.problem.box else self.problem.period)
        actions = np.minimum(np.multiply(self.problem.mass, periods) * periods / (2 * self.problem.time), 1e3)
        chances = 2 * np.exp(-actions) * (not self.problem.classical)
        rare = chances * (chances * sweeps * self.problem.count < FEW_WINDINGS)
        return rare @ actions, rare @ actions**2

    def qualify(self, row: Result, records: "Records") -> Result:
        if row.observable in ("energy", "potential_energy"):
            if self.problem.representative_potential.free_symbols:
                row = records.with_rarity(row, "potential")
            return replace(row, tail=float(energy_tail(records.total, records)) if self.problem.box else None)
        if row.value is None or row.error is None or row.value >= -IMPOSSIBLE * row.error:
            return row
        message = f"the {row.observable.replace('_', ' ')} cannot be negative: use more slices"
        return replace(row, warnings=(*row.warnings, Notice("impossible", message)))
