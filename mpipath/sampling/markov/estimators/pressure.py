"""The pressure in a box, from the derivative of the action by a factor on all lengths."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from mpipath.compiler.scalar import compiled
from mpipath.results.result import Result
from mpipath.sampling.markov.estimators.controls import Filters, FilterState
from mpipath.sampling.markov.estimators.energy import Energy
from mpipath.sampling.markov.estimators.gradient import SPRINGS, VIRIAL
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import (
    MEASURE,
)
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums


class PressureState(State):
    filtered: FilterState


@compiled
def _measure(s: PressureState) -> None:
    """d P V β. The first control variate takes the springs' noise out of it."""
    p, gradient = s.paths, s.filtered.gradient
    freedoms = p.particles * p.dimensions * p.length
    s.values[0] = freedoms - 2 * gradient.sums[SPRINGS] - gradient.sums[VIRIAL] - s.filtered.values[0]


class Pressure(Estimator):
    hooks: ClassVar = {MEASURE: _measure}

    @property
    def wanted(self) -> bool:
        return (
            self.problem.bulk
            and self.problem.pressure is None
            and not any(each.fixed for each in self.problem.species)
        )

    @property
    def columns(self) -> Sequence[Column]:
        return [Column("virial")]

    def attach(self, replica: "Replica") -> State:
        return PressureState(filtered=replica.states[Filters])

    @property
    def observables(self) -> Sequence[str]:
        return ["pressure"]

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        box = self.problem.box or ()
        return [
            sums.mean("virial") / (len(box) * math.prod(box) * self.problem.time)
            + records.notes.pressure_tail
        ]

    def floors(self, records: "Records") -> Sequence[float]:
        box = self.problem.box or ()
        return [2 * Energy(self.problem, self.slices).floors(records)[1] / (len(box) * math.prod(box))]

    def qualify(self, row: Result, records: "Records") -> Result:
        return replace(row, tail=records.notes.pressure_tail)
