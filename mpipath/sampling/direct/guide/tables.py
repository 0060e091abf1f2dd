"""The tables that steer the paths, in the form that the kernel reads."""

from dataclasses import dataclass
from math import log, pi, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.coarse_model import CoarseModel
from mpipath.sampling.direct.guide.cornish_fisher import CUBIC, Array
from mpipath.sampling.direct.guide.transfer_matrix import TransferMatrix

KNOTS = 2048
"""A closed path's first point is a broken line in a normal number z, with this many knots evenly along y."""
MOST_NODES = 513
MOST_ENTRIES = 2e6
"""The cubics in all the tables: 32 MB. Beyond it neighbouring steps share a table."""
ANCHORS = (24, 8)
"""The ends of a closed path that get a table of their own, in one coordinate and for each of several."""
ANCHORED = 6
"""The anchors span the first points as far as so many deviations span a normal number."""
TEMPERING = (0.995, 0.95)
"""First points follow the transfer matrix's density to this power, in one coordinate and in several, so a little wider.

A rare broad component would do the same, but would leave the variance to events that a short run never sees.
"""


@dataclass(frozen=True)
class Guide:
    axes: Array
    """x = axes · y, where y has unit mass."""
    start: Array
    end: Array
    log_normalisation: float
    """ln of the free amplitude, which multiplies every weight."""
    corrections: NDArray[np.float32]
    """[step, axis, anchor, node, power of z]. An anchor is a place for the end of the path."""
    grids: Array
    """For each axis, of the nodes and then of the anchors: the first, one over the spacing, and the last cell."""
    knots: Array
    """For each axis: z at every knot, then the first knot's y and their spacing."""


def _resample(values: Array, size: int, axis: int) -> Array:
    """Linear interpolation to `size` even points over the same span."""
    position = np.linspace(0, values.shape[axis] - 1, size)
    cell = np.minimum(position.astype(int), values.shape[axis] - 2)
    share = np.expand_dims(position - cell, tuple(range(1, values.ndim - axis)))
    return values.take(cell, axis) * (1 - share) + values.take(cell + 1, axis) * share


def _normal_scores(matrix: TransferMatrix, power: float = 1.0) -> Array:
    """At each knot, the z below which a normal number lies as often as a closed transfer matrix lies below the knot."""
    density = np.exp(power * _resample(np.log(matrix.visits + 1e-100), KNOTS, 0))
    cells = np.pad(density[1:] + density[:-1], 1, mode="edge")
    below, above = np.cumsum(cells)[:-1] / cells.sum(), np.cumsum(cells[::-1])[-2::-1] / cells.sum()
    return np.maximum.accumulate(np.where(below < above, ndtri(below), -ndtri(above)))


def bulk(matrix: TransferMatrix, deviations: float) -> Array:
    """The bounds that hold a closed transfer matrix's points as surely as so many deviations hold a normal number."""
    return np.interp(
        [-deviations, deviations], _normal_scores(matrix), np.linspace(matrix.grid[0], matrix.grid[-1], KNOTS)
    )


def _anchors(matrix: TransferMatrix, count: int) -> NDArray[np.int64]:
    """Evenly spaced nodes that span the bulk of a closed transfer matrix; the one end of an open matrix."""
    if not matrix.closed:
        return np.array([-1])
    first, last = np.searchsorted(matrix.grid, bulk(matrix, ANCHORED))
    stride = int(np.clip(-(-(last - first) // (count - 1)), 1, (len(matrix.grid) - 1) // (count - 1)))
    span = stride * (count - 1)
    return np.clip((first + last - span) // 2, 0, len(matrix.grid) - 1 - span) + stride * np.arange(count)


def _steering(
    problem: Problem, matrices: list[TransferMatrix], slices: int
) -> tuple[NDArray[np.float32], Array]:
    """`Guide.corrections` and `Guide.grids`: the cubics of all axes, resampled to one number of nodes and steps."""
    count = 1 if not problem.closed else ANCHORS[problem.dimension > 1]
    size = min(max(len(matrix.grid) for matrix in matrices), MOST_NODES)
    steps = min(
        max(matrix.steps for matrix in matrices), max(1, int(MOST_ENTRIES / (len(matrices) * count * size)))
    )
    table = np.zeros((steps, len(matrices), count, size, CUBIC), dtype=np.float32)
    grids = np.zeros((len(matrices), 6))
    for axis, matrix in enumerate(matrices):
        anchors = _anchors(matrix, count)
        grids[axis, :3] = matrix.grid[0], (size - 1) / np.ptp(matrix.grid), size - 2
        if problem.closed:
            grids[axis, 3:] = matrix.grid[anchors[0]], (count - 1) / np.ptp(matrix.grid[anchors]), count - 2
        rows = matrix.corrections(anchors)
        # For steps shorter than the transfer matrix's, the coefficient of z^k goes as √ε^(k+1).
        finer = sqrt(matrix.steps / slices) ** np.arange(1, CUBIC + 1)
        for step in range(steps):
            table[step, axis] = _resample(rows[step * matrix.steps // steps], size, 1) * finer
    return table, grids


def make_guide(problem: Problem, model: CoarseModel, slices: int, guided: bool) -> Guide:
    """The guide of a point. Without `guided` it only places the first point of a closed path."""
    start, end = np.linalg.solve(model.axes, np.transpose([problem.start, problem.end])).T
    normalisation = -problem.dimension / 2 * log(2 * pi * problem.time)
    knots = np.zeros((0, KNOTS + 2))
    if problem.closed:
        power = TEMPERING[problem.dimension > 1]
        knots = np.array(
            [[*_normal_scores(c, power), c.grid[0], np.ptp(c.grid) / (KNOTS - 1)] for c in model.matrices]
        )
    else:
        normalisation += np.log(problem.mass).sum() / 2 - ((end - start) ** 2).sum() / (2 * problem.time)
    unsteered = np.zeros((0, 0, 0, 0, CUBIC), dtype=np.float32), np.zeros((0, 6))
    corrections, grids = _steering(problem, model.matrices, slices) if guided else unsteered
    return Guide(model.axes, start, end, float(normalisation), corrections, grids, knots)
