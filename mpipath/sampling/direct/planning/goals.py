"""How many samples a point is to have, and how they are dealt to its streams.

Block b belongs to stream b mod S. An error target is approached in stages, each decided from the finished
stage before it, so the number of samples does not depend on ranks, clocks or interruptions.
"""

from math import ceil, inf

import numpy as np
from numpy.typing import NDArray

from mpipath.problem.job import Job
from mpipath.sampling.direct.columns import BLOCK, DRAWS
from mpipath.sampling.direct.statistics.estimates import Estimate, paths_per_draw, weight_estimate
from mpipath.sampling.protocol import Point

FIRST_STAGE = 2**17
"""Samples before an error bar is believed enough to stop on."""
LEAST_GROWTH, MOST_GROWTH = 1.1, 16
"""From stage to stage: enough to be worth a round of the ranks, yet no leap on an early, noisy error."""
RANDOM_MARGIN = 1.05
"""A stage aims this far past the predicted need, so that chance seldom calls for one more."""
SOBOL_MARGIN = 0.5
"""Sobol counts are rounded up to a power of two, so a stage aims short."""
MOST_SHORTFALL = 1e9
"""Stands for an error that is not yet known, and keeps the prediction finite."""


def rounded(job: Job, samples: int) -> int:
    """The next count that is whole pairs for `guided`, and a power of two in each scramble for `sobol`."""
    draws = max(2, -(-samples // paths_per_draw(job)))
    if job.sequence == "sobol":
        draws = max(BLOCK * job.scrambles, 1 << (draws - 1).bit_length())
    return draws * paths_per_draw(job)


def first_goal(job: Job) -> int:
    return rounded(job, min(job.sample_limit, FIRST_STAGE) if job.has_target else job.sample_limit)


def row_goals(job: Job, point: Point) -> NDArray[np.int64]:
    """The draws that each row holds once the point has reached its goal."""
    blocks, rest = divmod(point.goal // paths_per_draw(job), BLOCK)
    streams = len(point.rows) - 1
    return np.append((blocks + streams - 1 - np.arange(streams)) // streams * BLOCK, rest)


def samples_done(job: Job, point: Point) -> int:
    return int(point.rows[:, DRAWS].sum()) * paths_per_draw(job)


def _shortfall(job: Job, point: Point) -> float:
    """The error over its target, or 0 once rounding is what limits it."""
    estimate = weight_estimate(job, point)
    if estimate is None:
        return inf
    return 0 if estimate.at_rounding else estimate.relative_error / estimate.relative_target(job)


def error_exponent(job: Job) -> float:
    """The error falls as 1/√n with random points, and at best about as 1/n with Sobol's."""
    return 1 if job.sequence == "sobol" else 0.5


def _needed(job: Job, samples: int, shortfall: float) -> float:
    return samples * min(shortfall, MOST_SHORTFALL) ** (1 / error_exponent(job))


def planned_samples(job: Job, samples: int, estimate: Estimate) -> float:
    """The samples that a point will get, judged by the estimate from a pilot of so many."""
    needed = (
        _needed(job, samples, estimate.statistical / estimate.relative_target(job)) if job.has_target else inf
    )
    return max(first_goal(job), min(needed, job.sample_limit))


def _next_goal(job: Job, point: Point) -> int:
    """The job's `samples`; or, toward a target, the present stage until it is done and then the next one."""
    limit = rounded(job, job.sample_limit)
    if not job.has_target:
        return _lowest_goal(job, point, limit)
    if samples_done(job, point) < point.goal:
        return _lowest_goal(job, point, min(point.goal, limit))
    shortfall = _shortfall(job, point)
    if shortfall <= 1 or point.goal >= limit:
        return point.goal
    wanted = _needed(job, point.goal, shortfall) * (
        SOBOL_MARGIN if job.sequence == "sobol" else RANDOM_MARGIN
    )
    stage = np.clip(wanted, LEAST_GROWTH * point.goal, MOST_GROWTH * point.goal)
    return min(limit, rounded(job, ceil(stage)))


def _lowest_goal(job: Job, point: Point, wanted: int) -> int:
    """`wanted`, or the least goal above it that keeps every block already sampled."""
    if samples_done(job, point) == point.goal >= wanted:
        return point.goal
    held, streams = point.rows[:-1, DRAWS].astype(np.int64) // BLOCK, len(point.rows) - 1
    last_block = int(((held - 1) * streams + np.arange(streams)).max())
    return max(wanted, rounded(job, (last_block + 1) * BLOCK * paths_per_draw(job)))


def is_finished(job: Job, point: Point) -> bool:
    return samples_done(job, point) >= _next_goal(job, point)


def plan_next(job: Job, point: Point) -> bool:
    """Move the point's goal on if the job asks for more, and say whether there is work to do.

    The last row is a single part-filled block. It is drawn afresh when its size changes, so that an extended
    run has the very bits of one that was asked for as much from the start.
    """
    point.goal = _next_goal(job, point)
    if point.rows[-1, DRAWS] != row_goals(job, point)[-1]:
        point.rows[-1] = 0
    return samples_done(job, point) < point.goal


def expected_samples(job: Job, point: Point) -> int:
    """The best guess at the samples that the point will end with."""
    done = samples_done(job, point)
    if not job.has_target or not done:
        return point.goal
    return max(point.goal, int(min(_needed(job, done, _shortfall(job, point)), job.sample_limit)))
