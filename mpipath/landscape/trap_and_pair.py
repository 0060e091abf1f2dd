"""What follows for any number of particles from the formulas of their traps and their pairs alone."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import sympy

from mpipath.formula import algebra
from mpipath.landscape.escape import FALLS, Escape, find_escape
from mpipath.problem.pairs import R, falling_direction, is_directional
from mpipath.problem.particles import Particles, at_distance, axis_symbols, between, in_trap, places
from mpipath.problem.problem import Problem


class Leak(NamedTuple):
    species: int
    escape: Escape
    """Its direction is that of these particles, followed by that of all the others if they move too."""


def _particles(problem: Problem) -> Particles:
    assert problem.particles is not None
    return problem.particles


def trap_alone(problem: Problem, species: int = 0) -> Problem:
    """One particle of a species in its trap, with the most room that the walls and rings leave to any of them."""
    particles = _particles(problem)
    d, trap, own = particles.dimensions, particles.species[species].trap, particles.coordinates_of(species)

    def each_axis(values: tuple[float, ...], pick: np.ufunc) -> tuple[float, ...]:
        return tuple(pick.reduce(np.reshape(values[own], (-1, d))).tolist())

    return Problem(
        potential=sympy.S.Zero if trap is None else trap,
        coordinates=axis_symbols(d),
        mass=problem.mass[own][:d],
        start=(0.0,) * d,
        end=(0.0,) * d,
        time=problem.time,
        observable="partition",
        lower=each_axis(problem.lower, np.minimum),
        upper=each_axis(problem.upper, np.maximum),
        period=particles.box or each_axis(problem.period, np.maximum),
    )


def reduced_mass(problem: Problem, a: int, b: int) -> float:
    """Of two species, of which one may be fixed."""
    particles = _particles(problem)
    first, second = (problem.mass[particles.coordinates_of(each).start] for each in (a, b))
    if particles.species[a].fixed != particles.species[b].fixed:
        return second if particles.species[a].fixed else first
    return first / (1 + first / second)


def pair_alone(problem: Problem, a: int = 0, b: int = 0) -> Problem:
    """A particle of species a seen from one of species b, with no trap.

    Its coordinate is the distance r ≥ 0 or, if the pair depends on direction, the separation's components.
    """
    particles = _particles(problem)
    pair = particles.pair_of(a, b) or sympy.S.Zero
    axes = axis_symbols(particles.dimensions) if is_directional(pair) else ()
    size = len(axes) or 1
    return Problem(
        potential=at_distance(pair, axes) if axes else pair,
        coordinates=axes or (R,),
        mass=(reduced_mass(problem, a, b),) * size,
        start=(0.0,) * size,
        end=(0.0,) * size,
        time=problem.time,
        observable="partition",
        lower=() if axes else (0.0,),
    )


def moving_species(problem: Problem) -> list[int]:
    return [a for a, kind in enumerate(_particles(problem).species) if not kind.fixed]


def moving_pairs(problem: Problem) -> list[tuple[int, int]]:
    """The species between which there is a force, unless both are fixed."""
    moving = set(moving_species(problem))
    return [two for two in _particles(problem).interactions if moving.intersection(two)]


def particles_escape(problem: Problem, bound: Collection[int] = ()) -> Leak | None:
    """A way for some of the particles to leave. The species that are `bound` need only not be driven away.

    Traps that hold each alone hold all, unless a repulsion grows with the distance. Otherwise they are tried
    together, and as two clusters: one particle of a species, half of it, or all of it, against the rest.
    """
    particles, pairs = _particles(problem), moving_pairs(problem)
    traps = {a: trap_alone(problem, a) for a in moving_species(problem)}
    loose = {a: escape for a, trap in traps.items() if a not in bound and (escape := find_escape(trap))}
    for a, escape in loose.items():
        if particles.box or bound or not any(a in two for two in pairs):
            return Leak(a, escape)
    if particles.box or all(map(_is_compact, traps.values())):
        return None
    falling = {two: escape for two in pairs if (escape := _falls_apart(problem, *two))}
    for two, escape in falling.items():
        if driven := set(two).intersection(bound):
            return Leak(min(driven), escape)
    if not (loose or falling):
        return None
    counts = {a: particles.species[a].count for a in traps if a not in bound}
    if loose and (together := find_escape(_clusters(problem, [counts]))):
        return Leak(min(loose), together)
    for a in sorted(counts, key=lambda a: a not in loose):
        count = counts[a]
        for size in sorted({1, count // 2, count} - {0, sum(counts.values())}):
            if parted := find_escape(_clusters(problem, [{a: size}, counts | {a: count - size}])):
                return Leak(a, parted)
    return None


def _falls_apart(problem: Problem, a: int, b: int) -> Escape | None:
    """A direction in which a pair falls without bound. Another in which it levels off must not hide it."""
    particles = _particles(problem)
    pair = particles.pair_of(a, b)
    if pair is not None and is_directional(pair):
        direction = falling_direction(pair, particles.dimensions)
        return Escape(np.array(direction), FALLS) if direction else None
    escape = find_escape(pair_alone(problem, a, b))
    return escape if escape and escape.reason == FALLS else None


def _is_compact(trap: Problem) -> bool:
    return all(np.isfinite(np.minimum(np.subtract(trap.upper, trap.lower), trap.period)))


def _clusters(problem: Problem, clusters: list[Mapping[int, int]]) -> Problem:
    """So many particles of each species at one place, or at two. From afar, the fixed ones are at the origin."""
    particles = _particles(problem)
    d, species = particles.dimensions, particles.species
    at, origin = places(len(clusters), d), (sympy.S.Zero,) * d
    fixed = {a: kind.count for a, kind in enumerate(species) if kind.fixed}
    groups = [*zip(clusters, at, strict=True), (fixed, origin)]
    terms = [(n, in_trap(species[a].trap, here)) for cluster, here in groups[:-1] for a, n in cluster.items()]
    for (one, here), (other, there) in combinations(groups, 2):
        terms += [
            (n * m, between(particles.pair_of(a, b), here, there))
            for a, n in one.items()
            for b, m in other.items()
        ]
    rooms = [trap_alone(problem, next(a for a, n in cluster.items() if n)) for cluster in clusters]
    joined: dict[str, Any] = {
        name: sum((getattr(room, name) for room in rooms), ())
        for name in ("mass", "start", "end", "lower", "upper", "period")
    }
    return replace(
        rooms[0],
        potential=algebra.add(algebra.multiply([sympy.Integer(number), term]) for number, term in terms),
        coordinates=tuple(x for position in at for x in position),
        **joined,
    )
