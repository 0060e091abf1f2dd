"""The stretches of an axis that a transfer matrix covers, fitted to where its own paths go.

Windows are an array [window, 2] of bounds. Open paths have one. Closed paths have one for each group of wells
that lies far from the others, so that no nodes are spent on the barriers between them.
"""

from collections.abc import Callable
from math import isfinite, sqrt

import numpy as np

from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.grid import LONGEST_STEP, Axis
from mpipath.sampling.direct.guide.terrain import FREE_REACH, wrapped
from mpipath.sampling.direct.guide.transfer_matrix import TransferMatrix

RARE = 1e-13
"""The windows hold every node that paths visit more often than this."""
MOST_FITS = 12
"""A window that still grows after so many tries is following a fall without end."""
LEAST_FILLING = 0.6
"""Windows are kept once the paths fill this share of them."""
SLACK = 0.08
"""A window reaches this share of its width beyond the visited nodes, so that the next grid's edges are clear."""
ESCAPING = 1e-6
"""The visits to the edge of the last window that count as an escape."""


def merged(axis: Axis, intervals: Array, slices: int) -> Array:
    """Windows within the walls that cover the intervals. A gap is kept if no step spans it, and it saves much."""
    ordered = intervals[np.argsort(intervals[:, 0])].clip(axis.lower, axis.upper)
    reached = np.maximum.accumulate(ordered[:, 1])
    breaks = np.flatnonzero(ordered[1:, 0] - reached[:-1] > LONGEST_STEP * sqrt(axis.time / slices))
    lows, highs = ordered[np.append(0, breaks + 1), 0], reached[np.append(breaks, -1)]
    widths = highs - lows
    kept = np.flatnonzero((lows[1:] - highs[:-1] > widths[1:] + widths[:-1]) & axis.closed)
    return np.column_stack([lows[np.append(0, kept + 1)], highs[np.append(kept, -1)]])


def windows_about(axis: Axis, places: Array, reach: Array | float) -> Array:
    """Intervals for closed paths about some places. On a ring they recur wherever they meet the home period."""
    places, reach = np.broadcast_arrays(
        wrapped(places, axis.end, axis.period), np.minimum(reach, axis.period)
    )
    if isfinite(axis.period):
        places, reach = (
            np.concatenate([places + turn * axis.period for turn in (-1, 0, 1)]),
            np.tile(reach, 3),
        )
        meeting = np.abs(places - axis.end) < reach + axis.period / 2
        places, reach = places[meeting], reach[meeting]
    return np.column_stack([places - reach, places + reach])


def visited_places(matrix: TransferMatrix, rarity: float) -> Array:
    """Where paths are more often than `rarity`.

    On a ring, the matrix knows only where closed paths start. They also stray to the images of those places,
    within a free path's reach.
    """
    axis, places = matrix.grid.axis, matrix.grid.points[matrix.visits > rarity]
    if not axis.closed:
        starts = axis.starts[matrix.start_shares > rarity]
        return np.concatenate([places, starts, [axis.nearest_start, axis.end]])
    if not isfinite(axis.period) or not len(places):
        return places
    images = np.concatenate([places - axis.period, places + axis.period])
    reach = min(FREE_REACH * sqrt(axis.time), axis.period) / 2
    return np.append(places, images[np.abs(images[:, None] - places).min(axis=1) < reach])


def edge_visits(matrix: TransferMatrix) -> Array:
    """[window, 2]: the visits to its outermost nodes; 0 at a wall, which is where it should end."""
    grid = matrix.grid
    walled = np.abs(grid.windows - [grid.axis.lower, grid.axis.upper]) < grid.spacing * 0.51
    return np.where(walled, 0, matrix.visits[grid.runs])


def fit_windows(
    axis: Axis, windows: Array, slices: int, build: Callable[[Array], TransferMatrix]
) -> tuple[TransferMatrix, bool]:
    """The matrix on windows that its paths fill but do not touch, and whether they outran every window.

    A window grows by half on a side that paths touch, and shrinks to the nodes that they visit. An open path of
    one step visits none, and keeps its window.
    """
    for _ in range(MOST_FITS):
        matrix = build(merged(axis, windows, slices))
        if not matrix.step_counts.any() or (matrix.steps == 1 and not axis.closed):
            return matrix, False
        present, places = matrix.grid.windows, visited_places(matrix, RARE)[:, None]
        touched, widths = edge_visits(matrix) > RARE, np.ptp(present, axis=1, keepdims=True)
        filled = merged(axis, places + matrix.grid.spacing * np.array([-1, 1]), slices)
        covered = ((places >= present[:, 0]) & (places <= present[:, 1])).any(axis=1).all()
        if covered and not touched.any() and np.ptp(filled, axis=1).sum() > LEAST_FILLING * widths.sum():
            return matrix, False
        grown = np.sort(np.stack([present, present + widths * [-0.5, 0.5]], axis=-1)[touched])
        windows = np.vstack([filled + np.ptp(filled, axis=1, keepdims=True) * [-SLACK, SLACK], grown])
    return matrix, bool(edge_visits(matrix).max() > ESCAPING)
