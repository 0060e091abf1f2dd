"""Everything that is worked out once for a point, on one rank, before any rank samples it."""

from dataclasses import dataclass

import numpy as np

from mpipath.action.build import ActionTooLarge
from mpipath.action.poles import inverse_squares
from mpipath.action.walls import reflections
from mpipath.activity import doing
from mpipath.compiler.program import Program
from mpipath.landscape.confinement import require_confining
from mpipath.landscape.natural import natural_units
from mpipath.problem.job import Job
from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.coarse_model import coarse_model
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.joint import joint_guide
from mpipath.sampling.direct.guide.steering_tables import Guide, make_guide
from mpipath.sampling.direct.notes import DirectNotes
from mpipath.sampling.direct.planning import reach
from mpipath.sampling.direct.planning.costs import can_be_sampled
from mpipath.sampling.direct.planning.goals import first_goal
from mpipath.sampling.direct.planning.wall_layer import require_lowest_level
from mpipath.sampling.direct.stages.measurements import columns, slice_program
from mpipath.sampling.direct.statistics.diagnostics import singularity_fix
from mpipath.sampling.protocol import Point


@dataclass(frozen=True)
class Setup:
    level: int
    slices: int
    problem: Problem
    """In natural units, like the program and the guide. The user's x is `origin` + `length` times its own."""
    origin: Array
    length: Array
    program: Program
    guide: Guide
    pivots: tuple[float | None, ...]
    """For each coordinate, the wall that the thermal estimators stretch it about, if any."""
    singular_wall: bool
    """Whether paths come near a singular point at or behind a wall, where the W of high levels plunges."""
    notes: DirectNotes

    def new_point(self, job: Job) -> Point:
        """The point before its first sample."""
        names = columns(job.problem, self.slices)
        rows = np.zeros((job.streams + 1, len(names)))
        return Point(self.level, self.slices, names, rows, first_goal(job), self.notes)

    def failure(self, average: bool) -> str:
        """The likely cause of a weight, or else of an average, that is not finite."""
        where = f"at level {self.level} with {self.slices} slices"
        if average:
            key = "`average` or `correlation`" if self.problem.correlations else "`average`"
            return f"a formula in {key} is not finite on some path {where}: it must be defined everywhere"
        if self.notes.singularity:
            return (
                f"a path's weight is not finite {where}: the potential is singular or undefined at "
                f"{self.notes.singularity}, which the paths reach; {singularity_fix(self.problem)}"
            )
        return (
            f"a path's weight is not finite {where}: most likely the truncated action overflows far from the "
            "well, or the potential is undefined there; use more slices or a lower level, and check the formula"
        )


def set_up_point(job: Job, level: int, slices: int) -> Setup:
    """Derive the action, sum the paths coarsely, and fit the guide. The result does not depend on the seed."""
    if job.problem.closed:
        require_confining(job.problem)
    natural, guided = natural_units(job.problem), job.sampler == "guided"
    problem, eps = natural.problem, natural.problem.time / slices
    if level > 1 and not can_be_sampled(problem, level):
        raise ActionTooLarge(
            level, next((p for p in range(level - 1, 1, -1) if can_be_sampled(problem, p)), 1)
        )
    with np.errstate(all="ignore"), doing(f"fitting the guide for {slices} slices"):
        model = coarse_model(problem, level, slices)
        singularity = reach.singularity(natural, model, guided)
        joint = joint_guide(problem) if guided and not (singularity or model.runaway) else None
        guide, pivots = make_guide(model, slices, guided, joint), reach.pivots(problem, model, slices)
        singular_wall = reach.singular_wall(problem, model, guided)
    check, jacobian = model.quadrature_check, 0 if problem.closed else float(np.log(natural.length).sum())
    if singular_wall:
        require_lowest_level(problem)
    if np.min(inverse_squares(problem)) < 0:
        # The density has a corner at such a pole, whose error a grid half as fine need not show.
        check = None
    notes = DirectNotes(
        excess=model.excess,
        runaway=model.runaway,
        quadrature_check=None if check is None else [check[0] - jacobian, check[1]],
        step_phase=max(model.frequencies) * eps,
        coupled_wells=True if model.coupled_wells and not joint else None,
        singularity=singularity,
        unresolved_well=reach.unresolved_well(natural, model) if problem.closed else None,
        density_range=reach.density_range(natural, model) if problem.closed else None,
        energy_offset=natural.offset,
    )
    with doing(f"deriving the estimators at level {level}"):
        program = slice_program(problem, level, reflections(problem, eps), pivots)
    return Setup(
        level, slices, problem, natural.origin, natural.length, program, guide, pivots, singular_wall, notes
    )
