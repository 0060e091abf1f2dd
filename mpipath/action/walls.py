"""The weight of one step beside hard walls.

A step from x to x' weighs its free Gaussian times S exp(-ε W(x̄, δ; ε)). S is the probability that a free bridge
between them touches no wall, and x̄ is the mean position of the bridges that survive, which lies further from the
wall than the mid-point does. This is exact for a constant V, and to first order in V'. Where paths touch a wall
it leaves an error of order 5/2, and a hundredth of the mid-point's of order 2; where they do not, one that is
exponentially small. Since x̄ keeps √(πε/8m) away from a wall, V may be singular there; `poles` makes an
inverse square exact.

In the formulas below, lengths are in free steps √(ε/m), and a and b are the distances of x and x' from a wall.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil, pi, sqrt

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from mpipath.action.build import problem_action
from mpipath.action.poles import inverse_squares, log_bessel_factor, pole_action
from mpipath.compiler.graph import ONE, ZERO, Graph, Value
from mpipath.compiler.program import Program
from mpipath.compiler.translate import exact
from mpipath.problem.problem import Problem

Array = NDArray[np.float64]

NEGLIGIBLE = 37
"""e^-37 is below rounding."""
MOST_REFLECTIONS = 2
"""A step that needs more pairs of images is as long as the box, and then the box's modes converge faster."""
MODES = 5
"""With a step that long, the next mode is negligible."""
FARTHEST = 1e70
"""A wall beyond this was typed for none, and powers of its distance would overflow."""
HALF = mpq(1, 2)


def _image_pairs(width: float) -> int:
    """The pairs of images that count between walls so many free steps apart: the k-th weighs about exp(-2k²L²)."""
    return min(ceil(sqrt(NEGLIGIBLE / 2) / width), MOST_REFLECTIONS + 1) if width < FARTHEST**0.5 else 0


def reflections(problem: Problem, eps: float) -> tuple[int, ...]:
    """For each coordinate, the pairs of images that count at this step; none unless it has two walls."""
    walls = zip(problem.mass, problem.lower, problem.upper, strict=True)
    return tuple(_image_pairs((upper - lower) * sqrt(mass / eps)) for mass, lower, upper in walls)


def _plus(graph: Graph, value: Value, number: float) -> Value:
    return graph.sum([value, ONE.times(exact(number))])


def _over(graph: Graph, top: Value, bottom: Value) -> Value:
    return graph.mul(top, graph.call("inv", bottom))


def _log_size(graph: Graph, value: Value) -> Value:
    """ln |value|, since at a wall rounding can leave a sum just below zero."""
    return graph.call("log", graph.call("abs", value))


def _one_wall(graph: Graph, a: Value, b: Value) -> tuple[Value, Value]:
    """S = 1 - exp(-2ab), and the shift of the mean position, √(π/8) erfcx(t) 2ab/(exp(2ab) - 1), t = (a + b)/√2.

    Both go through tanh(ab), which keeps its digits at the wall. The form c/((c - 1)√π t + √(πt² + c²)) stands
    in for erfcx: with c = π/(π - 2) it has the right value, slope and asymptote, and is within 1% throughout.
    """
    product, c = graph.mul(a, b), pi / (pi - 2)
    tanh = graph.call("tanh", product)
    survival = _over(graph, tanh.times(2), _plus(graph, tanh, 1))
    scaled = graph.sum([a, b]).times(exact(sqrt(pi / 2)))
    root = graph.call("sqrt", _plus(graph, graph.mul(scaled, scaled), c * c))
    bottom = graph.mul(tanh, graph.sum([scaled.times(exact(c - 1)), root]))
    shift = _over(graph, graph.mul(product, _plus(graph, tanh.times(-1), 1)), bottom)
    return survival, shift.times(exact(c * sqrt(pi / 8)))


def _by_images(graph: Graph, a: Value, b: Value, width: Value, pairs: int) -> Value:
    """ln S between walls a width L apart: S = Σ_k exp(-2kL(kL + b - a)) - exp(-2(a + kL)(b + kL))."""

    def image(left: Sequence[Value], right: Sequence[Value]) -> Value:
        return graph.call("exp", graph.mul(graph.sum(left), graph.sum(right)).times(-2))

    shifts = {k: width.times(k) for k in range(-pairs, pairs + 1)}
    even = [image([shift], [shift, b, a.times(-1)]) for k, shift in shifts.items() if k]
    odd = [image([a, shift], [b, shift]).times(-1) for k, shift in shifts.items() if k < pairs]
    return _log_size(graph, graph.sum([ONE, *even, *odd]))


