"""Changes to single entries of a job's tables, which are named by a path such as `species.He.count`."""

import tomllib
from collections.abc import Mapping
from typing import Any

from mpipath.errors import InputError
from mpipath.formula.names import quoted
from mpipath.formula.reading import about
from mpipath.problem.keys import known_keys
from mpipath.problem.species import entries, members

_DEPTHS = {
    "average": (1,),
    "histogram": (1,),
    "bins": (1,),
    "parameters": (1,),
    "pairs": (1,),
    "isotopes": (1,),
    "species": (1, 2),
    "calculator_arguments": (1,),
}
"""How many names may follow each table's own."""


def with_whole_tables(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The changes, with those to entries made into new tables, based on `keys`. None removes an entry."""
    whole = known_keys({key: value for key, value in changes.items() if "." not in key})
    for path, value in changes.items():
        typed, *names = (part.strip() for part in path.split("."))
        if not names:
            continue
        (key,) = known_keys({typed: True})
        if len(names) not in _DEPTHS.get(key, ()):
            raise InputError(
                f"{quoted(path)} names no entry: write one such as species.He.count or pairs.A-B"
            )
        current = {**keys, **whole}
        with about(path):
            if key == "parameters":  # These add to the job's own in any case.
                whole[key] = entries(whole.get(key)) | {names[0]: value}
            elif key == "calculator_arguments":
                changed = entries(current.get(key)) | {names[0]: _typed(value)}
                whole[key] = {name: x for name, x in changed.items() if name != names[0] or x is not None}
            elif key == "isotopes":
                table = entries(current.get(key)) | {names[0]: value}
                whole[key] = {name: mass for name, mass in table.items() if mass is not None}
            elif key in ("average", "histogram", "bins"):
                if not isinstance(table := current.get(key) or {}, Mapping):
                    raise InputError(
                        f"the job's {key} is a list, whose formulas have no names: make it a table"
                    )
                whole[key] = {**table, names[0]: value}
            elif key == "pairs":
                whole[key] = _with_pair(current, names[0], value)
            else:
                whole |= _with_species(current, names, value)
    return whole


def _typed(value: Any) -> Any:
    """A flag's text as the number, truth value or list that it would be in a job file."""
    try:
        return tomllib.loads(f"x = {value}")["x"] if isinstance(value, str) else value
    except (ValueError, RecursionError):
        return value


def _with_pair(keys: Mapping[str, Any], name: str, formula: Any) -> dict[str, Any]:
    species, pairs = list(entries(keys.get("species"))), entries(keys.get("pairs"))
    if not species:
        raise InputError("the job has no species: give them first, or use pair")
    two = set(members(name, species))
    return {other: f for other, f in pairs.items() if set(members(other, species)) != two} | {name: formula}


def _with_species(keys: Mapping[str, Any], path: list[str], value: Any) -> dict[str, Any]:
    """A species that is removed takes its pairs along."""
    species, name = entries(keys.get("species")), path[0]
    if name not in species and (
        near := next((other for other in species if other.lower() == name.lower()), None)
    ):
        raise InputError(f"there is no species {quoted(name)}: did you mean {near!r}?")
    if len(path) == 1 and value is None:
        if name not in species:
            raise InputError(f"there is no species {quoted(name)} to remove")
        names, pairs = list(species), entries(keys.get("pairs"))
        kept = {pair: f for pair, f in pairs.items() if names.index(name) not in members(pair, names)}
        return {"species": {other: species[other] for other in names if other != name}} | (
            {"pairs": kept} if pairs else {}
        )
    traits = species.get(name, {})
    traits = traits if isinstance(traits, Mapping) else {"count": traits}
    changed = value if isinstance(value, Mapping) and len(path) == 1 else {[*path, "count"][1]: value}
    merged = {str(trait).lower(): entry for table in (traits, changed) for trait, entry in table.items()}
    return {"species": species | {name: merged}}
