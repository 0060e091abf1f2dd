"""The tables `species` and `pairs`, read as far as they can be without their formulas."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from mpipath.errors import InputError
from mpipath.formula.names import quoted, suggestion
from mpipath.formula.reading import about
from mpipath.limits import MAX_PARTICLES, MAX_SPECIES
from mpipath.problem import quantities, values
from mpipath.problem.keys import KEYS, plain_key

Table = dict[str, dict[str, Any]]
"""For each species in order, what was given of its `TRAITS`."""

TRAITS = ("count", "mass", "statistics", "trap", "charge", "positions", "fixed")
_NAME = re.compile(r"[^\W_][\w+'-]{0,31}")


def read_tables(keys: Mapping[str, Any]) -> dict[str, Any]:
    """`species` with the `particles` that it implies, and `pairs`. Positions are left as they were given."""
    if keys["species"] is None:
        if keys["pairs"] is not None:
            raise InputError("pairs is a table for the pairs of species: give species, or use pair")
        return {}
    with about("species"):
        species = _species(keys["species"], keys)
        count = sum(traits["count"] for traits in species.values())
        if count > MAX_PARTICLES:
            raise InputError(f"there are {count} particles in all, and the limit is {MAX_PARTICLES}")
        if keys["particles"] not in (None, count):
            raise InputError(
                f"their counts add up to {count}, and particles is {keys['particles']}: remove particles"
            )
        if all(traits.get("fixed") for traits in species.values()):
            raise InputError("all of them are fixed, so there is nothing to sample: let one move")
    with about("pairs"):
        pairs = None if keys["pairs"] is None else _pairs(keys["pairs"], list(species))
    return {"species": species, "particles": count, "pairs": pairs}


def _species(given: Any, keys: Mapping[str, Any]) -> Table:
    if not isinstance(given, Mapping) or not given:
        raise InputError("give a table for each species, such as [species.He] with count = 12 below it")
    if len(given) > MAX_SPECIES:
        raise InputError(f"there are {len(given)}, and the limit is {MAX_SPECIES}")
    species = {}
    for name, traits in given.items():
        if not (isinstance(name, str) and _NAME.fullmatch(name)):
            raise InputError(f"{quoted(name)} cannot name one: use up to 32 letters, digits, _, + and -")
        if name.lower() in TRAITS and not isinstance(traits, Mapping):
            raise InputError(f"{name} belongs to no species: write it below a heading such as [species.He]")
        with about(name):
            species[name] = _traits(traits if isinstance(traits, Mapping) else {"count": traits}, keys)
    return species


def _traits(given: Mapping[Any, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    traits: dict[str, Any] = {}
    for typed, value in given.items():
        if (trait := str(typed).strip().lower()) not in TRAITS:
            fix = suggestion(trait, TRAITS, f"a species has {', '.join(TRAITS)}")
            if plain_key(typed) in KEYS and trait != "particles":
                fix = "it is a key of the whole job, so move it above the first table"
            raise InputError(f"unknown key {quoted(typed)}: {fix}")
        if trait in traits:
            raise InputError(f"{trait} is given twice: keep one")
        if value is not None:
            with about(trait):
                traits[trait] = _trait(trait, value, keys)
    if "count" not in traits:
        raise InputError("count is missing: say how many particles of it there are")
    if traits.get("fixed") and traits.get("statistics", "distinguishable") != "distinguishable":
        raise InputError("fixed particles cannot trade places: remove statistics, or fixed")
    return {trait: traits[trait] for trait in TRAITS if trait in traits}


def _trait(trait: str, value: Any, keys: Mapping[str, Any]) -> Any:
    if trait == "count":
        return values.whole(value, 1, MAX_PARTICLES)
    if trait == "fixed":
        return values.boolean(value)
    if trait == "mass":
        return quantities.number(trait, value, keys)
    return value if trait == "positions" else KEYS[trait].read(value)


def _pairs(given: Any, names: Sequence[str]) -> dict[str, str] | None:
    if not isinstance(given, Mapping):
        raise InputError(
            'give a table, such as [pairs] with A-B = "1/r" below it; one formula for all is pair'
        )
    pairs: dict[str, str] = {}
    seen: dict[frozenset[int], str] = {}
    for typed, formula in given.items():
        first, second = members(str(typed), names)
        if (earlier := seen.setdefault(frozenset((first, second)), typed)) != typed:
            raise InputError(f"{earlier} and {typed} are the same pair: keep one")
        if formula is not None:
            with about(str(typed)):
                pairs[f"{names[first]}-{names[second]}"] = KEYS["pair"].read(formula)
    return pairs or None


def members(pair: str, names: Sequence[str]) -> tuple[int, int]:
    """The indices of the two species in a name such as A-B. Their own names may hold a dash."""
    halves = [
        (pair[: dash.start()].strip(), pair[dash.end() :].strip()) for dash in re.finditer("[-–]", pair)
    ]
    found = [(names.index(a), names.index(b)) for a, b in halves if a in names and b in names]
    if len(found) > 1:
        raise InputError(
            f"{quoted(pair)} may be either of two pairs: rename a species so that it has no dash"
        )
    if found:
        return found[0]
    if plain_key(pair) in KEYS:
        raise InputError(f"{pair} is a key of the whole job: move it above the first table")
    choices = [f"{a}-{b}" for a in names for b in names]
    fix = suggestion(pair, choices, f"join two of {', '.join(names)} with a dash")
    raise InputError(f"{quoted(pair)} is not a pair of species: {fix}")


def formulas_of(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The traps and pairs in the two tables, also before they are read, each under the name that a message gives it."""
    traps = {
        f"species: {name}: trap": formula
        for name, traits in entries(keys.get("species")).items()
        for trait, formula in entries(traits).items()
        if str(trait).lower() == "trap"
    }
    found = traps | {f"pairs: {name}": formula for name, formula in entries(keys.get("pairs")).items()}
    return {subject: formula for subject, formula in found.items() if formula is not None}


def entries(table: Any) -> dict[Any, Any]:
    """Empty if it is no table, which is refused when it is read."""
    return dict(table) if isinstance(table, Mapping) else {}


def masses(keys: Mapping[str, Any], of_the_job: tuple[float, ...]) -> tuple[float, ...]:
    """For each coordinate, in the job's unit."""
    if keys["species"] is None:
        return of_the_job
    if len(set(of_the_job)) > 1:
        raise InputError("mass: with species, give one number here, and any other mass in its species")
    return tuple(
        mass
        for traits in keys["species"].values()
        for mass in [traits.get("mass", of_the_job[0])] * (traits["count"] * keys["dimensions"])
    )
