"""The probability density of one coordinate, to which all like particles contribute."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Integers1, compiled
from mpipath.results.result import Curve
from mpipath.sampling.markov.estimators.points import HISTOGRAM, Points, SampledState, probe_weight
from mpipath.sampling.markov.parts import Column, Estimator, State, Use
from mpipath.sampling.markov.paths import (
    MEASURE,
    PERIOD,
)

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records


class DensityState(SampledState):
    rows: Integers1
    low: float
    width: float


@compiled
def _measure(s: DensityState) -> None:
    sampled = s.sampled
    for step in range(0, sampled.steps, sampled.stride):
        for index in range(len(s.rows)):
            place = (sampled.points[s.rows[index], step] - s.low) / s.width
            place -= math.floor(place) if s.paths.axes[PERIOD, s.rows[index]] else 0
            if 0 <= place < 1:
                s.values[int(place * HISTOGRAM)] += probe_weight(sampled) / len(s.rows)


class Density(Estimator):
    hooks: ClassVar = {MEASURE: _measure}
    uses = Use.OWN

    @property
    def columns(self) -> Sequence[Column]:
        return [Column("density", points=HISTOGRAM)]

    def attach(self, replica: "Replica") -> State:
        system, (low, high) = replica.system, replica.notes.density_range
        stride = system.dimensions if system.alike else system.rows
        rows = np.arange(self.problem.density % stride, system.rows, stride)
        return DensityState(sampled=replica.states[Points], rows=rows, low=low, width=high - low)

    def curves(self, records: "Records") -> Sequence[Curve]:
        low, high = records.notes.density_range
        edges = np.linspace(low, high, HISTOGRAM + 1)
        return [records.histogram("density", self.columns[0], edges, np.diff(edges))]
