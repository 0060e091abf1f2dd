"""The wells of a potential, whatever their size and wherever they lie.

The search starts from the formula's landmarks, looks along rays at all distances from each, and descends from
every dip. Floats cannot resolve a narrow well far from the origin, so the formula is moved there exactly
and the search is repeated. For a thermal problem in several coordinates, quenches from random points follow.
"""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from mpipath.compiler.translate import exact
from mpipath.landscape.descent import descend
from mpipath.landscape.hidden_wells import Search, competing
from mpipath.landscape.landmarks import Point, landmarks
from mpipath.landscape.scan import along_rays, beside_poles, inner_zeros, ladder, ray_directions, ray_minima
from mpipath.landscape.surface import Array, Surface, exact_point, geometry
from mpipath.landscape.widths import TIE, Gauge, spread_about
from mpipath.problem.problem import Problem

RESOLVED = 1e4
"""Within this many of its widths from the origin, a well keeps twelve digits."""
MOST_MOVES = 6
"""How often the formula is moved to a well that no landmark gave away. Each move gains ten digits or more."""
DEEPEST = 1e16
"""A minimum at which V is this many quanta is an accident of rounding."""
SAME = 0.01
"""Two minima within this share of their width are one."""
MOST_HIDDEN = 12
"""The wells that quenches may add to those of the rays."""
POPULATED = 20.0
"""In kT: how far above the best such a well's lowest level may lie."""


class _Effort(NamedTuple):
    dimension: int
    """The most coordinates for which this effort is made."""
    directions: int
    per_decade: int
    starts: int
    wells: int
    tolerance: float
    iterations: int
    slack: float
    """The quanta by which V may still fall from what passes for a minimum."""


_EFFORTS = (
    _Effort(
        1, directions=1, per_decade=256, starts=256, wells=64, tolerance=1e-40, iterations=40, slack=1e-6
    ),
    _Effort(3, directions=8, per_decade=16, starts=96, wells=64, tolerance=1e-40, iterations=60, slack=1e-6),
    _Effort(8, directions=8, per_decade=8, starts=32, wells=32, tolerance=1e-16, iterations=40, slack=1e-3),
    _Effort(24, directions=4, per_decade=4, starts=8, wells=4, tolerance=1e-6, iterations=25, slack=1),
    _Effort(10**6, directions=2, per_decade=4, starts=3, wells=2, tolerance=1e-4, iterations=15, slack=10),
)
"""An iteration costs the coordinates times the length of the formula, so many coordinates get a rougher search."""


@dataclass(frozen=True)
class Well:
    position: Point
    """Exact, in the problem's coordinates. For a pole of V it is one width away."""
    height: mpq
    widths: Array
    """In coordinates of unit mass, as are the extents."""
    extents: Array
    zero_point: float

    @property
    def ground(self) -> mpq:
        """A rough value of the lowest level in the well."""
        return self.height + exact(self.zero_point)


def anchors(problem: Problem) -> list[Point]:
    """The landmarks, each brought within the walls. There is at least one."""
    lower, upper, _ = geometry(problem)
    bounds = [[exact(x) for x in walls if np.isfinite(x)] for walls in zip(lower, upper, strict=True)]
    default = tuple(sum(b) / len(b) if b else exact(x) for b, x in zip(bounds, problem.start, strict=True))

    def inside(x: mpq, low: float, high: float) -> mpq:
        return exact(low) if x <= low else exact(high) if x >= high else x

    marks = landmarks(problem.potential, problem.coordinates, default) or [default]
    return list(dict.fromkeys(tuple(map(inside, mark, lower, upper)) for mark in marks))


@np.errstate(all="ignore")
def find_wells(problem: Problem, gauge: Gauge) -> list[Well]:
    """The local minima of V, by rising ground level. The ends of open paths are further hints."""
    effort = next(effort for effort in _EFFORTS if problem.dimension <= effort.dimension)
    ends = [exact_point(problem.start), exact_point(problem.end)] if gauge.time and not problem.closed else []
    pending = list(dict.fromkeys(ends + anchors(problem)))
    home, origins, moves = Surface(problem, pending[0]), {pending[0]}, 0
    surface, wells, remote = home, list[Well](), list[Well]()
    while True:
        centres = surface.local(pending)
        near = _resolved(centres, spread_about(surface, centres, gauge).widths)
        pending = [point for point, done in zip(pending, near, strict=True) if not done]
        for well in _wells_about(surface, centres[near], gauge, effort):
            if not _resolved(surface.local([well.position]), well.widths).all():
                remote.append(well)
            elif abs(well.height - surface.constant) * well.widths.min() ** 2 < DEEPEST:
                wells.append(well)
        wells = _distinct(home, wells)
        remote = [well for well in remote if well.position not in origins and _promising(well, wells, home)]
        if not pending and remote and moves < MOST_MOVES:
            pending, moves = [min(remote, key=lambda well: well.height).position], moves + 1
        if not pending:
            return _with_hidden(home, _ranked(home, wells, effort.wells), gauge, effort)
        surface = Surface(problem, pending[0])
        origins.add(pending[0])


