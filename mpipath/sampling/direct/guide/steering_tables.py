"""The tables that steer the paths, in the form that the kernel reads."""

from dataclasses import dataclass
from math import ceil, log, sqrt

import numpy as np
from numpy.typing import NDArray

from mpipath.sampling.direct.guide.coarse_model import CoarseModel
from mpipath.sampling.direct.guide.cornish_fisher import CUBIC, Array
from mpipath.sampling.direct.guide.first_points import bulk, knots, windings
from mpipath.sampling.direct.guide.grid import FEWEST_NODES, Indices
from mpipath.sampling.direct.guide.joint import JointGuide
from mpipath.sampling.direct.guide.transfer_matrix import TransferMatrix

MOST_NODES = 513
MOST_ENTRIES = 2e6
"""The cubics in all the tables: 32 MB."""
ANCHORS = (24, 8)
"""The ends of a closed path that get a table of their own, in one coordinate and for each of several."""
WINDOW_ANCHORS = 8
"""The fewest for each window, since none can stand in for the ends in another."""
ANCHORED = 6
"""The anchors span the ends as far as so many deviations span a normal number."""
TABLES_PER_FOLD = (128, 32)
"""For open and closed paths, the tables for each factor e in the steps that are left.

A step's cubic changes on the scale of the time that is left. With k tables to a factor e, sharing them adds about
1/12k² to the weights' relative variance. So their number grows only as ln N.
"""


@dataclass(frozen=True)
class Guide:
    axes: Array
    """x = axes · y, a rotation."""
    start: Array
    end: Array
    """For closed paths on a ring, the middle of the period in which they end."""
    corrections: NDArray[np.float32]
    """[table, axis, anchor, node, power of z]. An anchor is a place for the end of the path."""
    table_of_step: list[int]
    grids: Array
    """For each axis, of the nodes and then of the anchors: the first, one over the spacing, and the last cell."""
    gaps: Array
    """For each axis, its `Grid.gaps`."""
    knots: Array
    """For each axis of closed paths, its `first_points.knots`."""
    windings: Array
    """For each axis of open paths, its `first_points.windings`."""
    joint: JointGuide | None
    """If there is one, it starts and steers the paths, and the tables of the single axes are empty."""


def _resample(values: Array, size: int) -> Array:
    """Linear interpolation of [anchor, node, power] to `size` even nodes over the same span."""
    position = np.linspace(0, values.shape[1] - 1, size)
    cell = np.minimum(position.astype(int), values.shape[1] - 2)
    share = (position - cell)[:, None]
    return values if size == values.shape[1] else values[:, cell] * (1 - share) + values[:, cell + 1] * share


def _anchors(matrix: TransferMatrix, count: int) -> Indices:
    """Evenly spaced nodes that span the ends of closed paths; the one end of open paths."""
    if not matrix.closed:
        return np.array([-1])
    (first, last), size = bulk(matrix, ANCHORED), len(matrix.grid)
    stride = int(np.clip(ceil((last - first) / (count - 1)), 1, (size - 1) // (count - 1)))
    span = stride * (count - 1)
    return np.clip(round((first + last - span) / 2), 0, size - 1 - span) + stride * np.arange(count)


def _shared_tables(slices: int, per_fold: int, most: int) -> tuple[Indices, Indices]:
    """The steps that are left for each table, and the table of each step of a path but its last."""
    left = np.arange(slices, 1, -1)
    while True:
        _, table_of_step = np.unique(np.floor(per_fold * np.log(left / 2)), return_inverse=True)
        if table_of_step.max() < most or per_fold * log(slices) < 1:
            middles = np.bincount(table_of_step, left) / np.bincount(table_of_step)
            return np.rint(middles).astype(np.int64), table_of_step
        per_fold = per_fold * 3 // 4


def _steering(matrices: list[TransferMatrix], slices: int) -> tuple[NDArray[np.float32], list[int], Array]:
    """`corrections`, `table_of_step` and `grids`: the cubics of all axes, resampled to one number of nodes."""
    closed, sizes = matrices[0].closed, [len(matrix.grid) for matrix in matrices]
    wanted = max(ANCHORS[len(matrices) > 1], *(WINDOW_ANCHORS * len(matrix.grid.runs) for matrix in matrices))
    count, size = min(wanted, FEWEST_NODES // 2) if closed else 1, min(max(sizes), MOST_NODES)
    most = int(MOST_ENTRIES / (len(matrices) * count * size))
    lefts, table_of_step = _shared_tables(slices, TABLES_PER_FOLD[closed], most)
    table = np.zeros((len(lefts), len(matrices), count, size, CUBIC), dtype=np.float32)
    grids = np.zeros((len(matrices), 6))
    for axis, matrix in enumerate(matrices):
        grid, anchors = matrix.grid, _anchors(matrix, count)
        grids[axis, :3] = grid.points[0], (size - 1) / (grid.spacing * (len(grid) - 1)), size - 2
        if closed:
            grids[axis, 3:] = (
                grid.closed_up(anchors[0]),
                1 / (grid.spacing * (anchors[1] - anchors[0])),
                count - 2,
            )
        own_lefts = (-(-lefts * matrix.steps // slices)).tolist()
        cubics = matrix.corrections(anchors, set(own_lefts))
        # For steps shorter than the matrix's, the coefficient of z^k goes as √ε^(k+1).
        finer = sqrt(matrix.steps / slices) ** np.arange(1, CUBIC + 1)
        for entry, left in zip(table[:, axis], own_lefts, strict=True):
            if left in cubics:
                entry[:] = _resample(cubics[left], size) * finer
    return table, table_of_step.tolist(), grids


def _stacked(parts: list[Array], padding: list[float]) -> Array:
    """Tables of unequal length as one, filled up with rows that do nothing."""
    longest = max(map(len, parts))
    return np.array([np.vstack([part, np.tile(padding, (longest - len(part), 1))]) for part in parts])


def make_guide(model: CoarseModel, slices: int, guided: bool, joint: JointGuide | None) -> Guide:
    """The guide of a point. Without `guided` it only places the start of a path."""
    matrices, closed = model.matrices, model.matrices[0].closed
    if guided and slices > 1 and not joint:
        corrections, table_of_step, grids = _steering(matrices, slices)
    else:
        corrections, table_of_step, grids = (
            np.zeros((0, 0, 0, 0, CUBIC), dtype=np.float32),
            [],
            np.zeros((0, 6)),
        )
    return Guide(
        model.axes,
        np.array([matrix.grid.axis.start for matrix in matrices]),
        np.array([matrix.grid.axis.end for matrix in matrices]),
        corrections,
        table_of_step,
        grids,
        gaps=_stacked([matrix.grid.gaps[: 0 if joint else None] for matrix in matrices], [0, 0, 0]),
        knots=np.array([knots(matrix) for matrix in matrices if closed and not joint]),
        windings=np.zeros((0, 0, 3)) if closed else _stacked(list(map(windings, matrices)), [np.inf, 0, 0]),
        joint=joint,
    )
