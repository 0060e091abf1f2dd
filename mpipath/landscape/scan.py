"""Looking along rays at every distance, for the places from which to seek a well."""

from collections.abc import Callable

import numpy as np
import sympy
from numpy.typing import NDArray

from mpipath.landscape.surface import ROUNDING, Array, Surface

NEAR_DECADES, ALL_DECADES = 8, 40
"""A ray is looked at closely within this many decades of its unit of length, and sparsely out to that many."""
SPARSE = 8
"""How many times fewer points there are in a decade of the sparse part."""
MOST_SUMS, MOST_ZEROS = 32, 64
"""The subexpressions whose zeros are sought, and the zeros that are followed up."""
ZOOMS, ZOOM_POINTS = 13, 33
"""Each zoom narrows a bracket 16 times, so that these reach the last digit."""


def ray_directions(dimension: int, scattered: int) -> Array:
    """Both senses of some fixed random directions and, unless there are more of those, of the axes."""
    rays = np.random.default_rng(0).normal(size=(scattered if dimension > 1 else 0, dimension))
    rays = np.vstack([np.eye(dimension), rays]) if dimension <= scattered else rays
    return np.vstack([rays, -rays]) / np.linalg.norm(np.vstack([rays, rays]), axis=1, keepdims=True)


def ladder(per_decade: int) -> Array:
    """Distances on all scales, about 1. None is a round number, at which a pole might lie."""
    near = np.arange(-NEAR_DECADES, NEAR_DECADES, 1 / per_decade)
    far = np.arange(NEAR_DECADES, ALL_DECADES, SPARSE / per_decade)
    return np.asarray(10 ** (np.concatenate([-far[:0:-1], near, far]) + 1 / (np.pi * per_decade)))


def along_rays(surface: Surface, centres: Array, directions: Array, distances: Array) -> Array:
    """[ray, distance, coordinate]. A ray slides along a wall that it meets, and stops half-way round a ring."""
    offsets = np.clip(directions[:, None] * distances[:, None], -0.51 * surface.period, 0.51 * surface.period)
    points = np.clip(centres[:, None, None] + offsets, surface.low, surface.high)
    return points.reshape(-1, *offsets.shape[1:])


def dips(values: Array) -> tuple[NDArray[np.intp], ...]:
    """The indices at which values along the last axis have fallen by more than rounding, and fall no further."""
    middle = values[..., 1:-1]
    noise = ROUNDING * np.abs(np.nan_to_num(middle))
    *rows, places = np.nonzero((values[..., :-2] > middle + noise) & (values[..., 2:] >= middle))
    return (*rows, places + 1)


def ray_minima(surface: Surface, rays: Array) -> tuple[Array, Array]:
    """The points at which V is least along the rays, and the distance to the point before each."""
    ray, place = dips(
        np.nan_to_num(surface.heights(rays), posinf=np.inf, neginf=np.nan)
    )  # -∞ is an overflow.
    return rays[ray, place], np.linalg.norm(rays[ray, place] - rays[ray, place - 1], axis=1)


def beside_poles(surface: Surface, centres: Array, rays: Array) -> Array:
    """The centres. One at which V has no value, as -1/√(x² + y²) has none at 0, gives way to its lowest neighbour."""
    neighbours = rays[:, 0].reshape(len(centres), -1, centres.shape[1])
    lowest = neighbours[np.arange(len(centres)), surface.heights(neighbours).argmin(axis=1)]
    return np.where((surface.heights(centres) < np.inf)[:, None], centres, lowest)


def inner_zeros(surface: Surface, rays: Array) -> Array:
    """Where a sum inside the formula vanishes or comes closest to it, as 1/x - 3 does in exp(-1e12 (1/x - 3)²).

    Linear sums are left out, since `landmarks` has their zeros exactly.
    """
    parts = (part for part in sympy.preorder_traversal(surface.formula) if part is not surface.formula)
    sums = [part for part in dict.fromkeys(parts) if part.is_Add and not _is_linear(part)]
    if not 0 < len(sums) <= MOST_SUMS:
        return rays[:0, 0]
    program = surface.program(sums)
    sizes = np.abs(surface.values(program, rays))
    which, ray, place = dips(sizes)
    # Far out, the ladder steps over the periods of a cosine, and finds nothing but its own aliases.
    kept = np.argsort(place, kind="stable")[:MOST_ZEROS]
    which, ray, place, each = which[kept], ray[kept], place[kept], np.arange(len(kept))
    return zoom_in(
        lambda points: np.abs(surface.values(program, points)[which, each]),
        rays[ray, place - 1],
        rays[ray, place + 1],
    )


def zoom_in(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """For each pair of points, where the function is least between them. It is given [pair, point, ...]."""
    each = np.arange(len(low))
    for _ in range(ZOOMS if len(low) else 0):
        points = np.linspace(low, high, ZOOM_POINTS, axis=1)
        best = np.nan_to_num(function(points), nan=np.inf).argmin(axis=1)
        low, high = (points[each, np.clip(best + side, 0, ZOOM_POINTS - 1)] for side in (-1, 1))
    return (low + high) / 2


def _is_linear(formula: sympy.Expr) -> bool:
    return all(term.as_coeff_Mul()[1].is_Atom for term in formula.args)
