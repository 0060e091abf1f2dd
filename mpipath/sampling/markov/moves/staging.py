"""Staging: a window of a path is drawn anew from the free particle's bridge between its two ends."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array2, compiled, inlined
from mpipath.sampling.markov.draws import uniform
from mpipath.sampling.markov.moves.tuning import MEMORY, PASSES, adjusted
from mpipath.sampling.markov.moves.windows import aligned, stage
from mpipath.sampling.markov.parts import Move, State
from mpipath.sampling.markov.paths import GAIN, LINE, PASS, PATH, SWEEP, Paths

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


TRIED, ACCEPTED, LAST_TRIED = range(3)


class StagingState(State):
    tally: Array2
    """For each kind: the full windows tried and accepted in this sweep; and those tried, once its passes are over."""


@inlined
def window(s: StagingState, kind: int) -> int:
    """The tuned number of beads, in whole vectors where it is nearly that long."""
    unit, fringe = LINE if s.settings[kind] > 0.6 * LINE else 1, s.paths.fringe
    return min(int((s.settings[kind] + fringe) / unit + 0.5) * unit - fringe, s.paths.length - 1)


@compiled
def _stage_all(s: StagingState) -> None:
    p = s.paths
    for kind in range(len(s.settings)):
        count = window(s, kind)
        for first in range(0, max(p.length - 1, 1), max(count, 1)):
            for slot in range(p.bounds[kind], p.bounds[kind + 1]):
                success = stage(p, slot, first, min(count, p.length - first))
                if first + count <= p.length:
                    s.tally[kind, TRIED] += 1
                    s.tally[kind, ACCEPTED] += success


@compiled
def _tune(s: StagingState) -> None:
    p = s.paths
    for kind in range(len(s.settings)):
        tried, accepted = int(s.tally[kind, TRIED]), int(s.tally[kind, ACCEPTED])
        s.settings[kind] = adjusted(s.settings[kind], accepted, tried, p.now[GAIN], 1.0, float(p.length))
        s.counts[TRIED] += tried
        s.counts[ACCEPTED] += accepted
        s.tally[kind, TRIED], s.tally[kind, ACCEPTED], s.tally[kind, LAST_TRIED] = 0, 0, tried


class Staging(Move):
    """Over every bead in turn, with a window for each kind of particle."""

    hooks: ClassVar = {PASS: _stage_all, SWEEP: _tune}
    counters = ("tried", "accepted")

    @property
    def wanted(self) -> bool:
        return not self.problem.classical

    @property
    def settings(self) -> Sequence[str]:
        return self.problem.for_each_species("window")

    def attach(self, replica: "Replica") -> State:
        return StagingState(tally=np.zeros((len(self.settings), 3)))

    def first_settings(self, replica: "Replica") -> Sequence[float]:
        return [2 * LINE] * len(self.settings)


@inlined
def seldom(p: Paths) -> float:
    """The least chance with which a move that is rarely useful is still tried."""
    return max(1 / 32, 1 / p.particles**2)


class LongState(State):
    staging: StagingState


@compiled
def _stage_long(s: LongState, slot: int) -> None:
    p, kind = s.paths, s.paths.kinds[slot]
    count = window(s.staging, kind)
    if count < p.length - 1 and PASSES * uniform(p) < max(10 * s.settings[kind], seldom(p)):
        longer = min(int(2 * count * (p.length / count) ** uniform(p)), p.length - 1)
        success = stage(p, slot, aligned(int(uniform(p) * p.length), longer), longer)
        s.settings[kind] += (success - s.settings[kind]) / MEMORY if p.now[GAIN] else 0.0


class LongStaging(Move):
    """Now and then a longer window, which tunnels and winds. It is tried the more often, the more it succeeds."""

    hooks: ClassVar = {PATH: _stage_long}

    @property
    def wanted(self) -> bool:
        return not self.problem.classical

    @property
    def settings(self) -> Sequence[str]:
        return self.problem.for_each_species("long_acceptance")

    def attach(self, replica: "Replica") -> State:
        return LongState(staging=replica.states[Staging])

    def first_settings(self, replica: "Replica") -> Sequence[float]:
        return [0.02] * len(self.settings)
