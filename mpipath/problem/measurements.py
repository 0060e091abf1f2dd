"""The optional estimators that `measure` names, and what each needs of a problem."""

import math
from collections.abc import Callable
from typing import Any

from mpipath.errors import InputError
from mpipath.problem import values
from mpipath.problem.problem import Problem


def _without_waves(problem: Problem) -> str | None:
    if problem.box is None:
        return "is measured at the wave vectors of a periodic box: give box or number_density"
    return None


def _without_scattering(problem: Problem) -> str | None:
    if problem.classical:
        return "does not depend on τ in the classical limit: ask for structure_factor"
    return _without_waves(problem)


def _without_condensate(problem: Problem) -> str | None:
    if not any(species.statistics == "bose" for species in problem.moving):
        return 'is a share of the bosons: give statistics = "bose"' + " and not classical" * problem.classical
    if not problem.bulk:
        return (
            "is the share with zero momentum, which needs a box that is periodic in every direction: "
            "give one, or ask for area_superfluid_fraction"
        )
    return None


def _without_rotation(problem: Problem) -> str | None:
    if problem.classical:
        return "is 0 in the classical limit: remove classical"
    if problem.particles is None or (d := problem.particles.dimensions) < 2:
        return "is for particles that can turn about the z axis: give particles, and 2 or 3 dimensions"
    if min(*problem.period[::d], *problem.period[1::d], *(problem.box or (math.inf,))[:2]) < math.inf:
        return (
            "needs x and y to be open, and periodic ones give superfluid_fraction by the winding: open them"
        )
    if problem.mass[::d] != problem.mass[1::d]:
        return "needs each particle to have the same mass along x and y: change mass"
    return None


def _without_free_energy(problem: Problem) -> str | None:
    if problem.pressure is not None:
        return (
            "is measured at a constant volume: run at the number_density that this pressure gives, and add PV for "
            "the Gibbs energy"
        )
    if problem.box and len(problem.loose) == len(problem.species):
        return "is infinite for particles that can drift along an open side of the box: give them a trap"
    return None


MEASURES: dict[str, Callable[[Problem], str | None]] = {
    "structure_factor": _without_waves,
    "intermediate_scattering": _without_scattering,
    "condensate_fraction": _without_condensate,
    "area_superfluid_fraction": _without_rotation,
    "free_energy": _without_free_energy,
}
"""For each name, a function that says why a problem cannot have it, if so."""


def read_measures(value: Any) -> tuple[str, ...]:
    """Each name once, in the order of `MEASURES`, so that the order in which they are typed makes no other job."""
    if isinstance(value, list | tuple) and not value:
        return ()
    words = [word for part in values.items(value) for word in values.items(part)]
    plain = [word.replace("-", "_").replace(" ", "_") if isinstance(word, str) else word for word in words]
    asked = {values.choice(word, list(MEASURES)) for word in plain}
    return tuple(name for name in MEASURES if name in asked)


def check_measures(problem: Problem) -> None:
    for name in problem.measure:
        if obstacle := MEASURES[name](problem):
            raise InputError(f"measure: {name} {obstacle}, or remove it")
