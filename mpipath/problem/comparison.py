"""Whether two jobs state the same problem, however each is written."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mpipath.formula.shape import fingerprint
from mpipath.problem.keys import KEYS
from mpipath.problem.problem import Problem


def differences(
    mine: Mapping[str, Any], theirs: Mapping[str, Any], one: Problem, other: Problem
) -> list[str]:
    """From the values of two jobs' keys, and their problems. The keys of the forces come first."""

    def differs(key: str) -> bool:
        if key == "histogram":
            first, second = ([fingerprint(h.terms[0]) for h in each.histograms] for each in (one, other))
            return first != second or one.distributions != other.distributions
        if KEYS[key].compared == "formulas":
            first, second = ([fingerprint(f) for _, f in getattr(each, f"{key}s")] for each in (one, other))
            return first != second
        meant = "box" if key == "number_density" else key
        alike = KEYS[key].compared == "geometry" and getattr(one, meant) == getattr(other, meant)
        reordered = key == "species" and list(mine[key] or ()) != list(theirs[key] or ())
        return (mine[key] != theirs[key] or reordered) and not alike

    forces = [key for key in KEYS if KEYS[key].compared == "forces" and differs(key)]
    forces = [] if _same_potential(one, other) else forces
    if mine["coordinates"] != theirs["coordinates"] and {"particles", "species", "dimensions"} & set(forces):
        return forces  # The rest would only repeat that.
    keys = forces + [key for key in KEYS if KEYS[key].compared not in (None, "forces") and differs(key)]
    # A scan takes up other temperatures, as it does other slices.
    scan = mine["temperature"] or theirs["temperature"]
    return [key for key in keys if not (scan and key == "time")]


def typed_alike(mine: Mapping[str, Any], theirs: Mapping[str, Any]) -> bool:
    """Whether the formulas and their parameters are the same to the letter."""
    return all(mine[key] == theirs[key] for key in KEYS if KEYS[key].compared in ("forces", "formulas"))


def _same_potential(one: Problem, other: Problem) -> bool:
    if _species(one) != _species(other) or one.calculator != other.calculator:
        return False
    if one.by_particle and other.by_particle:
        return _forces(one) == _forces(other)
    if one.dimension != other.dimension or one.box or other.box:
        return False
    if any(each.particles and each.particles.unwritten for each in (one, other)):
        return False
    return fingerprint(one.potential) == fingerprint(other.potential)


def _species(problem: Problem) -> list[Any] | None:
    """All that the table `species` may state but the traps."""
    if problem.particles is None or not problem.particles.named:
        return None
    return [
        problem.mass,
        problem.positions,
        *(replace(kind, trap=None) for kind in problem.particles.species),
    ]


def _forces(problem: Problem) -> list[Any]:
    particles = problem.particles
    assert particles is not None
    formulas = [
        *(kind.trap for kind in particles.species),
        *(pair for row in particles.pairs for pair in row),
    ]
    charges = [particles.screening, *(kind.charge for kind in particles.species)] * particles.sums_charges
    return [
        particles.count,
        particles.dimensions,
        particles.contacts,
        charges,
        *(0 if f is None else fingerprint(f) for f in formulas),
    ]
