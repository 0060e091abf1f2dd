"""Newton's method for the minima of a potential, from many points at once and with no scale of its own."""

import numpy as np
from numpy.typing import NDArray

from mpipath.landscape.surface import ROUNDING, Array, Surface

MULTIPLES = np.array([0, *0.3 ** np.arange(11, 0, -1), 1, 2, 3, 5, 16, 64])
"""The multiples of Newton's step that are tried. The bottom of a fourth power is three steps away, and
down an exponential wall each step gains only a factor e."""
PLAIN = list(MULTIPLES).index(1)
MOST_GROWTH = 64
"""How many times longer than the last one a step may be."""
SOFTEST = 1e-14
"""The least ratio of two curvatures that rounding lets one tell."""
SADDLE = 1e-4
"""A curvature counts as negative beyond this share of the largest, since it comes from a finite difference."""


def descend(surface: Surface, points: Array, reach: Array, tolerance: float, iterations: int) -> Array:
    """The minima below some points, within the walls. `reach` is a first guess at the distance to each.

    A point rests once its step's gain in V times its length squared, a pure number, is below `tolerance`.
    """
    points, reach = points.copy(), reach.copy()
    moving = np.flatnonzero(np.isfinite(surface.heights(points)))
    for _ in range(iterations):
        if not len(moving):
            break
        here = points[moving]
        step = _newton_step(surface, here, reach[moving])
        trials = np.clip(here + np.multiply.outer(MULTIPLES, step), surface.low, surface.high)
        heights = surface.heights(trials)
        best = _first_minimum(heights), np.arange(len(moving))
        gain, moved = heights[0] - heights[best], np.linalg.norm(trials[best] - here, axis=1)
        points[moving], reach[moving] = surface.wrapped(trials[best]), moved
        moving = moving[(gain * moved**2 > tolerance) & (gain > ROUNDING * np.abs(heights[best]))]
    return points


def _first_minimum(heights: Array) -> NDArray[np.intp]:
    """Of the multiples before V rises again, the lowest: beyond lies another well, which has its own start.

    Where V is flat to rounding, the plain step is still right, and doubles the digits of the position.
    """
    noise = ROUNDING * np.abs(heights[0])
    risen = np.logical_or.accumulate(heights > np.minimum.accumulate(heights) + noise)
    heights = np.where(risen | np.isinf(heights), np.inf, heights)
    return np.where(heights[PLAIN] <= heights.min(axis=0) + noise, PLAIN, heights.argmin(axis=0))


def _newton_step(surface: Surface, points: Array, reach: Array) -> Array:
    """-|H|⁻¹ ∇V along the coordinates that no wall holds. From a saddle it leaves by at least `reach`."""
    identity = np.eye(points.shape[1])
    probe = np.maximum(1e-4 * reach, 1e-11 * np.abs(points).max(axis=1))[:, None, None]
    gradients = surface.gradient(points[:, None] + probe * np.vstack([0 * identity[0], identity]))
    gradient = gradients[:, 0]
    free = ~(((points <= surface.low) & (gradient > 0)) | ((points >= surface.high) & (gradient < 0)))
    hessian = (gradients[:, 1:] - gradient[:, None]) / probe * free[:, None] * free[..., None]
    stiffness, axes = np.linalg.eigh(_finite(hessian + hessian.mT) / 2)
    force = -_finite(np.einsum("nij,ni->nj", axes, gradient * free))
    stiffest = np.abs(stiffness).max(axis=1, keepdims=True)
    longest = MOST_GROWTH * reach[:, None]
    length = np.minimum(
        np.nan_to_num(np.abs(force) / np.maximum(np.abs(stiffness), SOFTEST * stiffest)), longest
    )
    length = np.where(stiffness < -SADDLE * stiffest, np.maximum(length, reach[:, None]), length)
    return np.einsum("nij,nj->ni", axes, np.copysign(length, force))


def _finite(values: Array) -> Array:
    return np.nan_to_num(values, posinf=0, neginf=0)
