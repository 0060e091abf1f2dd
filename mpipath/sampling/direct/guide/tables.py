"""The tables that steer the paths, in the form that the kernel reads."""

from dataclasses import dataclass
from math import log, pi, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.survey import Survey
from mpipath.sampling.direct.guide.transfer_matrix import CUBIC, Array, Chain

KNOTS = 2048
"""A closed path's first point is a broken line in a normal number z, with this many knots evenly along y."""
MOST_NODES = 513
MOST_ENTRIES = 2e6
TEMPERING = (0.995, 0.95)
"""First points follow the chain's density to this power, in one coordinate and in several, so a little wider.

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


def _normal_scores(chain: Chain, power: float = 1.0) -> Array:
    """At each knot, the z below which a normal number lies as often as a closed chain lies below the knot."""
    density = np.exp(power * _resample(np.log(chain.visits + 1e-100), KNOTS, 0))
    cells = np.pad(density[1:] + density[:-1], 1, mode="edge")
    below, above = np.cumsum(cells)[:-1] / cells.sum(), np.cumsum(cells[::-1])[-2::-1] / cells.sum()
    return np.maximum.accumulate(np.where(below < above, ndtri(below), -ndtri(above)))


def bulk(chain: Chain, deviations: float) -> Array:
    """The bounds that hold a closed chain's points as surely as so many deviations hold a normal number."""
    return np.interp(
        [-deviations, deviations], _normal_scores(chain), np.linspace(chain.grid[0], chain.grid[-1], KNOTS)
    )


def _anchors(chain: Chain, count: int) -> NDArray[np.int64]:
    """Evenly spaced nodes that span the bulk of a closed chain; the one end of an open chain."""
    if not chain.closed:
        return np.array([-1])
    first, last = np.searchsorted(chain.grid, bulk(chain, 6))
    stride = int(np.clip(-(-(last - first) // (count - 1)), 1, (len(chain.grid) - 1) // (count - 1)))
    span = stride * (count - 1)
    return np.clip((first + last - span) // 2, 0, len(chain.grid) - 1 - span) + stride * np.arange(count)


def _steering(problem: Problem, chains: list[Chain], slices: int) -> tuple[NDArray[np.float32], Array]:
    count = 1 if not problem.closed else 24 if problem.dimension == 1 else 8
    size = min(max(len(chain.grid) for chain in chains), MOST_NODES)
    steps = min(
        max(chain.steps for chain in chains), max(1, int(MOST_ENTRIES / (len(chains) * count * size)))
    )
    table = np.zeros((steps, len(chains), count, size, CUBIC), dtype=np.float32)
    grids = np.zeros((len(chains), 6))
    for axis, chain in enumerate(chains):
        anchors = _anchors(chain, count)
        grids[axis, :3] = chain.grid[0], (size - 1) / np.ptp(chain.grid), size - 2
        if problem.closed:
            grids[axis, 3:] = chain.grid[anchors[0]], (count - 1) / np.ptp(chain.grid[anchors]), count - 2
        rows = chain.corrections(anchors)
        # For steps shorter than the chain's, the coefficient of z^k goes as √ε^(k+1).
        finer = sqrt(chain.steps / slices) ** np.arange(1, CUBIC + 1)
        for step in range(steps):
            table[step, axis] = _resample(rows[step * chain.steps // steps], size, 1) * finer
    return table, grids


def make_guide(problem: Problem, chart: Survey, slices: int, guided: bool) -> Guide:
    """The guide of a point. Without `guided` it only places the first point of a closed path."""
    start, end = np.linalg.solve(chart.axes, np.transpose([problem.start, problem.end])).T
    normalisation = -problem.dimension / 2 * log(2 * pi * problem.time)
    knots = np.zeros((0, KNOTS + 2))
    if problem.closed:
        power = TEMPERING[problem.dimension > 1]
        knots = np.array(
            [[*_normal_scores(c, power), c.grid[0], np.ptp(c.grid) / (KNOTS - 1)] for c in chart.chains]
        )
    else:
        normalisation += np.log(problem.mass).sum() / 2 - ((end - start) ** 2).sum() / (2 * problem.time)
    unsteered = np.zeros((0, 0, 0, 0, CUBIC), dtype=np.float32), np.zeros((0, 6))
    corrections, grids = _steering(problem, chart.chains, slices) if guided else unsteered
    return Guide(chart.axes, start, end, float(normalisation), corrections, grids, knots)
