"""Advances the chains of a point on this rank: each one's own path, and its companion at other slices."""

from dataclasses import dataclass

import numpy as np

from mpipath.errors import ComputationError
from mpipath.sampling.markov.layout import RECORDS, SINCE, SWEEPS, Layout
from mpipath.sampling.markov.parts import Part, Use
from mpipath.sampling.markov.replica import Replica
from mpipath.sampling.markov.system import Array, System
from mpipath.sampling.protocol import Configurations, Counts, Point, Streams

COMPANION_EVERY = 2
"""The companion makes one sweep for this many of the path's own."""


@dataclass(frozen=True)
class Setup:
    system: System
    parts: list[Part]
    starts: Array


class MarkovKernel:
    """Sweep s of a chain is the same whoever makes it, and whenever."""

    block = 1
    replica_type: type[Replica] = Replica

    def __init__(self, point: Point, setup: Setup, seed: np.random.SeedSequence) -> None:
        self._point, self._setup = point, setup
        self._layout, notes = Layout.named(point.columns), point.notes
        paths = zip(
            (point.slices, notes.companion_slices), seed.spawn(2), (Use.OWN, Use.COMPANION), strict=True
        )
        self.replicas = {
            prefix: self.replica_type(setup.system, setup.parts, point.level, slices, own, use, notes, record)
            for prefix, (slices, own, use), record in zip(
                ("", "companion_"), paths, self._layout.records, strict=True
            )
            if slices
        }

    def blank_configurations(self, count: int) -> Configurations:
        return {
            prefix + name: array
            for prefix, replica in self.replicas.items()
            for name, array in replica.blank(count).items()
        }

    def advance(self, streams: Streams, tasks: Counts) -> None:
        since = self._point.notes.record_from
        for index, goal in tasks.tolist():
            row = streams.rows[index]
            if row[SWEEPS] < min(since, goal):
                self._run(streams, index, range(int(row[SWEEPS]), min(since, goal)), recording=False)
            if row[SWEEPS] < goal:
                if row[SINCE] != since:
                    row[SINCE], row[RECORDS : self._layout.end] = since, 0
                self._run(streams, index, range(int(row[SWEEPS]), goal), recording=True)
            if not np.isfinite(row).all():
                raise ComputationError(
                    "a measurement is not finite: the potential, its gradient or a formula in `average` or "
                    "`correlation` has no value on some path; check them, or keep paths away with `lower` and `upper`"
                )

    def state(self, streams: Streams, prefix: str, index: int) -> Configurations:
        """That of one chain in one replica, which shares the streams' memory."""
        return {name: streams.configurations[prefix + name][index] for name in self.replicas[prefix].blank(0)}

    def _run(self, streams: Streams, index: int, span: range, recording: bool) -> None:
        chain, row, starts = int(streams.numbers[index]), streams.rows[index], self._setup.starts
        for prefix, replica in self.replicas.items():
            state = self.state(streams, prefix, index)
            if span.start == 0:
                replica.begin(state, starts[chain % len(starts)])
            if own := self._companion_span(span) if prefix else span:
                record = self._layout.record(row, bool(prefix))
                if not prefix:
                    replica.chain.update(trace=self._layout.trace(row))
                replica.sweep(state, chain, own, record, not self._point.notes.settled, recording)
        row[SWEEPS] = span.stop

    def _companion_span(self, span: range) -> range:
        return range(-(-span.start // COMPANION_EVERY), -(-span.stop // COMPANION_EVERY))
