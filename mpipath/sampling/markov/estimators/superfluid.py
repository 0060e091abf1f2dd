"""The superfluid fraction of bosons in a box, m⟨W²⟩/(d n β), with W the paths' summed displacement."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array1, compiled
from mpipath.results.result import Notice, Result
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import MEASURE, MOBILITY, START, winding, winding_mark
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums


FEWEST_CHANGES = 50


class WindingState(State):
    mark: Array1
    """That of the winding when the sweep began."""


@compiled
def _note(s: WindingState) -> None:
    s.mark[0] = winding_mark(s.paths)


@compiled
def _measure(s: WindingState) -> None:
    p = s.paths
    s.counts[0] += winding_mark(p) != s.mark[0]
    for axis in range(p.dimensions):
        s.values[0] += winding(p, axis) ** 2 / p.axes[MOBILITY, axis]


class Superfluid(Estimator):
    hooks: ClassVar = {START: _note, MEASURE: _measure}
    counters = ("windings",)

    @property
    def wanted(self) -> bool:
        return bool(self.problem.box) and self.problem.statistics == "bose"

    @property
    def columns(self) -> Sequence[Column]:
        return [Column("winding")]

    def attach(self, replica: "Replica") -> State:
        return WindingState(mark=np.zeros(1))

    @property
    def observables(self) -> Sequence[str]:
        return ["superfluid_fraction"]

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        return [
            sums.mean("winding") / (self.problem.dimension * self.problem.time * records.notes.energy_unit)
        ]

    def qualify(self, row: Result, records: "Records") -> Result:
        if (changes := records.counters["windings"]) >= FEWEST_CHANGES:
            return row
        notice = Notice(
            "rare-winding",
            f"the winding changed only {changes:.0f} times, too seldom for an error bar on the superfluid fraction: "
            "take several times the samples, in fewer `streams` if need be; if that changes nothing, the fraction is "
            "near 0",
        )
        row = replace(row, warnings=(*row.warnings, notice))
        return row if changes else replace(row, value=None, error=None, discretization_error=None)
