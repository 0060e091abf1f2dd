"""The functions that a formula may call, under their names in lower case."""

from collections.abc import Callable
from functools import partial

import sympy

from mpipath.formula.algebra import apply, factorial, multiply, power

INVERSES = ("asin", "acos", "atan", "asinh", "acosh", "atanh")
ELEMENTARY = (
    *("exp", "log", "sin", "cos", "tan", "sec", "csc", "cot"),
    *("sinh", "cosh", "tanh", "sech", "csch", "coth", "erf", "erfc"),
    *INVERSES,
)
_SYNONYMS = {
    "ln": "log",
    **{prefix + name[1:]: name for name in INVERSES for prefix in ("ar", "arc")},
    "cosec": "csc",
    "cosech": "csch",
}


def _logarithm(base: int, argument: sympy.Expr) -> sympy.Expr:
    return multiply([apply(sympy.log, argument), 1 / sympy.log(base)])


FUNCTIONS: dict[str, Callable[[sympy.Expr], sympy.Expr]] = {
    **{name: partial(apply, getattr(sympy, name)) for name in ELEMENTARY},
    **{name: partial(apply, getattr(sympy, meaning)) for name, meaning in _SYNONYMS.items()},
    "sqrt": partial(power, exponent=sympy.S.Half),
    "square": partial(power, exponent=sympy.Integer(2)),
    "log2": partial(_logarithm, 2),
    "log10": partial(_logarithm, 10),
    "factorial": factorial,
}
POWER_FUNCTIONS = ("pow", "power")

NOT_SMOOTH = frozenset(
    {
        *("abs", "fabs", "absolute", "sign", "sgn", "min", "max", "minimum", "maximum", "clip", "mod"),
        *("floor", "ceil", "ceiling", "round", "heaviside", "heavisidetheta", "step", "unitstep"),
        *("piecewise", "where", "if", "diracdelta", "cbrt"),
    }
)
SMOOTHNESS_ADVICE = (
    "the method needs derivatives of the formula, so round off the corner or step, "
    "as sqrt(q^2 + 0.01) does for |q| and tanh(10 q) for sign(q)"
)
