"""Who advances which rows, and how far in each call. None of this changes a bit of the result."""

import time
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from mpipath.cluster.ranks import Ranks
from mpipath.sampling.protocol import DONE, Counts, Kernel, Streams

ROUND_SECONDS = 0.4
"""Ranks work alone for this long, then exchange their rows and their wishes to stop."""
CALL_SECONDS = 0.025
"""The length of a call of the kernel, during which Python sees no signal."""
SWEEP_SECONDS = 0.2
"""A rank visits each of its rows about this often, so that they fill evenly."""


def deal(remaining: Counts, speeds: Sequence[float]) -> Counts:
    """Bounds of one range of rows for each rank, with the work in each in proportion to the rank's speed.

    A speed of 0 is one not yet measured, and counts as the best. Surplus ranks get empty ranges.
    """
    shares = np.cumsum(np.where(np.asarray(speeds) > 0, speeds, max(speeds) or 1))
    work = np.cumsum(remaining)
    cuts = np.searchsorted(work - remaining / 2, shares[:-1] / shares[-1] * work[-1])
    return np.concatenate([[0], cuts, [len(remaining)]])


class Rounds:
    """Takes a point's rows to their goals, a round at a time. Between rounds all ranks hold all rows."""

    def __init__(self, ranks: Ranks, kernel: Kernel, streams: Streams, seconds: float) -> None:
        self._ranks, self._kernel, self._streams, self._rows = ranks, kernel, streams, streams.rows
        self._seconds = min(seconds, ROUND_SECONDS)
        self._call_speed = self._round_speed = 0.0  # In draws a second.

    def toward(self, goals: Counts) -> Iterator[bool]:
        """After each round, yield whether the goals are met. Collective."""
        world = self._ranks.world
        remaining = self._remaining(goals)
        while remaining.any():
            bounds = deal(remaining, world.gather(self._round_speed))
            mine = np.arange(bounds[world.rank], bounds[world.rank + 1])
            world.everywhere(partial(self._work, mine, goals[mine]))
            world.share_rows(self._rows, bounds.tolist())
            remaining = self._remaining(goals)
            yield not remaining.any()

    def _remaining(self, goals: Counts) -> Counts:
        return np.maximum(goals - self._rows[:, DONE].astype(np.int64), 0)

    def _work(self, mine: Counts, goals: Counts) -> None:
        """One rank's round: at least one call, and the last one cut to end with the others'."""
        now = began = time.monotonic()
        total = 0
        for tasks, draws in self._calls(mine, goals, began + self._seconds):
            self._kernel.advance(self._streams, tasks)
            called, now = now, time.monotonic()
            total += draws
            self._call_speed, self._round_speed = draws / (now - called), total / (now - began)
            if now >= began + self._seconds or self._ranks.stop.reason:
                return

    def _calls(self, mine: Counts, goals: Counts, deadline: float) -> Iterator[tuple[Counts, int]]:
        """The tasks of each call and the draws in them: sweeps that raise the emptiest rows to one mark."""
        draws, block = self._rows[mine, DONE].astype(np.int64), self._kernel.block
        while (short := np.flatnonzero(draws < goals)).size:
            blocks = self._call_speed * min(CALL_SECONDS, SWEEP_SECONDS / short.size) / block
            mark = (draws[short].min() // block + max(1, int(blocks))) * block
            behind = short[draws[short] < mark]
            targets = np.minimum(goals[behind], mark)
            tasks = np.column_stack([mine[behind], targets])
            work = np.concatenate([[0], np.cumsum(targets - draws[behind])])
            first = 0
            while first < len(tasks):
                budget = int(self._call_speed * min(CALL_SECONDS, deadline - time.monotonic()))
                last = max(first + 1, int(work.searchsorted(work[first] + budget, "right")) - 1)
                yield tasks[first:last], int(work[last] - work[first])
                first = last
            draws[behind] = targets
