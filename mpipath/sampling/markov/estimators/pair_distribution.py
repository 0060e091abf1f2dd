"""g(r) in a box, where it is 1 for an ideal gas, and elsewhere the probability density of a pair's distance.

A mixture has one for each two species.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Integers2, call, compiled
from mpipath.results.result import Curve
from mpipath.sampling.markov.estimators.points import Points, SampledState, probe_weight, shell_volumes
from mpipath.sampling.markov.free import wrapped
from mpipath.sampling.markov.parts import Column, Estimator, State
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
    low: float
    width: float
    """Of one bin."""
    size: int
    range: float
    """Within which pairs are counted as inside."""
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
    weight, covered = probe_weight(sampled) * scale**d, s.size
    if s.half_side:
        covered = min(int((s.half_side * scale - s.low) / s.width), s.size)
        for place in range(covered):
            s.values[len(s.values) - 1 - s.size + place] = 1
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
                distance = math.sqrt(square) * scale
                place = math.floor((distance - s.low) / s.width)
                if 0 <= place < covered:
                    s.values[s.starts[p.kinds[first], p.kinds[second]] + place] += weight
                if distance < (min(s.range, s.half_side * scale) if s.half_side else s.range):
                    s.values[len(s.values) - 1] += weight


class PairDistribution(Estimator):
    hooks: ClassVar = {MEASURE: _measure}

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
        return [
            *(Column(name, points=self.bins("pair_distribution").size) for name in names),
            Column("inside"),
        ]

    @property
    def distributions(self) -> Mapping[Column, str]:
        return {column: "pair_distribution" for column in self.columns if column.points}

    def attach(self, replica: "Replica") -> State:
        from mpipath.sampling.markov.interactions.search import earlier_partners

        order = [kind.species for kind in replica.system.kinds]
        low, high, size = self.bins("pair_distribution")
        listed = replica.forces.slabs and high <= replica.notes.pair_range
        starts = np.zeros((len(order),) * 2, dtype=np.int64)
        for index, two in enumerate(self._pairs.values()):
            first, second = map(order.index, two)
            starts[first, second] = starts[second, first] = index * size
        half_side = 0 if self.problem.pressure is None else min(self.problem.box or ()) / 2
        return PairState(
            sampled=replica.states[Points],
            low=low,
            width=(high - low) / size,
            size=size,
            range=replica.notes.pair_range,
            half_side=half_side,
            starts=starts,
            earlier_partners=replica.forces.routine(earlier_partners) if listed else 0,
        )

    def curves(self, records: "Records") -> Sequence[Curve]:
        edges, box = self.bins("pair_distribution").edges, self.problem.box
        shells, species, found = np.diff(edges), self.problem.species, []
        if box and self.problem.bulk:
            shells = shell_volumes(edges, len(box)) / math.prod(box)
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
        kept = int(np.count_nonzero(np.array(records.own.curve("", [covered], edges[1:]).values) > 0.5))
        return records.curve(
            column.name,
            [column, covered],
            ((edges[1:] + edges[:-1]) / 2)[:kept],
            lambda means: means[..., :kept] / means[..., column.points : column.points + kept] / norm[:kept],
        )
