"""The functions that a formula may call, under their names in lower case."""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import NamedTuple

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


class Roughness(IntEnum):
    """The worst that a formula may have."""

    SMOOTH = 0
    """For the effective action, which needs many derivatives."""
    CORNERS = 1
    """For the potential of Markov chains, which need only its gradient."""
    STEPS = 2
    """For a formula that is only measured."""


class Piecewise(NamedTuple):
    function: sympy.FunctionClass
    roughness: Roughness


PIECEWISE_FUNCTIONS = {
    **dict.fromkeys(["abs", "fabs", "absolute"], Piecewise(sympy.Abs, Roughness.CORNERS)),
    **dict.fromkeys(["max", "maximum"], Piecewise(sympy.Max, Roughness.CORNERS)),
    **dict.fromkeys(["min", "minimum"], Piecewise(sympy.Min, Roughness.CORNERS)),
    **dict.fromkeys(["sign", "sgn"], Piecewise(sympy.sign, Roughness.STEPS)),
    **dict.fromkeys(
        ["step", "unitstep", "heaviside", "heavisidetheta"], Piecewise(sympy.Heaviside, Roughness.STEPS)
    ),
}
CHOICES = ("piecewise", "where", "if")
"""The functions that start a piecewise formula. `landscape/jumps.py` refuses a potential whose pieces do not meet."""
_LOGIC = ("else", "and", "or", "not", "true", "otherwise")
NOT_SMOOTH = frozenset({"clip", "mod", "floor", "ceil", "ceiling", "round", "diracdelta", "cbrt"})
"""Functions that no formula may call."""

ROUNDING_ADVICE = "round off the corner or step, as sqrt(q^2 + 0.01) does for |q| and tanh(10 q) for sign(q)"
SMOOTHNESS_ADVICE = {
    Roughness.SMOOTH: (
        f"the method needs derivatives of the formula, so {ROUNDING_ADVICE}. "
        "Only Markov chains (`mpipath run` with a temperature) take abs, max, min and piecewise formulas"
    ),
    Roughness.CORNERS: (
        "Markov chains need the gradient of the potential, so build it from abs, max, min and where, "
        "round off a step as tanh(10 q) does, or state a hard wall with lower or upper"
    ),
    Roughness.STEPS: "build it from abs, max, min, sign, step, where and conditions such as (0 < q < 1)",
}
"""What to do about a formula that is rougher than it may be."""

BUILT_IN = frozenset({*FUNCTIONS, *PIECEWISE_FUNCTIONS, *POWER_FUNCTIONS, *CHOICES, *_LOGIC, "pi", "e"})
"""The names that a formula may hold without being told what they are."""
