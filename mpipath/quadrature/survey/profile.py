"""What can be read off a potential in one coordinate before any path is summed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np
from numpy.typing import ArrayLike

from mpipath.quadrature.failure import Singular
from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.survey.axis import INSET, Axis, Span, edge_of_definition, made_finite, weyl_energy

PER_DECADE = 100
"""The points of the survey, which are then 2% apart."""
_SAMPLES = 2**15
_MIDPOINT_RULE = np.array([3, -25, 150, 150, -25, 3]) / 256
"""Interpolates half-way between the middle two of six equidistant values."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Particle(Axis):
    """A particle on an axis, for a given time."""

    time: float

    @property
    def spread(self) -> float:
        """How far a free particle strays: √T."""
        return sqrt(self.time)

    @cached_property
    def survey(self) -> Array:
        return self.samples(PER_DECADE)

    @cached_property
    def ground(self) -> float:
        """The lowest level, roughly: that of half a state in phase space."""
        return weyl_energy(self.wkb_heights(self.survey), np.gradient(self.survey), 0.5)

    def reached(self, energy: float, depth: float) -> list[Span]:
        """Where the states up to this energy have decayed by less than exp(-depth)."""
        return self.spans(self.survey, self.wkb_heights(self.survey), energy, depth)

    def inside(self, x: ArrayLike, inset: float = 0.0) -> Array:
        """The nearest points between the walls, which keep a distance from the singular ones."""
        inset = min(inset, (self.upper - self.lower) / 4)
        low, high = (inset * (wall in self.singular_walls) for wall in (self.lower, self.upper))
        return np.clip(x, self.lower + low, self.upper - high)

    def heights(self, x: ArrayLike) -> Array:
        """V made finite, and continued as a constant behind a wall."""
        return made_finite(self.potential(self.inside(x, INSET)))

    def cell_heights(self, edges: Array) -> Array:
        """V in the middle of each cell, or at the bottom of a well that lies inside it."""
        samples = self.heights(np.linspace(edges[:-1], edges[1:], 129))
        lowest = samples.min(axis=0)
        return np.where(lowest < np.minimum(samples[0], samples[-1]), lowest, samples[64])

    def bottom(self, low: float, high: float) -> tuple[float, float]:
        """Where V is least between two points, and its value there."""
        for _ in range(3):
            x = np.linspace(low, high, 1025)
            heights = self.heights(x)
            best = int(heights.argmin())
            low, high = x[max(best - 1, 0)], x[min(best + 1, len(x) - 1)]
        return float(x[best]), float(heights[best])

    def zero_point(self, x: float) -> float:
        """The energy above V(x) of the best Gaussian state about x: min over w of 1/(8w²) + <V> - V(x)."""
        widths = self.spread * np.geomspace(1e-8, 1, 100)
        nodes, weights = np.polynomial.hermite_e.hermegauss(12)
        rise = (self.heights(x + np.outer(widths, nodes)) - self.heights(x)).clip(0) @ weights / weights.sum()
        return float(np.min(1 / (8 * widths**2) + rise))


def highest_frequency(
    potential: Callable[[Array], Array], low: float, high: float, points: int = 513
) -> float:
    """The largest √|V''| between two points."""
    x, spacing = np.linspace(low, high, points, retstep=True)
    return float(np.sqrt(np.abs(np.diff(made_finite(potential(x)), 2)).max()) / spacing) if spacing else 0.0


def finest_detail(function: Callable[[Array], Array], low: float, high: float, unit: float) -> float:
    """The shortest length on which a function changes its shape; infinite for a low polynomial.

    It is twenty times the spacing at which interpolation errs by 1e-8 of `unit` plus the height above the
    minimum. This finds narrow features that every coarse grid would step over. Where even the finest spacing
    fails, the search closes in on the worst place, until that proves to be singular.
    """
    width = high - low
    if not width:
        return np.inf
    while high - low > 1e-8 * width:
        x, spacing = np.linspace(low, high, _SAMPLES, retstep=True)
        values = function(x)
        if not np.isfinite(values).all():
            raise Singular(edge_of_definition(x, np.isfinite(values)))
        tolerance = 1e-8 * (values - values.min() + unit) + 1e-13 * np.abs(values)
        for stride in 2 ** np.arange(11):
            count = _SAMPLES - 10 * stride
            middle = slice(5 * stride, 5 * stride + count)
            guess = sum(w * values[2 * k * stride :][:count] for k, w in enumerate(_MIDPOINT_RULE))
            misfit = np.abs(guess - values[middle]) / tolerance[middle]
            if misfit.max() > 1:
                break
        else:
            return np.inf
        if stride > 1:
            # The rule's nodes are two strides apart, and its error grows as the sixth power of that.
            return float(20 * 2 * stride * spacing / min(misfit.max() ** (1 / 6), 2))
        worst = x[middle][misfit.argmax()]
        low, high = max(worst - 200 * spacing, low), min(worst + 200 * spacing, high)
    raise Singular(float(worst))
