"""The probability density along one axis, to which all like particles contribute. Each species has its own."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Integers2, compiled
from mpipath.results.result import Curve
from mpipath.sampling.markov.estimators.points import Points, SampledState, probe_weight
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import (
    MEASURE,
    PERIOD,
)

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records


class DensityState(SampledState):
    rows: Integers2
    """For each curve: the first row that enters it, and the end."""
    stride: int
    low: float
    width: float
    size: int


@compiled
def _measure(s: DensityState) -> None:
    sampled = s.sampled
    for step in range(0, sampled.steps, sampled.stride):
        for curve in range(len(s.rows)):
            rows = range(s.rows[curve, 0], s.rows[curve, 1], s.stride)
            for row in rows:
                place = (sampled.points[row, step] - s.low) / s.width
                period = s.paths.axes[PERIOD, row] * sampled.scales[1, row] / s.width
                place -= period * math.floor(place / period) if period else 0.0
                if 0 <= place < 1:
                    s.values[curve * s.size + int(place * s.size)] += probe_weight(sampled) / len(rows)


class Density(Estimator):
    hooks: ClassVar = {MEASURE: _measure}

    @property
    def columns(self) -> Sequence[Column]:
        return [
            Column(name, points=self.bins("density").size)
            for name in self.problem.for_each_species("density")
        ]

    @property
    def distributions(self) -> Mapping[Column, str]:
        return {column: "density" for column in self.columns if column.points}

    def attach(self, replica: "Replica") -> State:
        system, (low, high, size) = replica.system, self.bins("density")
        d, row = system.dimensions, self.problem.density
        rows = [(kind.members.start * d + row % d, kind.members.stop * d) for kind in system.moving]
        if not (self.problem.species[0].name or system.alike(system.moving[0])):
            rows = [(row, row + 1)]
        return DensityState(
            sampled=replica.states[Points],
            rows=np.array(rows),
            stride=d,
            low=low,
            width=high - low,
            size=size,
        )

    def curves(self, records: "Records") -> Sequence[Curve]:
        edges = self.bins("density").edges * records.own.mean_scale
        return [records.distribution(column.name, column, edges, np.diff(edges)) for column in self.columns]
