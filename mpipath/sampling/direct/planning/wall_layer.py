"""How V behaves beside a wall, and so how the error of the steps there falls with ε. All is in natural units."""

from collections.abc import Iterator
from math import sqrt

import numpy as np

from mpipath.action.poles import WEAKEST, inverse_squares
from mpipath.compiler.translate import formula_program
from mpipath.errors import InputError
from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.cornish_fisher import Array

ORDER_SHARE = 0.87
"""The order at a pole is approached from below, and slowly: for -1/x it is 0.7 at ε = 1/6 and 0.87 at 1/70."""
WALL_PROBE = 1e-4
"""The distance from a wall, far below any step, at which V shows how it behaves there."""
FALL_PROBE, FALL_SLACK = 1e-8, 1e-4
"""So near a wall, -1/x and rounding add less than the slack to the strength of an inverse square."""
LOWEST_ORDER, HIGHEST_ORDER = 0.5, 2.5
MOST_PULL = 0.05
"""ε times the fall of V over the last free step to a wall. With more, the error has not yet settled to its order."""


def _beside_walls(problem: Problem, place: Array, distances: Array) -> Iterator[tuple[Array, float]]:
    """For each wall, V at these distances from it, and the strength of the inverse square that its steps hold."""
    potential = formula_program(problem.potential, problem.coordinates)
    for side, (inward, walls) in enumerate([(1, problem.lower), (-1, problem.upper)]):
        for axis in np.flatnonzero(np.isfinite(walls)):
            points = np.tile(place, (len(distances), 1))
            points[:, axis] = walls[axis] + inward * distances
            yield potential(*points.T), inverse_squares(problem)[axis][side]


def _inside(problem: Problem) -> Array:
    """A place near the origin, and clear of every wall."""
    margin = np.minimum(1, np.subtract(problem.upper, problem.lower) / 2)
    return np.clip(0, problem.lower + margin, problem.upper - margin)


@np.errstate(all="ignore")
def require_lowest_level(problem: Problem) -> None:
    """Raise InputError if V falls at a wall faster than the weakest inverse square that has a lowest level."""
    for values, _ in _beside_walls(problem, _inside(problem), FALL_PROBE * np.array([1, 2])):
        if -np.diff(values)[0] * FALL_PROBE**2 * 4 / 3 < WEAKEST - FALL_SLACK:
            raise InputError(
                "paths reach a wall that attracts them more strongly than -ħ²/(8 m d²) at the distance d, so they "
                "collapse onto it and the integral is infinite: move `lower` or `upper` away from the pole, or add "
                "a repulsive core"
            )


def wall_order(problem: Problem, place: Array) -> float:
    """The power of ε in the error of the worst wall, from V ~ g/distance^a beside it, abreast of `place`.

    A step is wrong by about εV within √ε of the wall, where paths spend the share ε^(3/2) of their time if ψ
    is linear. That gives (3 - a)/2. For a = 2, ψ ~ distance^(ν + 1/2) gives ν = √(2g + 1/4), or at least 1/2
    more where the step has the pole exactly. A steeper V keeps the paths away. A smooth V has 5/2, since the
    action is exact to first order in V'.
    """
    orders = [HIGHEST_ORDER]
    for values, held in _beside_walls(problem, place, WALL_PROBE * np.array([1, 2, 4])):
        inner, outer = -np.diff(values)
        power, strength = np.round(np.log2(abs(inner / outer)), 1), inner * WALL_PROBE**2 * 4 / 3
        if -1 < power <= 2:
            nu = sqrt(max(2 * strength + 1 / 4, 0))
            orders.append(nu + bool(held) / 2 if power == 2 else (3 - power) / 2)
    return ORDER_SHARE * max(LOWEST_ORDER, min(orders))


@np.errstate(all="ignore")
def pulled_to_a_wall(problem: Problem, eps: float) -> bool:
    """Whether the step is too long for a well at a wall, such as -1/x, which has no bottom to give it a frequency."""
    distances = sqrt(eps) * np.array([1, 2])
    return any(
        eps * np.diff(values - held / distances**2)[0] > MOST_PULL
        for values, held in _beside_walls(problem, _inside(problem), distances)
    )
