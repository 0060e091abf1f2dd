"""Newton's method for the minima of a potential, from many points at once and with no scale of its own."""

import numpy as np

from mpipath.landscape.surface import ROUNDING, Array, Surface

MULTIPLES = np.array([1, 0, 3, 2, 5, 16, 64, *0.3 ** np.arange(1, 12)])
"""The multiples of Newton's step that are tried. The bottom of a fourth power is three steps away, and
down an exponential wall each step gains only a factor e."""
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
        # Where V is flat to rounding, the plain step is still right, and doubles the digits of the position.
        lowest = heights.min(axis=0)
        good = (heights == lowest) | (heights <= lowest + ROUNDING * np.abs(lowest))
        best = good.argmax(axis=0), np.arange(len(moving))
        gain, moved = heights[1] - heights[best], np.linalg.norm(trials[best] - here, axis=1)
        points[moving], reach[moving] = surface.wrapped(trials[best]), moved
        moving = moving[(gain * moved**2 > tolerance) & (gain > ROUNDING * np.abs(lowest))]
    return points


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
