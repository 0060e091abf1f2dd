"""Where the paths go: a semiclassical survey, from which each grid takes its first extent and spacing.

Nothing here has to be accurate, since the grids are widened and refined until the result stands still.
But no well that matters may be missed, however far away and behind whatever barrier.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mpipath.quadrature.band import Array
from mpipath.quadrature.failure import NoValue
from mpipath.quadrature.profile import WALL, Particle, finest_detail

DEPTH = 36.0
"""Paths whose weight is exp(-DEPTH) of the largest are lost in rounding."""


@dataclass(frozen=True)
class Region:
    core: tuple[float, float]
    """The interval that holds the end points and the wells that matter."""
    margins: tuple[float, float]
    """How far beyond each end of the core the weight has fallen by exp(-DEPTH)."""
    speed: float
    """The greatest speed of a classical path, with its zero-point motion."""
    frequency: float
    """The greatest sqrt(|V''|/m) on likely paths."""
    detail: float
    """The shortest length on which V changes its shape."""
    bounded: bool = True
    """False if paths that run off to infinity outweigh all others; the region then ends before them."""

    def window(self, extent: float) -> tuple[float, float]:
        """The core with a multiple of the margins."""
        return self.core[0] - extent * self.margins[0], self.core[1] + extent * self.margins[1]


@dataclass(frozen=True)
class _Side:
    anchor: float
    margin: float
    energy: float
    bounded: bool


def open_region(particle: Particle, start: float, end: float) -> Region:
    """The region of paths from `start` to `end`."""
    low, high = sorted((start, end))
    left, right = _survey(particle, high, low, -1), _survey(particle, low, high, +1)
    core = (left.anchor, right.anchor)
    place, _ = particle.bottom(*core)
    kinetic = particle.heights(np.linspace(*core, 2049)).max() - min(left.energy, right.energy)
    energy = max(kinetic, 0) + particle.zero_point(place)
    return _region(particle, core, (left.margin, right.margin), energy, left.bounded and right.bounded)


def with_remote_wells(particle: Particle, region: Region) -> Region | None:
    """The region grown to hold the wells that a free particle reaches: long steps jump over barriers."""
    low, high = region.window(0.5)
    x = np.linspace(region.core[0] - 4 * particle.spread, region.core[1] + 4 * particle.spread, 4097)
    heights = particle.heights(x)
    places = x[_minima(heights)]
    if np.all((low < places) & (places < high)):
        return None
    core = (min(region.core[0], places[0]), max(region.core[1], places[-1]))
    speed = np.sqrt(2 * np.ptp(heights[(core[0] <= x) & (x <= core[1])]) / particle.mass)
    return replace(region, core=core, speed=max(region.speed, speed))


def closed_region(particle: Particle) -> Region:
    """The region of closed paths in a confining potential."""
    places, depths = wells(particle)
    floor = depths.min()
    zero_point = particle.zero_point(places[depths.argmin()])
    places = places[depths < floor + zero_point + DEPTH / particle.time]
    distances = particle.spread * np.geomspace(1e-9, 1e12, 20_000)

    def margin(anchor: float, direction: int) -> float:
        """A loop far out pays for staying there, or for the way to the well and back, whichever is less."""
        rise = (particle.heights(anchor + direction * distances) - floor).clip(0)
        way = 2 * np.cumsum(np.sqrt(2 * particle.mass * rise) * np.diff(distances, prepend=0))
        return float(distances[np.minimum(particle.time * rise, way) < DEPTH].max(initial=distances[0]))

    core = (float(places.min()), float(places.max()))
    return _region(particle, core, (margin(core[0], -1), margin(core[1], +1)), zero_point, bounded=True)


def wells(particle: Particle) -> tuple[Array, Array]:
    """The places and the heights of the local minima of V, from a search over all scales."""
    outward = np.geomspace(1e-9, 1e12, 200_000)
    x = np.concatenate([-outward[::-1], [0.0], outward])
    heights = particle.heights(x)
    found = _minima(heights)
    found = found[np.argsort(heights[found])[:2000]] if len(found) else np.array([len(outward)])
    places, reach = x[found], x[found + 1] - x[found - 1]
    for _ in range(8):
        trials = places[:, None] + reach[:, None] * np.linspace(-1, 1, 33)
        places, reach = trials[np.arange(len(found)), particle.heights(trials).argmin(axis=1)], reach / 16
    return places, particle.heights(places)


def _minima(heights: Array) -> NDArray[np.intp]:
    return 1 + np.flatnonzero((heights[1:-1] < heights[:-2]) & (heights[1:-1] <= heights[2:]))


def _region(
    particle: Particle, core: tuple[float, float], margins: tuple[float, float], energy: float, bounded: bool
) -> Region:
    outline = Region(core, margins, 0.0, 0.0, 0.0)
    detail = finest_detail(particle.potential, *outline.window(0.9 if bounded else 0.5), 1 / particle.time)
    speed = float(np.sqrt(2 * energy / particle.mass))
    return Region(core, margins, speed, particle.frequency(*outline.window(0.4)), detail, bounded)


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

        S = max over E ≤ min V of [E T + ∫ sqrt(2m(V - E)) |dq|]

    The maximum is where the motion takes the time T. If it takes less, the path waits where V is least.
    """
    count = len(heights)
    between = particle.cell_heights(inner)
    if between.max() >= WALL:
        finest_detail(
            particle.potential,
            inner.min() - particle.spread,
            inner.max() + particle.spread,
            1 / particle.time,
        )
        raise NoValue("singularity", "the potential overflows at or between the end points; move them")
    lengths = np.hstack(
        [np.tile(np.abs(np.diff(inner)), (count, 1)), 2 * np.tril(np.tile(np.diff(distances), (count, 1)))]
    )
    floors = np.minimum(np.minimum.accumulate(heights), between.min())
    rises = (np.concatenate([between, heights]) - floors[:, None]).clip(0)
    gaps = particle.mass / 2 * (lengths.sum(axis=1) / particle.time) ** 2 * np.exp(-16.0)
    for step in 8 * 0.5 ** np.arange(14):
        times = np.sqrt(particle.mass / 2) * (lengths / np.sqrt(rises + gaps[:, None])).sum(axis=1)
        gaps = gaps * np.exp(np.where(times > particle.time, step, -step))
    ways = np.sqrt(2 * particle.mass) * (lengths * np.sqrt(rises + gaps[:, None])).sum(axis=1)
    return (floors - gaps - floors[0]) * particle.time + ways, floors - gaps
