"""A coarse transfer matrix for each axis of a problem, and what they reveal of the truncated action."""

from dataclasses import dataclass
from math import inf

import numpy as np

from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.grid import Axis
from mpipath.sampling.direct.guide.line import Line, excess_weight, frequency, line_matrix
from mpipath.sampling.direct.guide.mean_field import mean_field_matrix
from mpipath.sampling.direct.guide.terrain import populated_wells, ring_centres
from mpipath.sampling.direct.guide.transfer_matrix import TransferMatrix
from mpipath.sampling.direct.guide.walkers import classical_ensemble
from mpipath.sampling.direct.guide.windows import RARE

LONG_TIME = 6.0
"""In units of β: about 10/ω, before which paths have no time to settle in another well."""


@dataclass(frozen=True)
class CoarseModel:
    axes: Array
    """x = axes · y, a rotation."""
    matrices: list[TransferMatrix]
    excess: list[float]
    """Entry k: the relative weight that W adds where its series has failed, on all but 10^-k of the paths."""
    runaway: bool
    """Whether the paths slide ever further down a potential that has no floor."""
    frequencies: list[float]
    """√⟨V''⟩ along each axis."""
    quadrature_check: tuple[float, float] | None = None
    """In one coordinate, ln of the transfer matrix's own value of the integral, and how far off that may be."""
    coupled_wells: bool = False
    """Whether open paths can pass between wells only by crossing barriers on several axes at once."""


def _quadrature_check(matrix: TransferMatrix, slices: int, excess: float) -> tuple[float, float] | None:
    """ln of the integral by the transfer matrix, and a bound on its error from a grid half as fine."""
    if matrix.steps != slices or not matrix.step_counts.any():
        return None
    value = matrix.log_integral()
    doubt = abs(value - matrix.thinned().log_integral()) + excess + RARE * (len(matrix.grid) + abs(value))
    return (value, doubt) if np.isfinite(doubt) else None


def _axes(problem: Problem, rotation: Array, turned: list[bool]) -> list[Axis]:
    """An axis that mixes coordinates is far from their walls, and so has none."""
    ends = [ring_centres(problem)] * 2 if problem.closed else [problem.start, problem.end]
    limits = zip(problem.lower, problem.upper, problem.period, strict=True)
    return [
        Axis(problem.time, problem.closed, start, end, problem.dimension, *(() if mixed else own))
        for (start, end), mixed, own in zip(
            (np.array(ends) @ rotation).T.tolist(), turned, limits, strict=True
        )
    ]


def _one_coordinate(problem: Problem, level: int, slices: int) -> CoarseModel:
    (axis,), line = _axes(problem, np.eye(1), [False]), Line(problem, level, np.zeros(1), np.ones(1))
    matrix, escaped = line_matrix(axis, line, slices)
    excess = excess_weight(matrix, line, slices).tolist()
    check = _quadrature_check(matrix, slices, excess[-1])
    return CoarseModel(
        np.eye(1), [matrix], excess, escaped or line.bottomless(), [frequency(matrix, line)], check
    )


def _several_coordinates(problem: Problem, level: int, slices: int) -> CoarseModel:
    ensemble = classical_ensemble(problem)
    rotation, walkers = ensemble.rotation, ensemble.walkers.reshape(-1, problem.dimension)
    # W is probed along each axis through a typical walker: the one at the lower quartile of V.
    typical = walkers[np.argsort(ensemble.potential(walkers), kind="stable")[len(walkers) // 4]]
    extent = np.linalg.norm(populated_wells(problem)[1], axis=1).max() if problem.closed else inf
    matrices, lines, coupled_axes = [], [], 0
    for index, axis in enumerate(_axes(problem, rotation, ensemble.turned.tolist())):
        matrix, coupled = mean_field_matrix(axis, ensemble, index, slices, float(extent))
        direction = rotation[:, index]
        lines.append(Line(problem, level, rotation @ typical - direction * typical[index], direction))
        matrices.append(matrix)
        coupled_axes += coupled
    probes = list(zip(matrices, lines, strict=True))
    return CoarseModel(
        axes=rotation,
        matrices=matrices,
        excess=np.sum([excess_weight(matrix, line, slices) for matrix, line in probes], axis=0).tolist(),
        runaway=any(line.bottomless() for line in lines),
        frequencies=[frequency(matrix, line) for matrix, line in probes],
        coupled_wells=coupled_axes > 1 and not problem.closed and problem.time > LONG_TIME * ensemble.beta,
    )


def coarse_model(problem: Problem, level: int, slices: int) -> CoarseModel:
    """The matrices of one point of a problem in natural units: of W itself in one coordinate, else of a mean field."""
    return (_one_coordinate if problem.dimension == 1 else _several_coordinates)(problem, level, slices)
