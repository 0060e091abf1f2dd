"""A sampler of chains with further rungs. It knows those of the isotopes only as points of jobs with other masses."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from itertools import islice, pairwise
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np

from mpipath.activity import doing
from mpipath.problem.job import Job
from mpipath.problem.scan import point_seed
from mpipath.results.result import Result
from mpipath.sampling.markov.ladder import free_energy, tempering
from mpipath.sampling.markov.ladder.isotopes import Substitution, substitutions
from mpipath.sampling.markov.ladder.sections import OWN, STAGE, SWAPS, joined, sections, split
from mpipath.sampling.markov.layout import SWEEPS, Layout
from mpipath.sampling.markov.statistics.records import Records
from mpipath.sampling.protocol import Counts, ForceCalls, Point, Sampler, Tally

if TYPE_CHECKING:
    from mpipath.sampling.markov.ladder.kernel import LadderKernel

COST_OF_A_STAGE, DEARER = 0.8, 1.6
"""Against the point's own chains, which measure more; and what a default run may cost against one with none."""
FEWEST_SWEEPS = 2**12
LONGEST_EQUILIBRATION = 1024
"""That the stages may ask for, unless the measurement is longer still."""


def _plan(point: Point) -> free_energy.Stages:
    return free_energy.Stages(**point.notes.ladder["free_energy"])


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
        optional = ("averages", "correlations", "histograms", "sums", "measure", "isotopes")
        return self.job.varied(seed, **dict.fromkeys(optional, ()), **changes)

    @cached_property
    def _masses(self) -> dict[str, Job]:
        masses = [mass for each in self._substitutions for mass in each.masses()]
        return {f"mass{n}": self._variant(n, mass=mass) for n, mass in enumerate(masses)}

    def _sampler(self, name: str) -> Sampler:
        if name.startswith(STAGE):
            return self._chains(self._variant(-1 - int(name.removeprefix(STAGE))))
        return self._chains(self._masses[name]) if name in self._masses else self._own

    def _free_energy(self, points: dict[str, Point]) -> free_energy.FreeEnergy | None:
        stages = [point for name, point in points.items() if name.startswith(STAGE)]
        own = points[OWN]
        return free_energy.FreeEnergy(self.job, _plan(own), own, stages) if stages else None

    @property
    def observables(self) -> list[str]:
        isotopes = (each.observable for each in self._substitutions)
        return [*self._own.observables, *free_energy.observables(self.job.problem), *isotopes]

    def choose_points(self) -> list[tuple[int, int]]:
        """A lighter isotope may need more slices."""
        lighter = [job for job in self._masses.values() if job.problem.mass < self.job.problem.mass]
        choices = [self._own.choose_points(), *(self._chains(job).choose_points() for job in lighter)]
        return [max(points, key=lambda point: point[1]) for points in zip(*choices, strict=True)]

    def prepare(
        self, level: int, slices: int, notes: Any, columns: tuple[str, ...] = ()
    ) -> tuple[Point, Any]:
        stored = split(Point(level, slices, columns, np.zeros((0, len(columns))), 0, notes)) if notes else {}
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
        if not notes:
            own.notes = replace(
                own.notes, ladder={name: points[name].notes.to_json() for name in self._masses}
            )
        if "free_energy" in self.job.measure:
            for index, setup in enumerate(self._stages(own, setups[OWN])):
                name = f"{STAGE}{index}"
                names = Layout.of(setup.parts).names()
                points[name], setups[name] = (
                    replace(own, columns=names, rows=np.zeros((len(own.rows), len(names)))),
                    setup,
                )
        if self.job.tempering:
            points[SWAPS] = replace(own, columns=tempering.COLUMNS, rows=np.zeros((len(own.rows), 2)))
        return joined(points, own.notes), setups

    def _stages(self, own: Point, setup: Any) -> list[Any]:
        """The set-up of each stage of the free energy. A new point gets their plan in its notes."""
        from mpipath.sampling.markov.ladder.spacing import choose_stages, stage_setups

        if "free_energy" not in (notes := own.notes).ladder:
            plan, cautions = choose_stages(self.job.problem, setup, own.level, own.slices, notes)
            affordable = DEARER * notes.default_sweeps / (1 + COST_OF_A_STAGE * len(plan.stages))
            own.notes = replace(
                notes.cautioned(cautions),
                ladder=notes.ladder | {"free_energy": asdict(plan)},
                default_sweeps=min(FEWEST_SWEEPS * ceil(affordable / FEWEST_SWEEPS), notes.default_sweeps),
            )
        return stage_setups(_plan(own), setup)

    def kernel(self, point: Point, setup: Any) -> "LadderKernel":
        from mpipath.sampling.markov.ladder.kernel import LadderKernel, Neighbours, Rung

        points, places, rungs = split(point), sections(point.columns), []
        for name in setup:
            kernel: Any = self._sampler(name).kernel(points[name], setup[name])
            rungs.append(Rung(kernel, places[name], points[name], point))
        stages = [index for index, name in enumerate(setup) if name.startswith(STAGE)]
        neighbours = [Neighbours(first, second, turn=first) for first, second in pairwise(stages)]
        return LadderKernel(rungs, neighbours, self.swap_seed(point, "stages"))

    def swap_seed(self, point: Point, purpose: str) -> int:
        assert self.job.seed is not None
        return point_seed(
            self.job.seed, {purpose: self.job.time, "level": point.level, "slices": point.slices}
        )

    def _rungs_are_ready(self, point: Point) -> bool:
        """Whether the other rungs would end their equilibration with the stage that has just been finished."""
        points, longest = split(point), max(LONGEST_EQUILIBRATION, point.goal // len(point.rows) // 2)
        for name in self._masses:
            self._sampler(name).plan_next(points[name])
        stages = self._free_energy(points) if 4 * point.notes.record_from <= longest else None
        return all(points[name].notes.settled for name in self._masses) and (not stages or stages.is_steady())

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
            for name, rung in split(point).items()
            if name != SWAPS
        ]
        return replace(tally, force_calls=ForceCalls(*map(sum, zip(*calls, strict=True))))

    def analyse(self, point: Point) -> list[Result]:
        points = split(point)
        rows = {name: self._sampler(name).analyse(points[name]) for name in (OWN, *self._masses)}
        found, masses = list(rows[OWN]), iter(self._masses)
        if stages := self._free_energy(points):
            found += stages.results(found[0])
        for each in self._substitutions:
            names = OWN, *islice(masses, len(each.masses()))
            integrand = [
                next(row for row in rows[name] if row.observable == each.integrand) for name in names
            ]
            biases = [
                self._bias(each, name, points[name], row) for name, row in zip(names, integrand, strict=True)
            ]
            found.append(each.result(integrand, np.array(biases)))
        found = _with_all_force_calls(found, [results[0].diagnostics for results in rows.values()])
        return tempering.with_swaps(found, points[SWAPS].rows) if SWAPS in points else found

    @np.errstate(all="ignore")
    def _bias(self, substitution: Substitution, name: str, point: Point, row: Result) -> Sequence[float]:
        if row.value is None:
            return np.nan, np.nan
        records = Records(self._masses.get(name, self.job).problem, point)
        return [each[list(records.observables).index(substitution.integrand)] for each in records.biases]

    def pool(self, points: Sequence[Point]) -> Point:
        if "free_energy" in self.job.measure and not all(
            _plan(each).agrees(_plan(points[0])) for each in points
        ):
            raise ValueError("other stages of the free energy")
        parted, pooled = list(map(split, points)), dict[str, Point]()
        for name in parted[0]:
            members = [each[name] for each in parted]
            if name == SWAPS:
                rows = np.zeros((len(pooled[OWN].rows), 2))
                rows[0] = sum(member.rows.sum(axis=0) for member in members)
                pooled[name] = replace(members[0], rows=rows)
            else:
                pooled[name] = self._sampler(name).pool(members)
        return joined(pooled, pooled[OWN].notes)
