"""Normal numbers in single precision, which take one word a pair and fill twice the lanes.

They serve free paths, whose weights vary so much that no run can feel the difference. Rounding errs to both sides
alike, so the distribution is far better than any one number: its moments are right to 3e-8.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from mpipath.compiler.vector.lanes import SINGLE, Lanes
from mpipath.compiler.vector.maths import LN2, polynomial

Array = NDArray[np.float64]
_ONE_BITS, _MANTISSA, _SIGN = 127 << 23, 2**23 - 1, 1 << 31
_SQRT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_FIT_POINTS = 64


def _fitted(function: Callable[[Array], Array], reach: float, powers: range) -> Callable[[Lanes], Lanes]:
    """P(x²) such that x^powers[0] P is near a function on [0, reach].

    Each coefficient is rounded to a single before the later ones are fitted, so that they make up for that.
    """

    @cache
    def coefficients() -> list[float]:
        x = reach * np.cos(np.pi / 2 * (np.arange(_FIT_POINTS) + 0.5) / _FIT_POINTS)
        rest, found = function(x), list[float]()
        for done, power in enumerate(powers):
            best = np.linalg.lstsq(x[:, None] ** np.array(powers[done:]), rest, rcond=None)[0]
            found.insert(0, float(np.float32(best[0])))
            rest = rest - found[0] * x**power
        return found

    return lambda square: polynomial(coefficients(), square)


_radial = _fitted(lambda s: -4 * np.arctanh(s), 3 - 2 * math.sqrt(2), range(1, 8, 2))
_sine = _fitted(lambda x: math.sqrt(2) * np.sin(np.pi * x / 2), 0.5, range(1, 8, 2))
_cosine = _fitted(lambda x: math.sqrt(2) * np.cos(np.pi * x / 2), 0.5, range(0, 9, 2))


def _reduce(first: Lanes, second: Lanes) -> Sequence[Lanes]:
    """u = 2^exponent (1 + s)/(1 - s) has 40 bits: the low 31 of the first half word, and the top 9 of the second."""
    first, second = first.halves(), second.halves()
    fraction = second.converted(SINGLE) * 2.0**-32 + (0.5 + 2.0**-24)
    shifted = ((first & ~_SIGN).converted(SINGLE) + fraction).bits() + (_ONE_BITS - _SQRT_HALF_BITS)
    mantissa = ((shifted & _MANTISSA) + _SQRT_HALF_BITS).as_real()
    return (mantissa - 1) / (mantissa + 1), (shifted >> 23).converted(SINGLE) - (127 + 31), first, second


def _polar(s: Lanes, exponent: Lanes, first: Lanes, second: Lanes) -> Sequence[Lanes]:
    """√(-2 ln u), with the first's top bit as its sign; and from the second's low 23 bits, half the angle."""
    radius = (exponent * (-2 * LN2) + s * _radial(s * s)).intrinsic("sqrt")
    x = ((second & _MANTISSA) | _ONE_BITS).as_real() - 1.5
    return (radius.bits() | (first & _SIGN)).as_real(), x, x * x


def _cartesian(radius: Lanes, x: Lanes, square: Lanes) -> Sequence[Lanes]:
    sine = x * _sine(square)
    scaled = radius * sine
    return radius - scaled * sine, scaled * _cosine(square)


BOX_MULLER: tuple[Callable[..., Sequence[Lanes]], ...] = (_reduce, _polar, _cartesian)
"""From two vectors of words to two of normal numbers, twice as wide, in parts that can be pipelined."""
