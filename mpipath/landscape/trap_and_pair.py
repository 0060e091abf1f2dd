"""What follows for any number of particles from the formulas of their trap and their pair alone."""

from dataclasses import replace
from math import inf

import numpy as np
import sympy

from mpipath.formula import algebra
from mpipath.landscape.escape import FALLS, Escape, find_escape
from mpipath.problem.pairs import R
from mpipath.problem.particles import axis_symbols, particle_coordinates
from mpipath.problem.problem import Problem


def trap_alone(problem: Problem) -> Problem:
    """One particle in the trap, with the most room that the walls and rings leave to any."""
    assert problem.particles is not None
    d, trap = problem.particles.dimensions, problem.particles.trap

    def each_axis(values: tuple[float, ...], pick: np.ufunc) -> tuple[float, ...]:
        return tuple(pick.reduce(np.reshape(values, (-1, d))).tolist())

    return Problem(
        potential=sympy.S.Zero if trap is None else trap,
        coordinates=axis_symbols(d),
        mass=problem.mass[:d],
        start=(0.0,) * d,
        end=(0.0,) * d,
        time=problem.time,
        observable="partition",
        lower=each_axis(problem.lower, np.minimum),
        upper=each_axis(problem.upper, np.maximum),
        period=problem.particles.box or each_axis(problem.period, np.maximum),
    )


def pair_alone(problem: Problem) -> Problem:
    """The distance r ≥ 0 of two particles, with no trap."""
    assert problem.particles is not None
    pair = problem.particles.pair
    return Problem(
        potential=sympy.S.Zero if pair is None else pair,
        coordinates=(R,),
        mass=(problem.mass[0] / 2,),
        start=(0.0,),
        end=(0.0,),
        time=problem.time,
        observable="partition",
        lower=(0.0,),
        upper=(inf,),
    )


def particles_escape(problem: Problem) -> Escape | None:
    """A way for some of the particles to leave, as a direction of the first two.

    A trap that holds each alone holds all, unless their repulsion grows with the distance. Otherwise they are
    tried as two clusters: one particle against the rest, and half against half.
    """
    particles, trap = problem.particles, trap_alone(problem)
    assert particles is not None
    count, alone = particles.count, find_escape(trap)
    if particles.pair is None or all(
        np.isfinite(np.minimum(np.subtract(trap.upper, trap.lower), trap.period))
    ):
        return alone
    if not alone:
        apart = find_escape(pair_alone(problem))
        if not (apart and apart.reason == FALLS):
            return None
    elif together := find_escape(replace(trap, time=count * problem.time)):
        return together
    escapes = (find_escape(_two_clusters(problem, trap, size)) for size in sorted({1, count // 2}))
    return next(filter(None, escapes), None)


def _two_clusters(problem: Problem, trap: Problem, size: int) -> Problem:
    """`size` particles at the place of the first, and all others at that of the second."""
    particles = problem.particles
    assert particles is not None
    coordinates = tuple(map(sympy.Symbol, particle_coordinates(2, particles.dimensions)))
    first, second = (
        algebra.substitute(trap.potential, dict(zip(trap.coordinates, coordinates[at:], strict=False)))
        for at in (0, particles.dimensions)
    )
    rest = particles.count - size
    terms = [(size, first), (rest, second), (size * rest, replace(particles, trap=None).potential(2))]
    return replace(
        trap,
        potential=algebra.add(algebra.multiply([sympy.Integer(number), term]) for number, term in terms),
        coordinates=coordinates,
        **{name: 2 * getattr(trap, name) for name in ("mass", "start", "end", "lower", "upper", "period")},
    )
