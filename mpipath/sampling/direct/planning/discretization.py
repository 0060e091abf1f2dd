"""The distance of a point's results from the continuum, from a few hundred of its paths and without compiling.

If a better action lowers a path's action by D, then to first order ln Z rises by ⟨D⟩, and an average by its
covariance with D. Since D is itself of the order of the error, few paths resolve it, however small it is.

- In the bulk D has two parts, those of the levels p + 1 and p + 2. Their effects are added by size, so that
  neither a term that happens to vanish nor a cancellation hides the error.
- Beside a wall D has a part that no level removes. It compares each step with two half steps, integrated over the
  point between. If V is singular at the wall, that part is all: the series in ε does not converge there.

E and C follow from the same ⟨D⟩ at times λT, for which each path is stretched by √λ and reweighted.
All is in natural units, so with unit masses.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from mpipath.action.build import operations
from mpipath.action.walls import step_program
from mpipath.compiler.translate import formula_program
from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.planning.wall_layer import wall_order

WORK = 4e7
"""The operations that an estimate may spend on its paths: some hundredths of a second."""
STEP_OVERHEAD = 30
"""What handling a step costs beside its program, in operations."""
FEWEST_PATHS, MOST_PATHS = 64, 2048
CHUNK = 8192
"""Steps evaluated at once, so that the values of a long program stay in the cache."""
NOISE_MARGIN = 2
"""Each effect is stated with this many of its own standard errors added."""
STRETCH = 0.1
"""The change in λ times T√d, which in natural units keeps the change in a path's weight small."""
NEAR_WALL = 3
"""In free steps √ε. A step further from a wall than this touches it with a probability below e^-18."""
HALF_STEP_NODES, HALF_STEP_REACH = 32, 7
"""Gauss-Legendre nodes, over so many deviations either way, integrate over the inserted point to 1e-10."""
WALL_MARGIN = 1.25
"""Halving a step gains less than the order at a wall says, until the step is very short."""
CURVE_TIMES = 9
MOST_STEP_CHANGE = 0.1
"""If D is larger than this on an average step, the series in ε has not begun to converge."""


@dataclass(frozen=True)
class Paths:
    problem: Problem
    level: int
    """That of the action with which they were weighed."""
    points: Array
    """[path, time, coordinate], with both ends."""
    weights: Array
    draws: NDArray[np.int64]
    """The number of each path's draw. The two of an antithetic pair share it, and are kept or dropped together."""
    singular_wall: bool = False

    @property
    def slices(self) -> int:
        return self.points.shape[1] - 1

    @property
    def effective_count(self) -> float:
        return float(self.weights.sum() ** 2 / (self.weights @ self.weights))

    def thinned(self, count: int) -> "Paths":
        """About `count` of the paths, reweighted so that means stay unbiased (Horvitz and Thompson).

        The error often comes from the few paths that go furthest. So half of the chance to be kept follows the
        weight, and half falls as 1/rank in the furthest reach along any axis.
        """
        reaches = np.hstack([-self.points.max(axis=1), self.points.min(axis=1)])
        extremity = 1 / (1 + reaches.argsort(axis=0).argsort(axis=0).min(axis=1))
        shares = (self.weights / self.weights.sum() + extremity / extremity.sum()) / 2
        chances = np.minimum(np.bincount(self.draws, count * shares / np.bincount(self.draws)[self.draws]), 1)
        kept = (np.diff(np.floor(np.cumsum(chances)), prepend=0) > 0)[self.draws]
        weights = self.weights[kept] / chances[self.draws[kept]]
        return replace(self, points=self.points[kept], weights=weights, draws=self.draws[kept])


@dataclass(frozen=True)
class Discretization:
    """The errors of ln A or ln Z; for closed paths then of TE, C, each average, and each correlator at 0 and T/2."""

    bulk: Array
    walls: Array
    level: int
    wall_order: float
    converging: bool
    effective_paths: float
    curves: "Discretization | None" = None
    """Of the share of each bin of the density, and then of each correlator at CURVE_TIMES times from 0 to T/2."""

    @property
    def total(self) -> Array:
        return self.bulk + self.walls

    def scaled(self, factor: float) -> "Discretization":
        """The errors with a step that is `factor` times as long."""
        bulk, walls = self.bulk * factor**self.level, self.walls * factor**self.wall_order
        return replace(self, bulk=bulk, walls=walls, curves=self.curves and self.curves.scaled(factor))


