"""Whether two jobs state the same problem, however each is written."""

from collections.abc import Mapping
from typing import Any

from mpipath.formula.shape import fingerprint
from mpipath.problem.keys import KEYS
from mpipath.problem.problem import Problem


def differences(
    mine: Mapping[str, Any], theirs: Mapping[str, Any], one: Problem, other: Problem
) -> list[str]:
    """From the values of two jobs' keys, and their problems. The keys of the forces come first."""

    def differs(key: str) -> bool:
        if KEYS[key].compared == "formulas":
            first, second = ([fingerprint(f) for _, f in getattr(each, f"{key}s")] for each in (one, other))
            return first != second
        meant = "box" if key == "number_density" else key
        alike = KEYS[key].compared == "geometry" and getattr(one, meant) == getattr(other, meant)
        return mine[key] != theirs[key] and not alike

    forces = [key for key in KEYS if KEYS[key].compared == "forces" and differs(key)]
    forces = [] if _same_potential(one, other) else forces
    if mine["coordinates"] != theirs["coordinates"] and {"particles", "dimensions"} & set(forces):
        return forces  # The rest would only repeat that.
    keys = forces + [key for key in KEYS if KEYS[key].compared not in (None, "forces") and differs(key)]
    # A scan takes up other temperatures, as it does other slices.
    scan = mine["temperature"] or theirs["temperature"]
    return [key for key in keys if not (scan and key == "time")]


def typed_alike(mine: Mapping[str, Any], theirs: Mapping[str, Any]) -> bool:
    """Whether the formulas and their parameters are the same to the letter."""
    return all(mine[key] == theirs[key] for key in KEYS if KEYS[key].compared in ("forces", "formulas"))


def _same_potential(one: Problem, other: Problem) -> bool:
    if one.by_particle and other.by_particle:
        return _forces(one) == _forces(other)
    if one.dimension != other.dimension or one.box or other.box:
        return False
    return fingerprint(one.potential) == fingerprint(other.potential)


def _forces(problem: Problem) -> list[int]:
    particles = problem.particles
    assert particles is not None
    formulas = (
        0 if formula is None else fingerprint(formula) for formula in (particles.trap, particles.pair)
    )
    return [particles.count, particles.dimensions, *formulas]
