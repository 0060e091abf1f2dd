"""The probability density along one axis, to which all like particles contribute. Each species has its own."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Integers2, compiled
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
    rows: Integers2
    """For each curve: the first row that enters it, and the end."""
    stride: int
    low: float
    width: float


@compiled
def _measure(s: DensityState) -> None:
    sampled = s.sampled
    for step in range(0, sampled.steps, sampled.stride):
        for curve in range(len(s.rows)):
            rows = range(s.rows[curve, 0], s.rows[curve, 1], s.stride)
            for row in rows:
                place = (sampled.points[row, step] - s.low) / s.width
                place -= math.floor(place) if s.paths.axes[PERIOD, row] else 0
                if 0 <= place < 1:
                    s.values[curve * HISTOGRAM + int(place * HISTOGRAM)] += probe_weight(sampled) / len(rows)


class Density(Estimator):
    hooks: ClassVar = {MEASURE: _measure}
    uses = Use.OWN

    @property
    def columns(self) -> Sequence[Column]:
        return [Column(name, points=HISTOGRAM) for name in self.problem.for_each_species("density")]

    def attach(self, replica: "Replica") -> State:
        system, (low, high) = replica.system, replica.notes.density_range
        d, row = system.dimensions, self.problem.density
        rows = [(kind.members.start * d + row % d, kind.members.stop * d) for kind in system.moving]
        if not (self.problem.species[0].name or system.alike(system.moving[0])):
            rows = [(row, row + 1)]
        return DensityState(
            sampled=replica.states[Points], rows=np.array(rows), stride=d, low=low, width=high - low
        )

    def curves(self, records: "Records") -> Sequence[Curve]:
        low, high = records.notes.density_range
        edges = np.linspace(low, high, HISTOGRAM + 1)
        if "growth" in records.total:  # The box has its mean size.
            edges *= records.total.mean("growth") ** (1 / len(self.problem.box or ()))
        return [records.histogram(column.name, column, edges, np.diff(edges)) for column in self.columns]
