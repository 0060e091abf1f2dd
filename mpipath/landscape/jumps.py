"""The refusal of a piecewise potential that jumps where its pieces meet.

The chains' action and their estimators use the gradient of V, to which a jump is invisible.
"""

import numpy as np
import sympy
from numpy.typing import NDArray

from mpipath.compiler.translate import formula_program
from mpipath.errors import InputError
from mpipath.formula.choice import borders
from mpipath.landscape.landmarks import landmarks
from mpipath.landscape.scan import ladder, ray_directions
from mpipath.landscape.surface import Array, exact_point, geometry
from mpipath.problem.problem import Problem

LARGEST_JUMP = 1e-4
"""In kT. It lets pass the constants of a cut and shifted potential that were typed to a few digits."""
ROUNDING = 1e-10
"""The share of V by which the two sides of a border may differ anyway."""
PER_DECADE, DIRECTIONS, MOST_CENTRES = 32, 8, 4
MOST_CROSSINGS = 512
HALVINGS = 64
"""Of an interval that holds a border, after which its ends are neighbouring floats."""
AWAY = np.append(0, np.geomspace(1, 1e4, 40))
"""Multiples of that last interval. What V changes over them on either side is the rounding of the position."""


@np.errstate(all="ignore")
def require_continuous(problem: Problem, subject: str = "the potential") -> None:
    """Raise InputError if V jumps, or stops having a value, at a border between the walls."""
    for test in borders(problem.potential):
        sides = _crossings(test, problem)
        away = sides + np.multiply.outer(AWAY, sides - sides[::-1])
        profile = formula_program(problem.potential, problem.coordinates)(*np.moveaxis(away, -1, 0))
        heights = profile[0]
        blur = np.nan_to_num(np.abs(profile - heights), posinf=0).max(axis=0).sum(axis=0)
        jumps = np.abs(heights[1] - heights[0])
        allowed = LARGEST_JUMP / problem.time + ROUNDING * np.abs(heights).min(axis=0) + blur
        # Where neither side has a value, as at a pole or after an overflow, the pieces are not to blame.
        for at in np.flatnonzero(~(jumps <= allowed) & np.isfinite(heights).any(axis=0)):
            place = [f"{x} = {value:.6g}" for x, value in zip(problem.coordinates, sides[1, at], strict=True)]
            fault = f"jumps by {jumps[at]:.3g}" if np.isfinite(jumps[at]) else "has no value on one side"
            raise InputError(
                f"{subject} {fault} where its pieces meet, at {', '.join(place[:6])}. Markov chains use its "
                "gradient, which misses a jump: shift a piece so that the two agree, round the step off as "
                "tanh(10 x) does, or state a hard wall with lower or upper"
            )


def _crossings(test: sympy.Expr, problem: Problem) -> Array:
    """[side, crossing, coordinate]: points just either side of a border, sought on rays from the test's landmarks."""
    lower, upper, _ = geometry(problem)
    program, origin = formula_program(test, problem.coordinates), exact_point([0] * problem.dimension)

    def holds(points: Array) -> NDArray[np.bool_]:
        return program(*np.moveaxis(points, -1, 0)) > 0

    marks = landmarks(sympy.Pow(test, 2, evaluate=False), problem.coordinates, origin)[:MOST_CENTRES]
    centres = np.array([origin, *marks], dtype=float)
    directions = ray_directions(problem.dimension, DIRECTIONS)
    points = (centres[:, None, None] + directions[:, None] * ladder(PER_DECADE)[:, None]).clip(lower, upper)
    # A border such as x = y runs through the centre, so it lies between two rays and on none.
    outward, around = (points[:, :, :-1], points[:, :, 1:]), (points[:, :-1], points[:, 1:])
    crossed = [np.array(ends)[:, holds(ends[0]) != holds(ends[1])] for ends in (outward, around)]
    before, after = np.hstack([ends[:, :: 1 + ends.shape[1] // MOST_CROSSINGS] for ends in crossed])
    for _ in range(HALVINGS):
        middle = (before + after) / 2
        same = (holds(middle) == holds(before))[:, None]
        before, after = np.where(same, middle, before), np.where(same, after, middle)
    sides = np.array([before, after])
    return sides[:, ((lower < sides) & (sides < upper)).all(axis=(0, 2))]
