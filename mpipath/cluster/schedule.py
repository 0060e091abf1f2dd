"""Who advances which streams, and how far in each call. None of this changes a bit of the result.

In a *round* each rank works alone on its own streams, and then the ranks sum five numbers. Only at a *review*
does rank 0 see the rows and the ranks' speeds, and move streams from the ranks that would finish last.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpipath.activity import Abandoned, abandoned_at
from mpipath.cluster.ranks import Ranks, in_thread
from mpipath.cluster.share import Share
from mpipath.errors import MpipathError
from mpipath.sampling.protocol import DONE, Counts, Kernel, Rows

ROUND_SECONDS = 0.4
BLOCKS_IN_A_ROUND = 8
"""A rank cannot pause within a block, so with slow blocks a short round would be spent waiting for it."""
LONGEST_ROUND = 4.0
TOUCH_SECONDS = 0.6
"""In a longer round the ranks exchange a word this often, so a slow sweep is never taken for a frozen rank."""
CALL_SECONDS = 0.025
"""The length of a call of the kernel, during which Python sees no signal."""
PASS_SECONDS = 0.2
"""A rank visits each of its streams about this often, so that they fill evenly."""
LEAST_GAIN = 0.05
"""Streams move only to save this share of the time left, since measured speeds are no more exact."""
IDLE_SHARE = 0.1
"""A review is held whenever this share of the busy ranks has run out of work since the last one."""


class Round(NamedTuple):
    """All that the ranks tell each other in a round: sums over them."""

    work_left: int
    busy: int
    failing: int
    stopping: int
    saving: int


def deal(owners: Counts, remaining: Counts, speeds: Sequence[float]) -> Counts:
    """New owners, under which the ranks finish about together; or `owners` itself, if little is to be gained.

    A rank keeps its streams up to its fair share of the work. Each of the rest, the longest first, goes to the
    rank that would finish it soonest. A speed of 0 is one not yet measured, and counts as the best.
    """
    rates = np.where(np.asarray(speeds) > 0, speeds, max(speeds) or 1.0)

    def loads(holders: Counts, work: Counts) -> NDArray[np.float64]:
        return np.bincount(holders, work, len(rates)).astype(float)

    before, order = loads(owners, remaining), np.argsort(owners, kind="stable")
    running = np.cumsum(remaining[order]) - (np.cumsum(before) - before)[owners[order]]
    fair = rates / rates.sum() * remaining.sum()
    surplus = order[(running > fair[owners[order]]) & (remaining[order] > 0)]
    dealt, after = owners.copy(), before - loads(owners[surplus], remaining[surplus])
    for stream in surplus[np.argsort(-remaining[surplus], kind="stable")]:
        ends = (after + remaining[stream]) / rates
        ends[owners[stream]] *= 1 - 1e-9  # In a tie it stays.
        dealt[stream] = ends.argmin()
        after[dealt[stream]] += remaining[stream]
    return dealt if (after / rates).max() < (1 - LEAST_GAIN) * (before / rates).max() else owners


class Rounds:
    """Takes a point's streams to their goals, a round at a time. Every public method is collective."""

    def __init__(
        self, ranks: Ranks, kernel: Kernel, share: Share, longest: float, dealing: bool = True
    ) -> None:
        """Without `dealing`, each stream stays on its rank."""
        self._dealing = dealing
        self._ranks, self._kernel, self._share = ranks, kernel, share
        self._longest, self._seconds = min(longest, LONGEST_ROUND), 0.0
        self._call_speed = self._speed = 0.0  # Work in a second: in the last call, and up to the last review.
        self._work_since_review, self._seconds_since_review = 0, 0.0

    def toward(self, goals: Counts, save_is_due: Callable[[], bool]) -> Iterator[Round]:
        """Yield after each round. After the last, rank 0's rows are up to date.

        Reviews come before the first round, after rounds 1, 2, 4, 8, .. and as ranks run out of work. So their
        number grows only as the logarithms of the time and of the ranks.
        """
        count, reviewed_busy = 0, self._ranks.world.size
        self._review(goals)
        while True:
            count, totals = count + 1, self._round(goals, save_is_due)
            if not totals.work_left:
                self._share.collect()
                yield totals
                return
            doubled, idling = count.bit_count() == 1, totals.busy <= (1 - IDLE_SHARE) * reviewed_busy
            if doubled or idling or self._ranks.world.size == 1:
                reviewed_busy = self._review(goals)
            yield totals

    def _round(self, goals: Counts, save_is_due: Callable[[], bool]) -> Round:
        world, stop, streams = self._ranks.world, self._ranks.stop, self._share.streams
        mine, error = goals[streams.numbers], None
        unfinished = Round(0, world.size + 1, 0, 0, 0)  # More busy ranks than there are: the sums are void.
        try:
            if world.size == 1:
                self._work(mine)
            else:
                work = in_thread(lambda: self._work(mine))
                while not world.watch.finishes(work, TOUCH_SECONDS):
                    world.totals(*unfinished)
                work.result()
        except MpipathError as failure:
            error = failure
        self._share.advanced()
        stop.heed_clocks()  # Only now, so that every run gets somewhere.
        left, totals = int(_remaining(mine, streams.rows).sum()), unfinished
        while totals.busy > world.size:
            totals = Round(
                *world.totals(left, left > 0, error is not None, stop.reason is not None, save_is_due())
            )
        if totals.failing:
            world.share_failure(error)
        return totals

    def _review(self, goals: Counts) -> int:
        """Deal the streams again, and fit the rounds to the slowest rank. Gives the number of busy ranks."""
        world, share = self._ranks.world, self._share
        if self._work_since_review:
            self._speed = self._work_since_review / self._seconds_since_review
            self._work_since_review, self._seconds_since_review = 0, 0.0
        share.collect()
        speeds = world.gather(self._speed)

        def decide() -> tuple[Counts | None, int, float]:
            remaining = _remaining(goals, share.collected_rows)
            owners = deal(share.owners, remaining, speeds) if self._dealing else share.owners
            busy = np.unique(owners[remaining > 0])
            slowest = min((speeds[rank] for rank in busy if speeds[rank]), default=np.inf)
            seconds = max(ROUND_SECONDS, BLOCKS_IN_A_ROUND * self._kernel.block / slowest)
            return None if owners is share.owners else owners, len(busy), min(seconds, self._longest)

        owners, busy, self._seconds = world.from_root(decide)
        if owners is not None:
            share.hand_over(owners)
        return busy

    def _work(self, goals: Counts) -> None:
        """One rank's round: unless it is to stop, at least one call, and the last one cut to end with the others'."""
        now = time.monotonic()
        deadline = now + self._seconds
        for tasks, work in self._calls(goals, deadline):
            if self._ranks.stop.reason:
                return
            with (
                suppress(Abandoned),
                abandoned_at(self._ranks.stop),
            ):  # A kernel that is slow may give up its call.
                self._kernel.advance(self._share.streams, tasks)
            called, now = now, time.monotonic()
            self._call_speed = work / (now - called)
            self._work_since_review += work
            self._seconds_since_review += now - called
            if now >= deadline:
                return

    def _calls(self, goals: Counts, deadline: float) -> Iterator[tuple[Counts, int]]:
        """The tasks of each call and the work in them: passes that raise the emptiest streams to one mark."""
        done, block = self._share.streams.rows[:, DONE].astype(np.int64), self._kernel.block
        while (short := np.flatnonzero(done < goals)).size:
            blocks = self._call_speed * min(CALL_SECONDS, PASS_SECONDS / short.size) / block
            mark = (done[short].min() // block + max(1, int(blocks))) * block
            behind = short[done[short] < mark]
            targets = np.minimum(goals[behind], mark)
            tasks = np.column_stack([behind, targets])
            work = np.concatenate([[0], np.cumsum(targets - done[behind])])
            first = 0
            while first < len(tasks):
                budget = int(self._call_speed * min(CALL_SECONDS, deadline - time.monotonic()))
                last = max(first + 1, int(work.searchsorted(work[first] + budget, "right")) - 1)
                yield tasks[first:last], int(work[last] - work[first])
                first = last
            done[behind] = targets


def _remaining(goals: Counts, rows: Rows) -> Counts:
    return np.maximum(goals - rows[:, DONE].astype(np.int64), 0)
