"""The points at which the potential has no derivatives: where they are, and what V does there."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import sympy

from mpipath.compiler.calculus import gradient
from mpipath.compiler.graph import Graph
from mpipath.compiler.translate import Translator, formula_program
from mpipath.errors import InputError
from mpipath.formula.algebra import never_negative
from mpipath.formula.shape import parity
from mpipath.landscape.natural import Natural, natural_units
from mpipath.landscape.scan import ray_directions
from mpipath.landscape.surface import ROUNDING, Array, geometry
from mpipath.landscape.trap_and_pair import moving_pairs, moving_species, pair_alone, trap_alone
from mpipath.landscape.zeros import zeros
from mpipath.problem.pairs import R
from mpipath.problem.problem import Problem

STARTS, ITERATIONS = 64, 40
"""Of Newton's method for a singular point in several coordinates."""
MULTIPLES = np.array([1, 2, 4, 0.3, 0.03, 1e-3])
"""Of its step. A zero of order n, such as that of r², is n steps away."""
ARRIVED, ON_WALL = 1e-12, 1e-9
"""The shares of the searched box within which a point is a zero, and is on a wall."""
BOXES = (8, 1e3, 1e6)
"""All of space is searched in boxes about the origin, of this many times the extent of the paths."""
APPROACH = np.array([1e-4, 1e-6, 1e-8])
"""The distances from which V is watched as it nears a singular point, as shares of the natural length."""
SAMPLED = 8
"""The points of each singular line or surface at which V is watched."""

_ZERO_AT_SINGULARITY = {
    sympy.log: lambda x: x,
    sympy.tan: sympy.cos,
    sympy.sec: sympy.cos,
    sympy.cot: sympy.sin,
    sympy.csc: sympy.sin,
    sympy.coth: lambda x: x,
    sympy.csch: lambda x: x,
    **dict.fromkeys([sympy.asin, sympy.acos, sympy.acosh, sympy.atanh], lambda x: 1 - x**2),
}


def _guards(formula: sympy.Expr) -> list[sympy.Expr]:
    """The expressions whose zeros are singular points of the formula."""
    guards = []
    for part in sympy.preorder_traversal(formula):
        if part.is_Pow and not (part.exp.is_Integer and part.exp > 0):
            guards.append(part.base)
        elif part.func in _ZERO_AT_SINGULARITY:
            guards.append(_ZERO_AT_SINGULARITY[part.func](part.args[0]))
    return [guard for guard in dict.fromkeys(guards) if guard.free_symbols and not _positive(guard)]


def _positive(formula: sympy.Expr) -> bool:
    """Whether its shape shows that the formula is never 0, as with r² + 1."""
    if formula.is_Add:
        return never_negative(formula) and any(map(_positive, formula.args))
    if formula.is_Mul:
        return all(map(_positive, formula.args))
    return bool(formula.is_Rational and formula > 0) or isinstance(
        formula, sympy.exp | sympy.cosh | sympy.sech
    )


def singular_points(problem: Problem) -> Array:
    """In one coordinate: those from wall to wall, both included, or in the period of a ring from -period/2 on."""
    ((low,), (high,), (period,)), (symbol,) = geometry(problem), problem.coordinates
    low, high = max(low, -period / 2), min(high, period / 2)
    product = sympy.Mul(*_guards(problem.potential), evaluate=False)
    found = zeros(product, symbol, low, high)
    return found[found < period / 2]


def find_singularity(problem: Problem, axes: Array, low: Array, high: Array) -> Array | None:
    """A singular point x = axes · y with low ≤ y ≤ high, between the walls and not on one, if one is found."""
    margin = ON_WALL * np.abs(axes) @ (high - low)
    return next((points[0] for points in _singular_sets(problem, axes, low, high, margin)), None)


def _singular_sets(problem: Problem, axes: Array, low: Array, high: Array, margin: Array) -> Iterator[Array]:
    """For each guard that vanishes in the box, at least `margin` inside the walls, some points where it does."""
    lower, upper, _ = geometry(problem)
    for guard in _guards(problem.potential):
        if problem.dimension == 1:
            points = zeros(guard, problem.coordinates[0], *sorted(axes[0, 0] * np.append(low, high)))[:, None]
        else:
            points = _newton(guard, problem, axes, low, high)
        if len(points := points[((lower + margin <= points) & (points <= upper - margin)).all(axis=1)]):
            yield points


@np.errstate(all="ignore")
def _newton(guard: sympy.Expr, problem: Problem, axes: Array, low: Array, high: Array) -> Array:
    """The zeros that are reached from a spread of starts, each by the shortest steps."""
    graph = Graph(problem.dimension)
    value = Translator(graph, dict(zip(problem.coordinates, graph.inputs, strict=True)))(guard)
    program = graph.program([value, *gradient(graph, value, graph.inputs)])
    size, each = high - low, np.arange(STARTS)
    trials = low + size * np.random.default_rng(0).random((1, STARTS, len(size)))
    previous = np.full(STARTS, np.inf)
    for _ in range(ITERATIONS):
        outputs = np.stack(program.evaluate(*np.moveaxis(trials @ axes.T, -1, 0)), axis=-1)
        best = np.nan_to_num(np.abs(outputs[..., 0]), nan=np.inf).argmin(axis=0), each
        y, values, slopes = trials[best], outputs[best][:, :1], outputs[best][:, 1:] @ axes * size
        move = np.where(values == 0, 0, slopes * values / (slopes**2).sum(axis=1, keepdims=True))
        arrived = np.abs(move).max(axis=1) < ARRIVED
        if arrived.sum() >= SAMPLED or not (np.abs(values[:, 0]) < previous).any():
            break
        previous = np.abs(values[:, 0])
        trials = np.clip(y - np.multiply.outer(MULTIPLES, np.nan_to_num(move)) * size, low, high)
    return np.asarray(y[arrived] @ axes.T)


