"""What the permutation shows: its sign, the share of the particles that have exchanged, and its cycles."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array1, Integers1, compiled
from mpipath.results.result import Curve, Result
from mpipath.sampling.markov.parts import Column, Estimator, State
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
    fermions: Integers1
    """For each kind, whether it is one."""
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
            kind = p.kinds[start]
            s.values[kind] += (size - 1) / (p.bounds[kind + 1] - p.bounds[kind])
            s.sign[0] *= -1 if s.fermions[kind] and size % 2 == 0 else 1


class Exchange(Estimator):
    hooks: ClassVar = {MEASURE: _measure}

    @property
    def wanted(self) -> bool:
        return bool(self.problem.identical)

    @property
    def columns(self) -> Sequence[Column]:
        return [Column(name, signed=False) for name in self.problem.for_each_species("exchanged")]

    def attach(self, replica: "Replica") -> State:
        return ExchangeState(
            fermions=np.array([int(species.statistics == "fermi") for species in self.problem.moving]),
            sign=replica.chain.values[SIGN : SIGN + 1],
            lengths=np.zeros(replica.system.particles, dtype=np.int64),
        )

    @property
    def observables(self) -> Sequence[str]:
        return ["sign"] * self.problem.has_fermions

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        return [sums.plain("sign")] * len(self.observables)

    def qualify(self, row: Result, records: "Records") -> Result:
        """A sign that never changed has no error bar, and `rare-exchange` says why."""
        unchanged = (
            any(each.statistics == "fermi" for each in self.problem.exchanging)
            and records.total["sign"] == records.total["count"]
        )
        return replace(row, error=None, discretization_error=None) if unchanged else row


class CycleState(State):
    exchange: ExchangeState
    starts: Integers1
    """Where each kind's curve begins, or -1."""


@compiled
def _count_cycles(s: CycleState) -> None:
    p = s.paths
    for slot in range(p.particles):
        kind, size = p.kinds[slot], s.exchange.lengths[slot]
        if size and s.starts[kind] >= 0:
            s.values[s.starts[kind] + size - 1] += size / (p.bounds[kind + 1] - p.bounds[kind])


class CycleLengths(Estimator):
    hooks: ClassVar = {MEASURE: _count_cycles}

    @property
    def wanted(self) -> bool:
        return bool(self.problem.identical)

    @property
    def columns(self) -> Sequence[Column]:
        names = (self.problem.label("cycle_lengths", each) for each in self.problem.identical)
        return [
            Column(name, points=each.count) for name, each in zip(names, self.problem.identical, strict=True)
        ]

    def attach(self, replica: "Replica") -> State:
        sizes = np.array([each.count * (each in self.problem.identical) for each in self.problem.moving])
        return CycleState(
            exchange=replica.states[Exchange], starts=np.where(sizes, sizes.cumsum() - sizes, -1)
        )

    def curves(self, records: "Records") -> Sequence[Curve]:
        return [records.curve(each.name, [each], np.arange(1.0, each.points + 1)) for each in self.columns]
