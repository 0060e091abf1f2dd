"""Elementary functions on lanes, good to a few units in the last place.

Each reduces its argument to a short interval, where a polynomial fitted on first use takes over.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import mpmath

from mpipath.compiler.vector.lanes import Lanes

LN2 = math.log(2)
ROUNDER = 1.5 * 2**52
"""Adding this rounds to a whole number, and leaves that number in the low bits."""
ONE_BITS, MANTISSA = 0x3FF << 52, 2**52 - 1
_LN2_HIGH = math.floor(LN2 * 2**32) / 2**32
_SQRT_HALF_BITS = (0x3FE << 52) | round((math.sqrt(2) - 1) * 2**52)

with mpmath.workdps(60):
    _LN2_LOW = float(mpmath.ln2 - _LN2_HIGH)
    _HALF_PI = [math.pi / 2, float(mpmath.pi / 2 - math.pi / 2)]
    _HALF_PI.append(float(mpmath.pi / 2 - _HALF_PI[0] - _HALF_PI[1]))


def polynomial(coefficients: Sequence[float], x: Lanes) -> Lanes:
    """By Horner's rule, from the highest power down."""
    total = x.full(coefficients[0])
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


def fitted(function: Callable[[Any], Any], low: float, high: float, terms: int) -> Callable[[Lanes], Lanes]:
    """The Chebyshev approximation of an mpmath function on an interval."""

    @cache
    def coefficients() -> list[float]:
        with mpmath.workdps(40):
            return [float(c) for c in mpmath.chebyfit(cache(function), [low, high], terms)]

    return lambda x: polynomial(coefficients(), x)


def odd(function: Callable[[Any], Any], reach: float, terms: int) -> Callable[[Lanes], Lanes]:
    """An odd function on [-reach, reach], as x P(x²)."""
    ratio = fitted(lambda t: function(mpmath.sqrt(t)) / mpmath.sqrt(t), 0, reach**2, terms)
    return lambda x: x * ratio(x * x)


_expm1_over_x = fitted(lambda r: mpmath.hyp1f1(1, 2, r), -LN2 / 2, LN2 / 2, 11)
_log_ratio = odd(lambda s: 2 * mpmath.atanh(s), 3 - 2 * math.sqrt(2), 7)
_sine = odd(mpmath.sin, math.pi / 4, 7)
_cosine = fitted(lambda t: mpmath.cos(mpmath.sqrt(t)), 0, (math.pi / 4) ** 2, 7)
_arctangent = odd(mpmath.atan, math.sqrt(2) - 1, 12)
_erf_near = odd(mpmath.erf, 1, 13)
_erfc_scaled = fitted(lambda t: mpmath.erfc(x := 3 * (1 + t) / (1 - t)) * mpmath.exp(x * x), -0.5, 1 / 3, 18)


def _reduced(x: Lanes) -> tuple[Lanes, Lanes]:
    """(n, r) with x = n ln 2 + r; n is in the low bits of a word."""
    rounded = x * (1 / LN2) + ROUNDER
    n = rounded - ROUNDER
    return rounded.bits(), (x - n * _LN2_HIGH) - n * _LN2_LOW


def _split_exp(x: Lanes) -> tuple[Lanes, Lanes]:
    """(n, e^r - 1)."""
    n, r = _reduced(x)
    return n, r * _expm1_over_x(r)


def _two_to(n: Lanes) -> Lanes:
    return ((n << 52) + ONE_BITS).as_real()


def exp(x: Lanes) -> Lanes:
    n, rest = _split_exp(x.at_least(-746).at_most(710))
    # Two factors reach the subnormal numbers and infinity, which one power of two cannot.
    half = n >> 1
    return (rest + 1) * _two_to(half) * _two_to(n - half)


def _with_sign(size: Lanes, of: Lanes) -> Lanes:
    return size.intrinsic("copysign", of)


def tanh(x: Lanes) -> Lanes:
    n, rest = _split_exp(abs(x).at_most(20) * -2)
    scale = _two_to(n)
    expm1 = scale * rest + (scale - 1)
    return _with_sign(expm1 / (expm1 + 2), x)


def sech(x: Lanes) -> Lanes:
    """Below 1e-307 the result stays there, rather than fading out through the subnormal numbers."""
    n, r = _reduced(-abs(x).at_most(708))
    # e^-|x| = top/bottom, by Padé's approximant of order 6, whose division is the one that sech needs anyway.
    t = r * r
    even_part, odd_part = ((t + 840) * t + 75600) * t + 665280, ((t * 42 + 10080) * t + 332640) * r
    top, bottom = ((even_part + odd_part).bits() + (n << 52)).as_real(), even_part - odd_part
    return (top + top) * bottom / (top * top + bottom * bottom)


def log_of_normal(x: Lanes) -> Lanes:
    """ln x of a positive, finite number that is not subnormal: e ln 2 + 2 atanh((m-1)/(m+1))."""
    shifted = x.bits() + (ONE_BITS - _SQRT_HALF_BITS)
    exponent = ((shifted >> 52) | (0x433 << 52)).as_real() - (2**52 + 1023)
    mantissa = ((shifted & MANTISSA) + _SQRT_HALF_BITS).as_real()
    return exponent * LN2 + _log_ratio((mantissa - 1) / (mantissa + 1))


def log(x: Lanes) -> Lanes:
    ordinary = (x > 1e-300) & (x < math.inf)
    return log_of_normal(x).patched(ordinary ^ 1, lambda: x.intrinsic("log"))


def _wave(x: Lanes, name: str) -> Lanes:
    rounded = x * (2 / math.pi) + ROUNDER
    angle = x
    for part in _HALF_PI:
        angle = (rounded - ROUNDER).intrinsic("fma", -part, angle)
    quadrant = rounded.bits() + int(name == "cos")
    size = _sine(angle).where((quadrant & 1).equals(0), _cosine(angle * angle))
    signed = (size.bits() ^ ((quadrant & 2) << 62)).as_real()
    return signed.patched(abs(x) > 1e9, lambda: x.intrinsic(name))


def atan(x: Lanes) -> Lanes:
    size = abs(x)
    near, far = size < math.sqrt(2) - 1, size > math.sqrt(2) + 1
    top = size.where(near, x.full(-1).where(far, size - 1))
    bottom = x.full(1).where(near, size.where(far, size + 1))
    offset = x.full(0).where(near, x.full(math.pi / 2).where(far, math.pi / 4))
    return _with_sign(offset + _arctangent(top / bottom), x)


def erf(x: Lanes) -> Lanes:
    size = abs(x).at_most(6)
    tail = exp(-(size * size)) * _erfc_scaled((size - 3) / (size + 3))
    return _with_sign(_erf_near(size).where(size < 1, 1 - tail), x)


def step(x: Lanes) -> Lanes:
    """Heaviside's function, with 1/2 at 0."""
    return x.full(1).where(x > 0, x.full(0).where(x < 0, x + 0.5))


FUNCTIONS: dict[str, Callable[[Lanes], Lanes]] = {
    "inv": lambda x: 1 / x,
    "sqrt": lambda x: x.intrinsic("sqrt"),
    "exp": exp,
    "log": log,
    "sin": lambda x: _wave(x, "sin"),
    "cos": lambda x: _wave(x, "cos"),
    "tanh": tanh,
    "sech": sech,
    "atan": atan,
    "erf": erf,
    "abs": abs,
    "step": step,
}
