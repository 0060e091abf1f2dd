"""The exact step beside a wall at which V ~ g/distance², as in every radial problem.

No series in ε holds within a step of such a pole, and the error left there would fall only as ε^ν, with
ν = √(2mg + 1/4). But the pole alone has an exact step, the free one times S_ν(z) = √(2πz) exp(-z) I_ν(z), where z is
the product of the two ends' distances in free steps. So a step takes that factor, and gives up the pole's own W.
What the series says of the rest of V, and of how that mixes with the pole, stays.
"""

from functools import lru_cache
from math import isfinite, pi, sqrt

import numpy as np
import sympy
from numpy.polynomial import chebyshev

from mpipath.action.build import build_action
from mpipath.compiler.graph import ONE, ZERO, Graph, Value
from mpipath.compiler.program import Program
from mpipath.compiler.translate import exact, formula_program
from mpipath.landscape.natural import natural_units
from mpipath.problem.problem import Problem

PROBE = 1e-4
"""In natural lengths: the distance at which V shows its pole, and rounding does not yet hide it."""
ELSEWHERE = (0.37, 0.81)
"""Two places, in natural lengths, for the other coordinates. The pole must have one strength at both."""
AGREEMENT = 1e-6
DIGITS = 8
"""Those of mg that are kept, so that it is the same in any units. W keeps what is rounded off."""
WEAKEST, STRONGEST = -1 / 8, 50
"""The range of mg. Below it paths fall into the pole, and above it they stay far from it."""
DEGREE = 28
"""Of the polynomial in ln S_ν, which is then good to about 2e-10 of the pole's action."""


def _strength(problem: Problem, index: int, wall: float, inward: int) -> float:
    """mg, from distance² V extrapolated to the wall by parabolas; 0 unless that has one finite limit."""
    natural, potential = natural_units(problem), formula_program(problem.potential, problem.coordinates)
    margin = np.minimum(natural.length, np.subtract(problem.upper, problem.lower) / 2)
    distances, limits = PROBE * margin[index] * 2.0 ** np.arange(4), []
    for share in ELSEWHERE:
        place = natural.origin + share * natural.length
        points = np.tile(place.clip(problem.lower + share * margin, problem.upper - share * margin), (4, 1))
        points[:, index] = wall + inward * distances
        values = problem.mass[index] * distances**2 * (potential(*points.T) - natural.offset)
        limits += [(8 * values[i] - 6 * values[i + 1] + values[i + 2]) / 3 for i in range(2)]
    if not np.ptp(limits) <= AGREEMENT * abs(limits[0]):
        return 0.0
    strength = round(float(limits[0]), DIGITS)
    return strength if WEAKEST <= strength <= STRONGEST else 0.0


@lru_cache(maxsize=16)
@np.errstate(all="ignore")
def inverse_squares(problem: Problem) -> tuple[tuple[float, float], ...]:
    """For each coordinate, mg at its lower and at its upper wall; 0 where there is no such pole."""

    def at(index: int, wall: float, inward: int) -> float:
        return _strength(problem, index, wall, inward) if isfinite(wall) else 0.0

    walls = enumerate(zip(problem.lower, problem.upper, strict=True))
    return tuple((at(index, lower, 1), at(index, upper, -1)) for index, (lower, upper) in walls)


@lru_cache(maxsize=16)
def _bessel_fit(order: float) -> tuple[float, list[float]]:
    """c, and the coefficients of P in ln S_ν(z) = (ν + 1/2) ln(1 - s) + s P(2s - 1), where s = c/(z + c).

    The logarithm takes the power of z at the wall, and the factor s keeps the fit's error in step with the pole's.
    """
    from scipy.special import ive

    scale = 6 + 2 * order  # About where the power at the wall gives way to the series in 1/z.
    nodes = chebyshev.chebpts1(DEGREE + 1)
    s = (nodes + 1) / 2
    z = scale * (1 - s) / s
    remainder = (np.log(ive(order, z) * np.sqrt(2 * pi * z)) - (order + 0.5) * np.log1p(-s)) / s
    return scale, chebyshev.cheb2poly(chebyshev.chebfit(nodes, remainder, DEGREE)).tolist()


def log_bessel_factor(graph: Graph, strength: float, z: Value) -> Value:
    """ln S_ν(z) for the pole with this mg."""
    order = sqrt(2 * strength + 1 / 4)
    scale, coefficients = _bessel_fit(order)
    inverse = graph.call("inv", graph.sum([z, ONE.times(exact(scale))]))
    s = inverse.times(exact(scale))
    u, polynomial = graph.pin(graph.sum([s.times(2), ONE.times(-1)])), ZERO
    for coefficient in reversed(coefficients):
        polynomial = graph.pin(graph.sum([graph.mul(polynomial, u), ONE.times(exact(coefficient))]))
    power = graph.call("log", graph.mul(z, inverse)).times(exact(order + 0.5))
    return graph.sum([power, graph.mul(s, polynomial)])


def pole_action(strength: float, mass: float, level: int) -> Program:
    """W^(level) of the pole alone, from (ε, the distance from it, δ)."""
    distance = sympy.Symbol("distance")
    g = exact(strength) / exact(mass)
    return build_action(
        sympy.Rational(int(g.numerator), int(g.denominator)) / distance**2, [distance], [mass], level
    )
