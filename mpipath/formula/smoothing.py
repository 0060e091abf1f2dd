"""A quintic spline through measured or rounded numbers, which follows them no more closely than their noise.

A spline through every point would turn a rounding error σ at the spacing h into a fourth derivative of σ/h⁴. So knots
are added only where the residuals exceed the noise. For clean numbers that ends in plain interpolation.
"""

from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import make_interp_spline, make_lsq_spline
from scipy.ndimage import maximum_filter1d, median_filter

from mpipath.formula.tabulated import DEGREE, Array

LOW_ORDER, HIGH_ORDER = 6, 10
"""Of two differences. Noise is as large in both, while a smooth function all but vanishes from the higher."""
WINDOW = 31
"""The points over which the noise is taken to be the same."""
SCATTER = 3
"""The most by which an estimate of the noise may be too low."""
FINEST = 1e-13
"""The least noise that is assumed, as a share of the values nearby."""
MEAN_SQUARE, OUTLIER = 2.5, 6
"""In units of the noise: the residuals between two knots, or the single one, that call for another knot."""
MOST_ROUNDS = 40
NEAR_END, RINGING = 8, 1e-3
"""The intervals from an end at which a spline must no longer feel the last point, to this share of its fall there."""


class Fit(NamedTuple):
    spline: Any
    noise: Array
    """At each point."""
    spacing_errors: Array
    """Between each two points."""


def _differences(x: Array, y: Array, order: int) -> Array:
    """At each point, the typical divided difference of this order, scaled so that noise gives its deviation."""
    places = sliding_window_view(x, order + 1)
    gaps = (places[:, :, None] - places[:, None]) / np.ptp(places, axis=1)[:, None, None]
    weights = 1 / (gaps + np.eye(order + 1)).prod(axis=2)
    sizes = np.abs((weights * sliding_window_view(y, order + 1)).sum(axis=1)) / np.linalg.norm(
        weights, axis=1
    )
    return np.pad(median_filter(sizes, WINDOW, mode="mirror") / 0.6745, order // 2, "edge")


def _last_digits(y: Array) -> Array:
    """The unit of each number's last digit, if all were rounded to some decimals or to some significant digits."""
    numbers = [Decimal(repr(value)).normalize() for value in y.tolist()]
    leading = np.array([number.adjusted() if number else -np.inf for number in numbers])
    last = np.array([number.as_tuple().exponent for number in numbers], dtype=float)
    return 10 ** np.maximum(last[y != 0].min(initial=0), leading - (leading - last).max(initial=0))


def noise_of(x: Array, y: Array) -> Array:
    """The deviation of each value from a smooth function, after Moré and Wild's table of differences."""
    sizes = np.abs(y)
    least = FINEST * (maximum_filter1d(sizes, DEGREE) + (np.median(sizes[y != 0]) if y.any() else 1))
    if len(x) < 2 * HIGH_ORDER:
        return least
    low, high = (_differences(x, y, order) for order in (LOW_ORDER, HIGH_ORDER))
    noise = high * np.minimum(1, 2 * high / (low + least)) ** 3
    # Where the function is flat, rounding makes long stairs, which differences miss. It shows on the slopes.
    digits = _last_digits(y)
    if np.sum((digits / 10 < noise) & (noise < digits)) > min(len(x) / 5, WINDOW):
        least = np.maximum(least, digits / np.sqrt(12))
    # The estimate scatters, and where it came out low the spline would chase the noise.
    return np.maximum(np.minimum(maximum_filter1d(noise, WINDOW), SCATTER * noise), least)


def resolved_part(x: Array, y: Array) -> slice:
    """All points but those of a wall at either end that is too steep for their spacing, as r^-12 is near 0.

    A spline through these would swing into deep false wells.
    """

    def steep(x: Array, y: Array) -> int:
        for first in range(len(x) - 2 * NEAR_END):
            places, values = x[first:][: 2 * NEAR_END], y[first:][: 2 * NEAR_END]
            falls = -np.diff(values)
            if not (falls[0] > 2 * falls[1] and np.all(falls[: NEAR_END + 2] > 0)):
                return first
            probe = places[NEAR_END : NEAR_END + 2].mean()
            whole, cut = (make_interp_spline(places[k:], values[k:], DEGREE)(probe) for k in (0, 1))
            if abs(whole - cut) < RINGING * falls[NEAR_END]:
                return first
        return 0

    first = steep(x, y)
    return slice(first, len(x) - steep(-x[first:][::-1], y[first:][::-1]))


def fitted(x: Array, y: Array, noise: Array) -> Fit:
    """The least-squares spline, whose knots are among those of the interpolating one, so that it is as stable."""
    degree, allowed = min(DEGREE, len(x) - 1), np.arange(3, len(x) - 3)
    knots = allowed[:0] if len(x) > HIGH_ORDER + 1 else allowed
    for _ in range(MOST_ROUNDS):
        padded = np.concatenate([[x[0]] * (degree + 1), x[knots], [x[-1]] * (degree + 1)])
        spline = make_lsq_spline(x, y, padded, degree, w=noise.min() / noise)
        squares, starts = ((spline(x) - y) / noise) ** 2, np.append(0, knots)
        counts = np.diff(starts, append=len(x))
        poor = np.add.reduceat(squares, starts) > MEAN_SQUARE * counts
        poor |= np.maximum.reduceat(squares, starts) > OUTLIER**2
        if not poor.any() or not len(free := np.setdiff1d(allowed, knots)):
            break
        middles = (starts + counts // 2)[poor]
        knots = np.union1d(knots, free[np.searchsorted((free[1:] + free[:-1]) / 2, middles)])
    return Fit(
        spline, np.maximum(noise, np.abs(spline(x) - y)), (_spacing_errors(spline, x) - noise[1:]).clip(0)
    )


def _spacing_errors(spline: Any, x: Array) -> Array:
    """Twice the distance to a spline of a higher degree; of a lower one, if there are too few points to tell more."""
    if len(x) <= DEGREE + 1:  # Any numbers lie on a polynomial of this degree.
        return np.full(len(x) - 1, np.ptp(spline(x)) / len(x))
    degree, middles = DEGREE + 2 if len(x) > HIGH_ORDER + 1 else 3, (x[1:] + x[:-1]) / 2
    return 2 * np.abs(make_interp_spline(x, spline(x), degree)(middles) - spline(middles))