def _by_modes(graph: Graph, a: Value, b: Value, width: Value) -> Value:
    """The same ln S, from S = √(2π) exp((b - a)²/2) (2/L) Σ_n sin(nκa) sin(nκb) exp(-n²κ²/2) with κ = π/L."""
    wave_number = graph.call("inv", width).times(exact(pi))
    lowest, step = graph.mul(wave_number, wave_number).times(HALF), graph.sum([b, a.times(-1)])
    terms = []
    for n in range(1, MODES + 1):
        before, after = (graph.call("sin", graph.mul(wave_number, end).times(n)) for end in (a, b))
        terms.append(graph.mul(graph.mul(before, after), graph.call("exp", lowest.times(1 - n * n))))
    rest = graph.mul(wave_number, graph.sum(terms)).times(exact(sqrt(8 / pi)))
    return graph.sum([_log_size(graph, rest), graph.mul(step, step).times(HALF), lowest.times(-1)])


def _one_coordinate(
    graph: Graph,
    walls: tuple[float, float],
    poles: tuple[float, float],
    pairs: int,
    free_step: Value,
    x: Value,
    delta: Value,
) -> tuple[Value, Value]:
    """x̄ and ln S along one coordinate. The two walls' shifts add, and a pole's factor replaces its wall's own."""
    (lower, upper), ends = walls, [graph.sum([x, delta.times(half)]) for half in (-HALF, HALF)]
    mean, log_survival, by_poles = x, ZERO, ZERO
    for inward, wall, pole in ((-1, upper, poles[1]), (1, lower, poles[0])):
        if abs(wall) < FARTHEST:
            a, b = (_over(graph, _plus(graph, end, -wall), free_step).times(inward) for end in ends)
            survival, shift = _one_wall(graph, a, b)
            mean, own = (
                graph.sum([mean, graph.mul(shift, free_step).times(inward)]),
                graph.call("log", survival),
            )
            log_survival = graph.sum([log_survival, own])
            if pole:
                by_poles = graph.sum(
                    [by_poles, log_bessel_factor(graph, pole, graph.mul(a, b)), own.times(-1)]
                )
    if pairs:
        width = _over(graph, ONE.times(exact(upper) - exact(lower)), free_step)
        few = pairs <= MOST_REFLECTIONS
        log_survival = _by_images(graph, a, b, width, pairs) if few else _by_modes(graph, a, b, width)
    return mean, graph.sum([log_survival, by_poles])


def step_terms(
    graph: Graph,
    problem: Problem,
    level: int,
    pairs: Sequence[int],
    eps_and_root: tuple[Value, Value],
    x: Sequence[Value],
    delta: Sequence[Value],
) -> tuple[Value, Value]:
    """W(x̄) and -ln S of the step δ about the mid-point x, given the `reflections`, ε and √ε.

    An inverse square at a wall is in S, and not in W.
    """
    (eps, root), means, logs, in_poles = eps_and_root, [], [], []
    for i, (mass, poles) in enumerate(zip(problem.mass, inverse_squares(problem), strict=True)):
        walls, free_step = (problem.lower[i], problem.upper[i]), root.times(exact(mass**-0.5))
        mean, log_survival = _one_coordinate(graph, walls, poles, pairs[i], free_step, x[i], delta[i])
        means.append(mean)
        logs.append(log_survival)
        for wall, pole in zip(walls, poles, strict=True):
            if pole:
                in_poles += graph.replay(
                    pole_action(pole, mass, level), [eps, _plus(graph, mean, -wall), delta[i]]
                )
    (effective,) = graph.replay(problem_action(problem, level), [eps, *means, *delta])
    return graph.sum([effective, graph.sum(in_poles).times(-1)]), graph.sum(logs).times(-1)


@lru_cache(maxsize=64)
def _wall_program(lower: float, upper: float, pairs: int) -> Program:
    graph = Graph(3)
    return graph.program(_one_coordinate(graph, (lower, upper), (0, 0), pairs, *graph.inputs))


def wall_step(before: Array, after: Array, eps: float, lower: float, upper: float) -> tuple[Array, Array]:
    """ln S and x̄ of steps along one coordinate of unit mass; -∞ and the mid-point where an end is not inside."""
    middle, program = (
        (before + after) / 2,
        _wall_program(lower, upper, _image_pairs((upper - lower) / sqrt(eps))),
    )
    mean, log_survival = program.evaluate(sqrt(eps), middle, after - before)
    inside = (np.minimum(before, after) > lower) & (np.maximum(before, after) < upper) & np.isfinite(mean)
    return np.where(inside, log_survival, -np.inf), np.where(inside, mean, middle)


@lru_cache(maxsize=8)
def _step_program(problem: Problem, level: int, pairs: tuple[int, ...]) -> Program:
    d = problem.dimension
    graph = Graph(1 + 2 * d)
    eps, x, delta = graph.inputs[0], graph.inputs[1 : 1 + d], graph.inputs[1 + d :]
    return graph.program(step_terms(graph, problem, level, pairs, (eps, graph.call("sqrt", eps)), x, delta))


def step_program(problem: Problem, level: int, eps: float) -> Program:
    """From (ε, x, δ) to W^(level)(x̄, δ; ε) and -ln S, for a step of about this ε with both its ends inside."""
    return _step_program(problem, level, reflections(problem, eps))
