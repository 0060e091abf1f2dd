"""Independent streams of normal numbers, split from one seed in the manner of SPRNG.

Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011) has no state: its key comes from the seed and the point,
and its counter holds the stream and the block. It gives each block the 256-bit starting states of a few SFC64
generators, which make the block's numbers at a third of the cost.
"""

import math
import struct
from collections.abc import Sequence

import mpmath
import numpy as np

from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.maths import LN2, MANTISSA, ONE_BITS, fitted, log_of_normal, odd

LOW = 2**32 - 1
ROUNDS = 10
GENERATORS = 8
"""Those of a block, side by side; as many on every CPU, so that all draw the same numbers."""
_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)


def point_seed(seed: int, level: int, slices: int, time: float | None = None) -> np.random.SeedSequence:
    """A point's own entropy, which no other point of a scan touches. A job with `temperature` gives its time."""
    time_words = () if time is None else struct.unpack("<2I", struct.pack("<d", time))
    return np.random.SeedSequence(seed, spawn_key=(level, slices, *time_words))


def round_keys(key: Sequence[int]) -> list[int]:
    """The two key words of each round."""
    return [
        (int(word) + i * step) & LOW
        for i in range(ROUNDS)
        for word, step in zip(key, _KEY_STEPS, strict=True)
    ]


def philox(counter: Sequence[Lanes], keys: Sequence[Lanes]) -> tuple[Lanes, Lanes]:
    """The four output words, as two of 64 bits with the earlier word on top. High halves of inputs are ignored."""
    a, b, c, d = counter
    for i in range(ROUNDS):
        first, second = (a & LOW) * _MULTIPLIERS[0], (c & LOW) * _MULTIPLIERS[1]
        a, b, c, d = (second >> 32) ^ b ^ keys[2 * i], second, (first >> 32) ^ d ^ keys[2 * i + 1], first
    return (a << 32) | (b & LOW), (c << 32) | (d & LOW)


def sfc64(state: Sequence[Lanes]) -> tuple[Lanes, list[Lanes]]:
    """The next word of Doty-Humphrey's SFC64, and the state after it."""
    a, b, c, counter = state
    word = a + b + counter
    return word, [b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word, counter + 1]


def uniform(word: Lanes) -> Lanes:
    """The top 52 bits as the middle of one of 2^52 cells of (0, 1), so never 0 or 1."""
    return ((word >> 12) | ONE_BITS).as_real() - (1 - 2.0**-53)


def _one_to_two(word: Lanes) -> Lanes:
    """The low 52 bits, as a number in [1, 2)."""
    return ((word & MANTISSA) | ONE_BITS).as_real()


# Box and Muller's transform is bound by its multiply-adds, so it has polynomials of its own, good to 1e-13,
# with the constant factors inside. The arguments of the two waves are in quarter turns.
_ROOT_2 = math.sqrt(2)
_radial = odd(lambda s: -4 * mpmath.atanh(s), 3 - 2 * _ROOT_2, 6)
_sine = odd(lambda x: mpmath.sqrt(2) * mpmath.sinpi(x / 2), 0.5, 6)
_cosine = fitted(lambda t: mpmath.sqrt(2) * mpmath.cospi(mpmath.sqrt(t) / 2), 0, 0.25, 6)


def squared_radius(word: Lanes) -> Lanes:
    """-2 ln u for the u of the low 52 bits, through u = 2^(e + 1/2) · m/√2 with m in [1, 2)."""
    bits = (_one_to_two(word) - (1 - 2.0**-53)).bits()
    m = _one_to_two(bits)
    exponent = ((bits >> 51) | (0x432 << 52 | 1)).as_real() - (2**51 + 1023)
    return _radial((m - _ROOT_2) / (m + _ROOT_2)) + exponent * (-2 * LN2)


def normal_pair(square: Lanes, word: Lanes) -> tuple[Lanes, Lanes]:
    """Two independent normal numbers. The low bits give half the angle, and the top bit adds half a turn."""
    radius = (square.intrinsic("sqrt").bits() | (word & 1 << 63)).as_real()
    x = _one_to_two(word) - 1.5
    sine = _sine(x)
    scaled = radius * sine
    return radius - scaled * sine, scaled * _cosine(x * x)


def _quantile_ratio(depth: mpmath.mpf) -> mpmath.mpf:
    """z/x, where x = erf(z/√2) and depth = -ln(1 - x²)."""
    x = mpmath.sqrt(-mpmath.expm1(-depth))
    return mpmath.sqrt(2) * mpmath.erfinv(x) / x


_bulk = fitted(lambda t: _quantile_ratio(t + 3), -3, 3, 23)
_tail = fitted(lambda t: _quantile_ratio((t + 4.25) ** 2), -1.81, 1.81, 30)


def normal_quantile(word: Lanes) -> Lanes:
    """The inverse of the normal distribution at `uniform(word)`, in the variable of Giles's erfinv."""
    u = uniform(word)
    depth = -log_of_normal(u * (1 - u) * 4)
    ratio = _bulk(depth - 3).patched(depth > 6, lambda: _tail(depth.intrinsic("sqrt") - 4.25))
    return ratio * (u * 2 - 1)
