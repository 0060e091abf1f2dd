"""What a run tells its caller while it goes on."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from mpipath.problem.job import Job
from mpipath.problem.scan import NO_SCAN, Scanned
from mpipath.results.result import Result
from mpipath.sampling.protocol import DONE, Counts, ForceCalls, Point, Sampler
from mpipath.storage.record import PointKey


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
    equilibration: "Equilibration | None" = None
    """Until the chains begin to measure."""
    seconds_for_the_rest: float = 0.0
    """A guess at the time that the points after this one will take."""
    force_calls: ForceCalls | None = None
    """Of this point, if its forces come from a calculator."""
    scan: Scanned = NO_SCAN
    """The point's value of each key or parameter that is scanned."""

    @property
    def seconds_left(self) -> float:
        """For this point. While chains equilibrate it is the least, since they may need a further stage."""
        if self.equilibration:
            return self.equilibration.seconds_left + self.expected / self.equilibration.rate
        return max(self.expected - self.samples, 0) / self.rate if self.rate else math.inf

    @property
    def seconds_left_in_all(self) -> float:
        return self.seconds_left + self.seconds_for_the_rest


class Equilibration(NamedTuple):
    """Counted in sweeps, of all the chains together."""

    done: int
    goal: int
    """Of the present stage."""
    rate: float

    @property
    def seconds_left(self) -> float:
        return (self.goal - self.done) / self.rate


class Forecast:
    """The time that a scan's later points will take, from the pace of those that this run has taken up."""

    def __init__(self, weights: Mapping[PointKey, float]) -> None:
        """`weights` are in proportion to the work that each unfinished point is thought to need."""
        self._waiting, self._taken, self._began = dict(weights), 0.0, time.monotonic()

    def take_up(self, key: PointKey) -> None:
        self._taken += self._waiting.pop(key)

    @property
    def points_left(self) -> int:
        return len(self._waiting)

    def seconds_for_the_rest(self, seconds_left: float) -> float:
        """Given those that are left of the present point."""
        spent = time.monotonic() - self._began
        return (spent + seconds_left) * sum(self._waiting.values()) / self._taken if self._waiting else 0.0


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

    def force_calls(self) -> ForceCalls | None:
        return self._sampler.progress(self._point).force_calls

    def equilibration(self, work_left: int) -> Equilibration | None:
        """The present stage, for a point that has no samples yet."""
        done = self._work_at_goal - work_left
        rate = (done - self._stage_began[0]) / (time.monotonic() - self._began)
        return Equilibration(done, self._work_at_goal, rate) if rate else None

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
