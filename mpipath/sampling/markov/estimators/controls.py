"""Control variates. For any smooth displacement v of the beads, ∇ · v - v · ∇S has the mean 0.

The analysis subtracts from each result as much of them as lowers its variance.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array3, compiled
from mpipath.sampling.markov.estimators.exchange import cycle_length
from mpipath.sampling.markov.estimators.gradient import ActionGradient, GradientState
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import FLIGHT, LINK, MEASURE, NEXT, PERIOD, POSITION, SPARE

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


FILTERS = 4


class FilterState(State):
    gradient: GradientState
    filters: Array3
    """[filter, DECAY or WEIGHT, link]: its decay and its gain along each link, and then Σ gain and Σ gain/decay."""


DECAY, WEIGHT = range(2)


@compiled
def _filtered(s: FilterState, start: int, axis: int, which: int) -> float:
    """tr B - (Bx) · ∇S around one cycle, for the high-pass filter B = ω_n²/(ω_n² + ω²).

    Bx is half the sum of the links behind a bead less those ahead, each faded by exp(-ωτ). Both sums are first-order
    recursions, the second one transposed onto ∇S, and what earlier laps leave is a geometric series.
    """
    behind = ahead = product = reach_behind = reach_ahead = gains = lapped = 0.0
    p, faded, slot = s.paths, 1.0, start
    while True:
        row = slot * p.dimensions + axis
        for bead in range(p.length):
            decay, gain = s.filters[which, DECAY, bead], s.filters[which, WEIGHT, bead]
            force, link = s.gradient.slopes[row, bead], gain * p.beads[LINK, row, bead]
            ahead += force
            product += force * behind - link * ahead
            reach_behind, reach_ahead = reach_behind + force * faded, reach_ahead + link * faded
            behind, ahead = decay * behind + link, decay * ahead
            faded *= decay
        gains += s.filters[which, DECAY, p.length]
        lapped += s.filters[which, WEIGHT, p.length]
        slot, faded = p.order[NEXT, slot], faded if faded > 1e-30 else 0.0
        if slot == start:
            laps = (behind * reach_behind - ahead * reach_ahead) / 2
            return (gains - faded * lapped - laps) / (1 - faded) - product / 2


@compiled
def _filter_cycles(s: FilterState) -> None:
    p = s.paths
    for slot in range(p.particles):
        p.order[SPARE, slot] = 0
    for start in range(p.particles):
        if cycle_length(p, start):
            for axis in range(p.dimensions):
                for which in range(len(s.filters)):
                    s.values[which] += _filtered(s, start, axis, which)


class Filters(Estimator):
    """v is the path with its slow part filtered out. The frequencies run from 2/β to about 1/ε, around the best."""

    hooks: ClassVar = {MEASURE: _filter_cycles}

    @property
    def columns(self) -> Sequence[Column]:
        return [Column(f"control_{which}", control=True) for which in range(FILTERS)]

    def attach(self, replica: "Replica") -> State:
        frequencies = np.geomspace(2, max(replica.slices, 16), FILTERS) / replica.system.time
        phases = np.outer(frequencies, replica.paths.times[FLIGHT, : replica.paths.length])
        decays, gains = np.exp(-phases), -np.expm1(-phases) / phases
        rows = np.c_[decays, gains.sum(axis=1)], np.c_[gains, (gains / decays).sum(axis=1)]
        filters = np.stack(rows, axis=1)[
            : 0 if self.problem.classical else FILTERS
        ]  # A point has no quick part.
        return FilterState(gradient=replica.states[ActionGradient], filters=filters)


class ScalingState(State):
    gradient: GradientState
    centred: int
    """The axes along which a free cluster's centre is held at the origin."""


@compiled
def _scale(s: ScalingState) -> None:
    p = s.paths
    s.values[0] = -s.centred
    for row in range(p.particles * p.dimensions):
        moment = 0.0
        for bead in range(p.length):
            moment += p.beads[POSITION, row, bead] * s.gradient.slopes[row, bead]
        s.values[0] += 0.0 if p.axes[PERIOD, row] else p.length - moment


class Scaling(Estimator):
    """v is the position itself, along every axis that has no period."""

    hooks: ClassVar = {MEASURE: _scale}

    @property
    def wanted(self) -> bool:
        """Classical particles touch their walls, where the integration by parts leaves a term."""
        return not (self.problem.classical and self.problem.has_walls)

    @property
    def columns(self) -> Sequence[Column]:
        return [Column("control_4", control=True)]

    def attach(self, replica: "Replica") -> State:
        return ScalingState(
            gradient=replica.states[ActionGradient], centred=replica.system.dimensions * self.problem.free
        )
