"""g(r) in a box, where it is 1 for an ideal gas, and elsewhere the probability density of a pair's distance.

A mixture has one for each two species.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Integers2, call, compiled
from mpipath.results.result import Curve
from mpipath.sampling.markov.estimators.points import HISTOGRAM, Points, SampledState, probe_weight
from mpipath.sampling.markov.free import wrapped
from mpipath.sampling.markov.parts import Column, Estimator, State, Use
from mpipath.sampling.markov.paths import (
    MEASURE,
    PERIOD,
    SCALE,
    TRIAL,
)
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records


class PairState(SampledState):
    range: float
    half_side: float
    """Of the starting box, at a constant pressure; otherwise 0."""
    starts: Integers2
    """Where the histogram of each two kinds begins."""
    earlier_partners: int
    """That routine of interactions/search.py, or 0 if every pair is looked at."""


@compiled
def _locate_probes(s: PairState) -> int:
    """Put them in place of the first trial beads, and give their number."""
    p, sampled = s.paths, s.sampled
    probes = range(0, sampled.steps, sampled.stride)
    for row in range(p.particles * p.dimensions):
        for step in probes:
            point = (sampled.points[row, step] - sampled.scales[0, row]) / sampled.scales[1, row]
            p.beads[TRIAL, row, step // sampled.stride] = point
    call(p.locate, p, TRIAL, len(probes), 0)
    return len(probes)


@compiled
def _measure(s: PairState) -> None:
    p, sampled, d, scale = s.paths, s.sampled, s.paths.dimensions, s.paths.now[SCALE]
    weight, reach = probe_weight(sampled) * scale**d, s.range / scale
    covered = min(int(s.half_side / reach * HISTOGRAM), HISTOGRAM) if s.half_side else HISTOGRAM
    for place in range(covered if s.half_side else 0):
        s.values[len(s.values) - 1 - HISTOGRAM + place] = 1
    probes = _locate_probes(s) if s.earlier_partners else 0
    for first in range(len(p.kinds)):
        if probes:
            call(s.earlier_partners, p, first, probes, 0)
        for index in range(int(p.sums[0]) if probes else min(first, p.particles)):
            second = p.nearby[index] if probes else index
            for step in range(0, sampled.steps, sampled.stride):
                square = 0.0
                for axis in range(d):
                    distance = (
                        sampled.points[first * d + axis, step] - sampled.points[second * d + axis, step]
                    )
                    square += wrapped(distance, p.axes[PERIOD, axis] * sampled.scales[1, axis]) ** 2
                if square < (reach * covered / HISTOGRAM) ** 2:
                    place = min(int(math.sqrt(square) / reach * HISTOGRAM), covered - 1)
                    s.values[s.starts[p.kinds[first], p.kinds[second]] + place] += weight
                    s.values[len(s.values) - 1] += weight


class PairDistribution(Estimator):
    hooks: ClassVar = {MEASURE: _measure}
    uses = Use.OWN

    @property
    def wanted(self) -> bool:
        return self.problem.count > 1

    @property
    def _pairs(self) -> dict[str, tuple[int, int]]:
        """Each curve's two species, of which one at least moves."""
        species, particles = self.problem.species, self.problem.particles
        assert particles is not None
        both = [(a, b) for a, b in particles.kinds_of_pair if not (species[a].fixed and species[b].fixed)]
        return {self.problem.label("pair_distribution", species[a], species[b]): (a, b) for a, b in both}

    @property
    def columns(self) -> Sequence[Column]:
        """After the histograms: whether a box that changes its size held each bin; and all the pairs counted."""
        names = [*self._pairs, *["covered"] * (self.problem.pressure is not None)]
        return [*(Column(name, points=HISTOGRAM) for name in names), Column("inside")]

    def attach(self, replica: "Replica") -> State:
        from mpipath.sampling.markov.interactions.search import earlier_partners

        order = [kind.species for kind in replica.system.kinds]
        starts = np.zeros((len(order),) * 2, dtype=np.int64)
        for index, two in enumerate(self._pairs.values()):
            first, second = map(order.index, two)
            starts[first, second] = starts[second, first] = index * HISTOGRAM
        half_side = 0 if self.problem.pressure is None else min(self.problem.box or ()) / 2
        return PairState(
            sampled=replica.states[Points],
            range=replica.notes.pair_range,
            half_side=half_side,
            starts=starts,
            earlier_partners=replica.forces.routine(earlier_partners) if replica.forces.slabs else 0,
        )

    def curves(self, records: "Records") -> Sequence[Curve]:
        edges, box = np.linspace(0, records.notes.pair_range, HISTOGRAM + 1), self.problem.box
        shells, species, found = np.diff(edges), self.problem.species, []
        if box and self.problem.bulk:
            d = len(box)
            shells = np.diff(edges**d) * math.pi ** (d / 2) / math.gamma(d / 2 + 1) / math.prod(box)
        for column, (a, b) in zip(self.columns, self._pairs.values(), strict=False):
            pairs = species[a].count * ((species[a].count - 1) / 2 if a == b else species[b].count)
            if self.problem.pressure is None:
                found.append(records.histogram(column.name, column, edges, pairs * shells))
            else:
                found.append(self._where_covered(records, column, edges, pairs * shells))
        return found

    def _where_covered(self, records: "Records", column: Column, edges: Rows, norm: Rows) -> Curve:
        """The bins that at least half of the sweeps held, each over its own number of them."""
        covered = self.columns[-2]
        kept = int(np.count_nonzero(np.array(records.curve("", [covered], edges[1:]).values) > 0.5))
        return records.curve(
            column.name,
            [column, covered],
            ((edges[1:] + edges[:-1]) / 2)[:kept],
            lambda means: means[..., :kept] / means[..., HISTOGRAM : HISTOGRAM + kept] / norm[:kept],
        )
