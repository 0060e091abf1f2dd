"""Straight lines through a potential, and the places on them at which it may have a narrow feature.

Such a feature has to be typed somehow: as exp(-(x/w)²), tanh(x/w), 1/(x² + w²) or 1/r¹². In each the argument of a
function vanishes there, or comes closest to it. So those arguments, the *marks*, are searched rather than V itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np
import sympy

from mpipath.compiler.program import CHOOSE, NUMPY_FUNCTIONS, Program
from mpipath.compiler.translate import formula_program
from mpipath.landscape.scan import dips, zoom_in
from mpipath.problem.pairs import R
from mpipath.sampling.markov.system import Array, Pair, System

POINTS = 2048
"""Of a line, about each place where paths lie."""
REACH = 8
"""How far beyond those places it goes, in their own widths."""
MOST_MARKS, MOST_STARTS, ITERATIONS = 64, 4, 24
"""Of Newton's method, which seeks the zero of a mark in several coordinates."""
MULTIPLES = np.array([0, 1, 2, 4, 0.3, 0.03])
"""Of its step. A zero of order n, such as that of r², is n steps away."""
MOST_MASSES = 1000
MOST_NEIGHBOURS = 20_000
"""The distances between particles that are looked at."""


@dataclass(frozen=True, eq=False)
class Line:
    """The points origin + s · direction, in natural units."""

    program: Program
    """V, and then the marks."""
    origin: Array
    direction: Array
    mobility: float
    """1/m for motion along it; for a pair, m is the reduced mass."""
    grid: Array
    """The s that paths may reach, ascending."""
    visited: Array
    """Some s at which paths were found."""
    level: float
    """The V that paths reach with ease."""
    count: float
    """The particles or the pairs that feel this V."""
    dimensions: int = 1
    radial: bool = False
    """Whether s is the distance from a centre, in that many dimensions."""
    odd: bool = False
    """Whether the wave function changes sign through the centre, as that of two fermions does."""
    walls: tuple[float, float] = (-inf, inf)
    spread: float = inf
    """The width of a Gaussian that confines s, where V does not."""

    @property
    def of_pair(self) -> bool:
        return self.spread < inf

    @property
    def complete(self) -> bool:
        """Whether the zero of every mark was sought."""
        return len(self.origin) == 1 or len(self.program.outputs) <= 1 + MOST_MARKS

    def values(self, s: Array) -> Array:
        """[output, ...]."""
        return np.array(
            self.program.evaluate(*(x + s * n for x, n in zip(self.origin, self.direction, strict=True)))
        )

    def energy(self, s: Array) -> Array:
        return replace(self, program=replace(self.program, outputs=self.program.outputs[:1])).values(s)[0]

    @cached_property
    def centres(self) -> Array:
        """The s at which a mark is least in size, and the ends of the line that are a wall or a centre."""
        if (
            len(self.origin) > 1
        ):  # The line was laid through one such place, and the others have lines of their own.
            return np.zeros(1)
        which, place = dips(np.abs(self.values(self.grid)[1:]))
        each = np.arange(len(which))
        found = zoom_in(
            lambda s: np.abs(self.values(s)[1 + which, each]), self.grid[place - 1], self.grid[place + 1]
        )
        ends = [end for end in (*self.walls, *[0.0] * self.radial) if self.grid[0] <= end <= self.grid[-1]]
        return np.concatenate([ends, found])


def marked(formula: sympy.Expr, symbols: tuple[sympy.Symbol, ...]) -> Program:
    """The code of V and its marks. The phase of a wave is none, since nothing narrow happens where it vanishes."""
    program = formula_program(formula, symbols)
    marks = (step[1] for step in program.steps if step[0] in NUMPY_FUNCTIONS.keys() - {"sin", "cos"})
    return replace(program, outputs=(*program.outputs, *dict.fromkeys(marks)))


