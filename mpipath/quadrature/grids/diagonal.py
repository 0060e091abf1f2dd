"""The thermal density ρ(q) = A(q, q)/Z between the points at which it was computed, and means over it."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import inf

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.interpolate import BarycentricInterpolator

from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.grids.elements import mapped
from mpipath.quadrature.survey.axis import Function

STENCIL = 12
"""The equidistant values through which ln ρ is interpolated."""
NODES = 12
"""Of the Gauss rule with which a mean is integrated."""
MOST_HALVINGS = 44
"""Of a cell in which a mean does not settle, which leaves it a few hundred floats wide."""
MOST_CELLS = 4000
"""Of those that have not settled. More are a sign of noise, which halving does not cure."""
REMAINDER = 50
"""What the last halving changed, times this, bounds all further ones for a singularity up to x^-0.97."""

gauss = cache(legendre.leggauss)


def gauss_rule(lows: Array, highs: Array, count: int) -> tuple[Array, Array]:
    """The points and the weights of Gauss's rule on all of some intervals."""
    nodes, weights = gauss(count)
    return mapped(lows, highs, nodes).ravel(), np.outer((highs - lows) / 2, weights).ravel()


@dataclass(frozen=True)
class Diagonal:
    """A polynomial on each of some cells, which are in order but need not touch; up to a factor."""

    lows: Array
    highs: Array
    values: Array
    """[cell, node]: at the Gauss–Legendre nodes."""

    @classmethod
    def from_equidistant(cls, points: Array, logs: Array, periodic: bool = False) -> "Diagonal":
        """It is ln ρ that is interpolated, which is nearly a parabola and keeps the tails' relative accuracy."""
        logs, half = np.fmax(logs - logs.max(), -1e4), STENCIL // 2
        padded = np.pad(logs, half, "wrap") if periodic else np.pad(logs, half, "reflect", reflect_type="odd")
        stencils = sliding_window_view(padded[1:], STENCIL)[: len(logs) - (not periodic)]
        lagrange = BarycentricInterpolator(2.0 * np.arange(STENCIL) - (STENCIL - 1), np.eye(STENCIL), rng=0)
        # Where the paths are cut, ln ρ is not smooth, and the polynomial must not overshoot.
        ceiling = stencils[:, half - 1 : half + 1].max(axis=1, keepdims=True) + 1
        between = np.minimum(stencils @ lagrange(gauss(NODES)[0]).T, ceiling)
        borders = points[0] + (points[-1] - points[0]) / (len(points) - 1) * np.arange(len(stencils) + 1)
        return cls(borders[:-1], borders[1:], np.exp(between))

    @cached_property
    def _coefficients(self) -> Array:
        """[degree, cell]: those of Legendre's polynomials, for a density whose integral is 1."""
        count = self.values.shape[1]
        coefficients = np.linalg.solve(legendre.legvander(gauss(count)[0], count - 1), self.values.T)
        return coefficients / (coefficients[0] @ (self.highs - self.lows))

    def _series(self, coefficients: Array, x: Array) -> tuple[Array, NDArray[np.intp]]:
        """The value of each point's own cell's series, and that cell."""
        owners = (np.searchsorted(self.lows, x, side="right") - 1).clip(0)
        where = 2 * (x - self.lows[owners]) / (self.highs - self.lows)[owners] - 1
        return legendre.legval(where.clip(-1, 1), coefficients[:, owners], tensor=False), owners

    def bins(self, edges: Array, period: float = inf) -> Array:
        """The mean of ρ between each two edges."""
        turns, offsets = (
            np.divmod(edges - self.lows[0], period) if period < inf else (0, edges - self.lows[0])
        )
        sizes = self.highs - self.lows
        within, owners = self._series(
            legendre.legint(self._coefficients, lbnd=-1) * sizes / 2, self.lows[0] + offsets
        )
        before = np.append(0, np.cumsum(self._coefficients[0] * sizes))
        return np.diff(turns + before[owners] + within) / np.diff(edges)

    def mean(self, function: Function, marks: Array) -> tuple[float, float, float]:
        """∫ f ρ dq, its error, and ∫ |f| ρ dq, by Gauss's rule on cells that are halved until it settles.

        The `marks` become borders: the kinks and steps of f, and points about its narrow features.
        """
        nodes, weights = gauss(NODES)

        def rule(lows: Array, highs: Array) -> tuple[Array, Array]:
            x = mapped(lows, highs, nodes)
            terms = function(x) * self._series(self._coefficients, x)[0] * np.outer(highs - lows, weights / 2)
            return terms.sum(axis=1), np.abs(terms).sum(axis=1)

        borders = np.unique(
            [*self.lows, *self.highs, *marks[(self.lows[0] < marks) & (marks < self.highs[-1])]]
        )
        inside = borders[:-1] < self.highs[np.searchsorted(self.lows, borders[:-1], side="right") - 1]
        lows, highs = borders[:-1][inside], borders[1:][inside]
        whole, magnitudes = rule(lows, highs)
        total, error, size = 0.0, 0.0, float(magnitudes.sum())
        earlier = np.full(len(lows), inf)
        for _ in range(MOST_HALVINGS):
            middles = (lows + highs) / 2
            lows, highs = np.column_stack([lows, middles]), np.column_stack([middles, highs])
            halves = rule(lows.ravel(), highs.ravel())[0].reshape(-1, 2)
            changes = np.abs(halves.sum(axis=1) - whole)
            # Where ρ vanishes at a wall and f does the opposite, halving only magnifies the rounding of ρ.
            moving = changes > size * np.where(changes < earlier, 1e-14, 1e-9)
            total, error = total + halves[~moving].sum(), error + changes[~moving].sum()
            earlier = changes[moving].repeat(2)
            lows, highs, whole = lows[moving].ravel(), highs[moving].ravel(), halves[moving].ravel()
            if not 0 < len(lows) < MOST_CELLS or np.any(highs - lows < 1e-13 * np.abs(lows)):
                break
        error = REMAINDER * (error + changes[moving].sum()) + 1e-14 * size
        return float(total + whole.sum()), float(error), size
