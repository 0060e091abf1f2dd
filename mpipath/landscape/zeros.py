"""The zeros of a formula in one coordinate, to full precision and on every scale."""

from contextlib import suppress

import numpy as np
import sympy

from mpipath.compiler.translate import formula_program
from mpipath.errors import InputError
from mpipath.formula.numeric import value_at
from mpipath.landscape.landmarks import landmarks
from mpipath.landscape.scan import dips, ladder, zoom_in
from mpipath.landscape.surface import Array, exact_point

PER_DECADE, EVEN_POINTS = 64, 4096
"""The points that are looked at: in each decade of the distance from a landmark, and between two bounds."""
MOST_ZEROS = 256
"""Of a periodic formula on the whole line, only those nearest to 0 are given."""
VANISHING = 1e-9
"""A dip of |f| is a zero if it falls to this share of the values on both of its sides."""
TOUCHING = 1e-12
"""Two points this close, as a share of their size, are one: π as a wall and as the zero of a sine."""


@np.errstate(all="ignore")
def zeros(formula: sympy.Expr, symbol: sympy.Symbol, low: float, high: float) -> Array:
    """Those in [low, high], in order, whether the sign changes or not. The bounds may be infinite."""
    found = np.sort(np.concatenate([[], *(_of_factor(f, symbol, low, high) for f in _factors(formula))]))
    for bound in filter(np.isfinite, (low, high)):
        found[np.abs(found - bound) <= TOUCHING * abs(bound)] = bound
    found = found[(low <= found) & (found <= high)]
    return found[np.diff(found, prepend=-np.inf) > TOUCHING * np.abs(found)]


def _factors(formula: sympy.Expr) -> list[sympy.Expr]:
    """The factors that can vanish, each without its power."""
    if formula.is_Mul:
        return [factor for argument in formula.args for factor in _factors(argument)]
    if formula.is_Pow and formula.exp.is_number:
        return _factors(formula.base) if formula.exp > 0 else []
    return [] if formula.is_number or isinstance(formula, sympy.exp | sympy.sech | sympy.erfc) else [formula]


def _of_factor(formula: sympy.Expr, symbol: sympy.Symbol, low: float, high: float) -> Array:
    program = formula_program(formula, [symbol])
    squared = sympy.Pow(formula, 2, evaluate=False)  # So that a linear formula has a landmark too.
    marks = [float(mark) for (mark,) in landmarks(squared, [symbol], exact_point([0]))]
    bounds = [bound for bound in (low, high) if np.isfinite(bound)]
    distances = ladder(PER_DECADE)
    x = np.add.outer(marks + bounds, np.concatenate([-distances, distances])).ravel()
    margin = (high - low) / EVEN_POINTS
    x = np.append(x, np.linspace(low, high, EVEN_POINTS) if np.isfinite(margin) else [])
    x = np.unique(x[(low - margin <= x) & (x <= high + margin)])
    x = x[np.diff(x, prepend=-np.inf) > 1e3 * TOUCHING * np.abs(x)]  # Or rounding would make dips of its own.

    sizes = np.abs(program(x))
    (places,) = dips(sizes)
    places = places[np.argsort(np.abs(x[places]), kind="stable")[:MOST_ZEROS]]
    bottoms = zoom_in(lambda points: np.abs(program(points)), x[places - 1], x[places + 1])
    sides = np.minimum(sizes[places - 1], sizes[places + 1])
    crossing = program(x[places - 1]) * program(x[places + 1]) < 0
    found = bottoms[crossing | (np.abs(program(bottoms)) < VANISHING * sides)]
    for mark in marks:
        with suppress(InputError):
            if program(mark) == 0 or value_at(formula, {symbol: mark}) == 0:
                nearest = np.abs(x[np.abs(program(x)) > 0] - mark).min(initial=np.inf)
                found = np.append(found[np.abs(found - mark) > nearest], mark)
    return found
