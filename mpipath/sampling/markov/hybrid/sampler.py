"""The Markov chains of a job with a calculator: how their points are planned, and their force calls counted."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mpipath.action.chin import FACTORIZATIONS
from mpipath.results.result import ChainDiagnostics, Result
from mpipath.sampling.markov.hybrid.notes import HybridNotes
from mpipath.sampling.markov.layout import SWEEPS, Layout
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.markov.sampler import MarkovSampler
from mpipath.sampling.protocol import ForceCalls, Kernel, Point, Tally

if TYPE_CHECKING:
    from mpipath.sampling.markov.kernel import Setup


def _counted(point: Point, name: str) -> int:
    layout = Layout.named(point.columns)
    return int(layout.record(point.rows)[0][:, layout.records[0].counters.index(name)].sum())


def _force_calls(point: Point) -> int:
    return int(point.notes.findings.calls) + _counted(point, "force_calls")


class HybridSampler(MarkovSampler):
    notes_type = HybridNotes

    def choose_points(self) -> list[tuple[int, int]]:
        from mpipath.sampling.markov.hybrid.trial import choose_slices
        from mpipath.sampling.markov.pilot import CLASSICAL

        job = self.job
        if job.classical:
            return [CLASSICAL]
        return [(level, n) for level in job.levels for n in job.slices or [choose_slices(job, level)]]

    def prepare(
        self, level: int, slices: int, notes: MarkovNotes | None, columns: tuple[str, ...] = ()
    ) -> tuple[Point, "Setup"]:
        from mpipath.sampling.markov.hybrid.plan import first_notes
        from mpipath.sampling.markov.plan import blank_point

        notes = notes or first_notes(self.job, level, slices)
        assert isinstance(notes, HybridNotes)
        return blank_point(self.job, level, slices, notes, columns, np.array([notes.findings.start]))

    def kernel(self, point: Point, setup: "Setup") -> Kernel:
        from mpipath.sampling.markov.hybrid.kernel import HybridKernel

        return HybridKernel(point, setup, self._seed(point))

    def progress(self, point: Point) -> Tally:
        tally, notes, made = super().progress(point), point.notes, _force_calls(point)
        sweeps = int(point.rows[:, SWEEPS].sum())
        guess = notes.findings.calls_for_each_bead * point.slices * len(FACTORIZATIONS[point.level].flights)
        each = (_counted(point, "force_calls") + 16 * guess) / (sweeps + 16)
        if tally.samples > 16:
            each = _counted(point, "measuring_force_calls") / tally.samples
        left = (
            tally.expected
            - tally.samples
            + max((2 - notes.settled) * notes.record_from * len(point.rows) - sweeps, 0)
        )
        return replace(
            tally, force_calls=ForceCalls(made, made + (0 if tally.finished else round(each * left)))
        )

    def analyse(self, point: Point) -> list[Result]:
        calls: dict[str, Any] = {
            "force_calls": _force_calls(point),
            "measuring_force_calls": _counted(point, "measuring_force_calls"),
        }
        return [
            replace(row, diagnostics=replace(row.diagnostics, **calls))
            if isinstance(row.diagnostics, ChainDiagnostics)
            else row
            for row in super().analyse(point)
        ]

    def pool(self, points: Sequence[Point]) -> Point:
        first = points[0].notes
        for notes in (point.notes for point in points):
            rise = (notes.energy_offset - first.energy_offset) / first.energy_unit
            if not first.findings.probe.agrees(rise, notes.findings.probe.gradient):
                raise ValueError("another potential")
        pooled = super().pool(points)
        findings = replace(first.findings, calls=sum(point.notes.findings.calls for point in points))
        return replace(pooled, notes=replace(pooled.notes, findings=findings))
