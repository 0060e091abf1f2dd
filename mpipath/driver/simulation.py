"""A run as its ranks see it together: which point is next, when to save, and when to report."""

import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mpipath.activity import doing
from mpipath.cluster.processors import processor_kinds
from mpipath.cluster.ranks import SHORT_LOOP_SECONDS, Ranks
from mpipath.cluster.schedule import Round, Rounds
from mpipath.cluster.share import Share, needing_memory_for
from mpipath.cluster.stopping import Stopped
from mpipath.driver.forces import Forces
from mpipath.driver.progress import Forecast, Meter, Progress
from mpipath.driver.run_state import RunState
from mpipath.errors import CalculatorError
from mpipath.problem.job import Job
from mpipath.problem.scan import State
from mpipath.results.report import Report
from mpipath.sampling.protocol import DONE, Counts, Kernel, Point, side_by_side
from mpipath.sampling.samplers import ensemble_of, resolved, sampler_for
from mpipath.storage.checkpoints import Checkpoints, Live
from mpipath.storage.hdf5 import damaged
from mpipath.storage.record import PointKey, Record

OVERHEAD = 200
"""Progress reports get one part in this many of the time."""
REWRITING = 20
"""Writing a scan's whole file gets one part in this many. The checkpoints in between have the live point alone."""


