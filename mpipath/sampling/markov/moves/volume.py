"""A constant pressure: the box grows or shrinks, and a volume V has the weight exp(-βPV) Z(V) dV.

Positions are kept in units of the box, so a larger box is one in which the particles are heavier and the pairs
shorter. The move stretches each path about its centroid, or about its line to the next one, so that it keeps its true
size. That is exact with exchange and winding, and its steps do not shrink with the number of beads.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from mpipath.compiler.scalar import Array1, Array2, compiled, inlined
from mpipath.sampling.markov.draws import normal
from mpipath.sampling.markov.free import wrapped
from mpipath.sampling.markov.moves.tuning import adjusted
from mpipath.sampling.markov.moves.whole import accept_all
from mpipath.sampling.markov.parts import Move, State
from mpipath.sampling.markov.paths import (
    GAIN,
    LOAD,
    MOBILITY,
    PERIOD,
    POSITION,
    REACH,
    ROOT_MOBILITY,
    SCALE,
    SHIFTS,
    STALE,
    SWEEP,
    TRIAL,
    WORK,
    link_action,
    refresh,
)
from mpipath.sampling.markov.stretch import stretched_springs

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


ATTEMPTS = 2
RANGE, POINTS = 12.0, 6001
"""The tables hold so many values of the scale's logarithm, up to this far from 0."""
SIZE, STEP = range(2)
"""The settings: the logarithm of the scale, and the size of its steps."""
UNIFORM_FLUID, TAIL, TABLE_SHIFTS = range(3)


class VolumeState(State):
    work: float
    """βPV of the starting box."""
    cutoff: float
    half_side: float
    mobility: Array1
    tables: Array2
    """At each scale: β times all that the cut leaves out of a uniform fluid, and times its tail, both multiplied by
    the volume's growth; and each pair's shift."""


@inlined
def looked_up(s: VolumeState, table: int, size: float) -> float:
    place = (size + RANGE) / (2 * RANGE) * (POINTS - 1)
    below = min(int(place), POINTS - 2)
    return s.tables[table, below] + (place - below) * (s.tables[table, below + 1] - s.tables[table, below])


@compiled
def _resize(s: VolumeState, size: float) -> None:
    p, growth = s.paths, math.exp(s.paths.dimensions * size)
    p.now[SCALE] = scale = math.exp(size)
    p.now[WORK] = s.work * growth + looked_up(s, UNIFORM_FLUID, size) / growth
    p.now[REACH] = min(s.cutoff / scale, s.half_side)
    for pair in range(len(s.tables) - TABLE_SHIFTS):
        p.now[SHIFTS + pair] = looked_up(s, TABLE_SHIFTS + pair, size)
    for row in range(len(s.mobility)):
        p.axes[MOBILITY, row] = s.mobility[row] / (scale * scale)
        p.axes[ROOT_MOBILITY, row] = math.sqrt(p.axes[MOBILITY, row])


@compiled
def _load(s: VolumeState) -> None:
    _resize(s, s.settings[SIZE])


@compiled
def _attempt(s: VolumeState) -> bool:
    p, step, rows = s.paths, s.settings[STEP] * normal(s.paths), len(s.mobility)
    if abs(s.settings[SIZE] + step) >= RANGE:
        return False
    if p.now[STALE]:
        refresh(p)
    before = stretched_springs(p, 1, 1.0) + p.now[WORK] + link_action(p, POSITION, 1.0, 0, rows)
    springs = stretched_springs(p, 1, math.exp(-2 * step))
    for row in range(rows):
        for bead in range(p.length):
            p.beads[TRIAL, row, bead] = wrapped(p.beads[TRIAL, row, bead], p.axes[PERIOD, row])
    _resize(s, s.settings[SIZE] + step)
    # `accept_all` takes the links' present action at the new scale, which is made up for here.
    after = springs + p.now[WORK] + link_action(p, POSITION, 1.0, 0, rows)
    if not accept_all(p, before - after + p.dimensions * step):
        _resize(s, s.settings[SIZE])
        return False
    s.settings[SIZE] += step
    return True


@compiled
def _breathe(s: VolumeState) -> None:
    accepted = 0
    for _ in range(ATTEMPTS):
        accepted += _attempt(s)
    s.settings[STEP] = adjusted(s.settings[STEP], accepted, ATTEMPTS, s.paths.now[GAIN], 1e-9, 1.0)


class VolumeMove(Move):
    hooks: ClassVar = {LOAD: _load, SWEEP: _breathe}
    settings = ("log_scale", "volume_step")
    carried = ("log_scale",)

    @property
    def wanted(self) -> bool:
        return self.problem.pressure is not None

    def attach(self, replica: "Replica") -> State:
        from mpipath.sampling.markov.tail import cut_at_scales

        system = replica.system
        assert system.box is not None
        assert system.pressure is not None
        return VolumeState(
            work=system.time * system.pressure * math.prod(system.box),
            cutoff=system.cutoff,
            half_side=min(system.box) / 2,
            mobility=system.mobility,
            tables=cut_at_scales(system, RANGE, POINTS),
        )

    def first_settings(self, replica: "Replica") -> Sequence[float]:
        return [0.0, 0.1 / math.sqrt(replica.system.rows)]
