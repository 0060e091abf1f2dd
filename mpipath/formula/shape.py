"""What the shape of a parsed formula shows: its corners, its symmetry, and whether it equals another."""

import hashlib
import math
from collections.abc import Collection

import sympy

from mpipath.errors import InputError
from mpipath.formula.algebra import PIECEWISE, is_even, is_odd, negate, never_negative
from mpipath.formula.choice import Choice
from mpipath.formula.functions import SMOOTHNESS_ADVICE, Roughness
from mpipath.formula.numeric import value_at
from mpipath.formula.tabulated import Tabulated
from mpipath.limits import MAX_EXPONENT

_EVEN = (sympy.cos, sympy.sec, sympy.cosh, sympy.sech, sympy.Abs)
_NEITHER = (sympy.exp, sympy.log, sympy.erfc, sympy.Max, sympy.Min, sympy.Heaviside, Choice, Tabulated)
_PRIME = 2**521 - 1


def check_shape(formula: sympy.Expr, coordinates: Collection[sympy.Symbol], allow: Roughness) -> None:
    """Refuse a formula that is evidently complex, rougher than it may be, or of too high a degree."""
    if _degree(formula) > MAX_EXPONENT:
        raise InputError(f"nested exponents multiply to more than the limit of {MAX_EXPONENT}")
    for part in sympy.preorder_traversal(formula):
        if part.is_Mul and part.is_number:
            value_at(part, {})
        is_root = part.is_Pow and not part.exp.is_Integer
        if (is_root or isinstance(part, sympy.log)) and never_negative(negate(part.args[0])):
            raise InputError(
                "a root or logarithm of a negative quantity is complex, and formulas must be real"
            )
        if is_root and allow < Roughness.CORNERS and _has_corner(part, coordinates):
            raise InputError(
                f"the root of a square is an absolute value, which is not smooth: {SMOOTHNESS_ADVICE[allow]}"
            )


def is_smooth(formula: sympy.Expr) -> bool:
    """Whether the formula is free of evident corners and steps. It may still have poles."""
    roots = (part for part in formula.atoms(sympy.Pow) if not part.exp.is_Integer)
    return not (formula.has(*PIECEWISE) or any(_has_corner(root, root.free_symbols) for root in roots))


def _degree(formula: sympy.Expr) -> float:
    """The largest product of exponents that lie inside each other."""
    inner = max(map(_degree, formula.args), default=1.0)
    return inner * max(1.0, abs(float(formula.exp))) if formula.is_Pow and formula.exp.is_Rational else inner


def _has_corner(root: sympy.Pow, coordinates: Collection[sympy.Symbol]) -> bool:
    """Whether the root holds a factor (f^2k)^b = |f|^(2kb), for an f that can change sign."""
    return any(
        factor.is_Pow
        and is_even(factor.exp)
        and not (root.exp.is_Rational and is_even(factor.exp * root.exp))
        and not never_negative(factor.base)
        and not factor.base.free_symbols.isdisjoint(coordinates)
        for factor in sympy.Mul.make_args(root.base)
    )


def parity(formula: sympy.Expr, variable: sympy.Symbol) -> int:
    """1 if the formula is evidently even in the variable, -1 if it is odd, and otherwise 0."""
    if formula.is_Atom:
        return -1 if formula == variable else 1
    parities = [parity(argument, variable) for argument in formula.args]
    if formula.is_Mul:
        return math.prod(parities)
    if formula.is_Add:
        return parities[0] if len(set(parities)) == 1 else 0
    if min(parities) == 1 or 0 in parities:
        return min(map(abs, parities))
    if formula.is_Pow:
        return is_even(formula.exp) - is_odd(formula.exp)
    return 1 if isinstance(formula, _EVEN) else 0 if isinstance(formula, _NEITHER) else -1


def fingerprint(formula: sympy.Expr) -> int:
    """A number shared by formulas that are equal once multiplied out, found without doing so.

    It is the formula's value modulo a large prime, with a hash for each symbol and function value.
    """
    if formula.is_Rational:
        return int(formula.p) * pow(int(formula.q), _PRIME - 2, _PRIME) % _PRIME
    if formula.is_Atom:
        return _hash(repr((formula.is_Symbol, str(formula))))
    values = [fingerprint(argument) for argument in formula.args]
    if formula.is_Add:
        return sum(values) % _PRIME
    if formula.is_Mul:
        return math.prod(values) % _PRIME
    if formula.is_Pow and formula.exp.is_Integer and values[0]:
        return pow(values[0], int(formula.exp), _PRIME)
    if isinstance(formula, sympy.sech):
        return pow(_hash(repr(("cosh", values))), -1, _PRIME)
    return _hash(repr((type(formula).__name__, values)))


def _hash(text: str) -> int:
    return int.from_bytes(hashlib.sha512(text.encode()).digest())