class Simulation:
    """Every method is collective. Rank 0 keeps the state and decides; the others hold their own streams."""

    def __init__(
        self,
        ranks: Ranks,
        job: Job,
        checkpoints: Checkpoints | None,
        overwrite: bool,
        progress: Callable[[Progress], None] | None,
        forces: Forces | None = None,
    ) -> None:
        self._ranks, self._world, self._checkpoints = ranks, ranks.world, checkpoints
        self._job, self._progress, self._resumed = job, progress, False
        self._live: list[Live] = []
        """One point, or those that are sampled together."""
        self._crew = forces.crew if forces else None
        self._journal = forces.journal if forces else None
        self._forecast = Forecast({})
        self._next_checkpoint = self._next_whole = self._next_progress = 0.0
        self._processors = processor_kinds(self._world)
        self._state: RunState = ranks.on_root(lambda: self._first_state(overwrite), stoppable=False)
        """None on the other ranks."""

    def run(self) -> Report:
        """Sample every unfinished point, or as much as there is time for."""
        with suppress(Stopped):
            self._settle_job()
            if self._crew:
                self._ranks.on_root(lambda: self._state.require_same_potential())
            self._settle_points()
            work = self._ranks.from_root(
                lambda: {
                    self._state.sampled_with(key): self._state.work_left(key)
                    for key in self._state.unfinished()
                }
            )
            self._forecast = Forecast({keys[0]: left for keys, left in work.items()})
            for keys in work:
                self._forecast.take_up(keys[0])
                self._run_points(keys)
        self._save_the_rest()
        if self._checkpoints and self._world.any(self._world.is_root and self._checkpoints.has_parts):
            self._save(whole=True)
        if (
            self._journal
            and not self._state.unplanned()
            and self._state.points.keys() >= set(self._state.plan)
        ):
            self._journal.discard()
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
        unplanned, began = self._world.from_root(lambda: self._state.unplanned()), time.monotonic()
        for done, state in enumerate(unplanned):
            if done and time.monotonic() - began > SHORT_LOOP_SECONDS:
                self._ranks.stop.heed_clocks()  # What has been chosen is saved, so the run has got somewhere.
            with doing(f"planning point {done + 1} of {len(unplanned)}") if unplanned[1:] else nullcontext():
                self._choose_points(state)

    def _choose_points(self, state: State) -> None:
        keys = self._ranks.on_root(lambda: self._state.choose_points(state))
        if self._world.is_root:
            self._state.plans[state], self._state.unsaved = keys, True

    def _run_points(self, keys: Sequence[PointKey]) -> None:
        """Derive on one rank, compile on each, and sample on all. Only rank 0's `points` have the rows."""
        points: Any
        points, setups = zip(
            *(self._ranks.on_root(partial(self._take_up, key)) or (None, None) for key in keys), strict=True
        )
        headings, setups = self._world.from_root(
            lambda: ([replace(point, rows=point.rows[:0].copy()) for point in points], setups)
        )
        kernel = self._ranks.everywhere(
            lambda: ensemble_of([sampler_for(self._job.at(*key.state)) for key in keys]).kernel(
                headings, setups
            )
        )
        self._ranks.check_stop()
        self._live = []  # The last point's streams make room for this one's.
        with needing_memory_for(self._job.streams):
            self._run_streams(keys, points if self._world.is_root else headings, headings, kernel)

    def _run_streams(
        self, keys: Sequence[PointKey], points: Sequence[Point], headings: Sequence[Point], kernel: Kernel
    ) -> None:
        rows = np.hstack([point.rows for point in points]) if points[1:] else points[0].rows
        share = Share(self._world, kernel, rows)
        self._live = [
            Live(key, share, place) for key, place in zip(keys, side_by_side(headings), strict=True)
        ]
        for live, point in zip(self._live, points, strict=True):
            if self._checkpoints:
                with doing("reading the checkpoint"):
                    self._checkpoints.restore(live)
            if self._world.is_root:
                self._state.points[live.key] = replace(point, rows=rows[:, live.section.columns])
        helped = self._crew is not None and self._world.size > self._job.streams
        rounds = Rounds(self._ranks, kernel, share, self._job.checkpoint_every, dealing=not helped)
        try:
            with self._crew.led_by(self._job.streams) if self._crew else nullcontext():
                self._sample(headings, rounds)
        except CalculatorError as error:
            self._save()
            if self._checkpoints:
                error.args = (
                    f"{error}. The chains are saved in {self._job.output!r}: run the same command to go on",
                )
            raise
        self._save_the_rest()  # The configurations leave the ranks' memory with their point.

    def _take_up(self, key: PointKey) -> tuple[Point, Any]:
        """The point as far as it has got, and its set-up."""
        stored = self._state.points.get(key)
        notes, columns = (stored.notes, stored.columns) if stored else (None, ())
        with needing_memory_for(self._job.streams, only_rows=True):
            point, setup = self._state.sampler(key.state).prepare(key.level, key.slices, notes, columns)
        if stored is None:
            return point, setup
        if stored.columns != point.columns:
            raise damaged(str(self._job.output), "its rows have other columns than this job measures")
        return replace(stored, notes=point.notes), setup

    def _sample(self, headings: Sequence[Point], rounds: Rounds) -> None:
        """Take the point through its stages, with checkpoints, until it is finished or the ranks stop."""
        key, is_root = self._live[0].key, self._world.is_root
        meter = Meter(self._state.sampler(key.state), self._state.points[key]) if is_root else None
        last: Round | None = None
        clock = time.monotonic()
        while (goals := self._next_stage(headings)) is not None:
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

    def _next_stage(self, headings: Sequence[Point]) -> Counts | None:
        """Decided on one rank, since different processors might round differently."""

        def decide() -> tuple[Any, ...]:
            before = [(heading.goal, heading.notes.to_json()) for heading in headings]
            points = [self._state.points[live.key] for live in self._live]
            goals = ensemble_of([self._state.sampler(live.key.state) for live in self._live]).plan_next(
                points
            )
            self._state.unsaved |= [(point.goal, point.notes.to_json()) for point in points] != before
            return goals, [(point.goal, point.notes) for point in points], points[0].rows[:, DONE] == 0

        goals, decided, blank = self._ranks.from_root(decide, stoppable=False)
        for heading, (goal, notes) in zip(headings, decided, strict=True):
            heading.goal, heading.notes = goal, notes
        self._live[0].share.begin_again(blank)
        return goals

    def _heed(self, last: Round) -> None:
        if last.stopping:
            raise Stopped
        if last.saving:
            self._save()

    def _checkpoint_is_due(self) -> bool:
        return self._world.is_root and time.monotonic() >= self._next_checkpoint

    def _save_the_rest(self) -> None:
        """Bring rank 0 up to date, and save if anything is unsaved."""
        if self._live:
            self._live[0].share.collect()
        if self._world.any(self._world.is_root and self._state.unsaved):
            self._save()

    def _save(self, whole: bool = False) -> None:
        began, live, checkpoints = time.monotonic(), self._live, self._checkpoints
        if checkpoints is None:
            return
        whole = (
            whole
            or len(live) != 1
            or not self._world.from_root(
                lambda: len(self._state.points) > 1 and began < self._next_whole and checkpoints.may_add_part
            )
        )

        def record() -> Record:
            if live and not whole:
                return self._state.part(live[0].key, self._world.size, self._details())
            return self._state.record(self._world.size, self._details())

        with doing("writing the checkpoint"):
            if live:
                live[0].share.collect()
            checkpoints.save(record, live, whole)
        if self._world.is_root:
            self._state.unsaved = False
        ended = time.monotonic()
        self._next_checkpoint = ended + self._job.checkpoint_every
        if whole:
            self._next_whole = ended + REWRITING * (ended - began)

    def _tell(self, key: PointKey, meter: Meter, last: Round) -> None:
        began = time.monotonic()
        if self._progress is None or began < self._next_progress:
            return
        samples, expected, rate = meter.reading(last.work_left)
        progress = Progress(
            self._job,
            self._world.size,
            self._details()["writer"],
            self._resumed,
            key.level,
            key.slices,
            points_left=self._forecast.points_left,
            samples=samples,
            expected=expected,
            rate=rate,
            results=lambda: self._state.results(key),
            time=key.time,
            processors=self._processors,
            force_calls=meter.force_calls(),
            scan=key.scan,
            equilibration=None if samples else meter.equilibration(last.work_left),
        )
        rest = self._forecast.seconds_for_the_rest(progress.seconds_left)
        self._progress(replace(progress, seconds_for_the_rest=rest))
        self._next_progress = began + min(OVERHEAD * (time.monotonic() - began), 10)

    def _details(self) -> dict[str, Any]:
        mixed = {"processors": list(self._processors)} if len(self._processors) > 1 else {}
        return {"writer": self._checkpoints.writer if self._checkpoints else None} | mixed

    def _report(self) -> Report:
        report = self._state.report(self._world.size, self._details())
        if report.complete:
            return report
        stop = self._ranks.stop
        step = {"stopped_while": stop.interrupts} if stop.interrupts else {}
        return replace(report, details=report.details | {"stopped_by": stop.reason or "another rank"} | step)
