"""Sums, products, powers and functions as sympy expressions, at a cost bounded by their size.

sympy's own constructors simplify as they go: they work out 9^9^9, factor the numbers under a root, and expand
a base to learn its sign. These only collect like terms, into the form that sympy gives to ordinary formulas,
and refuse what is too large or not real.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cmp_to_key

import sympy

from mpipath.errors import InputError
from mpipath.formula.choice import Choice
from mpipath.formula.numeric import DIVISION_BY_ZERO, TOO_LARGE, TOO_SMALL, rounded, value_at
from mpipath.formula.tabulated import Tabulated
from mpipath.limits import MAX_DECADES, MAX_EXPONENT

_EXACT_BITS = 4096
"""A fraction with a longer numerator or denominator than this is rounded to 50 digits."""
_LARGEST = 10**MAX_DECADES

STEPS = (sympy.sign, sympy.Heaviside)
PIECEWISE = (sympy.Abs, sympy.Max, sympy.Min, Choice, *STEPS)


def number(value: sympy.Rational) -> sympy.Rational:
    """The fraction, once it is known to fit a float64."""
    if abs(value.p) > _LARGEST * value.q:
        raise InputError(TOO_LARGE)
    if value.p and abs(value.p) * _LARGEST < value.q:
        raise InputError(TOO_SMALL)
    return value if _bits(value) <= _EXACT_BITS else rounded(value)


def add(terms: Iterable[sympy.Expr]) -> sympy.Expr:
    coefficients: dict[sympy.Expr, sympy.Rational] = defaultdict(lambda: sympy.S.Zero)
    for term in terms:
        for part in sympy.Add.make_args(term):
            coefficient, rest = part.as_coeff_Mul()
            coefficients[rest] = number(coefficients[rest] + coefficient)
    constant = coefficients.pop(sympy.S.One, sympy.S.Zero)
    parts = [_join(sympy.Mul, size, sympy.Mul.make_args(rest)) for rest, size in coefficients.items() if size]
    return _join(sympy.Add, constant, parts)


def multiply(factors: Iterable[sympy.Expr]) -> sympy.Expr:
    coefficient = sympy.S.One
    exponents: dict[sympy.Expr, list[sympy.Expr]] = defaultdict(list)
    for factor in factors:
        for part in sympy.Mul.make_args(factor):
            if part.is_Rational:
                coefficient = number(coefficient * part)
            else:
                base, exponent = part.args if part.is_Pow else (part, sympy.S.One)
                exponents[base].append(exponent)
    if coefficient == 0:
        return coefficient
    if any(len(repeats) > 1 for repeats in exponents.values()):
        return multiply([coefficient, *(power(base, add(repeats)) for base, repeats in exponents.items())])
    parts = [_raised(base, exponent) for base, (exponent,) in exponents.items()]
    if len(parts) == 1 and parts[0].is_Add and coefficient != 1:
        return add(multiply([coefficient, term]) for term in parts[0].args)
    return _join(sympy.Mul, coefficient, parts)


def negate(formula: sympy.Expr) -> sympy.Expr:
    return multiply([sympy.S.NegativeOne, formula])


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if exponent == 0 or base == 1:
        return sympy.S.One
    if exponent == 1:
        return base
    if base is sympy.E:
        return apply(sympy.exp, exponent)
    if isinstance(base, sympy.exp):
        return apply(sympy.exp, multiply([base.args[0], exponent]))
    if base.is_number and not exponent.is_Integer and value_at(base, {}) < 0:
        raise InputError(
            "a root or variable power of a negative number is complex, and formulas must be real"
        )
    if base.is_Rational and exponent.is_Rational:
        return _rational_power(base, exponent)
    if base == 0:
        raise InputError("zero to this power is not smooth")
    if exponent.is_number and abs(value_at(exponent, {})) > MAX_EXPONENT:
        raise InputError(f"the exponent is too large: the limit is {MAX_EXPONENT}")
    if exponent.is_Integer and base.is_Mul:
        return multiply(power(factor, exponent) for factor in base.args)
    if base.is_Pow and (exponent.is_Integer or _powers_combine(base, exponent)):
        return power(base.base, multiply([base.exp, exponent]))
    return _checked(_raised(base, exponent))


def apply(function: sympy.FunctionClass, argument: sympy.Expr) -> sympy.Expr:
    """function(argument), worked out where it is a simple constant such as exp(0) or cos(pi)."""
    multiple, rest = argument.as_coeff_Mul()
    if rest not in (sympy.S.One, sympy.pi, sympy.E) or _bits(multiple) > 8:
        return _checked(function(argument, evaluate=False))
    _checked(function(argument, evaluate=False))
    result = function(argument)
    if result is sympy.zoo:
        raise InputError(f"{function.__name__}({argument}) is infinite: a {DIVISION_BY_ZERO}")
    return result


def piecewise(function: sympy.FunctionClass, *arguments: sympy.Expr) -> sympy.Expr:
    """Abs, Max, Min, sign, Heaviside or a table of the arguments, worked out if they are constants."""
    formula = function(*arguments, evaluate=False)
    return formula if formula.free_symbols else rounded(formula)


def choose(test: sympy.Expr, chosen: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr:
    """`chosen` where the test is positive, and `otherwise` elsewhere."""
    if chosen == otherwise or not test.free_symbols:
        return chosen if chosen == otherwise or value_at(test, {}) > 0 else otherwise
    if isinstance(test, Choice) and all(branch.is_number for branch in test.args[1:]):
        return choose(test.args[0], *(choose(branch, chosen, otherwise) for branch in test.args[1:]))
    return Choice(test, chosen, otherwise, evaluate=False)


def substitute(formula: sympy.Expr, meanings: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """The formula with an expression in place of each of some symbols, as if it had been typed so."""
    if formula.is_Atom:
        return meanings.get(formula, formula)
    arguments = [substitute(argument, meanings) for argument in formula.args]
    if formula.is_Add:
        return add(arguments)
    if formula.is_Mul:
        return multiply(arguments)
    if formula.is_Pow:
        return power(*arguments)
    if isinstance(formula, Choice):
        return choose(*arguments)
    return (piecewise if isinstance(formula, (*PIECEWISE, Tabulated)) else apply)(formula.func, *arguments)


def never_negative(formula: sympy.Expr) -> bool:
    """Whether the formula's shape shows that it is ≥ 0 wherever it is real."""
    if formula.is_number:
        return bool(value_at(formula, {}) >= 0)
    if formula.is_Add or formula.is_Mul:
        return all(never_negative(argument) for argument in formula.args)
    if formula.is_Pow:
        return not is_odd(formula.exp) or never_negative(formula.base)
    return isinstance(formula, sympy.exp | sympy.cosh | sympy.sech | sympy.erfc | sympy.Abs)


