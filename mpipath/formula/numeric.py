"""The value of a formula at one point, with the cause when it has none."""

from collections.abc import Callable, Mapping
from typing import Any

import mpmath
import sympy

from mpipath.errors import InputError
from mpipath.formula.choice import Choice
from mpipath.formula.tabulated import Tabulated
from mpipath.limits import MAX_DECADES

_REAL = mpmath.mp.clone()
_REAL.dps = 50
_LARGEST = _REAL.mpf(10) ** MAX_DECADES * (1 + _REAL.mpf(10) ** -40)
_SATURATED = 10**6
"""Beyond this argument, a function that grows or decays exponentially is as good as at its limit."""
_DECAYED = _REAL.exp(-_SATURATED // 2)
_EXPONENTIAL = frozenset({"exp", "sinh", "cosh", "tanh", "coth", "sech", "csch", "erf", "erfc"})
_PIECEWISE: dict[sympy.FunctionClass, Callable[..., Any]] = {
    sympy.Abs: abs,
    sympy.Max: lambda *values: max(values),
    sympy.Min: lambda *values: min(values),
    sympy.sign: _REAL.sign,
    sympy.Heaviside: lambda value, _: (1 + _REAL.sign(value)) / 2,
}

DIVISION_BY_ZERO = "division by zero"
TOO_LARGE = f"a number is too large: the limit is 1e{MAX_DECADES}, so choose units that keep numbers near 1"
TOO_SMALL = f"a number is too small: the limit is 1e-{MAX_DECADES}, so choose units that keep numbers near 1"


def value_at(formula: sympy.Expr, point: Mapping[sympy.Symbol, float]) -> Any:
    """The formula's value to 50 digits. An InputError says why it is not real, finite and smooth there."""
    value = _evaluate(formula, point)
    if abs(value) > _LARGEST:
        raise InputError(TOO_LARGE)
    return value


def unbounded_value_at(formula: sympy.Expr, point: Mapping[sympy.Symbol, float]) -> Any:
    """As `value_at`, also beyond the range of a float. What has decayed exponentially to nothing is 0."""
    value = _evaluate(formula, point)
    return value if abs(value) > _DECAYED else _REAL.zero


def rounded(constant: sympy.Expr) -> sympy.Rational:
    """A fraction that equals the constant to 50 digits."""
    value = value_at(constant, {})
    if value and abs(value) * _LARGEST < 1:
        raise InputError(TOO_SMALL)
    return sympy.Rational(_REAL.nstr(value, _REAL.dps))


def _evaluate(formula: sympy.Expr, point: Mapping[sympy.Symbol, float]) -> Any:
    if formula.is_Symbol:
        return _REAL.mpf(repr(point[formula]))
    if formula.is_Rational:
        return _REAL.mpf(formula.p) / formula.q
    if formula.is_NumberSymbol:
        return +{sympy.pi: _REAL.pi, sympy.E: _REAL.e}[formula]
    if isinstance(formula, Choice):
        test, chosen, otherwise = formula.args
        return _evaluate(chosen if _evaluate(test, point) > 0 else otherwise, point)
    arguments = [_evaluate(argument, point) for argument in formula.args]
    if formula.is_Add:
        return _sum(arguments)
    if formula.is_Mul:
        return _REAL.fprod(arguments)
    if formula.is_Pow:
        return _power(arguments[0], arguments[1], whole=formula.exp.is_Integer)
    if isinstance(formula, Tabulated):
        return formula.interpolant.unbounded(arguments[0])
    if formula.func in _PIECEWISE:
        return _PIECEWISE[formula.func](*arguments)
    return _function(type(formula).__name__, arguments[0])


def _sum(terms: list[Any]) -> Any:
    """A sum that cancels down to its rounding errors is zero, as 0.1 + 0.2 - 0.3 is."""
    total = _REAL.fsum(terms)
    return total if abs(total) > 1000 * _REAL.eps * max(map(abs, terms)) else _REAL.zero


def _power(base: Any, exponent: Any, *, whole: bool) -> Any:
    if base == 0 and exponent < 0:
        raise InputError(DIVISION_BY_ZERO)
    if base == 0 and not whole:
        raise InputError("a root or fractional power of zero is not smooth")
    if base < 0 and not whole:
        raise InputError("a root or fractional power of a negative number is complex, not real")
    if base == 0:
        return base
    size = _function("exp", exponent * _REAL.log(abs(base)))
    return -size if base < 0 and int(exponent) % 2 else size


def _function(name: str, argument: Any) -> Any:
    if name == "log" and argument <= 0:
        raise InputError(
            "the logarithm of a negative number is complex, not real"
            if argument
            else "the logarithm of zero is infinite"
        )
    if (name in ("asin", "acos", "atanh") and abs(argument) >= 1) or (name == "acosh" and argument <= 1):
        raise InputError(f"{name} of {_REAL.nstr(argument, 6)} is not real and smooth")
    if name in _EXPONENTIAL:
        argument = max(-_SATURATED, min(_SATURATED, argument))
    elif abs(argument) > _LARGEST and name not in ("log", "atan", "asinh", "acosh"):
        raise InputError(TOO_LARGE)
    try:
        return getattr(_REAL, name)(argument)
    except ZeroDivisionError:
        raise InputError(DIVISION_BY_ZERO) from None
