"""Advances chains whose force calls may be slow, or may fail."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from mpipath.sampling.markov.hybrid.replica import HybridReplica
from mpipath.sampling.markov.kernel import MarkovKernel
from mpipath.sampling.markov.layout import SWEEPS
from mpipath.sampling.markov.system import Array
from mpipath.sampling.protocol import Counts, Streams

COMPANION_EVERY = {False: 2, True: 8}
"""While the chains equilibrate, and once they measure. Only a fifth of the companion's noise reaches a result."""


class HybridKernel(MarkovKernel):
    """A sweep is made whole or not at all, so whatever ends the run leaves chains that can be saved."""

    replica_type = HybridReplica

    def advance(self, streams: Streams, tasks: Counts) -> None:
        for index, goal in tasks.tolist():
            for sweep in range(int(streams.rows[index, SWEEPS]), goal):
                with streams.undone_on_failure(index), self.counting_calls(streams.rows[index]):
                    super().advance(streams, np.array([[index, sweep + 1]]))

    @contextmanager
    def counting_calls(self, row: Array) -> Iterator[None]:
        """The count of all calls outlasts the clearing of the records."""
        names, counters = self._layout.records[0].counters, self._layout.record(row)[0]
        earlier, before = counters[names.index("force_calls")], self._calls()
        yield
        counters[names.index("force_calls")] = earlier + self._calls() - before
        counters[names.index("measuring_force_calls")] += (self._calls() - before) * self._point.notes.settled

    def _calls(self) -> int:
        return sum(replica.surface.calls for replica in self.replicas.values())  # type: ignore[attr-defined]

    def _companion_span(self, span: range) -> range:
        return range(0) if span.start % COMPANION_EVERY[self._point.notes.settled] else span
