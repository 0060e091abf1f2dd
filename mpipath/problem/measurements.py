"""The optional estimators that `measure` names, and what each needs of a problem."""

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


MEASURES: dict[str, Callable[[Problem], str | None]] = {
    "structure_factor": _without_waves,
    "intermediate_scattering": _without_scattering,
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
