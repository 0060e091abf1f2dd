"""Which problems need the pair action, which can have it, and smooth stand-ins for their forces.

The stand-ins have the cores, the wells and the tails of the true forces. They show whether the particles are held, and
where chains should start. No result depends on their details.
"""

from dataclasses import replace
from functools import lru_cache
from math import sqrt

import numpy as np
import sympy

from mpipath.compiler.translate import formula_program
from mpipath.errors import InputError
from mpipath.formula import algebra
from mpipath.landscape.jumps import require_continuous
from mpipath.landscape.substitution import rational
from mpipath.landscape.trap_and_pair import moving_pairs, moving_species, pair_alone, reduced_mass, trap_alone
from mpipath.problem.pairs import R, central_terms, divergence_at_contact, is_directional, levels_off
from mpipath.problem.particles import Particles, at_distance, axis_symbols
from mpipath.problem.problem import Problem

MOST_TABLES = 36
"""Each different force or reduced mass has a table of its own."""


def _jumps(alone: Problem) -> bool:
    try:
        require_continuous(alone)
    except InputError:
        return True
    return bool(alone.potential.has(*algebra.STEPS))


def _in_trap(problem: Problem, a: int) -> tuple[sympy.Expr, sympy.Expr]:
    assert problem.particles is not None
    return central_terms(problem.species[a].trap or sympy.S.Zero, problem.particles.dimensions)


def trap_terms(problem: Problem, a: int) -> tuple[sympy.Expr, sympy.Expr]:
    """Those of a species's trap that the pair action takes, in r, and those that stay on the beads.

    Beside pairs, a polynomial does better on the beads, where its error is of the fourth order.
    """
    assert problem.particles is not None
    central, rest = _in_trap(problem, a)
    terms = sympy.Add.make_args(central)
    kept = [term for term in terms if problem.particles.interactions and _is_even_polynomial(term)]
    on_beads = at_distance(algebra.add(kept), axis_symbols(problem.particles.dimensions))
    return algebra.add(term for term in terms if term not in kept), algebra.add([rest, on_beads])


def _is_even_polynomial(term: sympy.Expr) -> bool:
    return bool(term.is_polynomial(R) and term.xreplace({R: -R}) == term)


@lru_cache(maxsize=64)
def need_for_pair_action(problem: Problem) -> str | None:
    """What the problem has that no action on the beads can take."""
    particles = problem.particles
    if particles is None or particles.typed:
        return None
    if particles.unwritten:
        return particles.unwritten
    for a, b in moving_pairs(problem):
        if not is_directional(pair := particles.interactions[a, b]):
            if divergence_at_contact(pair, particles.dimensions) < 0:
                return "an attraction that falls to -inf at r = 0"
            if _jumps(pair_alone(problem, a, b)):
                return "a pair potential that jumps"
    for a in moving_species(problem):
        central = _in_trap(problem, a)[0]
        if divergence_at_contact(central, particles.dimensions) < 0:
            return "a trap that falls to -inf at r = 0"
        if _jumps(replace(pair_alone(problem, a, a), potential=central, coordinates=(R,), lower=(0.0,))):
            return "a trap that jumps"
    return None


def obstacle_to_pair_action(problem: Problem) -> str | None:
    """What the problem has that the pair action cannot take."""
    particles = problem.particles
    if particles is None or particles.typed:
        return "a typed potential; state it with particles, dimensions, trap and pair"
    masses = np.reshape(problem.mass, (-1, particles.dimensions))
    kinds = len(set(zip(particles.kinds, masses[:, 0], strict=True)))
    found = {
        "the classical limit": problem.classical,
        "a constant pressure": particles.pressure is not None,
        "a period; use a box": problem.has_rings,
        "masses that differ by axis": (masses != masses[:, :1]).any(),
        f"{kinds} different species or masses": kinds * (kinds + 1) > 2 * MOST_TABLES,
    }
    return next(filter(found.get, found), None)