def is_odd(exponent: sympy.Expr) -> bool:
    return bool(exponent.is_Integer and exponent.p % 2 == 1)


def is_even(exponent: sympy.Expr) -> bool:
    return bool(exponent.is_Integer and exponent.p % 2 == 0)


def _powers_combine(inner: sympy.Pow, exponent: sympy.Expr) -> bool:
    """Whether (f^a)^b is f^(ab), as it is for sqrt(q^4) and is not for sqrt(q^2)."""
    if not inner.exp.is_Integer or never_negative(inner.base):
        return True
    return is_even(inner.exp) and is_even(multiply([inner.exp, exponent]))


def _rational_power(base: sympy.Rational, exponent: sympy.Rational) -> sympy.Expr:
    if base == 0:
        if exponent < 0:
            raise InputError(DIVISION_BY_ZERO)
        return base
    if _bits(base) * abs(exponent.p) > _EXACT_BITS and exponent.is_Integer:
        return rounded(_raised(base, exponent))
    if exponent.is_Integer:
        return number(base**exponent)
    if exponent.q <= 6 and abs(exponent.p) <= 12 and _bits(base) <= 64:
        return _checked(base**exponent)
    return rounded(_raised(base, exponent))


def factorial(argument: sympy.Expr) -> sympy.Expr:
    if not argument.is_Integer or argument < 0:
        raise InputError("a factorial needs a whole number that is not negative, as in 4!")
    if argument > MAX_DECADES:
        raise InputError(TOO_LARGE)
    return number(sympy.Integer(math.factorial(int(argument))))


def _bits(value: sympy.Rational) -> int:
    return int(max(value.p.bit_length(), value.q.bit_length()))


def _checked(formula: sympy.Expr) -> sympy.Expr:
    if formula.is_number:
        value_at(formula, {})
    return formula


def _raised(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    return base if exponent == 1 else sympy.Pow(base, exponent, evaluate=False)


def _join(operation: type[sympy.Expr], constant: sympy.Rational, parts: Iterable[sympy.Expr]) -> sympy.Expr:
    """A sum or product with its arguments in sympy's order, so that equal formulas compare equal."""
    leading = [] if constant == operation.identity else [constant]
    return operation(*leading, *sorted(parts, key=cmp_to_key(sympy.Basic.compare)), evaluate=False)
