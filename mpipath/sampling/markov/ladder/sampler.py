"""A sampler of chains with further rungs. It knows those of the isotopes only as points of jobs with other masses."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby, islice
from typing import TYPE_CHECKING, Any

import numpy as np

from mpipath.activity import doing
from mpipath.problem.job import Job
from mpipath.problem.scan import point_seed
from mpipath.results.result import Result
from mpipath.sampling.markov.ladder import tempering
from mpipath.sampling.markov.ladder.isotopes import substitutions
from mpipath.sampling.markov.layout import LADDER, SWEEPS
from mpipath.sampling.protocol import Counts, ForceCalls, Point, Sampler, Section, Tally

if TYPE_CHECKING:
    from mpipath.sampling.markov.ladder.kernel import LadderKernel

OWN, SWAPS = "", "swaps"
"""The names of two sections of a row. The others are `mass0`, `mass1`, ..."""


def sections(columns: Sequence[str]) -> dict[str, Section]:
    """By name, in their order."""
    found, start = {}, 0
    for name, members in groupby(
        columns, lambda each: each.split("/")[1] if each.startswith(LADDER) else OWN
    ):
        found[name] = Section(slice(start, start := start + len(list(members))), name and f"{name}_")
    return found


def _heading(name: str) -> str:
    return name and f"{LADDER}{name}/"


def _joined(points: dict[str, Point], notes: Any) -> Point:
    columns = tuple(_heading(name) + column for name, point in points.items() for column in point.columns)
    rows = np.hstack([point.rows for point in points.values()])
    return replace(points[OWN], columns=columns, rows=rows, notes=notes)


def _with_all_force_calls(results: list[Result], rungs: Sequence[Any]) -> list[Result]:
    if not all(rung and rung.force_calls for rung in rungs):
        return results
    sums = {
        name: sum(getattr(rung, name) for rung in rungs) for name in ("force_calls", "measuring_force_calls")
    }
    return [replace(row, diagnostics=replace(rungs[0], **sums)) for row in results]


class LadderSampler:
    """Whatever concerns the point's own chains alone is left to their sampler, which ignores the other columns."""

    def __init__(self, job: Job, chains: Callable[[Job], Sampler]) -> None:
        self.job, self._chains, self._own = job, chains, chains(job)
        self._substitutions = substitutions(job.problem)

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self)["_own"], name)

    def _variant(self, number: int, **changes: Any) -> Job:
        """A rung's job, which has a seed of its own and measures nothing optional."""
        seed = None if self.job.seed is None else point_seed(self.job.seed, {"rung": number})
        return self.job.varied(seed, averages=(), correlations=(), measure=(), isotopes=(), **changes)

    @cached_property
    def _masses(self) -> dict[str, Job]:
        masses = [mass for each in self._substitutions for mass in each.masses()]
        return {f"mass{n}": self._variant(n, mass=mass) for n, mass in enumerate(masses)}

    def _sampler(self, name: str) -> Sampler:
        return self._chains(self._masses[name]) if name in self._masses else self._own

    def _split(self, point: Point) -> dict[str, Point]:
        """A point for each section, which shares the rows and is at the same stage."""
        found, stage = {}, {"record_from": point.notes.record_from, "settled": point.notes.settled}
        for name, section in sections(point.columns).items():
            rows, notes = point.rows[:, section.columns], point.notes
            if name in self._masses:
                notes = replace(type(notes).from_json(notes.ladder[name]), **stage)
            columns = tuple(each.removeprefix(_heading(name)) for each in point.columns[section.columns])
            found[name] = replace(point, columns=columns, rows=rows, notes=notes)
        return found

    @property
    def observables(self) -> list[str]:
        return [*self._own.observables, *(each.observable for each in self._substitutions)]

    def choose_points(self) -> list[tuple[int, int]]:
        """A lighter isotope may need more slices."""
        lighter = [job for job in self._masses.values() if job.problem.mass < self.job.problem.mass]
        choices = [self._own.choose_points(), *(self._chains(job).choose_points() for job in lighter)]
        return [max(points, key=lambda point: point[1]) for points in zip(*choices, strict=True)]

    def prepare(
        self, level: int, slices: int, notes: Any, columns: tuple[str, ...] = ()
    ) -> tuple[Point, Any]:
        stored = (
            self._split(Point(level, slices, columns, np.zeros((0, len(columns))), 0, notes)) if notes else {}
        )
        points, setups = {}, {}
        for name in (OWN, *self._masses):
            begun = (stored[name].notes, stored[name].columns) if name in stored else (notes, ())
            with doing("preparing the chains of an isotope" if name else "preparing the chains"):
                points[name], setups[name] = self._sampler(name).prepare(level, slices, *begun)
            if self.job.tempering and not notes:  # The companions swap too, so all need the same slices.
                point = points[name]
                point.notes = replace(
                    point.notes, companion_slices=max(point.notes.companion_slices, slices // 2)
                )
        own = points[OWN]
        ladder = notes.ladder if notes else {name: points[name].notes.to_json() for name in self._masses}
        if self.job.tempering:
            points[SWAPS] = replace(own, columns=tempering.COLUMNS, rows=np.zeros((len(own.rows), 2)))
        return _joined(points, replace(own.notes, ladder=ladder)), setups

    def kernel(self, point: Point, setup: Any) -> "LadderKernel":
        from mpipath.sampling.markov.ladder.kernel import LadderKernel, Rung

        points, places, rungs = self._split(point), sections(point.columns), []
        for name in setup:
            kernel: Any = self._sampler(name).kernel(points[name], setup[name])
            rungs.append(Rung(kernel, places[name], points[name], point))
        return LadderKernel(rungs, [], self.swap_seed(point, "stages"))

    def swap_seed(self, point: Point, purpose: str) -> int:
        assert self.job.seed is not None
        return point_seed(
            self.job.seed, {purpose: self.job.time, "level": point.level, "slices": point.slices}
        )

    def _rungs_are_ready(self, point: Point) -> bool:
        """Whether the other rungs would end their equilibration with the stage that has just been finished."""
        rungs = {name: rung for name, rung in self._split(point).items() if name in self._masses}
        for name, rung in rungs.items():
            self._sampler(name).plan_next(rung)
        return all(rung.notes.settled for rung in rungs.values())

    def decide(self, point: Point) -> None:
        """Set the point's goal and its stage, as they would be if it went on by itself."""
        notes = point.notes
        testing = not notes.settled and point.rows[:, SWEEPS].min() >= 2 * notes.record_from
        ready = not testing or self._rungs_are_ready(point)
        self._own.plan_next(point)
        point.notes = replace(point.notes, settled=point.notes.settled and ready)

    def plan_next(self, point: Point) -> Counts | None:
        return tempering.Together([self]).plan_next([point])

    def progress(self, point: Point) -> Tally:
        """The force calls are those of all the rungs."""
        tally = self._own.progress(point)
        if tally.force_calls is None:
            return tally
        calls = [
            self._sampler(name).progress(rung).force_calls or (0, 0)
            for name, rung in self._split(point).items()
        ]
        return replace(tally, force_calls=ForceCalls(*map(sum, zip(*calls, strict=True))))

    def analyse(self, point: Point) -> list[Result]:
        points = self._split(point)
        own, *masses = (self._sampler(name).analyse(points[name]) for name in (OWN, *self._masses))
        found, rungs = list(own), iter(masses)
        found += [each.result(own, list(islice(rungs, len(each.masses())))) for each in self._substitutions]
        found = _with_all_force_calls(found, [results[0].diagnostics for results in (own, *masses)])
        return tempering.with_swaps(found, points[SWAPS].rows) if SWAPS in points else found

    def pool(self, points: Sequence[Point]) -> Point:
        split, pooled = [self._split(point) for point in points], dict[str, Point]()
        if any(each.keys() != split[0].keys() for each in split):
            raise ValueError("other stages")
        for name in split[0]:
            members = [each[name] for each in split]
            if name == SWAPS:
                rows = np.zeros((len(pooled[OWN].rows), 2))
                rows[0] = sum(member.rows.sum(axis=0) for member in members)
                pooled[name] = replace(members[0], rows=rows)
            else:
                pooled[name] = self._sampler(name).pool(members)
        return _joined(pooled, pooled[OWN].notes)
