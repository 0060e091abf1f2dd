"""`guided` and `bridge` behind the protocol of a sampler. Reading a file loads no compiler."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mpipath.problem.job import Job
from mpipath.results.result import Result
from mpipath.sampling.direct.notes import DirectNotes
from mpipath.sampling.direct.planning import goals
from mpipath.sampling.direct.statistics import moments
from mpipath.sampling.direct.statistics.analysis import analyse
from mpipath.sampling.direct.statistics.common_terms import on_common_terms
from mpipath.sampling.protocol import Counts, Kernel, Point, Rows, Tally

if TYPE_CHECKING:
    from mpipath.sampling.direct.setup import Setup


@dataclass(frozen=True)
class DirectSampler:
    job: Job

    @property
    def observables(self) -> list[str]:
        return self.job.problem.observables

    def choose_points(self) -> list[tuple[int, int]]:
        from mpipath.sampling.direct.plan import choose_points

        return choose_points(self.job)

    def prepare(
        self, level: int, slices: int, notes: DirectNotes | None, columns: tuple[str, ...] = ()
    ) -> tuple[Point, "Setup"]:
        from mpipath.sampling.direct.plan import prepare

        setup = prepare(self.job, level, slices, notes)
        point = setup.new_point(self.job)
        return replace(point, notes=notes.completed_by(setup.notes)) if notes else point, setup

    def kernel(self, point: Point, setup: "Setup") -> Kernel:
        from mpipath.sampling.direct.kernel import DirectKernel

        return DirectKernel(setup, self.job, point)

    def plan_next(self, point: Point) -> Counts | None:
        return goals.row_goals(self.job, point) if goals.plan_next(self.job, point) else None

    def progress(self, point: Point) -> Tally:
        job = self.job
        done, finished = goals.samples_done(job, point), goals.is_finished(job, point)
        planned = (
            goals.expected_samples(job, point) if job.has_target else goals.rounded(job, job.sample_limit)
        )
        return Tally(done, done if finished else max(done, planned), finished)

    def analyse(self, point: Point) -> list[Result]:
        return analyse(self.job, point)

    def pool(self, points: Sequence[Point]) -> Point:
        if any(point.columns != points[0].columns for point in points):
            raise ValueError("other measurements")
        points = on_common_terms(self.job, points)
        first = points[0]
        empty = np.zeros((self.job.streams + 1, len(first.columns)))
        rows = moments.pool([*(point.rows for point in points), empty])
        return replace(first, rows=rows, goal=sum(point.goal for point in points))

    def read_notes(self, stored: Mapping[str, Any], rows: Rows) -> DirectNotes:
        if len(rows) != self.job.streams + 1:
            raise ValueError("the rows are not one for each stream")
        return DirectNotes.from_json(stored)
