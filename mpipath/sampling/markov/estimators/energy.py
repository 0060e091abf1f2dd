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

from mpipath.compiler.scalar import call, compiled, inlined
from mpipath.results.result import Notice, Result
from mpipath.sampling.markov.estimators.gradient import SPRINGS, ActionGradient, GradientState
from mpipath.sampling.markov.parts import Column, Estimator, State, Use
from mpipath.sampling.markov.paths import (
    CLOCK,
    CORRECTION,
    FLIGHT,
    LINK,
    LOWER,
    MEASURE,
    MOBILITY,
    NEXT,
    POSITION,
    POTENTIAL,
    TRIAL,
    UPPER,
    Paths,
    link_action,
    onward_row,
)
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums
    from mpipath.sampling.markov.system import System


DIFFERENCE = 2.0**-10
"""The step in λ. Its bias, of the order of its square, is in every error bar; a shorter one is noisy at corners."""
WALL_LAYER = 3.0
"""Within this many free steps of a wall the stretch fades out, so that it carries no bead through."""
FLOOR = 2e-6
"""That bias, relative to the thermal part of an energy or a heat capacity."""
FEW_WINDINGS = 10
IMPOSSIBLE = 4.5
"""In its own errors, how far below 0 a positive quantity must lie to be warned of."""


class EnergyState(State):
    gradient: GradientState
    pins: int
    """The beads of a slot between which it is stretched."""


@inlined
def _fading(distance: float, layer: float) -> tuple[float, float]:
    """1 - (1 - distance/layer)³ near a wall and 1 elsewhere, with its slope."""
    rest = max(1 - distance / layer, 0.0)
    return 1 - rest * rest * rest, 3 * rest * rest / layer


