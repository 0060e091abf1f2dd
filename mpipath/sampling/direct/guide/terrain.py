"""What the guide takes from a problem in natural units before it sums any path: V, the wells, and the rings."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from mpipath.compiler.translate import formula_program
from mpipath.landscape.natural import natural_units
from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.cornish_fisher import Array

FREE_REACH = 7.5
"""The deviations beyond which a Gaussian holds under 1e-13 of its weight."""
WORTHWHILE_ACTION = 30
"""A trip, or a stay in a higher well, that costs more action than this adds under 1e-13 to the result."""


@lru_cache(maxsize=4)
def walled_potential(problem: Problem) -> Callable[[Array], Array]:
    """V at points whose last index runs over the coordinates; +∞ behind a wall, and where it has no value."""
    program = formula_program(problem.potential, problem.coordinates)

    def potential(points: Array) -> Array:
        values = np.nan_to_num(program(*np.moveaxis(points, -1, 0)), nan=np.inf, posinf=np.inf)
        if problem.has_walls:
            return np.where(
                ((points > problem.lower) & (points < problem.upper)).all(axis=-1), values, np.inf
            )
        return values

    return potential


def populated_wells(problem: Problem) -> tuple[Array, Array]:
    """[well, coordinate]: the positions and the extents of the wells that closed paths may stay in, best first.

    A well's lowest level is known only roughly, so it is judged by its bottom. Where V is flat, the whole box or
    ring stands in for one.
    """
    wells = natural_units(problem).wells
    if not len(wells.positions):
        size = np.minimum(np.subtract(problem.upper, problem.lower), problem.period)
        inside = np.clip(np.zeros(problem.dimension), problem.lower, problem.upper)
        return inside[None], np.where(np.isfinite(size), size, np.sqrt(problem.time))[None]
    kept = problem.time * (wells.heights - wells.ground[0]) < WORTHWHILE_ACTION
    kept[0] = True
    return wells.positions[kept], wells.extents[kept]


def ring_centres(problem: Problem) -> Array:
    """The best well. On a ring, closed paths end within half a period of it, which is the home period."""
    return populated_wells(problem)[0][0]


def wrapped(points: Array, centre: Array | float, period: Sequence[float] | float) -> Array:
    """The images of points that lie nearest to a centre. An infinite period leaves them as they are."""
    return points - np.rint((points - centre) / period) * np.where(np.isfinite(period), period, 0)
