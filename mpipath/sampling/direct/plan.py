"""Choosing the level and the slices for an error target, from a measured discretization error.

The error of level p is estimated as |A^(p+1) - A^(p)| + |A^(p+2) - A^(p+1)| at the same N. All three levels weigh
the very same paths, so a short pilot resolves differences far below its own statistical error.
"""

from dataclasses import replace
from functools import lru_cache
from math import ceil, inf, log2

import numpy as np

from mpipath import limits
from mpipath.action.build import ActionTooLarge, operations, problem_action
from mpipath.action.walls import reflections
from mpipath.errors import ComputationError, InputError
from mpipath.problem.job import Job
from mpipath.sampling.direct.analysis import thermal_values
from mpipath.sampling.direct.columns import WEIGHT
from mpipath.sampling.direct.estimates import Estimate, jackknife, weight_estimate
from mpipath.sampling.direct.goals import row_goals
from mpipath.sampling.direct.kernel import DirectKernel
from mpipath.sampling.direct.measurements import slice_program
from mpipath.sampling.direct.moments import on_one_scale
from mpipath.sampling.direct.setup import Setup, set_up_point
from mpipath.sampling.protocol import Point, Rows, Streams

PILOT_SAMPLES = 2**15
SAFETY = 3
"""The discretization error is kept this many times below the target."""
REACHABLE_DECADES = 12
"""No run draws paths rarer than 10^-12."""
CHEAP = 3000
"""A level with more operations than this for each slice is not chosen, and one with ten times more not piloted."""


def _pilot(job: Job, setup: Setup, level: int) -> Point:
    """A short run of the setup's paths under the action of `level`, with a seed of its own."""
    point = setup.new_point(job)
    pairs = reflections(setup.problem, setup.problem.time / setup.slices)
    program = slice_program(setup.problem, level, pairs, setup.pivots)
    kernel = DirectKernel(replace(setup, program=program), job, point)
    goals = row_goals(job, point)
    kernel.advance(Streams.of(point, kernel), np.column_stack([np.arange(len(goals)), goals]))
    return point


def _highest_level(job: Job, first: int, last: int, most_operations: int) -> int:
    """The highest level up to `last` whose action is small enough, or else `first`."""
    for level in range(first + 1, last + 1):
        try:
            if operations(problem_action(job.problem, level)) > most_operations:
                return level - 1
        except ActionTooLarge:
            return level - 1
    return last


def _distance(job: Job, first: Point, second: Point) -> Rows:
    """For each result, a two-error bound on its change between two pilots; for the weight, the relative one."""
    one, other = on_one_scale(np.concatenate([first.rows[:-1], second.rows[:-1]])).reshape(2, job.streams, -1)
    size, averages = one.shape[1] - WEIGHT, len(job.problem.averages)

    def change(means: Rows) -> Rows:
        before, after = means[..., :size], means[..., size:]
        relative = after[..., :1] / before[..., :1] - 1
        if not job.problem.closed:
            return relative
        thermal = (thermal_values(job, first, after) - thermal_values(job, first, before))[
            ..., : 2 + averages
        ]
        return np.concatenate([relative, relative / job.time, thermal], axis=-1)

    value, error = jackknife(np.hstack([one, other[:, WEIGHT:]]), change)
    return np.abs(value) + 2 * error


@lru_cache(maxsize=64)
def discretization(job: Job, level: int, slices: int) -> tuple[list[float], Estimate] | None:
    """The discretization error of each result of a point, and a rough value; None if the action breaks down.

    Where no higher level can be built, the distance to the level below stands in, which errs on the safe side.
    """
    changed = {"error": None, "relative_error": None, "samples": PILOT_SAMPLES, "sequence": "random"}
    job = job.replace(**changed, seed=0, streams=limits.MIN_STREAMS, scrambles=limits.MIN_SCRAMBLES)
    top = _highest_level(job, max(level, 2), level + 2, 10 * CHEAP)
    setup = set_up_point(job, level, slices)
    try:
        pilots = [_pilot(job, setup, other) for other in range(level - (top == level), top + 1)]
    except ComputationError:
        return None
    with np.errstate(all="ignore"):
        bias = sum(map(_distance, [job] * len(pilots), pilots, pilots[1:]), np.zeros(1))
    estimate = weight_estimate(job, pilots[top == level])
    if estimate is None or not np.isfinite(bias).all():
        return None
    bias[0] += setup.notes.excess_within(REACHABLE_DECADES)
    return bias.tolist(), estimate


def _overshoot(job: Job, level: int, slices: int) -> float:
    """The discretization error over what the target allows it."""
    found = discretization(job, level, slices)
    if found is None:
        return inf
    (bias, *_), estimate = found
    return bias / max(min(estimate.relative_target(job), 0.1) / SAFETY, 4 * estimate.rounding)


def _choose_slices(job: Job, level: int) -> int:
    """The first power of two that is fine enough, jumping ahead as far as the order p predicts."""
    most = min(limits.MAX_SLICES, limits.MAX_PATH_SIZE // job.problem.dimension)
    slices = max(2, job.slice_counts[0] // 2)
    while (overshoot := _overshoot(job, level, slices)) > 1:
        # Outside the asymptotic range the estimate predicts nothing, so go one doubling at a time.
        found = discretization(job, level, slices)
        slices *= 2 ** ceil(log2(overshoot) / level) if found and found[0][0] < 0.1 else 2
        if slices > most:
            raise InputError(
                f"at level {level} the error target needs more than the limit of {most} slices: raise `level` "
                "if the potential is smooth, loosen the target, or set `slices`"
            )
    return slices


def _choose_level(job: Job) -> int:
    """High levels cost little for each slice and save many slices, as long as their action stays small."""
    modest = _highest_level(job, 2, 6, CHEAP)
    if modest < 6 or _overshoot(job, 6, job.slice_counts[0]) <= 1:
        return modest
    return _highest_level(job, 6, 9, CHEAP)


def choose_points(job: Job) -> list[tuple[int, int]]:
    """The job's own points; or, with an error target and no `slices`, points that meet it."""
    if job.slices or not job.has_target:
        return job.points
    return [(level, _choose_slices(job, level)) for level in job.level or [_choose_level(job)]]


def prepare(job: Job, level: int, slices: int) -> Setup:
    """The setup of a point. With an error target its notes hold the discretization error too."""
    setup = set_up_point(job, level, slices)
    if job.has_target and (found := discretization(job, level, slices)):
        return replace(setup, notes=replace(setup.notes, discretization=found[0]))
    return setup
