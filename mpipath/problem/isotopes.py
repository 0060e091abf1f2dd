"""The table `isotopes`, which gives another mass for all the particles of a species."""

import math
from collections.abc import Mapping
from typing import Any

from mpipath.errors import InputError
from mpipath.formula.names import quoted, suggestion
from mpipath.formula.reading import about
from mpipath.problem import quantities
from mpipath.problem.particles import Particles

MOST_RATIO = 1e4
"""Of the two masses. The integral between them needs more points as it grows."""


def read_isotopes(
    keys: Mapping[str, Any], particles: Particles | None, masses: tuple[float, ...]
) -> tuple[tuple[tuple[int, float], ...], dict[str, float] | None]:
    """The index of each species with its other mass, in the unit of `masses`; and the table in the job's unit."""
    if (given := keys["isotopes"]) is None or given == {}:
        return (), None
    with about("isotopes"):
        if not isinstance(given, Mapping):
            raise InputError(
                "give a table from a species to its other mass, such as [isotopes] with H = 2.014"
            )
        if particles is None or not particles.named:
            raise InputError("it names species: give a table such as [species.Ne] in place of particles")
        if keys["classical"]:
            raise InputError("in the classical limit ln_beta_factor is 0: remove isotopes, or classical")
        names, factor = (
            [each.name for each in particles.species],
            keys["units"].mass_factor if keys["units"] else 1,
        )
        for name in (name for name in given if name not in names):
            fix = suggestion(str(name), names, f"choose from {', '.join(names)}")
            raise InputError(f"{quoted(name)} is not a species: {fix}")
        table = {}
        for index, name in ((index, name) for index, name in enumerate(names) if name in given):
            with about(name):
                table[name] = quantities.number("mass", given[name], keys)
                ratio = table[name] * factor / masses[particles.coordinates_of(index).start]
                _check(ratio, particles.species[index].fixed)
    return tuple((names.index(name), mass * factor) for name, mass in table.items()), table


def _check(ratio: float, fixed: bool) -> None:
    if fixed:
        raise InputError("the mass of a fixed particle has no effect: choose a species that moves")
    if math.isclose(ratio, 1, rel_tol=1e-12):
        raise InputError("that is the mass which the species has already: give the other isotope's")
    if not 1 / MOST_RATIO <= ratio <= MOST_RATIO:
        raise InputError(
            f"it is {ratio:.3g} times the species's own mass, and the limit is a factor of {MOST_RATIO:g}: "
            "check its unit"
        )
