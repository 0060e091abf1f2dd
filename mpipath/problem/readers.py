"""The keys of a job whose reading takes more than a plain value: names, and numbers that may have units."""

import math
import re
from collections.abc import Mapping
from itertools import product
from typing import Any

from mpipath.errors import InputError
from mpipath.formula.hints import with_explicit_products
from mpipath.formula.names import quoted, spelled
from mpipath.formula.reading import about, formula_text
from mpipath.problem import quantities, values
from mpipath.problem.models import find_model, named
from mpipath.problem.pairs import WITH_UNITS, pair_model, pair_name
from mpipath.problem.particles import AXES
from mpipath.problem.species import members
from mpipath.problem.units import Units

_STATISTICS = {
    **dict.fromkeys(["distinguishable", "boltzmann", "boltzmannons", "maxwell-boltzmann"], "distinguishable"),
    **dict.fromkeys(["bose", "boson", "bosons", "bosonic", "bose-einstein"], "bose"),
    **dict.fromkeys(["fermi", "fermion", "fermions", "fermionic", "fermi-dirac"], "fermi"),
}


def potential_text(potential: Any) -> str:
    text = formula_text(potential)
    model = find_model(text)
    return model.name if model else text


def pair_text(pair: Any) -> str:
    text = formula_text(pair)
    return pair_name(text) or text


def statistics(value: Any) -> str:
    word = named(value, _STATISTICS) if isinstance(value, str) else None
    return _STATISTICS[word] if word else values.choice(value, tuple(dict.fromkeys(_STATISTICS.values())))


def time(value: Any) -> float:
    if isinstance(value, list | tuple) or (isinstance(value, str) and value.count(",") > 1):
        raise InputError("give one number; for a scan, list the temperatures under temperature")
    if quantities.has_unit(value):
        raise InputError(
            f"{quoted(value)} is not a number: give the time in 1/energy, which is a duration over hbar, "
            "or else give a temperature"
        )
    return values.positive(value)


def correlations(value: Any) -> tuple[str, ...]:
    """The formulas f, also where one is typed as results name it: <f(tau) f(0)>."""
    correlator = r"(.+)\((?:tau|τ|t)\)[\s*]*\1\(0\)|(.+)\(0\)[\s*]*\2\((?:tau|τ|t)\)"
    factors = (
        found[1] or found[2] if (found := re.fullmatch(correlator, text)) else text
        for text in values.formulas(value)
    )
    return tuple(dict.fromkeys(factors))


def temperatures(value: Any, units: Units | None) -> tuple[float, ...]:
    """An entry of a list may be a list in text, as each of several flags is."""
    parts = [value] if isinstance(value, str) else values.items(value)
    for part in parts:
        if isinstance(part, str) and re.search(r"[:;]|\.\.|\bto\b|[0-9](\s+|\s*[-–]\s*)[0-9]", part):
            raise InputError(f"{quoted(part)} is not a number: list each one, as in 10,20,40")
    numbers = [
        values.real(quantities.kelvin(entry, units)) for part in parts for entry in quantities.listed(part)
    ]
    if min(numbers) <= 0:
        raise InputError(
            f"must be positive, not {min(numbers):g}: for the ground state, take one far below the first gap"
        )
    return tuple(dict.fromkeys(numbers))


def reciprocal(units: Units | None, number: float) -> float:
    """The time of a temperature, or the temperature of a time: their product with k_B is 1."""
    return 1 / (number * units.kelvin if units else number)


def read_with_units(keys: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`temperature`, with the keys that it implies, the box and `parameters`."""
    units, read = keys["units"], dict[str, Any]()
    if keys["temperature"] is not None:
        if "time" in given:
            raise InputError("time is the inverse of the temperature: give one of them")
        if given.get("observable") and keys["observable"] != "partition":
            raise InputError("an amplitude has a time and no temperature: give time, or remove observable")
        with about("temperature"):
            listed = temperatures(keys["temperature"], units)
            times = [values.positive(reciprocal(units, temperature)) for temperature in listed]
        read.update(temperature=listed, time=times[0], observable="partition")
    if keys["box"] is not None:
        with about("box"):
            sides = quantities.sides(keys["box"], keys["dimensions"] or len(AXES), keys["parameters"])
            read["box"] = tuple(quantities.number("box", side, keys) for side in sides)
        read["box"] = read["box"] if min(read["box"]) < math.inf else None
    for key in (
        key for key in ("number_density", "cutoff", "pressure", "screening_length") if keys[key] is not None
    ):
        with about(key):
            read[key] = quantities.number(key, keys[key], keys)
    if isinstance(keys["parameters"], Mapping):
        read["parameters"] = {
            name: parameter(name, value, keys) for name, value in keys["parameters"].items()
        }
    if units and "mass" not in given:
        _require_isotopes(keys)
    return read


def _require_isotopes(keys: Mapping[str, Any]) -> None:
    species = keys["species"] or {"": {}}
    listed = {frozenset(members(name, list(species))): pair for name, pair in (keys["pairs"] or {}).items()}
    for (a, traits), b in product(enumerate(species.values()), range(len(species))):
        pair = listed.get(frozenset((a, b)), keys["pair"])
        if (
            pair in WITH_UNITS
            and "mass" not in traits
            and not traits.get("fixed")
            and (a != b or traits.get("count") != 1)
        ):
            raise InputError(
                f"{pair} serves every isotope: give mass, in dalton 4.0026 for helium-4 and 2.016 for H2"
            )


def parameter(name: Any, value: Any, keys: Mapping[str, Any]) -> Any:
    """One value of a parameter, in the job's units if it has a unit."""
    units, plain = keys["units"], spelled(str(name)).lower()
    pairs = [keys["pair"] or "", *(keys["pairs"] or {}).values()] if units else []
    models = [find_model(keys["potential"] or ""), *(pair_model(pair, units) for pair in pairs)]
    with about(f"parameter {name}"):
        wanted = [model.dimensions[plain] for model in models if model and plain in model.dimensions]
        return quantities.parameter(value, units, keys["parameters"], wanted)


def from_first_version(stored: Mapping[str, Any]) -> dict[str, Any]:
    """A job as mpipath 1.0 stored it, for which g(2) was a product."""
    keys = dict(stored)
    known = {*map(spelled, [*(keys["parameters"] or ()), *(keys["coordinates"] or ())]), *AXES, "r"}
    for key in ("potential", "trap", "pair"):
        if isinstance(keys[key], str):
            keys[key] = with_explicit_products(keys[key], known)
    keys["average"] = [with_explicit_products(text, known) for text in values.formulas(keys["average"] or ())]
    return keys
