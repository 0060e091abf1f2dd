"""How flags or keywords change the keys of a job."""

import re
from collections.abc import Mapping
from typing import Any

from mpipath.formula.reading import about, formula_text
from mpipath.problem import values
from mpipath.problem.keys import CHAIN_KEYS, KEYS
from mpipath.problem.models import find_model
from mpipath.problem.pairs import LENNARD_JONES, pair_name
from mpipath.problem.parameters import names_in, parameter_table
from mpipath.problem.species import formulas_of

_FORMULA_KEYS = [name for name, key in KEYS.items() if key.placeholder == "FORMULA"]


def overridden(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`keys` with `changes` on top. Parameters and tables merge; what served only a replaced formula goes with it."""
    displaced = [*_displaced(changes), *(KEYS[key].displaces for key in changes)]
    if "time" in changes and "temperature" in keys:
        keys = {"observable": "partition", **keys}
    merged = {**{key: value for key, value in keys.items() if key not in displaced}, **changes}
    if all(isinstance(each.get("tables"), Mapping) for each in (keys, changes)):
        merged["tables"] = {**keys["tables"], **changes["tables"]}
    inherited = parameter_table(keys.get("parameters"))
    added = parameter_table(changes.get("parameters"))
    if changes.keys() & {*_FORMULA_KEYS, "species", "pairs"}:
        orphans = _names_used(keys, inherited) - _names_used(merged, inherited)
        inherited = {name: value for name, value in inherited.items() if name.lower() not in orphans}
    return {**merged, "parameters": {**inherited, **added} or None}


def _displaced(changes: Mapping[str, Any]) -> tuple[str, ...]:
    """The keys that state the potential in the other of its two ways."""
    forces = ("trap", "pair", "pairs")
    if "potential" in changes:
        with about("potential"):
            names = names_in([formula_text(changes["potential"])])
        keeps_particles = any(re.fullmatch(r"[xyz][0-9]+", name) for name in names)
        return (
            forces
            if keeps_particles
            else (*forces, "particles", "dimensions", "lattice", *set(CHAIN_KEYS) - {"classical"})
        )
    if changes.keys() & forces:
        return "potential", "coordinates"
    return ("coordinates",) if "species" in changes else ()


def _names_used(keys: Mapping[str, Any], known: Mapping[str, Any]) -> set[str]:
    """The names in a job's formulas, in lower case."""
    names: set[str] = set()
    for subject, texts in ({key: keys.get(key, ()) for key in _FORMULA_KEYS} | formulas_of(keys)).items():
        with about(subject):
            for text in values.formulas(texts):
                model = LENNARD_JONES if pair_name(text) == LENNARD_JONES.name else find_model(text)
                names |= names_in([model.formula if model else text], known)
    return {name.lower() for name in names}
