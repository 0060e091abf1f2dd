"""The points that a formula itself marks out: where its linear subexpressions vanish.

A well of any width at any distance from the origin has to be typed somehow, and it nearly always is as
f(x - 1e9) or f(x + y - 3, x - y). These points are found exactly, and move with the origin and the units.
"""

from collections.abc import Iterable, Sequence
from functools import cache

import sympy
from gmpy2 import mpq

from mpipath.formula.numeric import rounded

Point = tuple[mpq, ...]
Plane = tuple[tuple[tuple[int, mpq], ...], mpq]
"""Σ c_i x_i = b, as the pairs (i, c_i) and b. The first c is 1."""

MOST_LANDMARKS = 256


def landmarks(formula: sympy.Expr, coordinates: Sequence[sympy.Symbol], default: Point) -> list[Point]:
    """For each largest subexpression whose linear parts can all vanish at once, the point where they do.

    The rest of the formula fixes the coordinates that this leaves open, and then `default` does.
    """
    index = {x: i for i, x in enumerate(coordinates)}

    @cache
    def planes(part: sympy.Expr) -> frozenset[Plane]:
        if plane := _plane(part, index):
            return frozenset([plane])
        return frozenset().union(*map(planes, part.args))

    # A linear term of V itself marks nothing: where it vanishes depends on the constant added to V.
    terms = [term for term in sympy.Add.make_args(formula) if not _plane(term, index)]
    everything = _ordered(frozenset().union(*map(planes, terms)))
    found: list[Point] = []

    def visit(part: sympy.Expr) -> None:
        own = planes(part)
        if not own or len(found) == MOST_LANDMARKS or any(_lies_on(point, own) for point in found):
            return
        point = _intersection([*_ordered(own), *everything], default)
        if _lies_on(point, own):
            found.append(point)
        else:
            for argument in part.args:
                visit(argument)

    for term in terms:
        visit(term)
    return sorted(found)


def _plane(formula: sympy.Expr, index: dict[sympy.Symbol, int]) -> Plane | None:
    """Where the formula vanishes, if it is linear and not constant."""
    slopes: dict[int, mpq] = {}

    def gather(part: sympy.Expr, factor: mpq) -> mpq | None:
        """Add factor · part to the slopes and return its constant."""
        if part.is_Symbol:
            slopes[index[part]] = slopes.get(index[part], 0) + factor
            return mpq(0)
        if part.is_number:
            number = part if part.is_Rational else rounded(part)
            return factor * mpq(number.p, number.q)
        if part.is_Add:
            constants = [gather(term, factor) for term in part.args]
            return None if None in constants else sum(filter(None, constants), mpq(0))
        moving = [argument for argument in part.args if not argument.is_number]
        if not part.is_Mul or len(moving) > 1:
            return None
        for argument in part.args:
            factor = gather(argument, factor) if argument.is_number else factor
        return gather(moving[0], factor)

    constant = gather(formula, mpq(1))
    pairs = sorted(pair for pair in slopes.items() if pair[1])
    if constant is None or not pairs:
        return None
    lead = pairs[0][1]
    return tuple((i, slope / lead) for i, slope in pairs), -constant / lead


def _ordered(planes: Iterable[Plane]) -> list[Plane]:
    """Those in the fewest coordinates first, in an order that neither the origin nor the units change."""
    return sorted(planes, key=lambda plane: (len(plane[0]), plane))


def _lies_on(point: Point, planes: Iterable[Plane]) -> bool:
    return all(sum(slope * point[i] for i, slope in slopes) == level for slopes, level in planes)


def _intersection(planes: Sequence[Plane], default: Point) -> Point:
    """Gaussian elimination, which passes over each plane that those before it have settled."""
    pivots: dict[int, tuple[dict[int, mpq], mpq]] = {}
    for slopes, level in planes:
        row = dict(slopes)
        for pivot, (other, other_level) in pivots.items():
            if factor := row.pop(pivot, 0):
                row |= {i: row.get(i, 0) - factor * slope for i, slope in other.items()}
                level -= factor * other_level
        if row := {i: slope for i, slope in row.items() if slope}:
            lead = row.pop(pivot := min(row))
            pivots[pivot] = {i: slope / lead for i, slope in row.items()}, level / lead
        if len(pivots) == len(default):
            break
    point = list(default)
    for pivot, (row, level) in reversed(pivots.items()):
        point[pivot] = level - sum(slope * point[i] for i, slope in row.items())
    return tuple(point)