def _with_hidden(home: Surface, wells: list[Well], gauge: Gauge, effort: _Effort) -> list[Well]:
    """The same wells, to the last bit, unless quenches find more. On a line the rays miss none."""
    problem = home.problem
    if not (gauge.time and problem.closed) or problem.dimension == 1:
        return wells
    surface = Surface(problem, wells[0].position) if wells else home
    known = surface.local([well.position for well in wells] or [home.origin])
    extents = wells[0].extents if wells else np.full(problem.dimension, gauge.unit)
    level = float(wells[0].ground - surface.constant) if wells else np.inf
    sound, minima = Search(surface, gauge.time, extents).beyond(known, level, MOST_HIDDEN)
    kept = list(compress(wells, sound))
    more = [
        well
        for minimum in minima
        for well in _measured(surface, minimum[None], gauge, effort.slack)
        if abs(well.height - surface.constant) * well.widths.min() ** 2 < DEEPEST
    ]
    if more:
        levels = np.array([[float(well.height - surface.constant), well.zero_point] for well in more + kept])
        more = list(compress(more, competing(levels[:, 0], levels[:, 1], POPULATED / gauge.time)))
    if not more or len(kept + more) == len(wells) == 1:
        return wells
    return _ranked(home, _distinct(home, kept + more), max(effort.wells, MOST_HIDDEN))


def _resolved(points: Array, widths: Array) -> NDArray[np.bool_]:
    return np.asarray((np.abs(points) <= RESOLVED * widths).all(axis=-1))


def _promising(well: Well, known: list[Well], home: Surface) -> bool:
    """Whether a blurred minimum deserves a closer look. The endless ones of a cosine do not, nor a known one."""
    if len(known) > MOST_MOVES:
        return well.ground < min(other.height for other in known)
    point = home.local([well.position])
    gaps = np.abs(home.local([other.position for other in known]) - point)
    return not (gaps <= np.abs(point).max() / RESOLVED).all(axis=1).any()


def _wells_about(surface: Surface, centres: Array, gauge: Gauge, effort: _Effort) -> list[Well]:
    """The minima that are reached from some points, from the zeros of sums, and from the dips along rays."""
    widths = spread_about(surface, centres, gauge).widths.min(axis=1)
    directions = ray_directions(centres.shape[1], effort.directions)
    rays = along_rays(surface, centres, directions, gauge.unit * ladder(effort.per_decade))
    dips, reach = ray_minima(surface, rays)
    chosen = _lowest_and_nearest(surface.heights(dips), np.linalg.norm(dips, axis=1), effort.starts)
    starts, reach = (
        np.vstack([beside_poles(surface, centres, rays), dips[chosen]]),
        np.append(widths, reach[chosen]),
    )
    if len(zeros := inner_zeros(surface, rays)[: effort.starts]):
        starts = np.vstack([starts, zeros])
        reach = np.append(reach, spread_about(surface, zeros, gauge).widths.min(axis=1))
    bottoms = np.unique(descend(surface, starts, reach, effort.tolerance, effort.iterations), axis=0)
    bottoms = bottoms[surface.heights(bottoms) < np.inf]
    chosen = _lowest_and_nearest(surface.heights(bottoms), np.linalg.norm(bottoms, axis=1), 4 * effort.wells)
    return _measured(surface, bottoms[chosen], gauge, effort.slack)


def _measured(surface: Surface, bottoms: Array, gauge: Gauge, slack: float) -> list[Well]:
    """The wells at those of the points that are minima."""
    spread = spread_about(surface, bottoms, gauge)
    bottoms = bottoms + spread.poles[:, None] * spread.sides * spread.widths
    heights, zero_points = surface.heights(bottoms), np.where(spread.poles, 0, spread.zero_points)
    return [
        Well(surface.position(bottoms[i]), surface.constant + exact(heights[i]), *sizes, zero_points[i])
        for i, sizes in enumerate(zip(spread.widths, spread.extents, strict=True))
        if (spread.poles[i] or spread.falls[i] <= slack) and np.isfinite(heights[i] + zero_points[i])
    ]


def _lowest_and_nearest(heights: Array, distances: Array, count: int) -> list[int]:
    """At most `count` indices, half for either reason: a lattice of wells has no end of equally low ones."""
    pairs = np.column_stack([heights.argsort(kind="stable"), distances.argsort(kind="stable")])
    return list(dict.fromkeys(pairs.ravel().tolist()))[:count]


def _distinct(home: Surface, wells: list[Well]) -> list[Well]:
    """Each well once, with the lowest of its copies. On a ring, copies may be whole periods apart."""
    wells = sorted(wells, key=lambda well: well.height)
    points = home.local([well.position for well in wells])
    gaps = np.abs(home.wrapped(points[:, None] - points))
    widths = np.reshape([well.widths for well in wells], points.shape)
    repeated = np.tril((gaps <= SAME * widths).all(axis=2), -1).sum(axis=1)
    return [well for well, again in zip(wells, repeated, strict=True) if not again]


def _ranked(home: Surface, wells: list[Well], count: int) -> list[Well]:
    """By ground level. Ties go by the distance from the first hint, and then from left to right."""
    if not wells:
        return []
    best = min(wells, key=lambda well: well.ground)
    width = best.widths.min()
    levels = np.round([float(well.ground - best.ground) * width**2 / TIE for well in wells])
    points = np.round(home.local([well.position for well in wells]) / (SAME * width))
    distances = np.linalg.norm(points, axis=1)
    order = np.lexsort([*points.T[::-1], distances, levels])
    kept = _lowest_and_nearest(levels[order], distances[order], count)
    return [wells[i] for i in order[sorted(kept)]]
