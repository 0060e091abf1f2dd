"""A free particle along one axis: on a ring, and between walls. `variance` is that of its flight, t/m."""

import math

from mpipath.compiler.scalar import compiled, inlined

NEGLIGIBLE = 36.0
"""exp(-NEGLIGIBLE) is lost in the rounding of 1."""


@inlined
def wrapped(x: float, period: float) -> float:
    """The image nearest to 0. A period of 0 is none."""
    return x - period * math.floor(x / period + 0.5) if period else x


@compiled
def images(distance: float, variance: float, period: float, share: float) -> tuple[float, float]:
    """ln Σ exp(-d²/(2 variance)) over the images d of a distance; and the one at which that share of it is passed."""
    nearest = wrapped(distance, period)
    exponent = -nearest * nearest / (2 * variance)
    if period == 0 or period * (period - 2 * abs(nearest)) > 2 * NEGLIGIBLE * variance:
        return exponent, nearest
    reach = int(math.sqrt(2 * NEGLIGIBLE * variance) / period) + 1
    total, chosen = 0.0, nearest
    for winding in range(-reach, reach + 1):
        total += math.exp(-((nearest + winding * period) ** 2) / (2 * variance) - exponent)
    left = share * total
    for winding in range(-reach, reach + 1):
        if left > 0:
            chosen = nearest + winding * period
            left -= math.exp(-chosen * chosen / (2 * variance) - exponent)
    return exponent + math.log(total), chosen


@compiled
def wall_action(start: float, end: float, variance: float, lower: float, upper: float) -> float:
    """-ln of the chance that a free flight between two points touches no wall, by the method of images."""
    if not (lower < start < upper and lower < end < upper):
        return math.inf
    below, above = (
        2 * (start - lower) * (end - lower) / variance,
        2 * (upper - start) * (upper - end) / variance,
    )
    if below > NEGLIGIBLE and above > NEGLIGIBLE:
        return 0.0
    chance = (
        -math.expm1(-below) - math.exp(-above) if below < above else -math.expm1(-above) - math.exp(-below)
    )
    span = upper - lower
    for k in range(1, int(math.sqrt(NEGLIGIBLE * variance) / span) + 2 if span < math.inf else 1):
        far = k * span
        chance += math.exp(-2 * far * (far + end - start) / variance)
        chance += math.exp(-2 * far * (far + start - end) / variance)
        chance -= math.exp(-2 * (start - lower + far) * (end - lower + far) / variance)
        chance -= math.exp(-2 * (upper - start + far) * (upper - end + far) / variance)
    return -math.log(chance) if chance > 0 else math.inf