def require_steps_central(problem: Problem) -> None:
    """Refuse a jump in whatever stays on the beads."""
    if problem.particles is None or problem.particles.typed:
        return
    pairs = [pair_alone(problem, *two) for two in moving_pairs(problem)]
    parts = [("pair potential", pair) for pair in pairs if pair.coordinates != (R,)]
    parts += [
        ("trap", replace(trap_alone(problem, a), potential=_in_trap(problem, a)[1]))
        for a in moving_species(problem)
    ]
    for subject, part in parts:
        require_continuous(part, f"the {subject}")
        if part.potential.has(*algebra.STEPS):
            raise InputError(
                f"the {subject} has a step that depends on more than r, and only the pair action takes steps: round "
                "it off as tanh(10 x) does, or state a hard wall with lower or upper"
            )


def held_by_a_pole(problem: Problem) -> list[int]:
    """The species whose trap is only an attraction to the centre, as a nucleus's is. They may be ionised."""
    if problem.particles is None or problem.particles.typed or problem.box or problem.has_walls:
        return []
    terms = {a: _in_trap(problem, a) for a in moving_species(problem)}
    return [
        a
        for a, (central, rest) in terms.items()
        if divergence_at_contact(central) < 0 and levels_off(central) and not rest.free_symbols
    ]


@np.errstate(all="ignore")
def _rounded(formula: sympy.Expr, mass: float, time: float) -> sympy.Expr:
    """With an attractive pole rounded off within about the radius of its lowest level."""
    if is_directional(formula) or divergence_at_contact(formula) >= 0:
        return formula
    r, program = sqrt(time / mass) * np.geomspace(1e-6, 1, 200), formula_program(formula, [R])
    radius = r[mass * r * r * (program(2 * r) - program(r)) > 0.5].min(initial=r[-1])
    return algebra.substitute(formula, {R: sympy.sqrt(R**2 + rational(radius) ** 2)})


def _stand_in(problem: Problem, particles: Particles, a: int, b: int) -> sympy.Expr | None:
    if (pair := particles.pair_of(a, b)) is None:
        return None
    mass, (diameter, strength), terms = reduced_mass(problem, a, b), particles.contact_of(a, b), [pair]
    if diameter:
        terms.append(rational(1 / problem.time + 1 / (mass * diameter**2)) * (rational(diameter) / R) ** 24)
    if strength:
        width = min(sqrt(problem.time / mass), 1 / abs(mass * strength))
        terms.append(rational(strength / (2 * width)) * sympy.exp(-((R / rational(width)) ** 2)))
    if particles.sums_charges and (product := rational(particles.charges_of(a, b))):
        screening = rational(particles.screening)
        energy = sympy.log(1 + screening / R) / screening if screening else 1 / R
        fading = sympy.exp(-((rational(4 / min(particles.box)) * R) ** 2)) if particles.box else 1
        terms.append(product * energy * fading)
    total = algebra.add(terms)
    if problem.loose and not diameter and divergence_at_contact(total) > 0:
        total /= 2  # Classically, a neutral atom would hold no further electron.
    return total if diameter else _rounded(total, mass, problem.time)


def _stand_in_trap(problem: Problem, particles: Particles, a: int) -> sympy.Expr | None:
    (central, rest), mass = _in_trap(problem, a), problem.mass[particles.coordinates_of(a).start]
    if divergence_at_contact(central) >= 0:
        return particles.species[a].trap
    loosely = rational(25 * mass / problem.time**2) * R**2 if a in held_by_a_pole(problem) else 0
    rounded = _rounded(central, mass, problem.time) + loosely
    return algebra.add([at_distance(rounded, axis_symbols(particles.dimensions)), rest])


@lru_cache(maxsize=16)
def with_stand_ins(problem: Problem) -> Problem:
    """The problem itself, if it does not need the pair action."""
    particles = problem.particles
    if particles is None or not need_for_pair_action(problem):
        return problem
    kinds = range(len(particles.species))
    smooth = replace(
        particles,
        species=tuple(
            replace(kind, trap=_stand_in_trap(problem, particles, a), charge=0.0)
            for a, kind in enumerate(particles.species)
        ),
        pairs=tuple(tuple(_stand_in(problem, particles, a, b) for b in kinds) for a in kinds),
        contacts=(),
        screening=0.0,
    )
    return problem.with_particles(smooth)
