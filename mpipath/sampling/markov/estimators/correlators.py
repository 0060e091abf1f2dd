"""⟨f(τ) f(0)⟩ for each formula in `correlation`, and the gap that its decay shows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Integers1, compiled
from mpipath.results.correlator import effective_gap
from mpipath.results.result import Curve
from mpipath.sampling.markov.estimators.points import Points, SampledState, lags_in
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import MEASURE
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records


MOST_LAGS = 64


class CorrelatorState(SampledState):
    first: int
    """Among the measured formulas."""
    lags: Integers1


@compiled
def _measure(s: CorrelatorState) -> None:
    sampled, steps, lags = s.sampled, s.sampled.steps, len(s.lags)
    for formula in range(s.first, s.first + len(s.values) // (lags + 1)):
        start = (formula - s.first) * (lags + 1)
        for step in range(steps):
            share = sampled.measured[formula, step] / steps
            s.values[start + lags] += share
            for lag in range(lags):
                later = step + s.lags[lag]
                s.values[start + lag] += share * sampled.measured[formula, later - steps * (later >= steps)]


class Correlators(Estimator):
    hooks: ClassVar = {MEASURE: _measure}

    @property
    def wanted(self) -> bool:
        return bool(self.problem.correlations)

    @property
    def lags(self) -> range:
        """The steps between the two times, up to β/2."""
        half = self.slices // 2
        return range(0, half + 1, max(1, -(-half // MOST_LAGS)))

    @property
    def columns(self) -> Sequence[Column]:
        """The last point of each is the mean of its formula."""
        return [
            Column(f"correlator_{i}", points=len(self.lags) + 1)
            for i in range(len(self.problem.correlations))
        ]

    def attach(self, replica: "Replica") -> State:
        first = len(self.problem.averages)
        return CorrelatorState(
            sampled=replica.states[Points],
            first=first,
            lags=lags_in(np.array(self.lags), self.slices, replica.slices),
        )

    def curves(self, records: "Records") -> Sequence[Curve]:
        step, found = self.problem.time / self.slices, []

        def gap(means: Rows) -> Rows:
            return effective_gap(means[..., :-1] - means[..., -1:] ** 2, step * self.lags.step)

        for name, column in zip(self.problem.correlator_names, self.columns, strict=True):
            lags = lags_in(np.array(self.lags), self.slices, records.slices)
            times = np.asarray(lags * (self.problem.time / records.slices), dtype=float)
            gaps = records.curve(name, [column], times, gap)
            curve = records.curve(name, [column], times, lambda means: means[..., :-1])
            found.append(replace(curve, gaps=gaps.values, gap_errors=gaps.errors))
        return found
