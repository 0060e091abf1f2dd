"""A rising cubic in a normal number z that has given moments."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
CUBIC = 4
"""The coefficients of a cubic."""
CUBIC_REACH = 5.0
"""Beyond this |z| a cubic goes on along its tangent, so that its range is all numbers."""
MOST_SLOPE_LOSS = 0.3
"""The share of the deviation by which the slope may fall below it. Thinner tails would risk large weights."""
WALLED_SLOPE_LOSS = 0.9
"""The same in a tail that lies behind a wall, where no weight is lost."""


def matching_cubic(moments: list[Array], narrowest: float, walled: NDArray[np.bool_]) -> Array:
    """The coefficients of z^0 .. z^3 that give about these first four moments, and a deviation ≥ `narrowest`.

    With the mean μ, deviation σ, skewness s and excess kurtosis k, Cornish and Fisher's expansion is

        μ + σ [z + s (z² - 1)/6 + k (z³ - 3z)/24 - s² (2z³ - 5z)/36].

    The terms after z are scaled down where they could change the slope by more than is allowed.
    `walled` says whether the lower and the upper tail end behind a wall.
    """
    mean, second, third, fourth = moments
    variance = np.maximum(second - mean**2, narrowest**2)
    deviation = np.sqrt(variance)
    skew = (third - mean * (3 * second - 2 * mean**2)) / (variance * deviation)
    kurtosis = (fourth - mean * (4 * third - mean * (6 * second - 3 * mean**2))) / variance**2 - 3
    square, cube = skew / 6, kurtosis / 24 - skew**2 / 18
    linear = 5 * skew**2 / 36 - kurtosis / 8
    slope_loss = np.abs(linear) + 2 * np.abs(square) * CUBIC_REACH + 3 * np.abs(cube) * CUBIC_REACH**2
    allowed = np.where(walled.any(axis=0), WALLED_SLOPE_LOSS, MOST_SLOPE_LOSS)
    kept = deviation * allowed / np.maximum(slope_loss, allowed)
    for z, hidden in zip((-CUBIC_REACH, CUBIC_REACH), walled, strict=True) if walled.any() else ():
        tail_loss = np.where(hidden, 0, -(linear + 2 * square * z + 3 * cube * z**2))
        kept = np.minimum(kept, deviation * MOST_SLOPE_LOSS / np.maximum(tail_loss, MOST_SLOPE_LOSS))
    return np.array([mean - kept * square, deviation + kept * linear, kept * square, kept * cube])
