"""Everything that is worked out once for a point, on one rank, before any rank samples it."""

from dataclasses import dataclass
from math import floor, log2, sqrt

import numpy as np

from mpipath.compiler.program import Program
from mpipath.landscape.confinement import require_confining
from mpipath.landscape.singularities import find_singularity
from mpipath.problem.job import Job
from mpipath.problem.problem import Problem
from mpipath.sampling.direct.goals import first_goal
from mpipath.sampling.direct.guide.coarse_model import CoarseModel, coarse_model
from mpipath.sampling.direct.guide.tables import Guide, bulk, make_guide
from mpipath.sampling.direct.measurements import columns, slice_program
from mpipath.sampling.direct.notes import DirectNotes
from mpipath.sampling.protocol import Point

REACHED = 1e-10
"""A place that paths visit less often than this is out of their reach."""


@dataclass(frozen=True)
class Setup:
    level: int
    slices: int
    program: Program
    guide: Guide
    notes: DirectNotes

    def new_point(self, job: Job) -> Point:
        """The point before its first sample."""
        names = columns(job.problem)
        rows = np.zeros((job.streams + 1, len(names)))
        return Point(self.level, self.slices, names, rows, first_goal(job), self.notes)

    def failure(self, average: bool) -> str:
        """The likely cause of a weight, or else of an average, that is not finite."""
        where = f"at level {self.level} with {self.slices} slices"
        if average:
            return f"a formula in `average` is not finite on some path {where}: it must be defined everywhere"
        if self.notes.singularity:
            return (
                f"a path's weight is not finite {where}: the potential is singular or undefined at "
                f"{self.notes.singularity}, which the paths reach; smooth it there, as in 1/sqrt(q^2 + a^2)"
            )
        return (
            f"a path's weight is not finite {where}: most likely the truncated action overflows far from the "
            "well, or the potential is undefined there; use more slices or a lower level, and check the formula"
        )


def _singularity(problem: Problem, model: CoarseModel, guide: Guide, guided: bool) -> str | None:
    """Where the paths meet a singular point, if they do. The box is wider by the steps between its points."""
    low, high = [], []
    for matrix, start, end in zip(model.matrices, guide.start, guide.end, strict=True):
        steered = matrix.step_counts.any() and (guided or problem.closed)
        places = np.append(matrix.grid[matrix.visits > REACHED], [] if problem.closed else [start, end])
        margin = 3 * sqrt(matrix.eps) / 2 if guided and steered else 3 * sqrt(problem.time)
        places = places if steered else np.array([start, end])
        low.append(places.min() - margin)
        high.append(places.max() + margin)
    found = find_singularity(problem, model.axes, np.array(low), np.array(high))
    if found is None:
        return None
    return ", ".join(
        f"{name} = {round(x, 4) + 0:g}" for name, x in zip(problem.coordinates, found, strict=True)
    )


def _density_range(problem: Problem, model: CoarseModel) -> list[float]:
    """Round bounds for the density's bins, so that separate runs of a problem share them."""
    bounds = np.array([bulk(matrix, 4.25) for matrix in model.matrices])
    row = model.axes[problem.density]
    middle, half = row @ bounds.mean(axis=1), np.linalg.norm(row * np.ptp(bounds, axis=1) / 2)
    unit = 2.0 ** floor(log2(half) - 2)
    return [float(np.floor((middle - half) / unit) * unit), float(np.ceil((middle + half) / unit) * unit)]


def set_up_point(job: Job, level: int, slices: int) -> Setup:
    """Derive the action, sum the paths coarsely, and fit the guide. The result does not depend on the seed."""
    problem, guided = job.problem, job.sampler == "guided"
    if problem.closed:
        require_confining(problem)
    program = slice_program(problem, level)
    with np.errstate(all="ignore"):
        model = coarse_model(problem, level, slices)
        guide = make_guide(problem, model, slices, guided)
    notes = DirectNotes(
        excess=model.excess,
        runaway=model.runaway,
        quadrature_check=model.quadrature_check and list(model.quadrature_check),
        step_phase=model.frequency * problem.time / slices,
        coupled_wells=True if model.coupled_wells else None,
        singularity=_singularity(problem, model, guide, guided),
        density_range=_density_range(problem, model) if problem.closed else None,
    )
    return Setup(level, slices, program, guide, notes)