@np.errstate(all="ignore")
def marked_radii(formula: sympy.Expr) -> tuple[float, ...]:
    """Where a central potential's marks are least in size, and where its pieces meet."""
    program, grid = marked(formula, (R,)), np.geomspace(1e-12, 1e12, 4 * POINTS)
    tests = (step[1] for step in program.steps if step[0] == CHOOSE)
    program = replace(program, outputs=(*program.outputs, *dict.fromkeys(tests)))
    line = Line(program, np.zeros(1), np.ones(1), 1.0, grid, grid[:0], 0.0, 1.0)
    return tuple(np.unique(line.centres[:MOST_MARKS]).tolist())


def _grid(places: Array, widths: Array, low: float, high: float) -> Array:
    reaches = zip(places - REACH * widths, places + REACH * widths, strict=True)
    return np.unique([np.linspace(max(first, low), min(last, high), POINTS) for first, last in reaches])


def _kinds(mobilities: Array) -> Iterator[tuple[float, int]]:
    """The largest mobility in each octave, and how many there are in it."""
    octaves = np.round(np.log2(mobilities))
    for octave in np.unique(octaves):
        yield float(mobilities[octaves == octave].max()), int((octaves == octave).sum())


def pair_lines(system: System, pair: Pair, positions: Array) -> Iterator[Line]:
    """The distance of two particles, for each reduced mass. `positions` are those of a trial chain, [row, bead]."""
    d, like, draws = (
        system.dimensions,
        pair.first == pair.second,
        np.arange(max(MOST_NEIGHBOURS // len(pair.second), 1)),
    )
    drawn = system.with_fixed(positions.T[draws * positions.shape[1] // len(draws)])
    apart = drawn[:, pair.second] - drawn[draws, pair.first.start + draws % len(pair.first), None]
    distances = np.sort(np.linalg.norm(system.nearest(apart), axis=-1))[:, like:]
    spread, program = float(np.sqrt(np.mean(distances**2) / d)), marked(pair.formula, (R,))
    level, farthest = float(np.median(program(distances[:, 0]))), system.reach
    widths = np.array([spread, np.median(distances[:, 0]) / 2])
    first, second = (system.mobilities(members)[:MOST_MASSES] for members in (pair.first, pair.second))
    sums = np.add.outer(first, second)[np.triu_indices(len(first), 1) if like else ...].ravel()
    fermions = any(
        kind.members == pair.first == pair.second and kind.statistics == "fermi" for kind in system.kinds
    )
    for mobility, count in _kinds(sums):
        yield Line(
            program,
            np.zeros(1),
            np.ones(1),
            mobility,
            _grid(np.zeros(2), widths, 0, farthest),
            distances.ravel(),
            level,
            count * pair.count / len(sums),
            d,
            radial=True,
            odd=fermions,
            spread=spread,
        )


def external_lines(system: System, positions: Array) -> Iterator[Line]:
    """For each mass in a trap, or for a typed potential: its one axis, or else a line to each zero of a mark."""
    if not system.external.free_symbols:
        return
    span, program = len(system.symbols), marked(system.external, system.symbols)
    visited, wells = positions.T.reshape(-1, span), system.wells[:, :span]
    mobilities = system.mobility.reshape(-1, span)
    walls = system.lower.reshape(-1, span).min(axis=0), system.upper.reshape(-1, span).max(axis=0)
    width = np.maximum(np.maximum(visited.std(axis=0), system.widths[0, :span]), np.sqrt(system.time) / 2)
    width = np.minimum(width, system.period[:span] / (2 * REACH) * 1.05)
    if span == 1:
        places, level = np.append(wells, visited.mean()), float(np.median(program(*visited.T)))
        ends = float(walls[0][0]), float(walls[1][0])
        grid = _grid(places[:1] if np.isfinite(system.period[0]) else places, width, *ends)
        for mobility, count in _kinds(mobilities[:, 0]):
            yield Line(
                program, np.zeros(1), np.ones(1), mobility, grid, visited[:, 0], level, count, walls=ends
            )
        return
    tries = int(np.clip(MOST_MARKS // (2 * len(program.outputs)), 1, MOST_STARTS))
    starts = visited[(2 * np.arange(tries) + 1) * len(visited) // (2 * tries)]
    starts = np.vstack([starts, (starts[0] - wells[0] + wells[1:tries]).clip(*walls)])
    for start, centre, dimensions in _approaches(program, starts, width):
        distance = float(np.linalg.norm(start - centre))
        direction, radial = (start - centre) / distance, dimensions > 1
        ends = _between_walls(centre, direction, *walls)
        reach = np.array([1 / np.linalg.norm(direction / width) + distance / REACH])
        grid = _grid(np.array([distance]), reach, max(ends[0], 0 if radial else -inf), ends[1])
        for mobility, count in _kinds(1 / (direction**2 / mobilities).sum(axis=1)):
            yield Line(
                program,
                centre,
                direction,
                mobility,
                grid,
                np.zeros(0),
                float(program(*start)),
                count / len(starts),
                dimensions,
                radial,
                walls=ends,
            )


def _between_walls(origin: Array, direction: Array, lower: Array, upper: Array) -> tuple[float, float]:
    moving = direction != 0
    ends = np.sort((np.array([lower, upper]) - origin)[:, moving] / direction[moving], axis=0)
    return float(ends[0].max()), float(ends[1].min())


def _approaches(program: Program, starts: Array, width: Array) -> Iterator[tuple[Array, Array, int]]:
    """For each start and mark: the start, the nearest zero, and the dimensions in which one can pass around that."""
    if not (marks := program.outputs[1:]):
        return
    marks = marks[:: -(-len(marks) // MOST_MARKS)]
    own, span = replace(program, outputs=marks), len(width)
    which, first = np.repeat(np.arange(len(marks)), len(starts)), np.tile(starts, (len(marks), 1))
    each, axes = np.arange(len(which)), np.eye(span)[:, None]

    def mark(points: Array) -> Array:
        """[..., search], at [..., search, coordinate]."""
        return np.moveaxis(np.array(own.evaluate(*np.moveaxis(points, -1, 0)))[which, ..., each], 0, -1)

    def slopes(points: Array, h: Array) -> Array:
        return (mark(points + h * axes) - mark(points - h * axes)).T / (2 * h)

    x = first
    for _ in range(ITERATIONS):
        gradient = slopes(x, np.full((1, 1), 1e-6 * width.min()))
        move = np.nan_to_num(gradient * (mark(x) / (gradient**2).sum(axis=1))[:, None], posinf=0, neginf=0)
        trials = x - np.multiply.outer(MULTIPLES, move)
        best = np.nan_to_num(np.abs(mark(trials)), nan=inf).argmin(axis=0)
        if not best.any():
            break
        x = trials[best, each]

    # At a distance h from a point in d dimensions, the mark's level surface has the curvature (d - 1)/h.
    distance = np.linalg.norm(first - x, axis=1, keepdims=True)
    h = np.minimum(distance, width.min()) / 64
    near = x + (first - x) * h / distance
    gradient = slopes(near, h / 8)
    normal = gradient / np.linalg.norm(gradient, axis=1, keepdims=True)
    steps = np.concatenate([np.broadcast_to(axes, (span, *x.shape)), normal[None]]) * h / 8
    bends = (mark(near + steps) + mark(near - steps) - 2 * mark(near)) * 64 / h[:, 0]
    curvature = np.abs(bends[:-1].sum(axis=0) - bends[-1]) / np.linalg.norm(gradient, axis=1)
    # One that is no sphere can be passed in two dimensions at least.
    dimensions = np.where(np.abs(curvature - curvature.round()) < 0.05, 1 + curvature.round(), 2).clip(
        1, span
    )
    seen: set[tuple[float, ...]] = set()
    for i in np.flatnonzero((distance[:, 0] > 0) & (np.abs((first - x) / width).max(axis=1) < 2 * REACH)):
        if (key := (int(i) % len(starts), *np.round(x[i] / width, 2).tolist())) not in seen:
            seen.add(key)
            yield first[i], x[i], int(dimensions[i])
