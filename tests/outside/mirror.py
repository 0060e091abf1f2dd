"""A move from outside the package: reflect all the paths in the origin."""

from typing import ClassVar

from mpipath.compiler.scalar import compiled
from mpipath.sampling.markov.moves.whole import accept_all, copy_to_trial
from mpipath.sampling.markov.parts import Move, State
from mpipath.sampling.markov.paths import LINK, SWEEP, TRIAL


@compiled
def reflect(s: State) -> None:
    p = s.paths
    copy_to_trial(p)
    for row in range(p.particles * p.dimensions):
        for bead in range(p.length):
            p.beads[TRIAL, row, bead] *= -1
            p.beads[TRIAL + LINK, row, bead] *= -1
    s.counts[0] += accept_all(p, 0.0)


class Mirror(Move):
    hooks: ClassVar = {SWEEP: reflect}
    counters = ("reflections",)
