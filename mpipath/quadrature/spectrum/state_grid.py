"""The points on which bound states live, and the short-time amplitude between them."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mpipath.quadrature.failure import TooCostly
from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.survey.axis import made_finite
from mpipath.quadrature.survey.basin import Basin
from mpipath.quadrature.survey.region import DEPTH

Indices = NDArray[np.intp]
Action = Callable[[float, Array, Array], Array]
"""W(ε, x, δ), for positions and steps whose last axis runs over the coordinates."""

MOST_POINTS = 1_000_000
"""Of the box in which the points are sought."""
MOST_PAIRS = 8_000_000
_CHUNK = 2**14


@dataclass(frozen=True)
class StateGrid:
    origin: Array
    spacing: float
    decay: Array
    """At each point of a box, the WKB exponent by which the highest state has fallen: min ∫ κ ds."""
    depth: float
    """The decay up to which points are kept."""

    @property
    def kept(self) -> NDArray[np.bool_]:
        return self.decay < self.depth

    def positions(self, indices: Array | Indices) -> Array:
        return self.origin + self.spacing * indices

    def amplitude(self, action: Action, step: float, spend: Callable[[float], None]) -> sparse.csr_array:
        """The matrix h^d (2πε)^(-d/2) exp(-δ²/(2ε) - εW) between the kept points.

        `spend` is first told how many values of W it takes.
        """
        dimension, cells = self.decay.ndim, np.argwhere(self.kept)
        offsets = _half_ball(np.sqrt(2 * DEPTH * step) / self.spacing, dimension)
        if len(cells) * len(offsets) > MOST_PAIRS:
            raise TooCostly
        spend(len(cells) * len(offsets))
        margin = int(offsets.max())
        numbers = np.full(self.decay.shape, -1, dtype=np.int32)
        numbers[self.kept] = np.arange(len(cells))
        numbers = np.pad(numbers, margin, constant_values=-1)
        parts = []
        # Steps of one parity share their mid-points, so what depends on x alone is computed once for them.
        for parity in product((0, 1), repeat=dimension):
            own = offsets[(offsets % 2 == parity).all(axis=1)]
            delta = self.spacing * own
            for chunk in np.array_split(cells[:, None], 1 + len(cells) * len(own) // _CHUNK):
                behind = chunk + margin - own // 2
                rows, columns = (numbers[tuple(np.moveaxis(at, -1, 0))] for at in (behind, behind + own))
                middles = self.positions(chunk + np.array(parity) / 2)
                exponents = (delta**2).sum(axis=1) / (2 * step) + step * action(step, middles, delta)
                valid = (rows >= 0) & (columns >= 0)
                parts.append((np.exp(-exponents[valid].clip(-200)), rows[valid], columns[valid]))
        entries, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        entries *= np.where(rows == columns, 0.5, 1) * (self.spacing / np.sqrt(2 * np.pi * step)) ** dimension
        half = sparse.csr_array((entries, (rows, columns)), shape=(len(cells), len(cells)))
        return half + half.T


def state_grid(basin: Basin, energy: float, spacing: float, depth: float) -> StateGrid:
    """The points at which a state of this energy has fallen by less than exp(-depth)."""
    corners = np.round((basin.box(energy) - basin.centre) / spacing) + np.array([[-4], [4]])
    while np.prod(sizes := corners[1] - corners[0] + 1) <= MOST_POINTS:
        origin, shape = basin.centre + spacing * corners[0], tuple(sizes.astype(int))
        rise = made_finite(basin.potential(*(origin + spacing * np.indices(shape).T).T)) - energy
        grid = StateGrid(origin, spacing, _decay(rise, spacing), depth)
        kept = np.argwhere(grid.kept)
        touched = np.array([kept.min(axis=0) == 0, kept.max(axis=0) == sizes - 1])
        if not touched.any():
            return grid
        corners += touched * np.array([[-1], [1]]) * (sizes // 2)
    raise TooCostly


def _decay(rise: Array, spacing: float) -> Array:
    """The shortest way from the classically allowed points, where a length costs sqrt(2(V - E))."""
    rates, numbers = np.sqrt(2 * rise.clip(0)).ravel(), np.arange(rise.size).reshape(rise.shape)
    parts = []
    for offset in _half_ball(1.5, rise.ndim)[1:]:
        here, there = (
            numbers[tuple(slice(max(d, 0), min(d, 0) or None) for d in shift)].ravel()
            for shift in (offset, -offset)
        )
        costs = (rates[here] + rates[there]) / 2 * spacing * np.linalg.norm(offset)
        parts.append((costs + 1e-12, here, there))
    costs, here, there = map(np.concatenate, zip(*parts, strict=True))
    graph = sparse.csr_array((costs, (here, there)), shape=(rise.size, rise.size))
    sources = np.flatnonzero(rates == rates.min())
    return dijkstra(graph, directed=False, indices=sources, min_only=True).reshape(rise.shape)


def _half_ball(radius: float, dimension: int) -> Indices:
    """Zero, and one of each opposite pair of whole vectors no longer than the radius."""
    span = range(-int(radius), int(radius) + 1)
    offsets = np.array([d for d in product(span, repeat=dimension) if d >= (0,) * dimension])
    return offsets[np.linalg.norm(offsets, axis=1) <= radius]
