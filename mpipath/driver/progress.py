"""What a run tells its caller while it goes on."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from mpipath.problem.job import Job
from mpipath.results.result import Result
from mpipath.sampling.protocol import DONE, Counts, Point, Sampler


@dataclass(frozen=True)
class Progress:
    """The state of the point that is being sampled. It is good only during the call that it is given to."""

    job: Job
    """With its seed."""
    ranks: int
    writer: str | None
    """`serial` or `mpio`, or None without an output."""
    resumed: bool
    level: int
    slices: int
    points_left: int
    """The unfinished points after this one."""
    samples: int
    expected: int
    """The samples that the point will end with; with an error target, a guess."""
    rate: float
    """Samples a second on all ranks together, since this run took up the point; 0 while chains equilibrate."""
    results: Callable[[], list[Result]]
    """Computes the point's estimates, in some milliseconds, from the rows as rank 0 last collected them."""
    time: float
    """The point's, which matters in a scan."""
    processors: tuple[str, ...]
    """Each kind of processor among the ranks, and a host that has it."""

    @property
    def seconds_left(self) -> float:
        """For this point."""
        return max(self.expected - self.samples, 0) / self.rate if self.rate else math.inf


class Meter:
    """A point's samples and their rate. Rank 0 learns the work done in every round, but the rows only at times."""

    def __init__(self, sampler: Sampler, point: Point) -> None:
        self._sampler, self._point = sampler, point
        self._began, self._samples_at_first = time.monotonic(), sampler.progress(point).samples
        self._stage_began, self._work_at_goal = (0, 0), 0

    def begin_stage(self, goals: Counts) -> None:
        work, samples = self._point.rows[:, DONE].astype(int), self._sampler.progress(self._point).samples
        self._stage_began, self._work_at_goal = (int(work.sum()), samples), int(goals.clip(work).sum())
        self._samples_at_first = min(self._samples_at_first, samples)
        if not samples:
            self._began = time.monotonic()

    def reading(self, work_left: int) -> tuple[int, int, float]:
        """The samples, those expected, and the rate. Work not yet collected yields as the stage has so far."""
        tally, collected = self._sampler.progress(self._point), int(self._point.rows[:, DONE].sum())
        work, samples = self._stage_began
        ahead = (
            (self._work_at_goal - work_left - collected)
            * (tally.samples - samples)
            // max(collected - work, 1)
        )
        samples = tally.samples + ahead
        return (
            samples,
            max(samples, tally.expected),
            (samples - self._samples_at_first) / (time.monotonic() - self._began),
        )
