"""What the permutation shows: its sign, the share of the particles that have exchanged, and its cycles."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array1, Integers1, compiled
from mpipath.results.result import Curve, Result
from mpipath.sampling.markov.parts import Column, Estimator, State, Use
from mpipath.sampling.markov.paths import MEASURE, NEXT, SPARE, Paths
from mpipath.sampling.markov.sweeps import SIGN
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums


@compiled
def cycle_length(p: Paths, start: int) -> int:
    """Mark the cycle through a slot in `order[SPARE]`, and give its length; 0 if it was marked already."""
    slot, size = start, 0
    while not p.order[SPARE, slot]:
        p.order[SPARE, slot] = 1
        slot, size = p.order[NEXT, slot], size + 1
    return size


class ExchangeState(State):
    fermions: bool
    sign: Array1
    """That of this sweep, by which the chain multiplies every signed column."""
    lengths: Integers1
    """Of the cycle that begins in each slot, or 0."""


@compiled
def _measure(s: ExchangeState) -> None:
    p = s.paths
    for slot in range(p.particles):
        p.order[SPARE, slot] = 0
    for start in range(p.particles):
        s.lengths[start] = size = cycle_length(p, start)
        if size:
            s.values[0] += (size - 1) / p.particles
            s.sign[0] *= -1 if s.fermions and size % 2 == 0 else 1


class Exchange(Estimator):
    hooks: ClassVar = {MEASURE: _measure}

    @property
    def wanted(self) -> bool:
        return self.problem.statistics != "distinguishable"

    @property
    def columns(self) -> Sequence[Column]:
        return [Column("exchanged", signed=False)]

    def attach(self, replica: "Replica") -> State:
        return ExchangeState(
            fermions=self.problem.statistics == "fermi",
            sign=replica.chain.values[SIGN : SIGN + 1],
            lengths=np.zeros(replica.system.particles, dtype=np.int64),
        )

    @property
    def observables(self) -> Sequence[str]:
        return ["sign"] * (self.problem.statistics == "fermi")

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        return [sums.plain("sign")] * len(self.observables)

    def qualify(self, row: Result, records: "Records") -> Result:
        """A sign that never changed has no error bar, and `rare-exchange` says why."""
        unchanged = self.problem.exchanges and records.total["sign"] == records.total["count"]
        return replace(row, error=None, discretization_error=None) if unchanged else row


class CycleState(State):
    exchange: ExchangeState


@compiled
def _count_cycles(s: CycleState) -> None:
    for start in range(s.paths.particles):
        size = s.exchange.lengths[start]
        if size:
            s.values[size - 1] += size / s.paths.particles


class CycleLengths(Estimator):
    hooks: ClassVar = {MEASURE: _count_cycles}
    uses = Use.OWN

    @property
    def wanted(self) -> bool:
        return self.problem.statistics != "distinguishable"

    @property
    def columns(self) -> Sequence[Column]:
        return [Column("cycle_lengths", points=self.problem.count)]

    def attach(self, replica: "Replica") -> State:
        return CycleState(exchange=replica.states[Exchange])

    def curves(self, records: "Records") -> Sequence[Curve]:
        return [records.curve("cycle_lengths", self.columns[0], np.arange(1.0, self.problem.count + 1))]