@compiled
def _stretch_row(p: Paths, pins: int, row: int, amount: float) -> float:
    """Move each bead by `amount` times its offset from the reference, into the trial positions. Give ln J.

    The reference is the origin if there are no pins, the centroid of a closed path with one, and else the straight
    lines from pin to pin. The displacements are left in the trial links.
    """
    closed = pins == 1 and p.order[NEXT, row // p.dimensions] == row // p.dimensions
    size, centroid = p.length, 0.0
    for bead in range(0 if pins else size):
        p.beads[TRIAL + LINK, row, bead] = p.beads[POSITION, row, bead]
    for pin in range(pins):
        first, end = pin * size // pins, (pin + 1) * size // pins
        total = walked = 0.0
        for bead in range(first, end):
            total += p.beads[LINK, row, bead]
        drift = total / (p.times[CLOCK, end + 1] - p.times[CLOCK, first + 1])
        for bead in range(first, end):
            p.beads[TRIAL + LINK, row, bead] = walked
            centroid += walked
            walked += p.beads[LINK, row, bead] - drift * p.times[FLIGHT, bead]
    centroid = centroid / size if closed else 0.0
    step = p.times[CLOCK, p.beads_per_step] - p.times[CLOCK, 0]
    layer, log_jacobian, held = WALL_LAYER * math.sqrt(step * p.axes[MOBILITY, row]), 0.0, 0.0
    for bead in range(size):
        x, offset, share = p.beads[POSITION, row, bead], p.beads[TRIAL + LINK, row, bead] - centroid, 1.0
        if p.walled:
            below, rising = _fading(x - p.axes[LOWER, row], layer)
            above, falling = _fading(p.axes[UPPER, row] - x, layer)
            share = below * above
            if closed or offset:
                growth = amount * (share + (rising * above - below * falling) * offset)
                log_jacobian += math.log1p(growth)
                held += share / (1 + growth) if closed else 0.0
        p.beads[TRIAL + LINK, row, bead] = amount * share * offset
        p.beads[TRIAL, row, bead] = x + amount * share * offset
    if p.walled:
        return log_jacobian + math.log1p(-amount * held / size)
    return (size - pins) * math.log1p(amount)


@compiled
def _dilated_action(p: Paths, pins: int, dilation: float) -> float:
    """S(λ) of the stretched paths."""
    rows, action = p.particles * p.dimensions, 0.0
    for row in range(rows):
        action += p.length / 2 * math.log(dilation) - _stretch_row(p, pins, row, math.sqrt(dilation) - 1)
    for row in range(rows):
        onward = onward_row(p, row)
        p.beads[TRIAL + LINK, row, p.length], springs = p.beads[TRIAL + LINK, onward, 0], 0.0
        for bead in range(p.length):
            moved = p.beads[TRIAL + LINK, row, bead + 1] - p.beads[TRIAL + LINK, row, bead]
            springs += (p.beads[LINK, row, bead] + moved) ** 2 / p.times[FLIGHT, bead]
        action += springs / (2 * dilation * p.axes[MOBILITY, row])
    call(p.evaluate, p, TRIAL, 0, 0)
    return action + dilation * p.sums[0] + dilation**3 * p.sums[1] + link_action(p, TRIAL, dilation, 0, rows)


@compiled
def _measure(s: EnergyState) -> None:
    p, springs, h = s.paths, s.gradient.sums[SPRINGS], DIFFERENCE
    rows, potential, correction = p.particles * p.dimensions, p.now[POTENTIAL], p.now[CORRECTION]
    present = springs + potential + correction + link_action(p, POSITION, 1.0, 0, rows)
    longer, shorter = _dilated_action(p, s.pins, 1 + h), _dilated_action(p, s.pins, 1 - h)
    slope = (longer - shorter) / (2 * h)
    links = (link_action(p, POSITION, 1 + h, 0, rows) - link_action(p, POSITION, 1 - h, 0, rows)) / (2 * h)
    unstretched = rows * p.length / 2 - springs + potential + 3 * correction + links
    s.values[0] = s.values[1] = slope
    s.values[2] = slope * slope
    s.values[3] = slope * slope - (longer + shorter - 2 * present) / h**2
    s.values[4] = potential + 2 * correction
    s.values[5] = correction
    s.values[6] = unstretched - slope if s.pins else 0.0  # With no pins it would repeat `Scaling`.


def _pins(system: "System", beads: int) -> int:
    """A soft core, such as Coulomb's, is far smaller than a path, and a stretch about the centroid would drive beads
    through it. A stretch about the origin leaves it in place. Where a period forbids that, or paths keep clear of the
    core anyway, many pins make the stretch short.
    """
    from mpipath.sampling.markov.tail_and_core import core_power

    power = core_power(system)
    if power is None or power > 2:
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
            Column("second"),  # S'² - S''
            Column("potential"),  # The derivative of S by V's strength.
            Column("correction", signed=False),  # Chin's term in |∇V|².
            Column("control_5", control=True),  # S' without the stretch, less S' with it.
        ]

    def attach(self, replica: "Replica") -> State:
        pins = _pins(replica.system, replica.paths.length)
        return EnergyState(gradient=replica.states[ActionGradient], pins=pins)

    @property
    def observables(self) -> Sequence[str]:
        return "energy", "kinetic_energy", "potential_energy", "heat_capacity"

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        time, notes, slope = self.problem.time, records.notes, sums.mean("slope")
        potential = sums.mean("potential") / time
        constant: Rows | float = notes.energy_offset + notes.energy_tail
        if notes.pair_shift:
            # The companions count no pairs, so they borrow the path's own number, which drops out of the difference.
            constant = constant + notes.pair_shift * (records.own.total if records.companion else sums).mean(
                "inside"
            )
        energy = slope / time
        return energy + constant, energy - potential, potential + constant, sums.mean("second") - slope**2

    def floors(self, records: "Records") -> Sequence[float]:
        slope = abs(records.total.plain("plain_slope")) + self.problem.dimension / 2
        time, (energy, capacity) = self.problem.time, self._unseen_windings(records.total["count"])
        return list((FLOOR * slope + np.array([energy, energy, 0, capacity])) / [time, time, time, 1])

    def _unseen_windings(self, sweeps: Rows) -> tuple[float, float]:
        """What free paths that wind add to βE and to C, along axes where too few do so to show in the scatter."""
        periods = np.array(self.problem.box * self.problem.count if self.problem.box else self.problem.period)
        actions = np.minimum(self.problem.mass * periods * periods / (2 * self.problem.time), 1e3)
        chances = 2 * np.exp(-actions)
        rare = chances * (chances * sweeps * self.problem.count < FEW_WINDINGS)
        return rare @ actions, rare @ actions**2

    def qualify(self, row: Result, records: "Records") -> Result:
        if row.observable in ("energy", "potential_energy"):
            if self.problem.representative_potential.free_symbols:
                row = records.with_rarity(row, "potential")
            return replace(row, tail=records.notes.energy_tail if self.problem.box else None)
        if row.value is None or row.error is None or row.value >= -IMPOSSIBLE * row.error:
            return row
        message = f"the {row.observable.replace('_', ' ')} cannot be negative: use more slices"
        return replace(row, warnings=(*row.warnings, Notice("impossible", message)))
