"""Where the paths go: a semiclassical survey, from which each grid takes its first extent and spacing.

Nothing here has to be accurate, since the grids are widened and refined until the result stands still.
But no well that matters may be missed, however far away and behind whatever barrier.
"""

from dataclasses import dataclass, replace
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpipath.quadrature.failure import Singular
from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.survey.axis import WALL, edge_of_definition
from mpipath.quadrature.survey.profile import Particle, finest_detail, highest_frequency

DEPTH = 36.0
"""Paths whose weight is exp(-DEPTH) of the largest are lost in rounding."""
LIKELY, POSSIBLE = 0.4, 0.9
"""The shares of the margins within which a Gaussian holds all but 1e-3 of the paths, and all but 1e-13."""
PAST_WALL = 4
"""A margin is at most this many times the distance to a wall, so that even its likely part reaches the wall."""


class Scales(NamedTuple):
    frequency: float
    """The greatest √|V''| on likely paths."""
    detail: float
    """The shortest length on which V changes its shape."""


@dataclass(frozen=True)
class Region:
    core: tuple[float, float]
    """The interval that holds the end points and the wells that matter."""
    margins: tuple[float, float]
    """How far beyond each end of the core the weight would fall by exp(-DEPTH), were there no wall."""
    speed: float
    """The greatest speed of a classical path, with its zero-point motion."""
    excess: float = 0.0
    """Its kinetic energy where V is least."""
    bounded: bool = True
    """False if paths that run off to infinity outweigh all others; the region then ends before them."""

    def window(self, extent: float) -> tuple[float, float]:
        """The core with a multiple of the margins."""
        return self.core[0] - extent * self.margins[0], self.core[1] + extent * self.margins[1]

    def scales(self, particle: Particle, inset: float = 0.0) -> Scales:
        """Those of V no nearer than `inset` to a singular wall. Raises Singular if the paths meet a pole."""
        possible = particle.inside(self.window(POSSIBLE if self.bounded else 0.5), inset)
        detail = finest_detail(particle.potential, possible[0], possible[1], 1 / particle.time)
        return Scales(
            highest_frequency(particle.potential, *particle.inside(self.window(LIKELY), inset)), detail
        )


@dataclass(frozen=True)
class _Side:
    anchor: float
    margin: float
    energy: float
    bounded: bool


def open_region(particle: Particle, start: float, end: float) -> Region:
    """The region of paths from `start` to `end`. On a ring, `end` is the image that is nearest to `start`."""
    ends = np.array([start, end])
    if particle.is_ring:
        # The way round the other side may be longer and yet lower.
        images = end + particle.period * np.array([-1, 1])
        relief = particle.time * np.ptp(particle.heights(particle.survey))
        ends = np.append(
            ends, images[(images - start) ** 2 - (end - start) ** 2 < 2 * particle.time * (DEPTH + relief)]
        )
    low, high = float(ends.min()), float(ends.max())
    left, right = _survey(particle, high, low, -1), _survey(particle, low, high, +1)
    core = (max(left.anchor, particle.lower), min(right.anchor, particle.upper))
    place, floor = particle.bottom(*core)
    energy = min(left.energy, right.energy)
    kinetic = max(particle.heights(np.linspace(*core, 2049)).max() - energy, 0) + particle.zero_point(place)
    margins = _near_walls(particle, core, left.margin, right.margin)
    if particle.is_ring:
        # A path that winds need not come back, so it can spend the whole way out and back on going out.
        margins = high - low + 2 * left.margin, high - low + 2 * right.margin
    return Region(core, margins, sqrt(2 * kinetic), max(floor - energy, 0), left.bounded and right.bounded)


def with_remote_wells(particle: Particle, region: Region) -> Region | None:
    """The region grown to hold the wells that a free particle reaches: long steps jump over barriers."""
    low, high = region.window(0.5)
    x = np.linspace(region.core[0] - 4 * particle.spread, region.core[1] + 4 * particle.spread, 4097)
    heights = particle.heights(x)
    places = particle.inside(x[_minima(heights)])
    if np.all((low <= places) & (places <= high)):
        return None
    core = (min(region.core[0], places[0]), max(region.core[1], places[-1]))
    speed = np.sqrt(2 * np.ptp(heights[(core[0] <= x) & (x <= core[1])]))
    return replace(region, core=core, speed=max(region.speed, speed))


