"""How paths start: the density of a closed path's first point, and the winding of an open one on a ring.

Either is drawn from one normal number z, by matching cumulative probabilities.
"""

from collections.abc import Sequence
from functools import cache
from math import erfc, sqrt
from statistics import NormalDist

import numpy as np

from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.transfer_matrix import TransferMatrix

KNOTS = 2048
"""A closed path's first point is a broken line in z, with this many knots evenly along the closed-up axis."""
TEMPERING = (0.995, 0.95)
"""Starts follow the matrix's density to this power, in one coordinate and in several, so a little wider.

A rare broad component would do the same, but would leave the variance to events that a short run never sees.
"""
STEEPEST = 2.0
"""The most that the density falls from knot to knot. The last cell before a cliff would span a long range of z,
and most of it would never be drawn."""
NEVER = 1e-100
"""Stands for a probability of zero under a logarithm."""
LEAST_DENSITY = 1e-8
"""On a mesh, the density is raised by this share of its peak, so that the knots rise even between wells."""
RAREST_WINDING = 1e-12
"""Every winding is drawn at least this often. Rarer ones would be lost in the rounding of their thresholds."""


def _normal_scores(weights: Array) -> Array:
    """Between each weight and the next, the z below which a normal number lies as often as those so far."""
    below, above = np.cumsum(weights)[:-1] / weights.sum(), np.cumsum(weights[::-1])[-2::-1] / weights.sum()
    # From the nearer tail, which keeps its digits. SciPy's ndtri would cost every run its import.
    scores = np.array(list(map(NormalDist().inv_cdf, np.minimum(below, above))))
    return np.maximum.accumulate(np.where(below < above, scores, -scores))


def _without_cliffs(weights: Array) -> Array:
    """Weights raised until none is less than its neighbour by more than STEEPEST."""
    logs, ramp = np.log(weights), np.log(STEEPEST) * np.arange(len(weights))
    rightwards = np.maximum.accumulate(logs + ramp) - ramp
    leftwards = np.maximum.accumulate((logs - ramp)[::-1])[::-1] + ramp
    return np.exp(np.maximum(rightwards, leftwards))


def knots(matrix: TransferMatrix) -> Array:
    """z at every knot, then the first knot's place and their spacing.

    ln of the density is linear between nodes, and flat in the half cell beside a wall, so that paths which start
    there keep a bounded weight. It is flat too at the bounds of a period, where it jumps with the winding.
    """
    grid = matrix.grid
    log_density, place = np.log(matrix.visits + NEVER), np.linspace(-0.5, len(grid) - 0.5, KNOTS)
    node = np.rint(place).astype(np.int64).clip(0, len(grid) - 1)
    neighbour = (node + np.where(place > node, 1, -1)).clip(0, len(grid) - 1)
    winding = np.rint((grid.points - grid.axis.end) / grid.axis.period)
    slope = np.where(winding[neighbour] == winding[node], log_density[neighbour] - log_density[node], 0)
    density = np.exp(TEMPERING[grid.axis.among > 1] * (log_density[node] + slope * np.abs(place - node)))
    scores = _normal_scores(np.pad(_without_cliffs(density[1:] + density[:-1]), 1, mode="edge"))
    return np.append(scores, [grid.closed_up(-0.5), grid.spacing * len(grid) / (KNOTS - 1)])


def nested_knots(density: Array, lines: Sequence[Array], count: int) -> Array:
    """For a density on a mesh: the first knot's place and the spacing along each axis, and then each axis's knots.

    An axis has a row of `count` knots for each cell of the axes before it, the unused last one included.
    """
    logs, spans = np.log(density / density.max() + LEAST_DENSITY), []
    for line in lines:
        knot_places, spacing = np.linspace(line[0], line[-1], count, retstep=True)
        blend = [np.interp(knot_places + spacing / 2, line, unit) for unit in np.eye(len(line))]
        logs = np.tensordot(logs, blend, (0, 0))
        spans += [line[0], spacing]
    weights, tables = np.exp(TEMPERING[True] * logs), list[Array]()
    for _ in lines:
        # Any rising knots are right, so their scores may come from a table, which is quicker for so many.
        cells = np.concatenate([weights[..., :1], weights], axis=-1)
        below, above = np.cumsum(cells, axis=-1)[..., :-1], np.cumsum(weights[..., ::-1], axis=-1)[..., ::-1]
        tables.insert(0, np.interp(np.log(below / above), *_log_odds()).ravel())
        weights = weights.sum(axis=-1)
    return np.concatenate([spans, *tables])


@cache
def _log_odds() -> tuple[Array, Array]:
    """ln of the odds that a normal number lies below z, and z."""
    scores = np.linspace(-10, 10, 201)
    tails = np.array([erfc(z / sqrt(2)) for z in scores])
    return np.log(tails[::-1] / tails), scores


def bulk(matrix: TransferMatrix, deviations: float) -> Array:
    """The fractional indices between which closed paths end as surely as so many deviations hold a normal number."""
    grid = matrix.grid
    ends = np.bincount(grid.images.clip(min=0), matrix.visits, len(grid)).astype(float)
    scores = _normal_scores(np.pad(ends, 1) + NEVER)
    return np.interp([-deviations, deviations], scores, np.arange(len(grid) + 1) - 0.5)


def windings(matrix: TransferMatrix) -> Array:
    """[start, 3]: the z above which it is taken, its place, and ln of exp(-(end - start)²/2T) over its probability."""
    axis = matrix.grid.axis
    action = (axis.end - axis.starts) ** 2 / (2 * axis.time)
    shares = matrix.start_shares if matrix.step_counts.any() else np.exp(action.min() - action)
    shares = shares ** TEMPERING[axis.among > 1] + RAREST_WINDING
    thresholds = np.append(-np.inf, _normal_scores(shares))
    return np.column_stack([thresholds, axis.starts, -action - np.log(shares / shares.sum())])
