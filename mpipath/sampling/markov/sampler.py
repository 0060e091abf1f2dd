"""`markov` behind the protocol of a sampler. Reading a file loads no compiler."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mpipath.problem.job import Job
from mpipath.results.result import Result
from mpipath.sampling.markov import stages
from mpipath.sampling.markov.catalogue import observable_names
from mpipath.sampling.markov.checks.doubts import with_doubts
from mpipath.sampling.markov.layout import RECORDED, RECORDS, SINCE
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.markov.pooling import with_common_columns
from mpipath.sampling.markov.statistics.analysis import analyse
from mpipath.sampling.protocol import Counts, Kernel, Point, Rows, Tally

if TYPE_CHECKING:
    from mpipath.sampling.markov.kernel import Setup

MOST_POOLED = 256
"""The rows of a merged point. Beyond that, each further chain joins the shortest row, bin by bin."""


@dataclass(frozen=True)
class MarkovSampler:
    job: Job
    notes_type: ClassVar[type[MarkovNotes]] = MarkovNotes

    @property
    def observables(self) -> list[str]:
        return observable_names(self.job.problem)

    def choose_points(self) -> list[tuple[int, int]]:
        from mpipath.sampling.markov.ground_state import warmer_time
        from mpipath.sampling.markov.plan import choose_points

        return choose_points(self._at(warmer_time(self.job)))

    def _at(self, time: float | None) -> Job:
        return self.job.at(time) if time else self.job

    def prepare(
        self, level: int, slices: int, notes: MarkovNotes | None, columns: tuple[str, ...] = ()
    ) -> tuple[Point, "Setup"]:
        from mpipath.sampling.markov.ground_state import warmer_time, with_warmth
        from mpipath.sampling.markov.plan import prepare

        time = notes.sampled_time if notes else warmer_time(self.job)
        point, setup = prepare(self._at(time), level, slices, notes, columns)
        if time and not notes:
            point.notes = with_warmth(point.notes, self._at(time))
        return point, setup

    def kernel(self, point: Point, setup: "Setup") -> Kernel:
        from mpipath.sampling.markov.kernel import MarkovKernel

        return MarkovKernel(point, setup, self._seed(point))

    def _seed(self, point: Point) -> np.random.SeedSequence:
        from mpipath.sampling.random.generators import point_seed

        assert self.job.seed is not None
        time = self.job.time if self.job.temperature else None
        return point_seed(self.job.seed, point.level, point.slices, time)

    def plan_next(self, point: Point) -> Counts | None:
        return stages.plan_next(self._at(point.notes.sampled_time), point)

    def progress(self, point: Point) -> Tally:
        job = self._at(point.notes.sampled_time)
        done, finished = stages.samples_done(point), stages.is_finished(job, point)
        return Tally(done, done if finished else stages.expected_samples(job, point), finished)

    def analyse(self, point: Point) -> list[Result]:
        """A point from a file that is older than the checks gets them now."""
        if not point.notes.examined:
            from mpipath.sampling.markov.examination import examined

            point = replace(point, notes=examined(self.job.problem, point.level, point.slices, point.notes))
        rows = with_doubts(analyse(self._at(point.notes.sampled_time), point), point.notes.doubts)
        return [
            replace(row, curves=tuple(replace(each, time=self.job.time) for each in row.curves))
            for row in rows
        ]

    def pool(self, points: Sequence[Point]) -> Point:
        points = with_common_columns(self.job.problem, points)
        first = points[0]
        if len({(point.notes.pair_action, point.notes.sampled_time) for point in points}) > 1:
            raise ValueError("another action")
        rows = np.vstack([point.rows[point.rows[:, SINCE] == point.notes.record_from] for point in points])
        pooled = rows[:MOST_POOLED].copy()
        for row in rows[MOST_POOLED:]:
            pooled[pooled[:, RECORDS + RECORDED].argmin()] += row
        pooled[:, SINCE] = shortest = min(point.notes.record_from for point in points)
        notes = replace(first.notes, record_from=shortest, examined=all(p.notes.examined for p in points))
        notes = notes.cautioned(caution for point in points for caution in point.notes.cautions)
        return replace(first, rows=pooled, goal=sum(point.goal for point in points), notes=notes)

    def read_notes(self, stored: Mapping[str, Any], rows: Rows) -> MarkovNotes:
        if self.job.seed is not None and len(rows) != self.job.streams:
            raise ValueError("the rows are not one for each chain")
        return self.notes_type.from_json(stored)
