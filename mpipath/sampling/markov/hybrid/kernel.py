"""Advances chains whose force calls may be slow, or may fail."""

import numpy as np

from mpipath.sampling.markov.hybrid.replica import HybridReplica
from mpipath.sampling.markov.kernel import MarkovKernel
from mpipath.sampling.markov.layout import SWEEPS
from mpipath.sampling.protocol import Counts, Streams

COMPANION_EVERY = {False: 2, True: 8}
"""While the chains equilibrate, and once they measure. Only a fifth of the companion's noise reaches a result."""


class HybridKernel(MarkovKernel):
    """A sweep is made whole or not at all, so whatever ends the run leaves chains that can be saved."""

    replica_type = HybridReplica

    def advance(self, streams: Streams, tasks: Counts) -> None:
        for index, goal in tasks.tolist():
            while streams.rows[index, SWEEPS] < goal:
                self._sweep(streams, index)

    def _sweep(self, streams: Streams, index: int) -> None:
        row, names = streams.rows[index], self._layout.records[0].counters
        arrays, counters = (streams.rows, *streams.configurations.values()), self._layout.record(row)[0]
        kept = [array[index].copy() for array in arrays]
        earlier, calls = counters[names.index("force_calls")], -self._calls()
        try:
            super().advance(streams, np.array([[index, int(row[SWEEPS]) + 1]]))
        except BaseException:
            for array, entry in zip(arrays, kept, strict=True):
                array[index] = entry
            for replica in self.replicas.values():
                replica.chain.values[:] = 0
            raise
        calls += self._calls()
        counters[names.index("force_calls")] = earlier + calls
        counters[names.index("measuring_force_calls")] += calls * self._point.notes.settled

    def _calls(self) -> int:
        return sum(replica.surface.calls for replica in self.replicas.values())  # type: ignore[attr-defined]

    def _companion_span(self, span: range) -> range:
        return range(0) if span.start % COMPANION_EVERY[self._point.notes.settled] else span
