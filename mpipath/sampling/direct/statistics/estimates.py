"""Values and standard errors from the rows of a point."""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, hypot, inf, log, sqrt

import numpy as np

from mpipath.problem.job import Job
from mpipath.sampling.direct.columns import DRAWS, EXPONENT, M2, WEIGHT
from mpipath.sampling.direct.statistics.moments import combine, fold, on_one_scale
from mpipath.sampling.protocol import Point, Rows

ROUNDING = 2.0**-52
FEWEST_BINS = 2
LARGEST_LOG = 700
"""The exponential of more than this may overflow."""


def paths_per_draw(job: Job) -> int:
    return 2 if job.sampler == "guided" else 1


@dataclass(frozen=True)
class Estimate:
    """The mean weight, which is the amplitude or the partition function."""

    log_mean: float
    statistical: float
    rounding: float
    """Both errors are relative. Rounding counts when the weights hardly vary, as for N = 1 or an oscillator."""
    log_factor: float
    """-T times the constant that was taken out of V."""

    @property
    def log_value(self) -> float:
        return self.log_mean + self.log_factor

    @property
    def stated_error(self) -> float:
        """The relative error with the rounding of that constant, which is no property of the sampling."""
        return hypot(self.relative_error, ROUNDING * self.log_factor)

    @property
    def relative_error(self) -> float:
        return hypot(self.statistical, self.rounding)

    @property
    def at_rounding(self) -> bool:
        return self.statistical <= self.rounding

    def relative_target(self, job: Job) -> float:
        """The job's error target as a share of the value. Of two targets, the one met first counts."""
        absolute = (
            exp(np.clip(log(job.error) - self.log_value, -LARGEST_LOG, LARGEST_LOG)) if job.error else 0
        )
        return max(absolute, job.relative_error or 0)


def bins(job: Job, point: Point) -> Rows:
    """The independent parts of a point, on one scale: its scrambles, or else its streams."""
    rows = fold(point.rows[:-1], job.scrambles) if job.sequence == "sobol" else point.rows
    return on_one_scale(rows)[rows[:, DRAWS] > 0]


def jackknife(parts: Rows, function: Callable[[Rows], Rows]) -> tuple[Rows, Rows]:
    """A function of the means, and its standard error from leaving out one part at a time.

    For parts of unequal size the weights are those of Busing, Meijer and van der Leeden's delete-m jackknife.
    The function takes the means, from the weight on, along its last index.
    """
    draws, means = parts[:, DRAWS, None], combine(parts)[WEIGHT:]
    whole = function(means)
    if len(parts) < FEWEST_BINS:
        return whole, np.full_like(whole, inf)
    odds = draws / (draws.sum() - draws)
    changes = function(means + odds * (means - parts[:, WEIGHT:])) - whole
    centred = changes / odds - (changes / (1 + odds)).sum(axis=0)
    return whole, np.sqrt((centred**2 * odds).mean(axis=0))


def weight_estimate(job: Job, point: Point) -> Estimate | None:
    """None until there are two independent parts, and a weight that is not zero."""
    total = combine(point.rows)
    draws, mean = total[DRAWS], total[WEIGHT]
    if draws < 2 or not mean > 0:
        return None
    if job.sequence == "sobol":
        parts = bins(job, point)
        if len(parts) < FEWEST_BINS:
            return None
        statistical = jackknife(parts, lambda means: means[..., :1])[1][0] / mean
        # The deviation of Student's t, since the error itself is estimated from few scrambles.
        statistical *= sqrt((len(parts) - 1) / max(len(parts) - 3, 1))
    else:
        statistical = sqrt(total[M2] / (draws - 1) / draws) / mean
    log_mean = log(mean) + total[EXPONENT] * log(2)
    rounding = ROUNDING * (8 + abs(log_mean)) * sqrt(point.slices * job.problem.dimension)
    log_factor = -job.problem.time * point.notes.energy_offset
    return Estimate(float(log_mean), float(statistical), float(rounding), log_factor)
