"""How widely a particle spreads about a point, judged from V along each axis at every distance.

The quantum width is the distance z, in coordinates of unit mass, at which z² |V(2z) - V(z)| reaches 3/2. That
is 1/√ω for an oscillator. It needs no V at the point itself, so it gives the Bohr radius of -1/x too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpipath.landscape.surface import ROUNDING, Array, Surface

OSCILLATOR = 1.5
"""z² (V(2z) - V(z)) at z = 1/√ω, and T (V(2z) - V(z)) at the classical thermal width z = 1/(ω√T)."""
OCTAVES, ALL_OCTAVES = 60, 300
"""How far the distances reach on either side of a unit that comes from the problem, and of one that does not."""
FINE_OCTAVES, FINE_SPLIT = 24, 16
"""About a rough width: the octaves on either side, and the distances in each."""
MOST_REFINEMENTS = 20
"""Of a fine width. Each gains a digit or more."""
KINETIC = 7 / 32
"""KINETIC/z² is the energy of confinement to z. The factor makes the oscillator's lowest level ω/2."""
POLE = 1e10
"""V rises by about a quantum over the width of a smooth well. One that rises by this many is a pole."""
TIE = 1e-6
"""Two widths or levels are equal if they differ by less than this share of the width or the quantum."""


@dataclass(frozen=True)
class Spread:
    """For each point and axis, on the side where the particle has more room."""

    widths: Array
    extents: Array
    """The quantum width, or the classical thermal one if that is larger."""
    sides: Array
    """+1 or -1."""
    zero_points: Array
    """For each point, the sum over the axes of the least KINETIC/z² + the mean rise of V out to z."""
    falls: Array
    """For each point, how far V falls on some axis before it rises, in quanta; ∞ if no axis holds it."""
    poles: NDArray[np.bool_]
    """For each point, whether V falls to -∞ there."""


class Gauge(NamedTuple):
    """What all distances are measured against, so that the same points are looked at in any units."""

    unit: float
    """√T; with no time, the width at some landmark."""
    time: float | None


def fine_width(surface: Surface) -> float:
    """The least width at the origin, to all its digits, and with no unit to start from."""
    origin = surface.local([surface.origin])
    width = float(spread_about(surface, origin, Gauge(1.0, None), ALL_OCTAVES).widths.min())
    for _ in range(MOST_REFINEMENTS):
        spread = spread_about(surface, origin, Gauge(width, None), FINE_OCTAVES, FINE_SPLIT)
        rough, width = width, float(spread.widths.min())
        if abs(width / rough - 1) < ROUNDING:
            break
    return width


def spread_about(
    surface: Surface, points: Array, gauge: Gauge, octaves: int = OCTAVES, split: int = 1
) -> Spread:
    """From `split` distances in each octave on either side of the unit. Where V is flat, that is the width."""
    unit, time = gauge
    distances = unit * 2 ** (np.arange(-octaves * split, octaves * split + 1) / split)
    rays = np.multiply.outer([1, -1], np.eye(points.shape[1]))
    # [point, side, axis, distance]. Half-way round a ring is as good as a wall.
    heights = surface.heights(points[:, None, None, None] + rays[:, :, None] * distances[:, None])
    heights = np.where(distances > surface.period[:, None] / 2, np.inf, heights)
    change = np.abs(heights[..., split:] - heights[..., :-split]) - ROUNDING * np.abs(heights[..., :-split])
    change = np.nan_to_num(change, nan=np.inf, posinf=np.inf).clip(0)
    room = np.stack([surface.high - points, points - surface.low], axis=1).clip(0, surface.period / 2)

    widths = np.minimum(_first_reach(distances[:-split] ** 2 * change, distances), room / 2)
    sides = np.where(widths[:, 1] > widths[:, 0] * (1 + TIE), -1.0, 1.0)
    widths = np.where(widths.max(axis=1) > 0, widths.max(axis=1), unit)
    thermal = np.minimum(_first_reach(time * change, distances), room / 2).max(axis=1) if time else 0

    floor = surface.heights(points)[:, None, None, None]
    rises = heights - floor
    rise = np.where(sides[..., None] > 0, rises[:, 0], rises[:, 1])
    reached = distances <= 2 * widths[..., None]
    # About one width away, a pole has risen enormously on every side; a steep slope has fallen on one.
    around = (reached & (distances > widths[..., None] / 2))[:, None]
    lowest = np.where(around, rises, np.inf).min(axis=(1, 3))
    poles = ((lowest * widths**2 > POLE) & ((lowest < np.inf) | (floor[:, 0, 0] == -np.inf))).all(axis=1)
    levels = np.cumsum(rise * distances, axis=-1) / np.cumsum(distances) + KINETIC / distances**2
    levels = np.where(reached, levels, np.inf)
    if points.shape[1] == 1:
        bound = _least_at(levels, distances)
        widths = np.where((bound < widths / 4) & ~poles[:, None], bound, widths)
    falls = _falls(rises, ROUNDING * np.abs(np.nan_to_num(floor)), widths)
    return Spread(widths, np.maximum(widths, thermal), sides, levels.min(axis=-1).sum(axis=1), falls, poles)


def _least_at(levels: Array, distances: Array) -> Array:
    """The distance at which the level is least, by a parabola through three.

    On a line, even a spike too narrow to reach OSCILLATOR binds, as a delta function does, and this is its width.
    """
    best = levels.argmin(axis=-1, keepdims=True).clip(1, len(distances) - 2)
    before, at, after = (np.take_along_axis(levels, best + k, -1) for k in (-1, 0, 1))
    steps = ((before - after) / (2 * (before - 2 * at + after))).clip(-1, 1)
    return (distances[best] * (distances[1] / distances[0]) ** steps)[..., 0]


def _first_reach(strength: Array, distances: Array) -> Array:
    """The distance at which the strength first rises through OSCILLATOR, or 0 if it is nothing or all wall.

    A well too weak for that has the width at which it reaches half of its greatest strength. A core so steep
    that it starts above has the one at which it falls through.
    """
    level = np.minimum(OSCILLATOR, strength.max(axis=-1, keepdims=True) / 2)
    above = strength > level
    rises, falls = above[..., 1:] & ~above[..., :-1], above[..., :-1] & ~above[..., 1:]
    crossings = np.where(rises.any(axis=-1, keepdims=True), rises, falls)
    first = crossings.argmax(axis=-1, keepdims=True)
    before, after = (np.log(np.take_along_axis(strength / level, first + k, -1)) for k in (0, 1))
    share = np.nan_to_num(before / (before - after), nan=1.0) + np.isposinf(after)
    return np.where(
        crossings.any(axis=-1), (distances[first] * (distances[1] / distances[0]) ** share)[..., 0], 0
    )


def _falls(rises: Array, noise: Array, widths: Array) -> Array:
    risen = np.logical_or.accumulate(rises > noise, axis=-1)
    depths = np.where(risen, 0, -rises - noise).max(axis=(1, 3)) * widths**2
    held = np.asarray(risen[..., -1].all(axis=1)).any(axis=1)
    return np.where(held, np.nan_to_num(depths).max(axis=1), np.inf)
