"""The thermal average of each formula in `average`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from mpipath.compiler.scalar import compiled
from mpipath.results.result import Result
from mpipath.sampling.markov.estimators.points import Points, SampledState
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import MEASURE
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums


@compiled
def _measure(s: SampledState) -> None:
    for formula in range(len(s.values)):
        for step in range(s.sampled.steps):
            s.values[formula] += s.sampled.measured[formula, step] / s.sampled.steps


class Averages(Estimator):
    hooks: ClassVar = {MEASURE: _measure}

    @property
    def wanted(self) -> bool:
        return bool(self.problem.averages)

    @property
    def columns(self) -> Sequence[Column]:
        return [Column(f"average_{i}") for i in range(len(self.problem.averages))]

    def attach(self, replica: "Replica") -> State:
        return SampledState(sampled=replica.states[Points])

    @property
    def observables(self) -> Sequence[str]:
        return [f"<{text}>" for text, _ in self.problem.averages]

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        return [sums.mean(column.name) for column in self.columns]

    def qualify(self, row: Result, records: "Records") -> Result:
        index = self.observables.index(row.observable)
        is_number = not self.problem.averages[index][1].free_symbols
        return row if is_number else records.with_rarity(row, self.columns[index].name)
