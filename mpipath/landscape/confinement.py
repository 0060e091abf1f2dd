"""The refusal of a thermal problem whose partition function does not exist."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy

from mpipath.activity import doing
from mpipath.errors import InputError
from mpipath.landscape.attraction import attracts, bound_species
from mpipath.landscape.central import require_steps_central, with_stand_ins
from mpipath.landscape.escape import FALLS, LEVELS_OFF, Escape, find_escape
from mpipath.landscape.jumps import require_continuous
from mpipath.landscape.molecule import held_in_place
from mpipath.landscape.natural import natural_units
from mpipath.landscape.singularities import require_bounded_below
from mpipath.landscape.trap_and_pair import (
    Leak,
    moving_pairs,
    moving_species,
    pair_alone,
    particles_escape,
    trap_alone,
)
from mpipath.problem.particles import AXES, particle_coordinates
from mpipath.problem.problem import Problem

NOT_CONFINED = "the partition function does not exist, because the potential does not confine"


@lru_cache(maxsize=64)
@doing("checking that the potential confines")
def require_confining(problem: Problem, *, or_bound: bool = False) -> None:
    """Raise InputError, with the direction and the reason, if the partition function does not exist.

    With `or_bound`, particles may instead be held by attraction alone.
    """
    if not problem.by_particle:
        _require_typed_confining(problem, or_bound)
    elif leak := particles_escape(problem, bound_species(problem) if or_bound else ()):
        raise InputError(_particles_refusal(problem, leak, or_bound))


def _require_typed_confining(problem: Problem, or_bound: bool) -> None:
    if problem.free and not or_bound:
        raise InputError(
            f"{NOT_CONFINED}: it levels off as all the particles move together; add a trap, or for the bound state of "
            'a free cluster, use sampler = "markov"'
        )
    held = held_in_place(problem)
    escape = find_escape(held)
    if escape and not (problem.free and escape.reason != FALLS and len(natural_units(held).wells.positions)):
        raise InputError(_refusal(held, escape))


def require_sound_particles(problem: Problem) -> None:
    """Raise InputError unless the particles are confined or bound, and no trap or pair jumps or falls to -∞.

    What the pair action takes may do either.
    """
    require_steps_central(problem)
    problem = with_stand_ins(problem)
    for subject, part in _parts(problem).items():
        if not problem.by_particle:
            require_continuous(part, subject)
        require_bounded_below(part, subject)
    particles = problem.particles
    slack = particles and particles.pressure is not None and particles.pressure <= 0
    if particles and slack and not any(attracts(problem, *two) for two in particles.interactions):
        raise InputError("pressure: no pair attracts, so the box would grow without end: make it positive")
    require_confining(problem, or_bound=True)


def _parts(problem: Problem) -> dict[str, Problem]:
    """Each pair and each trap alone, under the name that a message gives it."""
    if problem.particles is None or problem.particles.typed:
        return {"the potential": held_in_place(problem)}
    parts, particles = {}, problem.particles
    for two in moving_pairs(problem):
        parts[f"the pair potential {particles.pair_name(*two)}".strip()] = pair_alone(problem, *two)
    for a in moving_species(problem):
        name = particles.species[a].name
        parts[f"the trap of {name}" if name else "the trap"] = trap_alone(problem, a)
    return parts


def _particles_refusal(problem: Problem, leak: Leak, or_bound: bool) -> str:
    assert problem.particles is not None
    name, d = problem.particles.species[leak.species].name, problem.particles.dimensions
    direction = leak.escape.direction / np.abs(leak.escape.direction).max()
    names = particle_coordinates(min(2, problem.particles.count), d)
    if name:
        names = tuple(f"{axis} of {who}" for who in (name, "the others") for axis in AXES[:d])
    cluster = ""
    if problem.free_cluster and leak.escape.reason != FALLS:
        cluster = "; in a free cluster every species needs a pair that attracts it to the rest"
        cluster = cluster if or_bound else '; for the bound state of a free cluster, use sampler = "markov"'
    return (
        f"{NOT_CONFINED}: it {leak.escape.reason} {_where(names, direction)}; "
        "hold the particles with a `trap` such as r^2/2, with walls (`lower`, `upper`), or in a `box`"
        + cluster
    )


def _refusal(problem: Problem, escape: Escape) -> str:
    direction = escape.direction / np.abs(escape.direction).max()
    leading = int(np.abs(direction).argmax())
    coordinate, wall = problem.coordinates[leading], "upper" if direction[leading] > 0 else "lower"
    fixes = f"put a wall there with `{wall}`, add a trap such as {coordinate}^2/2, or ask for the amplitude"
    if escape.reason == LEVELS_OFF and _in_a_phase(problem.potential, coordinate):
        fixes = f"if {coordinate} is an angle, give its `period`; otherwise {fixes}"
    for each in problem.interpolants:
        fixes += f"; or extend the table {each.name}: {each.beyond}"
    return f"{NOT_CONFINED}: it {escape.reason} {_where(list(map(str, problem.coordinates)), direction)}; {fixes}"


def _in_a_phase(formula: sympy.Expr, coordinate: sympy.Symbol) -> bool:
    """Whether the coordinate stands under a sine or a cosine, or nowhere at all, as for a free rotor."""
    return not formula.has(coordinate) or any(
        wave.has(coordinate) for wave in formula.atoms(sympy.sin, sympy.cos)
    )


def _where(names: Sequence[str], direction: np.ndarray) -> str:
    moving = [(name, part) for name, part in zip(names, direction, strict=False) if abs(part) > 0.005]
    if len(names) == 1:
        return f"as {names[0]} goes to {'+' if direction[0] > 0 else '-'}infinity"
    return "far out in the direction " + ", ".join(f"{name} = {part:.2g}" for name, part in moving)