def closed_region(particle: Particle) -> Region:
    """The region of closed paths, in a potential that confines them or on a ring."""
    heights = particle.heights(particle.survey)
    wells = np.append(_minima(np.pad(heights, 1, constant_values=np.inf)) - 1, heights.argmin())
    floor, zero_point = heights.min(), particle.zero_point(particle.survey[heights.argmin()])
    if particle.is_ring:
        return Region(particle.bounds, (0.0, 0.0), sqrt(2 * zero_point))
    places = particle.survey[wells[heights[wells] < floor + zero_point + DEPTH / particle.time]]
    distances = particle.spread * np.geomspace(1e-9, 1e12, 20_000)

    def margin(anchor: float, direction: int) -> float:
        """A loop far out pays for staying there, or for the way to the well and back, whichever is less."""
        rise = (particle.heights(anchor + direction * distances) - floor).clip(0)
        way = 2 * np.cumsum(np.sqrt(2 * rise) * np.diff(distances, prepend=0))
        return float(distances[np.minimum(particle.time * rise, way) < DEPTH].max(initial=distances[0]))

    core = (float(places.min()), float(places.max()))
    return Region(
        core, _near_walls(particle, core, margin(core[0], -1), margin(core[1], +1)), sqrt(2 * zero_point)
    )


def _near_walls(
    particle: Particle, core: tuple[float, float], left: float, right: float
) -> tuple[float, float]:
    room = PAST_WALL * np.array([core[0] - particle.lower, particle.upper - core[1]]) + particle.spread
    return min(left, float(room[0])), min(right, float(room[1]))


def _minima(heights: Array) -> NDArray[np.intp]:
    return 1 + np.flatnonzero((heights[1:-1] < heights[:-2]) & (heights[1:-1] <= heights[2:]))


def _survey(particle: Particle, behind: float, origin: float, direction: int) -> _Side:
    """Look outward from the end point `origin`, on all scales at first and then closely."""
    distances = particle.spread * np.concatenate([[0], np.geomspace(1e-6, 1e8, 300)])
    bounded = True
    for attempt in range(6):
        edges = origin + direction * distances
        heights = particle.cell_heights(edges)
        actions, energies = _least_actions(particle, np.linspace(behind, origin, 129), distances, heights)
        if attempt == 0 and (actions[-1] < actions[0] + DEPTH or heights.min() <= -WALL):
            bounded = False
        if not bounded:
            actions[actions.argmax() + 1 :] = np.inf
        best = int(actions.argmin())
        last = int(np.flatnonzero(actions <= actions[best] + 1).max())
        place, floor = particle.bottom(*sorted((behind, edges[best + 1])))
        zero_point = particle.zero_point(place)
        # A well that is classically worse may still win, by its lower zero-point energy.
        rivals = _minima(heights)
        rivals = rivals[heights[rivals] < floor + zero_point]
        rivals = rivals[actions[rivals] < actions[best] + particle.time * zero_point]
        anchor = int(rivals.max(initial=last))
        edge = 1 + int(np.flatnonzero(actions <= actions[anchor] + DEPTH).max())
        side = _Side(edges[anchor], distances[edge] - distances[anchor], energies[best], bounded)
        if attempt > 0 and edge > len(distances) // 4:
            break
        distances = np.linspace(0, distances[min(edge + 2, len(distances) - 1)], 257)
    return side


def _least_actions(particle: Particle, inner: Array, distances: Array, heights: Array) -> tuple[Array, Array]:
    """The least action of a path that goes out to each cell and back, and the height at which it runs.

        S = max over E ≤ min V of [E T + ∫ √(2(V - E)) |dq|]

    The maximum is where the motion takes the time T. If it takes less, the path waits where V is least.
    """
    count = len(heights)
    between = particle.cell_heights(inner)
    if between.max() >= WALL:
        x = np.linspace(inner.min(), inner.max(), 257)
        raise Singular(edge_of_definition(x, particle.heights(x) < WALL))
    lengths = np.hstack(
        [np.tile(np.abs(np.diff(inner)), (count, 1)), 2 * np.tril(np.tile(np.diff(distances), (count, 1)))]
    )
    floors = np.minimum(np.minimum.accumulate(heights), between.min())
    rises = (np.concatenate([between, heights]) - floors[:, None]).clip(0)
    # The gap min V - E is found by bisecting its logarithm, from far below a free particle's kinetic energy.
    gaps = (lengths.sum(axis=1) / particle.time) ** 2 / 2 * np.exp(-16.0)
    for step in 8 * 0.5 ** np.arange(14):
        times = (lengths / np.sqrt(2 * (rises + gaps[:, None]))).sum(axis=1)
        gaps = gaps * np.exp(np.where(times > particle.time, step, -step))
    ways = (lengths * np.sqrt(2 * (rises + gaps[:, None]))).sum(axis=1)
    return (floors - gaps - floors[0]) * particle.time + ways, floors - gaps
