"""A run as its ranks see it together: which point is next, when to save, and when to report."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mpipath.api.ledger import Ledger
from mpipath.api.progress import Progress
from mpipath.cluster.hdf5 import damaged
from mpipath.cluster.output import Checkpoints
from mpipath.cluster.record import Pair
from mpipath.cluster.schedule import Rounds
from mpipath.cluster.team import Team
from mpipath.errors import InputError
from mpipath.problem.job import Job
from mpipath.results.report import Report
from mpipath.sampling.goals import expected_samples, plan_next, row_goals, samples_done
from mpipath.sampling.kernel import Kernel
from mpipath.sampling.plan import choose_points
from mpipath.sampling.point import Point
from mpipath.sampling.recipe import Recipe

THRIFT = 200
"""Progress reports, and the extra checkpoints between points, each get one part in this many of the time."""


class Campaign:
    """Every method is collective. Rank 0 keeps the ledger and decides; the others hold one point."""

    def __init__(
        self,
        team: Team,
        job: Job,
        checkpoints: Checkpoints | None,
        overwrite: bool,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self._team, self._world, self._checkpoints = team, team.world, checkpoints
        self._progress = progress if self._world.is_root else None
        self._live: Point | None = None
        self._next_checkpoint = self._next_spare_checkpoint = self._next_progress = 0.0
        self._require_one_job(job)
        output = checkpoints.output if checkpoints else None
        source = output.name if output and output.exists() and not overwrite else None
        self._resumed = source is not None
        self._ledger = self._world.everywhere(
            lambda: Ledger.resumed(job, source) if source else Ledger.fresh(job)
        )
        seed = self._world.broadcast(self._ledger.job.seed)
        self.job = self._ledger.job if seed == self._ledger.job.seed else job.replace(seed=seed)

    def unfinished_points(self) -> list[Pair]:
        if self._world.broadcast(not self._ledger.plan):
            self._ledger.plan = self._team.from_root(lambda: choose_points(self.job))
        return self._world.from_root(self._ledger.unfinished)

    def point_for(self, recipe: Recipe) -> Point:
        """The point as far as it has got, on every rank."""

        def take_up() -> Point:
            new = recipe.new_point(self.job)
            point = self._ledger.points.get((recipe.level, recipe.slices), new)
            if point.columns != new.columns:
                raise damaged(str(self.job.output), "its rows have other columns than this job measures")
            point.notes = recipe.notes | point.notes
            return point

        return self._world.from_root(take_up)

    def sample(self, point: Point, kernel: Kernel) -> None:
        """Take the point through its stages, with checkpoints, until it is finished or the ranks stop."""
        self._team.check_stop()
        self._live = point
        if self._world.is_root:
            self._ledger.points[point.level, point.slices] = point
        rounds = Rounds(self._team, kernel.advance, point.rows, self.job.checkpoint_every)
        began, seconds, samples = time.monotonic(), self._ledger.seconds, samples_done(self.job, point)
        while self._next_stage(point):
            for met in rounds.toward(row_goals(self.job, point)):
                elapsed = time.monotonic() - began
                self._ledger.seconds, self._ledger.unsaved = seconds + elapsed, True
                self._team.stop.heed_clocks(self.job.wall_time)  # Only now, so that every run gets somewhere.
                self._tell(point, (samples_done(self.job, point) - samples) / elapsed)
                if not met:
                    self._team.check_stop()
                    self._save_after(self._next_checkpoint)
        self._save_after(self._next_spare_checkpoint)

    def close(self) -> Report:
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

    def _next_stage(self, point: Point) -> bool:
        """Decided on one rank, since different processors might round differently."""
        more, point.goal, point.rows[-1] = self._world.from_root(
            lambda: (plan_next(self.job, point), point.goal, point.rows[-1])
        )
        return more

    def _save_after(self, moment: float) -> None:
        began = time.monotonic()
        if self._checkpoints and self._world.broadcast(self._ledger.unsaved and began >= moment):
            self._checkpoints.save(lambda: self._ledger.record(self._world.size, self._details()), self._live)
            self._ledger.unsaved = False
            ended = time.monotonic()
            self._next_checkpoint = ended + self.job.checkpoint_every
            self._next_spare_checkpoint = ended + min(THRIFT * (ended - began), self.job.checkpoint_every)

    def _tell(self, point: Point, rate: float) -> None:
        began = time.monotonic()
        if self._progress is None or began < self._next_progress:
            return
        pair, unfinished = (point.level, point.slices), self._ledger.unfinished()
        self._progress(
            Progress(
                self.job,
                self._world.size,
                self._details()["writer"],
                self._resumed,
                *pair,
                points_left=len(set(unfinished) - {pair}),
                samples=samples_done(self.job, point),
                expected=expected_samples(self.job, point),
                rate=rate,
                results=lambda: self._ledger.results(pair),
            )
        )
        self._next_progress = began + min(THRIFT * (time.monotonic() - began), 10)

    def _details(self) -> dict[str, Any]:
        return {"writer": self._checkpoints.writer if self._checkpoints else None}

    def _report(self) -> Report:
        report = self._ledger.report(self._world.size, self._details())
        if report.complete:
            return report
        return replace(
            report, details=report.details | {"stopped_by": self._team.stop.reason or "another rank"}
        )
