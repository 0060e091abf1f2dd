"""A run as its ranks see it together: which point is next, when to save, and when to report."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from mpipath.cluster.ranks import Ranks
from mpipath.cluster.schedule import Rounds
from mpipath.cluster.stopping import Stopped
from mpipath.driver.progress import Progress
from mpipath.driver.run_state import RunState
from mpipath.errors import InputError
from mpipath.problem.job import Job
from mpipath.results.report import Report
from mpipath.sampling.protocol import DONE, Counts, Kernel, Point, Streams
from mpipath.sampling.samplers import sampler_for
from mpipath.storage.hdf5 import damaged
from mpipath.storage.output import Checkpoints
from mpipath.storage.record import Pair

OVERHEAD = 200
"""Progress reports, and the extra checkpoints between points, each get one part in this many of the time."""


class Simulation:
    """Every method is collective. Rank 0 keeps the state and decides; the others hold one point."""

    def __init__(
        self,
        ranks: Ranks,
        job: Job,
        checkpoints: Checkpoints | None,
        overwrite: bool,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self._ranks, self._world, self._checkpoints = ranks, ranks.world, checkpoints
        self._progress = progress if self._world.is_root else None
        self._live: Point | None = None
        self._next_checkpoint = self._next_spare_checkpoint = self._next_progress = 0.0
        self._require_one_job(job)
        output = checkpoints.output if checkpoints else None
        source = output.name if output and output.exists() and not overwrite else None
        self._resumed = source is not None
        self._state = self._world.everywhere(
            lambda: RunState.resumed(job, source) if source else RunState.fresh(job)
        )
        seed = self._world.broadcast(self._state.job.seed)
        self.job = self._state.job if seed == self._state.job.seed else job.replace(seed=seed)
        self._sampler = sampler_for(self.job)

    def run(self) -> Report:
        """Sample every unfinished point, or as much as there is time for."""
        with suppress(Stopped):
            for pair in self._unfinished_points():
                self._run_point(pair)
        return self._close()

    def _unfinished_points(self) -> list[Pair]:
        if self._world.broadcast(not self._state.plan):
            self._state.plan = self._ranks.from_root(self._sampler.choose_points)
        return self._world.from_root(self._state.unfinished)

    def _run_point(self, pair: Pair) -> None:
        """Derive on one rank, compile on each, and sample on all."""
        point, setup = self._ranks.from_root(lambda: self._take_up(pair))
        self._sample(point, self._ranks.everywhere(lambda: self._sampler.kernel(point, setup)))

    def _take_up(self, pair: Pair) -> tuple[Point, Any]:
        """The point as far as it has got, and its set-up."""
        stored = self._state.points.get(pair)
        point, setup = self._sampler.prepare(*pair, stored and stored.notes)
        if stored is None:
            return point, setup
        if stored.columns != point.columns:
            raise damaged(str(self.job.output), "its rows have other columns than this job measures")
        return replace(stored, notes=point.notes), setup

    def _sample(self, point: Point, kernel: Kernel) -> None:
        """Take the point through its stages, with checkpoints, until it is finished or the ranks stop."""
        self._ranks.check_stop()
        self._live = point
        if self._world.is_root:
            self._state.points[point.level, point.slices] = point
        rounds = Rounds(self._ranks, kernel, Streams.of(point, kernel), self.job.checkpoint_every)
        began, seconds, samples = time.monotonic(), self._state.seconds, self._sampler.progress(point).samples
        while (goals := self._next_stage(point)) is not None:
            for met in rounds.toward(goals):
                elapsed = time.monotonic() - began
                self._state.seconds, self._state.unsaved = seconds + elapsed, True
                self._ranks.stop.heed_clocks(self.job.wall_time)  # Only now, so every run gets somewhere.
                self._tell(point, samples, elapsed)
                if not met:
                    self._ranks.check_stop()
                    self._save_after(self._next_checkpoint)
        self._save_after(self._next_spare_checkpoint)

    def _close(self) -> Report:
        """Save what is unsaved, and give every rank the report."""
        self._save_after(0)
        return self._world.from_root(self._report)

    def _require_one_job(self, job: Job) -> None:
        keys = job.to_dict() | {"output": None}
        if self._world.any(keys != self._world.broadcast(keys)):
            message = (
                "the ranks were given different jobs: give all the same, or pass comm=MPI.COMM_SELF to each"
            )
            self._world.fail(InputError(message))

    def _next_stage(self, point: Point) -> Counts | None:
        """Decided on one rank, since different processors might round differently."""
        goals, point.goal, point.notes, blank = self._world.from_root(
            lambda: (self._sampler.plan_next(point), point.goal, point.notes, point.rows[:, DONE] == 0)
        )
        point.rows[blank] = 0
        return goals

    def _save_after(self, moment: float) -> None:
        began = time.monotonic()
        if self._checkpoints and self._world.broadcast(self._state.unsaved and began >= moment):
            self._checkpoints.save(lambda: self._state.record(self._world.size, self._details()), self._live)
            self._state.unsaved = False
            ended = time.monotonic()
            self._next_checkpoint = ended + self.job.checkpoint_every
            self._next_spare_checkpoint = ended + min(OVERHEAD * (ended - began), self.job.checkpoint_every)

    def _tell(self, point: Point, samples_before: int, elapsed: float) -> None:
        began = time.monotonic()
        if self._progress is None or began < self._next_progress:
            return
        pair, unfinished = (point.level, point.slices), self._state.unfinished()
        tally = self._sampler.progress(point)
        self._progress(
            Progress(
                self.job,
                self._world.size,
                self._details()["writer"],
                self._resumed,
                *pair,
                points_left=len(set(unfinished) - {pair}),
                samples=tally.samples,
                expected=tally.expected,
                rate=(tally.samples - samples_before) / elapsed,
                results=lambda: self._state.results(pair),
            )
        )
        self._next_progress = began + min(OVERHEAD * (time.monotonic() - began), 10)

    def _details(self) -> dict[str, Any]:
        return {"writer": self._checkpoints.writer if self._checkpoints else None}

    def _report(self) -> Report:
        report = self._state.report(self._world.size, self._details())
        if report.complete:
            return report
        return replace(
            report, details=report.details | {"stopped_by": self._ranks.stop.reason or "another rank"}
        )
