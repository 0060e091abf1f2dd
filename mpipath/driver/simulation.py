"""A run as its ranks see it together: which point is next, when to save, and when to report."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from mpipath.activity import doing
from mpipath.cluster.processors import processor_kinds
from mpipath.cluster.ranks import Ranks
from mpipath.cluster.schedule import Round, Rounds
from mpipath.cluster.share import Share
from mpipath.cluster.stopping import Stopped
from mpipath.driver.progress import Meter, Progress
from mpipath.driver.run_state import RunState
from mpipath.problem.job import Job
from mpipath.results.report import Report
from mpipath.sampling.protocol import DONE, Counts, Point
from mpipath.sampling.samplers import resolved, sampler_for
from mpipath.storage.checkpoints import Checkpoints, Live
from mpipath.storage.hdf5 import damaged
from mpipath.storage.record import PointKey

OVERHEAD = 200
"""Progress reports, and the extra checkpoints between points, each get one part in this many of the time."""


class Simulation:
    """Every method is collective. Rank 0 keeps the state and decides; the others hold their own streams."""

    def __init__(
        self,
        ranks: Ranks,
        job: Job,
        checkpoints: Checkpoints | None,
        overwrite: bool,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self._ranks, self._world, self._checkpoints = ranks, ranks.world, checkpoints
        self._job, self._progress, self._resumed = job, progress, False
        self._live: Live | None = None
        self._next_checkpoint = self._next_spare_checkpoint = self._next_progress = 0.0
        self._processors = processor_kinds(self._world)
        self._state: RunState = ranks.on_root(lambda: self._first_state(overwrite), stoppable=False)
        """None on the other ranks."""

    def run(self) -> Report:
        """Sample every unfinished point, or as much as there is time for."""
        with suppress(Stopped):
            self._settle_job()
            self._settle_points()
            for key in self._ranks.from_root(lambda: self._state.unfinished()):
                self._run_point(key)
        self._save_after(0)
        return self._ranks.from_root(self._report, stoppable=False)

    def _first_state(self, overwrite: bool) -> RunState:
        with doing("reading the checkpoint"):
            record = self._checkpoints.resume() if self._checkpoints and not overwrite else None
        self._resumed = record is not None
        return RunState.resumed(self._job, record) if record else RunState.fresh(self._job)

    def _settle_job(self) -> None:
        """Give every rank the job with its seed and its sampler. Once a point is begun, the sampler stays."""
        self._job = self._ranks.from_root(
            lambda: self._state.job if self._state.points else resolved(self._state.job)
        )
        if self._world.is_root and self._job.sampler != self._state.job.sampler:
            self._state = RunState.fresh(self._job)

    def _settle_points(self) -> None:
        for moment in self._world.from_root(lambda: self._state.unplanned()):
            self._choose_points(moment)

    def _choose_points(self, moment: float) -> None:
        keys = self._ranks.on_root(lambda: self._state.choose_points(moment))
        if self._world.is_root:
            self._state.plans[moment], self._state.unsaved = keys, True

    def _run_point(self, key: PointKey) -> None:
        """Derive on one rank, compile on each, and sample on all. Only rank 0's `point` has the rows."""
        point: Any
        point, setup = self._ranks.on_root(partial(self._take_up, key)) or (None, None)
        heading, setup = self._world.from_root(lambda: (replace(point, rows=point.rows[:0].copy()), setup))
        kernel = self._ranks.everywhere(lambda: sampler_for(self._job.at(key.time)).kernel(heading, setup))
        self._ranks.check_stop()
        self._live = None  # The last point's streams make room for this one's.
        live = self._live = Live(key, Share(self._world, kernel, (point or heading).rows))
        if self._checkpoints:
            with doing("reading the checkpoint"):
                self._checkpoints.restore(live)
        if self._world.is_root:
            self._state.points[key] = point
        self._sample(live, heading, Rounds(self._ranks, kernel, live.share, self._job.checkpoint_every))
        # Configurations leave the ranks' memory with their point, so they cannot wait for a later checkpoint.
        self._save_after(0 if live.share.streams.configurations else self._next_spare_checkpoint)

    def _take_up(self, key: PointKey) -> tuple[Point, Any]:
        """The point as far as it has got, and its set-up."""
        stored = self._state.points.get(key)
        point, setup = self._state.sampler(key.time).prepare(key.level, key.slices, stored and stored.notes)
        if stored is None:
            return point, setup
        if stored.columns != point.columns:
            raise damaged(str(self._job.output), "its rows have other columns than this job measures")
        return replace(stored, notes=point.notes), setup

    def _sample(self, live: Live, heading: Point, rounds: Rounds) -> None:
        """Take the point through its stages, with checkpoints, until it is finished or the ranks stop."""
        key, is_root = live.key, self._world.is_root
        meter = Meter(self._state.sampler(key.time), self._state.points[key]) if is_root else None
        last: Round | None = None
        clock = time.monotonic()
        while (goals := self._next_stage(live, heading)) is not None:
            if last:  # The end of a stage is a time to stop or to save only if another follows.
                self._heed(last)
            if meter:
                meter.begin_stage(goals)
            for last in rounds.toward(goals, self._checkpoint_is_due):
                if meter:
                    before, clock = clock, time.monotonic()
                    self._state.seconds, self._state.unsaved = self._state.seconds + clock - before, True
                    self._tell(key, meter, last)
                if last.work_left:
                    self._heed(last)

    def _next_stage(self, live: Live, heading: Point) -> Counts | None:
        """Decided on one rank, since different processors might round differently."""

        def decide() -> tuple[Any, ...]:
            point = self._state.points[live.key]
            goals = self._state.sampler(live.key.time).plan_next(point)
            self._state.unsaved |= (point.goal, point.notes.to_json()) != before
            return goals, point.goal, point.notes, point.rows[:, DONE] == 0

        before = (heading.goal, heading.notes.to_json())
        goals, heading.goal, heading.notes, blank = self._ranks.from_root(decide, stoppable=False)
        live.share.begin_again(blank)
        return goals

    def _heed(self, last: Round) -> None:
        if last.stopping:
            raise Stopped
        if last.saving:
            self._save()

    def _checkpoint_is_due(self) -> bool:
        return self._world.is_root and time.monotonic() >= self._next_checkpoint

    def _save_after(self, moment: float) -> None:
        """Bring rank 0 up to date, and save what is unsaved if its clock has passed the moment."""
        if self._live:
            self._live.share.collect()
        if self._world.any(self._world.is_root and self._state.unsaved and time.monotonic() >= moment):
            self._save()

    def _save(self) -> None:
        began = time.monotonic()
        if self._checkpoints is None:
            return
        with doing("writing the checkpoint"):
            if self._live:
                self._live.share.collect()
            self._checkpoints.save(lambda: self._state.record(self._world.size, self._details()), self._live)
        if self._world.is_root:
            self._state.unsaved = False
        ended, every = time.monotonic(), self._job.checkpoint_every
        self._next_checkpoint = ended + every
        self._next_spare_checkpoint = ended + min(OVERHEAD * (ended - began), every)

    def _tell(self, key: PointKey, meter: Meter, last: Round) -> None:
        began = time.monotonic()
        if self._progress is None or began < self._next_progress:
            return
        samples, expected, rate = meter.reading(last.work_left)
        self._progress(
            Progress(
                self._job,
                self._world.size,
                self._details()["writer"],
                self._resumed,
                key.level,
                key.slices,
                points_left=len(set(self._state.unfinished()) - {key}),
                samples=samples,
                expected=expected,
                rate=rate,
                results=lambda: self._state.results(key),
                time=key.time,
                processors=self._processors,
            )
        )
        self._next_progress = began + min(OVERHEAD * (time.monotonic() - began), 10)

    def _details(self) -> dict[str, Any]:
        mixed = {"processors": list(self._processors)} if len(self._processors) > 1 else {}
        return {"writer": self._checkpoints.writer if self._checkpoints else None} | mixed

    def _report(self) -> Report:
        report = self._state.report(self._world.size, self._details())
        if report.complete:
            return report
        return replace(
            report, details=report.details | {"stopped_by": self._ranks.stop.reason or "another rank"}
        )
