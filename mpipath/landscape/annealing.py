"""Quenching and annealing, of many configurations at once, with nothing but V and its gradient.

`descent.py` has Newton's method, which gives every digit of a minimum but needs the Hessian. Here a step costs one
gradient, so it serves for thousands of coordinates. Arrays of points are [walker, coordinate].
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mpipath.activity import counting
from mpipath.landscape.surface import ROUNDING, Array

MEMORY = 6
"""The steps from which L-BFGS learns the curvature."""
PATIENCE = 3
"""A walker rests after this many steps in a row that promise nothing. One such step may only have left a hard core."""


@dataclass(frozen=True)
class Landscape:
    energy: Callable[[Array], tuple[Array, Array]]
    """From points to V/kT and its gradient. Where either has no value, V is +∞."""
    low: Array
    high: Array
    stride: float
    """The most that one step may change a coordinate."""
    tolerance: float
    """The fall of V/kT that is not worth another step."""


def defined(heights: Array, slopes: Array) -> tuple[Array, Array]:
    """V and its gradient as a `Landscape` gives them."""
    sound = np.isfinite(heights) & np.isfinite(slopes).all(axis=-1)
    return np.where(sound, heights, np.inf), np.where(sound[:, None], slopes, 0)


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("wc,wc->w", first, second))[:, None]


class _Curvature:
    """The inverse Hessian of each walker, by the two loops of L-BFGS."""

    def __init__(self, scales: Array) -> None:
        self._scales = scales
        self._history: list[list[Array]] = []

    def times(self, vectors: Array) -> Array:
        shares = []
        for step, change, weight in reversed(self._history):
            shares.append(weight * _dot(step, vectors))
            vectors = vectors - shares[-1] * change
        vectors = vectors * self._scales
        for step, change, weight in self._history:
            vectors = vectors + (shares.pop() - weight * _dot(change, vectors)) * step
        return vectors

    def learn(self, step: Array, change: Array, taken: NDArray[np.bool_]) -> None:
        """Where V curves downwards, only a longer step is learnt. A step that was not taken pushes out an old one."""
        product, square = _dot(step, change), _dot(change, change)
        convex = taken & (product > 0) & (square > 0) & np.isfinite(square)
        self._history = [
            *self._history[1 - MEMORY :],
            [np.where(convex, x, 0) for x in (step, change, 1 / product)],
        ]
        self._scales = np.where(convex, product / square, np.where(taken, 4, 1) * self._scales)


@np.errstate(all="ignore")
def quench(landscape: Landscape, points: Array, steps: int) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Go downhill within the walls. Give the points reached, V/kT there, and whether each has come to rest."""
    points = np.clip(points, landscape.low, landscape.high)
    heights, slopes = landscape.energy(points)
    steepest = np.abs(slopes).max(axis=1, keepdims=True)
    reach = np.minimum(np.where(steepest > 0, (np.abs(heights[:, None]) + 1) / steepest, 0), landscape.stride)
    curvature = _Curvature(np.nan_to_num(reach / steepest))
    calm = np.where(np.isfinite(heights), 0, PATIENCE)
    for _ in counting(range(steps)):
        if not (moving := calm < PATIENCE).any():
            break
        free = ~(((points <= landscape.low) & (slopes > 0)) | ((points >= landscape.high) & (slopes < 0)))
        step = -curvature.times(slopes * free) * free
        step = np.nan_to_num(step * np.minimum(1, reach / np.abs(step).max(axis=1, keepdims=True)))
        trials = np.clip(points + step, landscape.low, landscape.high)
        new_heights, new_slopes = np.full_like(heights, np.inf), slopes.copy()
        new_heights[moving], new_slopes[moving] = landscape.energy(trials[moving])

        idle = -_dot(slopes, step)[:, 0] <= landscape.tolerance + ROUNDING * np.abs(heights)
        calm = np.where(idle | ~moving, calm + 1, 0)
        taken, length = (new_heights < heights)[:, None], np.abs(step).max(axis=1, keepdims=True)
        curvature.learn(trials - points, (new_slopes - slopes) * free, taken)
        reach = np.where(taken, np.minimum(np.maximum(reach, 3 * length), landscape.stride), length / 4)
        points, slopes = np.where(taken, trials, points), np.where(taken, new_slopes, slopes)
        heights = np.minimum(heights, new_heights)
    return points, heights, calm >= PATIENCE


def anneal(
    landscape: Landscape,
    points: Array,
    shake: Callable[[Array], Array],
    rounds: int,
    steps: int,
    slack: float,
) -> tuple[Array, Array]:
    """Quench, and then shake and quench again, keeping what is lower (basin hopping). Give the points and V/kT.

    A walker stops once it is within `slack` of the lowest that any has reached. It never takes another's place, so
    two that end in the same well found it independently, and wells that compete are all left occupied.
    """
    heights = np.full(len(points), np.inf)
    for hop in counting(range(rounds)):
        high = np.flatnonzero(~(heights - heights.min() <= slack) if np.isfinite(heights).any() else heights)
        if not high.size:
            break
        found, levels, _ = quench(landscape, shake(points[high]) if hop else points, steps)
        points, lower = points.copy(), levels < heights[high]
        points[high[lower]], heights[high[lower]] = found[lower], levels[lower]
    return points, heights
