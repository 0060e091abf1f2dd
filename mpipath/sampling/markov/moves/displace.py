"""Metropolis's move for classical particles, whose paths are points: each in turn tries a random step."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from mpipath.compiler.scalar import compiled
from mpipath.sampling.markov.draws import uniform
from mpipath.sampling.markov.moves.shifts import first_step, largest_step, shift
from mpipath.sampling.markov.moves.staging import ACCEPTED, TRIED, seldom
from mpipath.sampling.markov.moves.tuning import adjusted
from mpipath.sampling.markov.parts import Move, State
from mpipath.sampling.markov.paths import GAIN, START

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


PASSES = 4
"""Over the particles in a sweep. They cost about as much as its measurements."""
LONGEST = 30.0
"""Now and then a step is up to this many times the tuned one, which crosses barriers and suits the softer motions."""


class DisplaceState(State):
    largest: float


@compiled
def _displace_all(s: DisplaceState) -> None:
    p = s.paths
    for kind in range(len(s.settings)):
        tried = accepted = 0
        for _ in range(PASSES):
            for slot in range(p.bounds[kind], p.bounds[kind + 1]):
                if 4 * uniform(p) < seldom(p):
                    shift(p, slot, s.settings[kind] * LONGEST ** uniform(p))
                accepted += shift(p, slot, s.settings[kind])
                tried += 1
        s.settings[kind] = adjusted(s.settings[kind], accepted, tried, p.now[GAIN], 1e-9, s.largest)
        s.counts[TRIED] += tried
        s.counts[ACCEPTED] += accepted


class Displace(Move):
    hooks: ClassVar = {START: _displace_all}
    counters = ("tried", "accepted")

    @property
    def wanted(self) -> bool:
        return self.problem.classical

    @property
    def settings(self) -> Sequence[str]:
        return self.problem.for_each_species("step")

    def attach(self, replica: "Replica") -> State:
        return DisplaceState(largest=largest_step(replica.system))

    def first_settings(self, replica: "Replica") -> Sequence[float]:
        return [first_step(replica.system)] * len(self.settings)
