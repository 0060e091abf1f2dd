"""Scans: a list for a parameter, or for a key that is marked `scanned`, makes a job of each of its values.

The temperature is scanned too, but apart from these, since it changes nothing of the Hamiltonian.
"""

import hashlib
import re
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any, NamedTuple

from mpipath.errors import InputError
from mpipath.formula.names import spelled
from mpipath.formula.reading import about
from mpipath.problem import quantities, readers, values
from mpipath.problem.keys import KEYS
from mpipath.problem.parameters import resolve_parameters

Axes = dict[str, dict[float, Any]]
"""For each scanned name, its values as floats, each with the exact value that a formula gets, such as "1/3"."""


class Scanned(dict[str, float]):
    """The value, at one point, of each key or parameter that is scanned, other than the temperature.

    It serves as a key, and is never changed.
    """

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


NO_SCAN = Scanned()


class State(NamedTuple):
    """The physical conditions of a point: all but its level and its slices."""

    time: float
    scan: Scanned = NO_SCAN


class Lists(NamedTuple):
    """The entries, as typed, of the keys and of the parameters that a job gives as lists."""

    keys: dict[str, list[Any]]
    parameters: dict[str, list[Any]]

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Lists":
        table = given["parameters"] if isinstance(given.get("parameters"), Mapping) else {}

        def entries(subject: str, value: Any) -> list[Any]:
            with about(subject):
                return quantities.listed(value, table)

        return cls(
            {
                key: entries(key, value)
                for key, value in given.items()
                if KEYS[key].scanned and _is_list(value)
            },
            {name: entries(f"parameter {name}", value) for name, value in table.items() if _is_list(value)},
        )

    def at_first(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The keys of the scan's first job."""
        first = {**given, **{key: entries[0] for key, entries in self.keys.items()}}
        if self.parameters:
            first["parameters"] = {
                **given["parameters"],
                **{n: each[0] for n, each in self.parameters.items()},
            }
        return first

    def put_in(self, job: dict[str, Any]) -> None:
        """Read all the entries, into the attributes of the scan's first job."""
        axes, given = dict[str, dict[float, Any]](), job["_given"]
        for key, entries in self.keys.items():
            with about(key):
                axes[key] = {(number := quantities.number(key, entry, job)): number for entry in entries}
            job[key], given[key] = tuple(axes[key]), list(axes[key])
        for typed, entries in self.parameters.items():
            for entry in entries:
                read = {spelled(str(typed)): readers.parameter(typed, entry, job)}
                ((name, exact),) = resolve_parameters(read, job["parameters"]).items()
                axes.setdefault(name, {}).setdefault(values.real(exact), exact)
            del given["parameters"][str(typed)]
            job["parameters"][name], given["parameters"][name] = tuple(axes[name].values()), entries
        if twice := [name for name in axes if name in given and name in job["parameters"]]:
            raise InputError(f"{twice[0]} is both a key and a parameter: to scan it, rename the parameter")
        job["_axes"] = axes


def _is_list(value: Any) -> bool:
    """In a text, the comma of a call such as pow(2, 3) makes no list."""
    if isinstance(value, str):
        return "," in re.sub(r"(?<=\w)\(.*\)", "", value)
    return isinstance(values.scalar(value), Iterable) and not isinstance(value, Mapping | bytes)


def combinations(axes: Axes) -> list[Scanned]:
    """Each value with each of the others'. A job that scans nothing has one, which is empty."""
    return [Scanned(zip(axes, numbers, strict=True)) for numbers in product(*axes.values())]


def value_of(job: Mapping[str, Any], name: str) -> Any:
    """What a job's attributes have for a key or a parameter; None if nothing."""
    return job["parameters"].get(name, job[name] if name in KEYS and KEYS[name].scanned else None)


def changes(job: Mapping[str, Any], scan: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that give a job these values, or lists of them. Its `positions` grow and shrink with its box."""
    keys = {name: value for name, value in scan.items() if name not in job["parameters"]}
    if "number_density" in keys:
        old, new = (values.items(each["number_density"])[0] for each in (job, keys))
        factor = (old / new) ** (1 / job["dimensions"])

        def scaled(table: Mapping[str, Any]) -> dict[str, Any]:
            rows = table.get("positions")
            return {"positions": [[x * factor for x in row] for row in rows]} if rows else {}

        keys |= scaled(job)
        if job["species"]:
            keys["species"] = {name: traits | scaled(traits) for name, traits in job["species"].items()}
    return keys | {"parameters": {name: value for name, value in scan.items() if name not in keys}}


def point_seed(seed: int, scan: Mapping[str, float]) -> int:
    """A seed that depends on the point's own values alone, so that adding other values changes none of its bits."""
    text = " ".join([str(seed), *(f"{name}={float(scan[name]).hex()}" for name in sorted(scan))])
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8], "little")


def scan_text(scan: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.8g}" for name, value in scan.items())
