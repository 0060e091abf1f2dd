"""A potential that is typed as one formula in the coordinates of particles, which may be fixed or float freely."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from mpipath.formula import algebra
from mpipath.landscape.substitution import rational
from mpipath.problem.problem import Problem


def moving_coordinates(problem: Problem) -> list[int]:
    each = problem.dimension // problem.count
    return np.flatnonzero(
        [not species.fixed for species in problem.species for _ in range(species.count * each)]
    ).tolist()


def _tether(problem: Problem, d: int) -> sympy.Expr:
    """A spring on the centre of mass whose quantum is kT. It leaves the motion about that centre as it is."""
    terms = []
    for axis in range(d):
        masses = list(map(rational, problem.mass[axis::d]))
        moment = algebra.add(map(algebra.multiply, zip(masses, problem.coordinates[axis::d], strict=True)))
        stiffness = 1 / (2 * sum(masses) * rational(problem.time) ** 2)
        terms.append(algebra.multiply([stiffness, algebra.power(moment, sympy.Integer(2))]))
    return algebra.add(terms)


@lru_cache(maxsize=8)
def held_in_place(problem: Problem) -> Problem:
    """The problem whose wells the chains need: that of the particles which move, with a free molecule on a tether."""
    particles, rows = problem.particles, moving_coordinates(problem)
    if particles and particles.floating:
        potential = algebra.add([problem.potential, _tether(problem, particles.dimensions)])
        return replace(problem, potential=potential, particles=replace(particles, floating=False))
    if particles is None or len(rows) == problem.dimension:
        return problem
    placed = enumerate(zip(problem.coordinates, problem.positions or (), strict=True))
    kept: dict[str, Any] = {
        name: tuple(getattr(problem, name)[row] for row in rows)
        for name in ("coordinates", "mass", "start", "end", "lower", "upper", "period")
    }
    return Problem(
        potential=algebra.substitute(
            problem.potential, {x: rational(place) for row, (x, place) in placed if row not in rows}
        ),
        particles=replace(particles, species=tuple(problem.moving)),
        time=problem.time,
        observable=problem.observable,
        **kept,
    )
