"""A coarse transfer matrix for each axis of a problem, and what they reveal of the truncated action."""

from dataclasses import dataclass
from math import log

import numpy as np

from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.line import (
    DECADES,
    RARE,
    excess_weight,
    fitted_matrix,
    frequency,
    line_through,
)
from mpipath.sampling.direct.guide.mean_field import mean_field_matrix
from mpipath.sampling.direct.guide.transfer_matrix import TransferMatrix
from mpipath.sampling.direct.guide.walkers import classical_ensemble

LONG_TIME = 6.0
"""In units of β: about 10/ω, before which paths have no time to settle in another well."""


@dataclass(frozen=True)
class CoarseModel:
    axes: Array
    """x = axes · y, where y has unit mass."""
    matrices: list[TransferMatrix]
    excess: list[float]
    """Entry k: the relative weight that W adds where its series has failed, on all but 10^-k of the paths."""
    runaway: bool
    """Whether the paths slide ever further down a potential that has no floor."""
    frequency: float
    """The highest along any axis."""
    quadrature_check: tuple[float, float] | None = None
    """In one coordinate, ln of the transfer matrix's own value of the integral, and how far off that may be."""
    coupled_wells: bool = False
    """Whether open paths can pass between wells only by crossing barriers on several axes at once."""


def _check(
    problem: Problem, matrix: TransferMatrix, slices: int, excess: float
) -> tuple[float, float] | None:
    """ln of the integral by the transfer matrix, and a bound on its error from a grid half as fine."""
    value = matrix.log_integral()
    doubt = abs(value - matrix.thinned().log_integral()) + excess + RARE * (len(matrix.grid) + abs(value))
    if matrix.steps != slices or not matrix.step_counts.any() or not np.isfinite(doubt):
        return None
    return value + (0 if problem.closed else log(problem.mass[0]) / 2), doubt


def coarse_model(problem: Problem, level: int, slices: int) -> CoarseModel:
    """The transfer matrices of one point: of W itself in one coordinate, and of a mean field in several."""
    several = problem.dimension > 1
    rotation = classical_ensemble(problem).rotation if several else np.eye(1)
    axes = rotation / np.sqrt(problem.mass)[:, None]
    ends = np.linalg.solve(axes, np.transpose([problem.start, problem.end]))
    if not several:
        line = line_through(problem, level, np.zeros(1), axes[0])
        matrix, runaway = fitted_matrix(problem, line, slices, ends[0])
        failed = excess_weight(matrix, line, slices).tolist()
        runaway |= line.bottomless(problem.time)
        return CoarseModel(
            axes,
            [matrix],
            failed,
            runaway,
            frequency(matrix, line),
            _check(problem, matrix, slices, failed[-1]),
        )

    ensemble = classical_ensemble(problem)
    walkers = ensemble.walkers.reshape(-1, problem.dimension)
    # W is probed along each axis through a typical walker: the one at the lower quartile of V.
    typical = walkers[np.argsort(ensemble.potential(walkers), kind="stable")[len(walkers) // 4]]
    matrices, excess, runaway, coupled_axes, highest = [], np.zeros(DECADES), False, 0, 0.0
    for axis, direction in enumerate(axes.T):
        matrix, coupled = mean_field_matrix(problem, ensemble, axis, slices, ends[axis])
        line = line_through(problem, level, axes @ typical - direction * typical[axis], direction)
        matrices.append(matrix)
        coupled_axes += coupled
        highest = max(highest, frequency(matrix, line))
        excess += excess_weight(matrix, line, slices)
        runaway |= line.bottomless(problem.time)
    coupled_wells = coupled_axes > 1 and not problem.closed and problem.time > LONG_TIME * ensemble.beta
    return CoarseModel(axes, matrices, excess.tolist(), runaway, highest, coupled_wells=coupled_wells)