def _anywhere(natural: Natural) -> Iterator[Array]:
    """Sets of singular points of the restated problem, the nearest first, on the walls too."""
    problem = natural.problem
    if problem.dimension == 1:
        if len(points := singular_points(problem)):
            yield points[:, None]
        return
    lower, upper, _ = geometry(problem)
    extents = natural.wells.extents[:1].max(initial=1.0) + np.abs(natural.landmarks).max(axis=0)
    for box in BOXES:
        low, high = np.maximum(lower, -box * extents), np.minimum(upper, box * extents)
        for points in _singular_sets(problem, np.eye(problem.dimension), low, high, 0 * low):
            yield points[:SAMPLED]


def is_singular(problem: Problem) -> bool:
    """Whether V lacks derivatives anywhere between the walls or on one. A pair that is odd in r has a cusp."""
    if problem.by_particle:
        parts = [pair_alone(problem, *two) for two in moving_pairs(problem)]
        cusp = any(parity(pair.potential, R) != 1 for pair in parts)
        return cusp or any(
            map(is_singular, parts + [trap_alone(problem, a) for a in moving_species(problem)])
        )
    return bool(_guards(problem.potential)) and next(_anywhere(natural_units(problem)), None) is not None


@np.errstate(all="ignore")
def _divergence(problem: Problem, points: Array) -> tuple[Array, Array]:
    """[point, direction]: the sign and the power a of V ~ ±1/distance^a; 0 and 0 where V stays finite.

    A logarithm has the power 0. The directions that lead behind a wall or to no value have NaN.
    """
    lower, upper, _ = geometry(problem)
    rays = ray_directions(problem.dimension, 4)
    near = points[:, None, None] + np.multiply.outer(APPROACH, rays).swapaxes(0, 1)
    heights = formula_program(problem.potential, problem.coordinates)(*np.moveaxis(near, -1, 0))
    heights[~((lower <= near) & (near <= upper)).all(axis=-1)] = np.nan
    outer, inner = np.moveaxis(np.diff(heights), -1, 0)
    power = np.log(np.abs(inner / outer)) / np.log(APPROACH[0] / APPROACH[1])
    endless = np.isinf(heights[..., -1])
    growing = (power > -0.01) & (np.abs(inner) > 100 * ROUNDING * np.abs(heights[..., 0]))
    # A function of the direction alone seems to grow, since the point is not known exactly and so the direction turns.
    spread = np.ptp(heights, axis=1, keepdims=True)
    growing &= ~((spread[..., -1] < 2 * spread[..., 0]) & (np.abs(inner) < spread[..., 0] / 10))
    sign = np.where(endless, np.sign(heights[..., -1]), np.sign(inner) * growing)
    return sign, np.where(endless, np.inf, power * growing)


def require_bounded_below(problem: Problem, subject: str = "the potential") -> None:
    """Raise InputError if V falls to -∞ between the walls or on one: a Markov chain would stay there for good."""
    if not _guards(problem.potential):
        return
    natural = natural_units(problem)
    for points in _anywhere(natural):
        for point in _shown(natural, points[(_divergence(natural.problem, points)[0] < 0).any(axis=1)]):
            place = [f"{name} = {x:.6g}" for name, x in zip(problem.coordinates, point, strict=True)]
            raise InputError(
                f"{subject} falls to -infinity at {', '.join(place[:6])}{', ...' * (len(place) > 6)}, so the "
                "action has no lower bound and the paths would collapse there: soften it, as "
                "-1/sqrt(r^2 + a^2) does for -1/r"
            )


@lru_cache(maxsize=8)
def cutting_poles(problem: Problem, timeless: bool = False) -> list[float]:
    """The poles that cut one coordinate into parts between which no particle passes.

    They are those at which V rises as 1/|x| or faster from both sides. A ring stays whole with one of them.
    """
    if problem.dimension > 1 or not _guards(problem.potential):
        return []
    natural = natural_units(problem, timeless)
    points = singular_points(natural.problem)[:, None]
    sign, power = _divergence(natural.problem, points)
    poles = _shown(natural, points[((sign > 0) & (power > 0.99)).all(axis=1)])[:, 0].tolist()
    return poles if len(poles) > np.isfinite(geometry(problem)[2][0]) else []


def both_sides_text(problem: Problem, timeless: bool = False) -> str | None:
    """What to tell the user of a partition function or a spectrum that has such a pole."""
    if not (poles := cutting_poles(problem, timeless)):
        return None
    pole = min(poles, key=abs)
    return (
        f"no particle passes the pole at {problem.coordinates[0]} = {pole:.6g}, and both sides of it are counted: "
        f"to keep one, as in a radial problem, put a wall there with `lower` = {pole:.15g}, or with `upper`"
    )


def _shown(natural: Natural, points: Array) -> Array:
    """The user's positions, with 0 for what differs from it only by the error of the search."""
    positions = natural.positions(points)
    return np.where(np.abs(positions) < ON_WALL * natural.length, 0.0, positions)
