"""The number density against the distance from the origin, and the probability density of each `histogram`."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array2, Integers1, Integers2, compiled
from mpipath.results.result import Curve
from mpipath.sampling.markov.estimators.points import Points, SampledState, probe_weight, shell_volumes
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import MEASURE

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records


class RadialState(SampledState):
    axes: Integers1
    low: float
    width: float
    size: int


@compiled
def _measure_radii(s: RadialState) -> None:
    p, sampled = s.paths, s.sampled
    for step in range(0, sampled.steps, sampled.stride):
        for slot in range(p.particles):
            square, kind = 0.0, p.kinds[slot]
            for index in range(len(s.axes)):
                square += sampled.points[slot * p.dimensions + s.axes[index], step] ** 2
            place = (math.sqrt(square) - s.low) / s.width
            if 0 <= place < 1:
                share = probe_weight(sampled) / (p.bounds[kind + 1] - p.bounds[kind])
                s.values[kind * s.size + int(place * s.size)] += share


class RadialDensity(Estimator):
    """A free cluster's origin is its centre of mass. In a pore, the distance is that from its axis."""

    hooks: ClassVar = {MEASURE: _measure_radii}

    @property
    def wanted(self) -> bool:
        return bool(self.problem.radial_axes)

    @property
    def columns(self) -> Sequence[Column]:
        size = self.bins("radial_density").size
        return [Column(name, points=size) for name in self.problem.for_each_species("radial_density")]

    @property
    def distributions(self) -> Mapping[Column, str]:
        return {column: "radial_density" for column in self.columns if column.points}

    def attach(self, replica: "Replica") -> State:
        low, high, size = self.bins("radial_density")
        axes = np.array(self.problem.radial_axes)
        return RadialState(sampled=replica.states[Points], axes=axes, low=low, width=high - low, size=size)

    def curves(self, records: "Records") -> Sequence[Curve]:
        edges, length = (
            self.bins("radial_density").edges,
            math.prod(filter(math.isfinite, self.problem.box or ())),
        )
        shells = shell_volumes(edges, len(self.problem.radial_axes)) * length
        return [
            records.distribution(column.name, column, edges, shells / species.count)
            for column, species in zip(self.columns, self.problem.moving, strict=True)
        ]


class HistogramState(SampledState):
    places: Integers2
    """For each histogram: its first measured formula, their number, its first value, and its bins."""
    ends: Array2


@compiled
def _measure_formulas(s: HistogramState) -> None:
    sampled = s.sampled
    for which in range(len(s.places)):
        first, terms, start, size = (
            s.places[which, 0],
            s.places[which, 1],
            s.places[which, 2],
            s.places[which, 3],
        )
        for formula in range(first, first + terms):
            for step in range(sampled.steps):
                place = (sampled.measured[formula, step] - s.ends[which, 0]) / (
                    s.ends[which, 1] - s.ends[which, 0]
                )
                if 0 <= place < 1:
                    s.values[start + int(place * size)] += 1 / (terms * sampled.steps)


class Histograms(Estimator):
    hooks: ClassVar = {MEASURE: _measure_formulas}

    @property
    def wanted(self) -> bool:
        return bool(self.problem.histograms)

    @property
    def columns(self) -> Sequence[Column]:
        labels = (each.label for each in self.problem.histograms)
        return [Column(f"histogram_{i}", points=self.bins(label).size) for i, label in enumerate(labels)]

    @property
    def distributions(self) -> Mapping[Column, str]:
        return {
            column: each.label for column, each in zip(self.columns, self.problem.histograms, strict=True)
        }

    def attach(self, replica: "Replica") -> State:
        problem, bins = self.problem, [self.bins(each.label) for each in self.problem.histograms]
        terms, sizes = (
            np.array([len(each.terms) for each in problem.histograms]),
            np.array([each.size for each in bins]),
        )
        first = len(problem.averages) + len(problem.correlations) + terms.cumsum() - terms
        return HistogramState(
            sampled=replica.states[Points],
            places=np.column_stack([first, terms, sizes.cumsum() - sizes, sizes]),
            ends=np.array([each[:2] for each in bins], dtype=float),
        )

    def curves(self, records: "Records") -> Sequence[Curve]:
        return [
            records.distribution(each.name, column, edges := self.bins(each.label).edges, np.diff(edges))
            for each, column in zip(self.problem.histograms, self.columns, strict=True)
        ]
