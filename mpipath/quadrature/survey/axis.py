"""One coordinate, with its potential, its walls or its period, and where on it the states lie."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import inf, isfinite, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpipath.quadrature.failure import FallToCentre
from mpipath.quadrature.grids.band import Array

Function = Callable[[ArrayLike], Array]

WALL = 1e150
"""Stands for V where it overflows or is not defined."""
NEAREST, FARTHEST = 1e-7, 1e11
"""The distances from each place between which V is surveyed."""
INSET = 0.05
"""How near to a singular wall a rough look at V goes: well inside any state, whose size is about 1."""
CRITICAL = 1e-8
"""V = c/x² counts as the critical -1/(8x²) if 1/4 + 2c is this close to 0, where a root magnifies rounding."""


def made_finite(values: Array) -> Array:
    return np.clip(np.nan_to_num(values, nan=WALL), -WALL, WALL)


def edge_of_definition(x: Array, defined: NDArray[np.bool_]) -> float:
    """A point of the sorted x at which V has no value: one beside those at which it has, if there are any."""
    edges = np.flatnonzero(defined[1:] != defined[:-1])
    return float(x[edges[0] + defined[edges[0]]] if len(edges) else x[0])


class Span(NamedTuple):
    """An interval at whose ends the states vanish, or a whole ring."""

    low: float
    high: float
    ring: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Axis:
    potential: Function
    index: int = 0
    """Among the coordinates."""
    lower: float = -inf
    upper: float = inf
    period: float = inf
    poles: tuple[float, ...] = ()
    """The impassable ones. Each is a wall to the states on both of its sides."""
    places: Array = field(default_factory=lambda: np.zeros(1))
    """The wells and the landmarks of the formula: a narrow feature can lie nowhere else."""

    @property
    def is_ring(self) -> bool:
        return isfinite(self.period)

    @property
    def walls(self) -> list[float]:
        return [wall for wall in (self.lower, *self.poles, self.upper) if isfinite(wall)]

    @cached_property
    def singular_walls(self) -> list[float]:
        """Those at which V is infinite, or so large that only the rounding of the wall's position hides it."""
        found = list(self.poles)
        for wall, inward in ((self.lower, 1), (self.upper, -1)):
            if isfinite(wall):
                at, beside = np.abs(self.potential(wall + inward * np.array([0, 1e-6])))
                if not at < 2 * beside + 1:
                    found.append(wall)
        return found

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The walls. A ring is cut open where V is highest, so that the cut parts no well."""
        if not self.is_ring:
            return self.lower, self.upper
        x = self.period * np.linspace(-1, 0, 1024, endpoint=False)
        seam = float(x[made_finite(self.potential(x)).round(9).argmax()])
        return seam, seam + self.period

    def samples(self, per_decade: int) -> Array:
        """Points at all distances from each place and wall, and evenly between finite bounds."""
        low, high = self.bounds
        distances = np.geomspace(NEAREST, FARTHEST, round(per_decade * np.log10(FARTHEST / NEAREST)))
        centres = np.unique([*self.places, *self.walls])
        if self.is_ring:
            centres = np.unique(low + (centres - low) % self.period)
        middles = (centres[1:] + centres[:-1]) / 2
        clouds = centres[:, None] + np.concatenate([-distances, [0], distances])
        own = (np.append(low, middles)[:, None] <= clouds) & (clouds <= np.append(middles, high)[:, None])
        even = np.linspace(low, high, 8 * per_decade + 1) if isfinite(high - low) else np.empty(0)
        return np.unique(np.concatenate([clouds[own], even]))

    def langer(self, x: Array) -> Array:
        """Langer's 1/(8d²) at a distance d from a singular wall, with which WKB holds up to that wall."""
        terms = [1 / (8 * (x - wall) ** 2) for wall in self.singular_walls]
        return np.sum(terms, axis=0) if terms else np.zeros_like(x)

    def wkb_heights(self, x: Array) -> Array:
        return made_finite(self.potential(x) + self.langer(x))

    def spans(self, x: Array, heights: Array, energy: float, depth: float) -> list[Span]:
        """Where a state of this energy has decayed by less than exp(-depth): the WKB ∫ √(2(V - E)) dx.

        `heights` are those of V at the points x, which cover the axis.
        """
        rates = np.sqrt(2 * (heights - max(energy, heights.min())).clip(0))
        kept = np.minimum(_decay(x, rates, depth), _decay(x[::-1], rates[::-1], depth)[::-1]) < depth
        if self.is_ring and (kept[0] or kept[-1]):
            return [Span(*self.bounds, ring=True)]
        kept &= ~np.isin(x, self.walls)
        changes = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2)
        return [Span(x[max(first - 1, 0)], x[min(last, len(x) - 1)]) for first, last in changes]

    def boundary(self, end: float, inward: int, gap: float) -> tuple[float, float]:
        """Where a grid stops at the end of a span, and there the inward derivative of ln ψ.

        That is infinite where ψ vanishes. But at a distance d from a singular wall, V = c/d² + b/d + ... and
        Frobenius' series is ψ = d^s (1 + b d/s + ...) with s = 1/2 + √(1/4 + 2c). So the grid can stop a
        `gap` short of the wall, with an error of order gap^(2s + 1), even where ψ = √d.
        """
        if end not in self.singular_walls:
            return end, inf
        x = end + inward * gap * np.arange(1.0, 4.0)
        distances = np.abs(x - end)
        c, b, _ = np.polynomial.polynomial.polyfit(
            distances / gap, distances**2 * made_finite(self.potential(x)), 2
        )
        exponent = 0.5 + (sqrt(0.25 + 2 * c) if 0.25 + 2 * c > CRITICAL else 0)
        return float(x[0]), float(exponent / distances[0] + b / gap / exponent)

    def require_lowest_level(self) -> None:
        """Raise FallToCentre if V falls too steeply at a wall."""
        for wall in self.singular_walls:
            # Near enough to leave only the leading power, and far enough to keep four digits of the distance.
            x = wall + 1e-11 * max(abs(wall), 1e-3) * np.array([-1, 1])
            x = x[(self.lower < x) & (x < self.upper)]
            if np.any(8 * (x - wall) ** 2 * self.potential(x) < -1.001):
                raise FallToCentre(wall, self.index)


def _decay(x: Array, rates: Array, depth: float) -> Array:
    """∫ rate dx since the last point at which the rate was 0."""
    total = np.cumsum(np.minimum(rates * np.abs(np.diff(x, prepend=x[0])), 2 * depth))
    return total - np.maximum.accumulate(np.where(rates == 0, total, -inf))


def weyl_energy(heights: Array, volumes: Array, states: float, highest: float = WALL) -> float:
    """The energy below which phase space holds so many cells (2π)^d, given V in cells of these volumes."""
    low, high = np.arcsinh([heights.min(), highest])
    dimension, heights, volumes = heights.ndim, heights.ravel(), volumes.ravel()
    while high - low > 1e-11 * (1 + abs(high)):
        middle = (low + high) / 2
        kinetic = (np.sinh(middle) - heights).clip(0)
        density = np.sqrt(2 * kinetic) / np.pi if dimension == 1 else kinetic / (2 * np.pi)
        if density @ volumes < states:
            low = middle
        else:
            high, heights, volumes = middle, heights[kinetic > 0], volumes[kinetic > 0]
    return float(np.sinh(high)) if high < np.arcsinh(highest) else highest
