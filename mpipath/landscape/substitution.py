"""A formula about another origin and in other units, worked out exactly so that it loses no digits."""

from collections.abc import Mapping
from functools import cache
from math import comb, prod

import sympy

from mpipath.formula import algebra
from mpipath.formula.numeric import rounded

Numbers = Mapping[sympy.Symbol, sympy.Rational]

MOST_CANCELLATION = 1000
"""Polynomial terms that cancel to less than one part in this many are multiplied out, which cancels them exactly."""
BALANCED = sympy.Rational(2, MOST_CANCELLATION)
"""Over this share of x, a single power of x changes by too much to be multiplied out, and a well does not."""
MOST_MONOMIALS = 2000
"""A term that would give more monomials than this is left as it is."""
MOST_TURNS = 16
"""A phase of more whole turns than this is reduced."""
SHORT = 10**6
"""The denominator up to which a fraction counts as simple."""

_PERIODIC = (sympy.sin, sympy.cos, sympy.tan, sympy.cot, sympy.sec, sympy.csc)
_TURN = rounded(2 * sympy.pi)
_ZERO, _ONE = sympy.S.Zero, sympy.S.One


def rational(number: float) -> sympy.Rational:
    """A float as the shortest decimal that stands for it, which is what its user typed."""
    return sympy.Rational(repr(float(number)))


def tidy(number: sympy.Rational) -> sympy.Rational:
    """The number to the precision of a float: as a simple fraction where one is that close.

    Long fractions slow the derivation of the action, and 1 - 2e-16 costs a multiplication that 1 does not.
    """
    if number.q <= SHORT:
        return number
    simple = number.limit_denominator(SHORT)
    return simple if abs(simple - number) * 10**15 <= abs(number) else rational(algebra.number(number))


def shifted(formula: sympy.Expr, origin: Numbers, reach: Numbers | None = None) -> sympy.Expr:
    """formula(origin + x), with irrational numbers to 50 digits.

    `reach` is the size of the x that matter. On that scale the terms of a sum do not cancel, and neither
    does the whole against a constant: x² - 2e9 x about 1e9 becomes x² - 1e18, whose constant can be taken off.
    If the reach is not known, the whole is multiplied out only where its forces balance, as in a well.
    """
    inner = reach or {}
    outer = reach or {x: BALANCED * abs(centre) for x, centre in origin.items()}

    @cache
    def shift(part: sympy.Expr) -> sympy.Expr:
        if part.is_Symbol:
            return algebra.add([part, origin[part]]) if origin[part] else part
        if part.is_number:
            return part if part.is_Rational else rounded(part)
        arguments = [shift(argument) for argument in part.args]
        if all(new is old for new, old in zip(arguments, part.args, strict=True)):
            return _without_cancellation(part, inner) if part.is_Add else part
        if part.is_Add:
            return _without_cancellation(algebra.add(arguments), inner)
        if part.is_Mul:
            return algebra.multiply(arguments)
        if part.is_Pow:
            return algebra.power(*arguments)
        if isinstance(part, _PERIODIC):
            turns = arguments[0].as_coeff_Add()[0] // _TURN
            arguments = (
                [algebra.add([arguments[0], -turns * _TURN])] if abs(turns) > MOST_TURNS else arguments
            )
        return part.func(*arguments, evaluate=False)

    return _without_cancellation(shift(formula), outer, any_constant=True)


def _without_cancellation(formula: sympy.Expr, reach: Numbers, any_constant: bool = False) -> sympy.Expr:
    """The sum, with its polynomial terms multiplied out if they cancel each other near the origin."""
    constant, rest = formula.as_coeff_Add()
    terms = sympy.Add.make_args(rest)
    at_origin = {term: value for term in terms if (value := _polynomial_value(term, {}))}
    if not at_origin:
        return formula
    probe = {x: size / (1 + place) for place, (x, size) in enumerate(reach.items())}
    change = sum((_polynomial_value(term, probe) or 0) - at_origin.get(term, 0) for term in terms)
    remainder = 0 if any_constant else constant + sum(at_origin.values())
    if sum(map(abs, at_origin.values())) <= MOST_CANCELLATION * (abs(change) + abs(remainder)):
        return formula
    return algebra.add(
        [constant]
        + [_multiplied_out(t) if t in at_origin and _monomials(t) <= MOST_MONOMIALS else t for t in terms]
    )


def _polynomial_value(formula: sympy.Expr, point: Numbers) -> sympy.Rational | None:
    """The exact value, with 0 for the coordinates that the point lacks; None unless it is a polynomial."""
    if formula.is_Atom:
        return formula if formula.is_Rational else point.get(formula, _ZERO)
    if not (
        formula.is_Add or formula.is_Mul or (formula.is_Pow and formula.exp.is_Integer and formula.exp > 0)
    ):
        return None
    values = [_polynomial_value(argument, point) for argument in formula.args]
    if any(value is None for value in values):
        return None
    return formula.func(*values)


def _monomials(polynomial: sympy.Expr) -> int:
    """An upper bound on their number."""

    def degree(part: sympy.Expr) -> int:
        if part.is_Atom:
            return int(part.is_Symbol)
        if part.is_Pow:
            return degree(part.base) * int(part.exp)
        return max(map(degree, part.args)) if part.is_Add else sum(map(degree, part.args))

    variables = len(polynomial.free_symbols)
    return comb(degree(polynomial) + variables, variables)


def _multiplied_out(polynomial: sympy.Expr) -> sympy.Expr:
    variables = sorted(polynomial.free_symbols, key=str)
    ring, *_ = sympy.ring(variables, sympy.QQ)
    return algebra.add(
        algebra.multiply(
            [sympy.QQ.to_sympy(size), *map(algebra.power, variables, map(sympy.Integer, powers))]
        )
        for powers, size in ring(polynomial).terms()
    )


def rescaled(formula: sympy.Expr, length: Numbers, factor: sympy.Rational) -> sympy.Expr:
    """factor · formula(length · x), with every number rounded to a float.

    Each sum gives up its largest coefficient to the product around it. So whatever stands under a root, a
    logarithm or a fraction bar is of order 1, as are its derivatives.
    """

    @cache
    def split(part: sympy.Expr) -> tuple[sympy.Rational, sympy.Expr]:
        """A number of any size, and the formula that it multiplies."""
        if part.is_Atom:
            return (
                (length[part], part)
                if part.is_Symbol
                else (part if part.is_Rational else rounded(part), _ONE)
            )
        if part.is_Add:
            size = max(abs(split(term)[0]) for term in part.args if not term.is_Rational)
            return size, times(1 / size, part)
        if part.is_Mul:
            sizes, factors = zip(*map(split, part.args), strict=True)
            return prod(sizes), algebra.multiply(factors)
        if part.is_Pow and part.exp.is_Integer:
            size, base = split(part.base)
            return size**part.exp, algebra.power(base, part.exp)
        if part.is_Pow and part.exp.is_Rational:
            size = abs(split(part.base)[0])
            scale = rounded(sympy.Pow(size, part.exp, evaluate=False))
            return scale, algebra.power(times(1 / size, part.base), part.exp)
        return _ONE, part.func(*(times(_ONE, argument) for argument in part.args), evaluate=False)

    def times(scale: sympy.Rational, part: sympy.Expr) -> sympy.Expr:
        terms = map(split, sympy.Add.make_args(part))
        return algebra.add(algebra.multiply([tidy(scale * size), term]) for size, term in terms)

    return times(factor, formula)
