"""What can be read off a potential in one coordinate before any path is summed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpipath.quadrature.band import Array
from mpipath.quadrature.failure import NoValue

Function = Callable[[ArrayLike], Array]

WALL = 1e150
"""Stands for V where it overflows or is not defined."""
_SAMPLES = 2**15
_MIDPOINT_RULE = np.array([3, -25, 150, 150, -25, 3]) / 256
"""Interpolates half-way between the middle two of six equidistant values."""


def made_finite(values: Array) -> Array:
    return np.clip(np.nan_to_num(values, nan=WALL), -WALL, WALL)


@dataclass(frozen=True)
class Particle:
    """A particle in a potential, for a given time."""

    potential: Function
    mass: float
    time: float

    @property
    def spread(self) -> float:
        """How far a free particle strays: sqrt(T/m)."""
        return float(np.sqrt(self.time / self.mass))

    def heights(self, x: ArrayLike) -> Array:
        return made_finite(self.potential(x))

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
        """The energy above V(x) of the best Gaussian state about x: min over w of 1/(8mw²) + <V> - V(x)."""
        widths = self.spread * np.geomspace(1e-8, 1, 100)
        nodes, weights = np.polynomial.hermite_e.hermegauss(12)
        rise = (self.heights(x + np.outer(widths, nodes)) - self.heights(x)).clip(0) @ weights / weights.sum()
        return float(np.min(1 / (8 * self.mass * widths**2) + rise))

    def frequency(self, low: float, high: float) -> float:
        """The largest sqrt(|V''|/m) between two points."""
        x, spacing = np.linspace(low, high, 513, retstep=True)
        return float(np.sqrt(np.abs(np.diff(self.heights(x), 2)).max() / self.mass) / spacing)


def finest_detail(function: Callable[[Array], Array], low: float, high: float, unit: float) -> float:
    """The shortest length on which a function changes its shape; infinite for a low polynomial.

    It is twenty times the spacing at which interpolation errs by 1e-8 of `unit` plus the height above the
    minimum. This finds narrow features that every coarse grid would step over.
    """
    width = high - low
    while high - low > 1e-8 * width:
        x, spacing = np.linspace(low, high, _SAMPLES, retstep=True)
        values = function(x)
        if not np.isfinite(values).all():
            worst = x[~np.isfinite(values)][np.abs(x[~np.isfinite(values)] - x.mean()).argmin()]
            break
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
            return float(40 * stride * spacing / min(misfit.max() ** (1 / 6), 2))
        worst = x[middle][misfit.argmax()]
        low, high = worst - 200 * spacing, worst + 200 * spacing
    place = round(float(worst), 4 - int(np.log10(width))) + 0.0
    raise NoValue(
        "singularity",
        f"the formula is singular or not defined near {place:g}, which the paths reach; "
        "soften it there, as in 1/sqrt(q^2 + 0.01), or keep the paths away",
    )
