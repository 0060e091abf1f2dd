"""The refusal of a thermal problem whose partition function does not exist."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy

from mpipath.activity import doing
from mpipath.errors import InputError
from mpipath.landscape.escape import LEVELS_OFF, Escape, find_escape
from mpipath.landscape.jumps import require_continuous
from mpipath.landscape.singularities import require_bounded_below
from mpipath.landscape.trap_and_pair import pair_alone, particles_escape, trap_alone
from mpipath.problem.problem import Problem


@lru_cache(maxsize=64)
@doing("checking that the potential confines")
def require_confining(problem: Problem) -> None:
    """Raise InputError, with the direction and the reason, if the partition function does not exist."""
    if escape := (particles_escape if problem.by_particle else find_escape)(problem):
        raise InputError(_refusal(problem, escape))


def require_sound_particles(problem: Problem) -> None:
    """Raise InputError unless the particles are confined, and neither trap nor pair jumps or falls to -∞."""
    parts = {"the potential": problem}
    if problem.by_particle:
        parts = {"the pair potential": pair_alone(problem), "the trap": trap_alone(problem)}
    for subject, part in parts.items():
        require_continuous(part, subject)
        require_bounded_below(part, subject)
    require_confining(problem)


def _refusal(problem: Problem, escape: Escape) -> str:
    direction = escape.direction / np.abs(escape.direction).max()
    leading = int(np.abs(direction).argmax())
    coordinate, wall = problem.coordinates[leading], "upper" if direction[leading] > 0 else "lower"
    fixes = f"put a wall there with `{wall}`, add a trap such as {coordinate}^2/2, or ask for the amplitude"
    if problem.by_particle:
        fixes = "hold the particles with a `trap` such as r^2/2, with walls (`lower`, `upper`), or in a `box`"
    elif escape.reason == LEVELS_OFF and _in_a_phase(problem.potential, coordinate):
        fixes = f"if {coordinate} is an angle, give its `period`; otherwise {fixes}"
    for each in problem.interpolants:
        fixes += f"; or extend the table {each.name}: {each.beyond}"
    return (
        "the partition function does not exist, because the potential does not confine: "
        f"it {escape.reason} {_where(problem.coordinates, direction)}; {fixes}"
    )


def _in_a_phase(formula: sympy.Expr, coordinate: sympy.Symbol) -> bool:
    """Whether the coordinate stands under a sine or a cosine, or nowhere at all, as for a free rotor."""
    return not formula.has(coordinate) or any(
        wave.has(coordinate) for wave in formula.atoms(sympy.sin, sympy.cos)
    )


def _where(names: Sequence[sympy.Symbol], direction: np.ndarray) -> str:
    moving = [(name, part) for name, part in zip(names, direction, strict=False) if abs(part) > 0.005]
    if len(names) == 1:
        return f"as {names[0]} goes to {'+' if direction[0] > 0 else '-'}infinity"
    return "far out in the direction " + ", ".join(f"{name} = {part:.2g}" for name, part in moving)
