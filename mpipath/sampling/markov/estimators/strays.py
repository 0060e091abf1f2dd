"""Particles where the results assume that none is: inside a hard sphere, or away from the pole that holds them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array2, compiled
from mpipath.landscape.central import held_by_a_pole
from mpipath.results.result import Notice
from mpipath.sampling.markov.estimators.escape import MOST_APART
from mpipath.sampling.markov.free import wrapped
from mpipath.sampling.markov.parts import Estimator, State
from mpipath.sampling.markov.paths import MEASURE, PERIOD, POSITION

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records


class StrayState(State):
    nearest: Array2
    farthest: Array2
    """[slot, partner]: the bounds of their squared distance. The last partner is the centre of the trap."""
    partners: int


@compiled
def _measure(s: StrayState) -> None:
    p, d, inside, away = s.paths, s.paths.dimensions, False, False
    for slot in range(p.particles):
        for partner in range(slot + 1, s.partners):
            square = 0.0
            for axis in range(d):
                apart = p.beads[POSITION, slot * d + axis, 0] - p.beads[POSITION, partner * d + axis, 0]
                square += wrapped(apart, p.axes[PERIOD, axis]) ** 2
            inside |= square < s.nearest[slot, partner]
            away |= square > s.farthest[slot, partner]
    s.counts[0] += inside
    s.counts[1] += away


class Strays(Estimator):
    hooks: ClassVar = {MEASURE: _measure}
    counters = ("overlaps", "ionised")

    @property
    def wanted(self) -> bool:
        particles = self.problem.particles
        hard = particles is not None and any(contact.diameter for _, contact in particles.contacts)
        return hard or bool(held_by_a_pole(self.problem))

    def attach(self, replica: "Replica") -> State:
        from mpipath.sampling.markov.cores import range_of

        system, linked = replica.system, replica.system.linked
        assert linked is not None
        diameters = np.array([*(central.diameter for central in linked.centrals), 0.0])[linked.which]
        farthest = np.full_like(diameters, math.inf)
        for kind in (kind for kind in system.moving if kind.species in held_by_a_pole(self.problem)):
            central = linked.centrals[linked.which[kind.members[0], -1]]
            farthest[kind.members, -1] = range_of(central.energy, 1 / central.mass, system.time)
        return StrayState(nearest=diameters**2, farthest=farthest**2, partners=len(linked.mobility))

    def cautions(self, records: "Records") -> Sequence[Notice]:
        inside, away = (records.counters[name] / records.counters["recorded"] for name in self.counters)
        overlap = (
            f"hard spheres overlapped in {100 * inside:.2g}% of the sweeps, because they never found room after the "
            "start: give them a `lattice` or `positions` on which they fit"
        )
        ionised = (
            f"a particle had left the centre of the trap in {100 * away:.2g}% of the sweeps, so these are not the "
            "results of the bound state: lower the temperature, or add a confining term to the trap"
        )
        found = [Notice("overlap", overlap)] * bool(inside)
        return found + [Notice("dissociation", ionised)] * bool(away > MOST_APART)
