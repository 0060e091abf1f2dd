"""g(r) in a box, where it is 1 for an ideal gas, and elsewhere the probability density of a pair's distance."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import compiled
from mpipath.results.result import Curve
from mpipath.sampling.markov.estimators.points import HISTOGRAM, Points, SampledState, probe_weight
from mpipath.sampling.markov.free import wrapped
from mpipath.sampling.markov.parts import Column, Estimator, State, Use
from mpipath.sampling.markov.paths import (
    MEASURE,
    PERIOD,
)

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records


class PairState(SampledState):
    range: float


@compiled
def _measure(s: PairState) -> None:
    p, sampled, d, weight = s.paths, s.sampled, s.paths.dimensions, probe_weight(s.sampled)
    for step in range(0, sampled.steps, sampled.stride):
        for first in range(0, p.particles * d, d):
            for second in range(0, first, d):
                square = 0.0
                for axis in range(d):
                    distance = sampled.points[first + axis, step] - sampled.points[second + axis, step]
                    square += wrapped(distance, p.axes[PERIOD, axis] * sampled.scales[1, axis]) ** 2
                if square < s.range**2:
                    s.values[min(int(math.sqrt(square) / s.range * HISTOGRAM), HISTOGRAM - 1)] += weight
                    s.values[HISTOGRAM] += weight


class PairDistribution(Estimator):
    hooks: ClassVar = {MEASURE: _measure}
    uses = Use.OWN

    @property
    def wanted(self) -> bool:
        return self.problem.count > 1

    @property
    def columns(self) -> Sequence[Column]:
        """The second is the pairs within the histogram's range, which in a box is the pair's cut."""
        return [Column("pair_distribution", points=HISTOGRAM), Column("inside")]

    def attach(self, replica: "Replica") -> State:
        return PairState(sampled=replica.states[Points], range=replica.notes.pair_range)

    def curves(self, records: "Records") -> Sequence[Curve]:
        count, box = self.problem.count, self.problem.box
        edges, pairs = np.linspace(0, records.notes.pair_range, HISTOGRAM + 1), count * (count - 1) / 2
        expected = pairs * np.diff(edges)
        if box:
            d = len(box)
            expected = pairs * np.diff(edges**d) * math.pi ** (d / 2) / math.gamma(d / 2 + 1) / math.prod(box)
        return [records.histogram("pair_distribution", self.columns[0], edges, expected)]