def _step_actions(problem: Problem, level: int, eps: float, before: Array, after: Array) -> Array:
    """εW - ln S of each step, where S is its chance to touch no wall. The last index is the coordinate."""
    program, (before, after) = step_program(problem, level, eps), np.broadcast_arrays(before, after)
    inputs = np.concatenate([(before + after) / 2, after - before], axis=-1).reshape(
        -1, 2 * problem.dimension
    )
    chunks = np.array_split(np.ascontiguousarray(inputs.T), len(inputs) // CHUNK + 1, axis=1)
    effective, loss = np.hstack([program.evaluate(eps, *chunk) for chunk in chunks])
    return (eps * effective + loss).reshape(before.shape[:-1])


def _clearance(problem: Problem, points: Array) -> Array:
    """The distance of each step from the nearest wall; negative beyond it."""
    distances = np.minimum(points - problem.lower, problem.upper - points).min(axis=-1)
    return np.minimum(distances[:, :-1], distances[:, 1:])


@cache
def _gauss_legendre() -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(HALF_STEP_NODES)
    return (nodes + 1) / 2, weights / 2


def _halving_gain(problem: Problem, level: int, eps: float, before: Array, after: Array) -> Array:
    """ln of the weight of two half steps over that of the one step, for steps [step, coordinate].

    The point between them is normal about the mid-point, with the variance ε/4. It is integrated along one axis
    at a time, which is exact if V separates.
    """
    middle, deviation, (nodes, weights) = (before + after) / 2, sqrt(eps) / 2, _gauss_legendre()

    def halves(inserted: Array) -> Array:
        first = _step_actions(problem, level, eps / 2, before, inserted)
        return first + _step_actions(problem, level, eps / 2, inserted, after)

    central = halves(middle)
    gain = _step_actions(problem, level, eps, before, after) - central
    for axis, centre in enumerate(middle.T):
        low = np.maximum((problem.lower[axis] - centre) / deviation, -HALF_STEP_REACH)
        span = np.minimum((problem.upper[axis] - centre) / deviation, HALF_STEP_REACH) - low
        z = low + np.outer(nodes, span)
        inserted = middle + deviation * z[..., None] * np.eye(problem.dimension)[axis]
        gain += np.log(weights @ np.exp(central - halves(inserted) - z * z / 2) * span / sqrt(2 * np.pi))
    return gain


def _stretched(
    paths: Paths, levels: list[int], stretch: float, near: NDArray[np.bool_]
) -> tuple[Array, Array]:
    """At the time λT: each path's action, and D[part, path, step], where the walls' part comes last.

    A path is stretched about the straight line between its ends, which on a ring may differ by windings.
    """
    problem, first = paths.problem, paths.points[:, :1]
    span, eps = paths.points[:, -1:] - first, stretch * problem.time / paths.slices
    line = first + span * np.linspace(0, 1, paths.slices + 1)[:, None]
    points = line + sqrt(stretch) * (paths.points - line)
    alive = (_clearance(problem, points) > 0).all(axis=1)
    points[~alive] = paths.points[~alive]
    before, after = points[:, :-1], points[:, 1:]
    actions = {level: _step_actions(problem, level, eps, before, after) for level in {paths.level, *levels}}
    bulk = np.where(near & paths.singular_wall, 0, -np.diff([actions[level] for level in levels], axis=0))
    walls = np.zeros(near.shape)
    if near.any():
        walls[near] = _halving_gain(problem, levels[0], eps, before[near], after[near])
    winding = (span**2).sum(axis=(1, 2)) / (2 * stretch * problem.time)
    return np.where(alive, actions[paths.level].sum(axis=1) + winding, np.inf), np.concatenate(
        [bulk, [walls]]
    )


def measured_values(paths: Paths) -> Iterator[Array]:
    """[path, time]: each average, and each correlator at τ = 0 and T/2."""
    problem, coordinates = paths.problem, np.moveaxis(paths.points[:, :-1], -1, 0)
    for _, formula in problem.averages:
        yield formula_program(formula, problem.coordinates)(*coordinates)
    for _, formula in problem.correlations:
        values = formula_program(formula, problem.coordinates)(*coordinates)
        yield values * values
        yield values * np.roll(values, paths.slices // 2, axis=1)


def _curve_values(paths: Paths, edges: Array) -> Iterator[Array]:
    """[path, time]: what `Discretization.curves` is about."""
    problem, coordinates = paths.problem, np.moveaxis(paths.points[:, :-1], -1, 0)
    along, period = coordinates[problem.density], problem.period[problem.density]
    places = np.searchsorted(edges, edges[0] + (along - edges[0]) % period if period < np.inf else along)
    yield from ((places == place).astype(float) for place in range(1, len(edges)))
    for _, formula in problem.correlations:
        values = formula_program(formula, problem.coordinates)(*coordinates) + np.zeros_like(along)
        for lag in np.linspace(0, paths.slices // 2, CURVE_TIMES):
            yield values * np.roll(values, round(lag), axis=1)


def _mean(weights: Array, values: Array) -> Array:
    """[part, 1 + path]: the weighted mean, and then each path's influence on it. Both combine linearly."""
    shares = weights / weights.sum()
    mean = (values @ shares)[:, None]
    return np.hstack([mean, shares * (values - mean)])


def _affordable_paths(paths: Paths, levels: list[int], work: float) -> int:
    problem, eps = paths.problem, paths.problem.time / paths.slices
    sizes = [operations(step_program(problem, level, eps)) + STEP_OVERHEAD for level in levels]
    near = np.mean(_clearance(problem, paths.points) < NEAR_WALL * sqrt(eps)) if problem.has_walls else 0
    each_step = sum(sizes) + near * 2 * HALF_STEP_NODES * problem.dimension * sizes[0]
    each_path = each_step * paths.slices * (3 if problem.closed else 1)
    return int(np.clip(work / each_path, FEWEST_PATHS, MOST_PATHS))


@np.errstate(all="ignore")
def estimate_discretization(
    paths: Paths, levels: list[int], work: float = WORK, edges: Array | None = None
) -> Discretization:
    """The error of the first of `levels`, from its differences to the others in turn.

    With the `edges` of the density's bins, the curves get theirs too.
    """
    problem, effective = paths.problem, paths.effective_count
    paths = paths.thinned(_affordable_paths(paths, levels, work))
    near = _clearance(problem, paths.points) < NEAR_WALL * sqrt(problem.time / paths.slices)
    action, step_gains = _stretched(paths, levels, 1, near)
    gains = step_gains.sum(axis=2)
    effects = [_mean(paths.weights, gains)]
    if problem.closed:
        h, at = STRETCH / (problem.time * sqrt(problem.dimension)), effects.copy()
        for stretch in (1 + h, 1 + 2 * h):  # Never below 1, where paths would count that a wall has removed.
            changed, changed_gains = _stretched(paths, levels, stretch, near)
            at.append(_mean(paths.weights * np.exp(action - changed), changed_gains.sum(axis=2)))
        effects += [(4 * at[1] - 3 * at[0] - at[2]) / (2 * h), (at[0] - 2 * at[1] + at[2]) / h**2]
        for values in chain(measured_values(paths), () if edges is None else _curve_values(paths, edges)):
            deviations = values.mean(axis=1) - np.average(values.mean(axis=1), weights=paths.weights)
            effects.append(_mean(paths.weights, (gains - at[0][:, :1]) * deviations))
    stacked = np.array(effects)
    noise = np.linalg.norm(
        np.apply_along_axis(partial(np.bincount, paths.draws), -1, stacked[..., 1:]), axis=-1
    )
    sizes = np.abs(stacked[..., 0]) + NOISE_MARGIN * noise
    step_change = np.average(np.abs(step_gains).sum(axis=0).mean(axis=1), weights=paths.weights)
    converging = bool(step_change < MOST_STEP_CHANGE and np.isfinite(sizes).all())
    order = min(levels[0], wall_order(problem, paths.points[0, 0]))
    walls = WALL_MARGIN * sizes[:, -1] / (1 - 2**-order)  # Richardson: halving ε removes only a part.
    whole = Discretization(sizes[:, :-1].sum(axis=1), walls, levels[0], order, converging, effective)
    if edges is None:
        return whole
    rows = len(walls) - (len(edges) - 1) - CURVE_TIMES * len(problem.correlations)
    curves = replace(whole, bulk=whole.bulk[rows:], walls=walls[rows:])
    return replace(whole, bulk=whole.bulk[:rows], walls=walls[:rows], curves=curves)
