"""Whether particles with no trap stay with the others. The results are those of the bound state only while they do."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array2, Integers1, compiled
from mpipath.results.result import Notice
from mpipath.sampling.markov.free import wrapped
from mpipath.sampling.markov.parts import Estimator, State
from mpipath.sampling.markov.paths import (
    MEASURE,
    PERIOD,
    POSITION,
)

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records


MOST_APART = 1e-4
"""The share of the sweeps in which a particle may be away without a warning."""


class EscapeState(State):
    gap: float
    """Particles are joined that are nearer to each other than this."""
    scales: Array2
    reached: Integers1
    """The particles. The first `held` are fixed or trapped, or else there is one, from which the search sets out."""
    held: int


@compiled
def _measure(s: EscapeState) -> None:
    p, d, count, done, joined = s.paths, s.paths.dimensions, len(s.reached), 0, s.held
    while done < joined < count:
        for index in range(joined, count):
            square = 0.0
            for axis in range(d):
                here, there = s.reached[done] * d + axis, s.reached[index] * d + axis
                distance = s.scales[0, here] + s.scales[1, here] * p.beads[POSITION, here, 0]
                distance -= s.scales[0, there] + s.scales[1, there] * p.beads[POSITION, there, 0]
                square += wrapped(distance, p.axes[PERIOD, axis] * s.scales[1, axis]) ** 2
            if square < s.gap**2:
                s.reached[joined], s.reached[index] = s.reached[index], s.reached[joined]
                joined += 1
        done += 1
    s.counts[0] += joined < count


class Escape(Estimator):
    hooks: ClassVar = {MEASURE: _measure}
    counters = ("apart",)

    @property
    def wanted(self) -> bool:
        return bool(self.problem.loose)

    def attach(self, replica: "Replica") -> State | None:
        from mpipath.sampling.markov.cores import binding_range

        gap, system = binding_range(replica.system), replica.system
        loose = np.array([self.problem.species[kind.species] in self.problem.loose for kind in system.kinds])
        loose = loose[replica.paths.kinds]
        state = EscapeState(
            gap=gap, scales=system.scales, reached=loose.argsort(), held=max((~loose).sum(), 1)
        )
        return state if math.isfinite(gap) else None

    def cautions(self, records: "Records") -> Sequence[Notice]:
        share = records.counters["apart"] / records.counters["recorded"]
        message = (
            f"a particle had left the others in {100 * share:.2g}% of the sweeps, so these are not the results of the "
            "bound state: lower the temperature, or hold the particles with a `trap` or in a `box`"
        )
        return [Notice("dissociation", message)] * bool(share > MOST_APART)
