"""A short run of a point with a seed of its own, which shows its sampling and its discretization errors.

Both come as one array: of ln A or ln Z; for closed paths then of TE, C, each average and each correlator. So
neither changes with the units, or with a constant added to V.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import expm1, sqrt

import numpy as np

from mpipath import limits
from mpipath.activity import doing
from mpipath.errors import ComputationError
from mpipath.landscape.natural import natural_units
from mpipath.problem.job import Job
from mpipath.sampling.direct.columns import BLOCK, DENSITY_BINS
from mpipath.sampling.direct.kernel import DirectKernel
from mpipath.sampling.direct.notes import DirectNotes
from mpipath.sampling.direct.planning.costs import compared_levels
from mpipath.sampling.direct.planning.discretization import (
    Array,
    Discretization,
    Paths,
    estimate_discretization,
    measured_values,
)
from mpipath.sampling.direct.planning.goals import row_goals
from mpipath.sampling.direct.planning.wall_layer import pulled_to_a_wall
from mpipath.sampling.direct.setup import Setup, set_up_point
from mpipath.sampling.direct.statistics.analysis import AVERAGES, ENERGY, thermal_estimates
from mpipath.sampling.direct.statistics.diagnostics import scattered_count
from mpipath.sampling.direct.statistics.estimates import Estimate, paths_per_draw, weight_estimate
from mpipath.sampling.protocol import Point, Streams

STREAMS = limits.MIN_STREAMS
"""A pilot has one block in each."""
MOST_NUMBERS = 2**20
"""The coordinates of all the paths that a pilot keeps."""
TYPICAL_SLICES = 8
"""For each natural unit of time, in which ω is at most about 5."""
FINENESS, SINGULAR_WALL_FINENESS = 32, 2
"""Times the typical slices: the most at which the discretization error is measured. At a singular wall it comes
from the paths that reach within √ε, and with short steps a pilot has none."""
FEWEST_EFFECTIVE_PATHS = 10
"""Fewer say nothing of a mean."""
REACHABLE_DECADES = 12
"""No run draws paths rarer than 10^-12."""
SPARSE = 0.05
"""An average to which a larger share of the points contribute has dozens of them in a thousand samples."""
LARGEST_STATED = 10
"""An error in ln Z beyond this is stated as this: nothing is known of the value either way."""


def typical_slices(job: Job) -> int:
    """Slices at which ωε is about 1/2, or less for a short time."""
    return TYPICAL_SLICES * round(natural_units(job.problem).problem.time)


@dataclass(frozen=True)
class Pilot:
    """Each part is worked out when it is first asked for. A weight that is not finite makes it None."""

    job: Job
    setup: Setup

    @cached_property
    def _kernel(self) -> DirectKernel:
        return DirectKernel(self.setup, self.job, self.setup.new_point(self.job))

    @cached_property
    def _point(self) -> Point | None:
        point = self.setup.new_point(self.job)
        try:
            tasks = np.array(list(enumerate(row_goals(self.job, point))))
            self._kernel.advance(Streams.of(point, self._kernel), tasks)
        except ComputationError:
            return None
        return point

    @cached_property
    def estimate(self) -> Estimate | None:
        return weight_estimate(self.job, self._point) if self._point else None

    @cached_property
    def paths(self) -> Paths | None:
        """If free paths are too poor a sample to tell the discretization error, guided ones stand in."""
        setup = self.setup
        block_size = BLOCK * paths_per_draw(self.job) * (setup.slices + 1) * setup.problem.dimension
        try:
            points, logs = self._kernel.draw(int(np.clip(MOST_NUMBERS // block_size, 1, STREAMS)))
        except ComputationError:
            return None
        if not np.isfinite(logs.max()):
            return None
        weights = np.exp(logs - logs.max())
        blocks, lanes = np.divmod(np.arange(len(logs)), BLOCK * paths_per_draw(self.job))
        alive, draws = weights > 0, blocks * BLOCK + lanes % BLOCK
        paths = Paths(
            setup.problem, setup.level, points[alive], weights[alive], draws[alive], setup.singular_wall
        )
        if self.job.sampler == "bridge" and paths.effective_count < BLOCK:
            return run_pilot(self.job.replace(sampler="guided"), setup.level, setup.slices).paths
        return paths

    def _enough_slices(self) -> int:
        """Those from which the discretization error follows by its order."""
        problem = self.setup.problem
        if not self.setup.singular_wall:
            return typical_slices(self.job) * FINENESS
        slices = typical_slices(self.job) * SINGULAR_WALL_FINENESS
        while slices < self.setup.slices and pulled_to_a_wall(problem, problem.time / slices):
            slices *= 2
        return slices

    @cached_property
    def discretization(self) -> Discretization | None:
        """Very many slices take theirs from fewer."""
        setup, enough = self.setup, self._enough_slices()
        if setup.slices > enough:
            coarse = run_pilot(self.job, setup.level, enough).discretization
            if coarse and coarse.converging:
                return coarse.scaled(enough / setup.slices)
        if self.paths is None:
            return None
        edges, along = None, setup.problem.density
        if bounds := setup.notes.density_range:
            edges = (
                np.linspace(bounds[0], bounds[1], DENSITY_BINS + 1) - setup.origin[along]
            ) / setup.length[along]
        return estimate_discretization(self.paths, compared_levels(setup.problem, setup.level), edges=edges)

    @cached_property
    def sampling_errors_and_sizes(self) -> tuple[Array, Array]:
        """The errors at the pilot's samples, and the size against which each counts as relative.

        That is 1 for ln Z, TE and C, and otherwise the root mean square of what is averaged, since the value
        itself may vanish by symmetry or in the cold.
        """
        job, problem = self.job, self.job.problem
        assert self._point
        assert self.estimate
        errors = [self.estimate.relative_error]
        if not problem.closed:
            return np.array(errors), np.ones(1)
        thermal = thermal_estimates(job, self._point, self.estimate)[1][: AVERAGES + len(problem.averages)]
        thermal[ENERGY] *= problem.time
        errors, sizes = errors + thermal.tolist(), [1.0] * (1 + AVERAGES)
        if not ((problem.averages or problem.correlations) and self.paths):
            return np.array(errors), np.array(sizes)
        few = self.paths.thinned(BLOCK)
        for values in measured_values(few):
            sizes.append(sqrt(np.average((values**2).mean(axis=1), weights=few.weights)))
            if len(errors) < len(sizes):  # A correlator, which has no row.
                errors.append(sqrt(np.cov(values.mean(axis=1), aweights=few.weights) / job.sample_limit))
        return np.array(errors), np.array(sizes)

    def _sparse_averages(self) -> list[int]:
        averages = self.job.problem.averages
        if not (averages and self.paths):
            return []
        measured = enumerate(zip(averages, measured_values(self.paths), strict=False))
        return [
            index
            for index, ((_, formula), values) in measured
            if formula.free_symbols and scattered_count(values) < SPARSE * values.size
        ]

    def notes(self) -> DirectNotes:
        """The setup's notes, with the discretization error of each row in the user's units."""
        notes, problem, found = self.setup.notes, self.job.problem, self.discretization
        if found is None:
            return replace(notes, discretization_doubt="paths")
        notes = replace(notes, sparse_averages=self._sparse_averages() or None)
        if not found.converging:
            notes = replace(notes, discretization_doubt="series")
        elif found.effective_paths < FEWEST_EFFECTIVE_PATHS:
            notes = replace(notes, discretization_doubt="paths")
        if not np.isfinite(found.total).all():
            return notes
        notes = replace(notes, curve_discretization=found.curves.total.tolist() if found.curves else None)
        logarithm, *thermal = found.total[: 1 + AVERAGES + len(problem.averages)].tolist()
        logarithm += notes.excess_within(REACHABLE_DECADES)
        if problem.closed:
            thermal = [logarithm / problem.time, thermal[ENERGY] / problem.time, *thermal[ENERGY + 1 :]]
        return replace(notes, discretization=[expm1(min(logarithm, LARGEST_STATED)), *thermal])


@lru_cache(maxsize=8)
def _pilot(job: Job, level: int, slices: int) -> Pilot:
    with doing(f"planning level {level} with {slices} slices"):
        return Pilot(job, set_up_point(job, level, slices))


@lru_cache(maxsize=2)
def _pilot_job(job: Job) -> Job:
    """The job with nothing left of its seed, its streams or its wishes."""
    dropped = dict.fromkeys(("error", "relative_error", "level", "slices", "output", "wall_time"))
    samples = STREAMS * BLOCK * paths_per_draw(job)
    return job.replace(
        **dropped, sampler=job.sampler, samples=samples, seed=0, streams=STREAMS, scrambles=STREAMS
    )


def run_pilot(job: Job, level: int, slices: int) -> Pilot:
    return _pilot(_pilot_job(job), level, slices)
