"""Units of energy, length and mass, and the conversions that bring ħ and k_B to 1 in them."""

import re
import unicodedata
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from mpipath.errors import InputError
from mpipath.formula.names import nearest, quoted
from mpipath.problem import values

_SPELLINGS = {
    "energy": {
        "eV": "electronvolt",
        "meV": "millielectronvolt",
        "hartree": "ha eh",
        "cm-1": "1/cm /cm percm inversecm invcm wavenumber kayser",
        "K": "kelvin",
        "kJ/mol": "kjmol-1 kj/mole kjpermol",
        "kcal/mol": "kcalmol-1 kcal/mole kcalpermol",
        "J": "joule",
    },
    "length": {
        "angstrom": "a aa ang angstroem",
        "nm": "nanometer nanometre",
        "bohr": "a0 bohrradius",
        "m": "meter metre",
    },
    "mass": {
        "dalton": "da u amu g/mol atomicmassunit",
        "electron": "me electronmass",
        "kg": "kilogram",
    },
}
"""For each kind, the units by their documented names, with their other spellings as `_letters` leaves them."""

KINDS = {name: kind for kind, units in _SPELLINGS.items() for name in units}
_NAMES = {
    spelling: name
    for units in _SPELLINGS.values()
    for name, others in units.items()
    for spelling in (name.lower(), *others.split())
}
_ATOMIC, _SI = ("hartree", "bohr", "electron"), ("J", "m", "kg")
_SYSTEMS = {"si": _SI, **dict.fromkeys(["atomic", "au", "atomicunits", "hartreeatomicunits"], _ATOMIC)}


class Units(NamedTuple):
    """What a job's numbers are measured in. Temperatures are then in kelvin."""

    energy: str
    length: str
    mass: str

    @property
    def mass_factor(self) -> float:
        """The unit of mass M where ħ = 1, in the units of energy E and length L: M L² E/ħ²."""
        size = _si_sizes()
        return size[self.mass] * size[self.energy] * (size[self.length] / size["hbar"]) ** 2

    @property
    def kelvin(self) -> float:
        """k_B times one kelvin, in the unit of energy."""
        return _si_sizes()["K"] / _si_sizes()[self.energy]

    def size_of(self, name: str) -> float:
        """Another unit, in the one of its kind among these."""
        return _si_sizes()[name] / _si_sizes()[getattr(self, KINDS[name])]


@cache
def _si_sizes() -> dict[str, float]:
    from scipy import constants as si  # Only a job with units pays for the import.

    bohr = si.value("Bohr radius")
    return {
        "hbar": si.hbar,
        "eV": si.eV,
        "meV": si.milli * si.eV,
        "hartree": (si.hbar / bohr) ** 2 / si.m_e,  # By its definition, so that the electron's mass is 1.
        "cm-1": si.h * si.c / si.centi,
        "K": si.k,
        "kJ/mol": si.kilo / si.N_A,
        "kcal/mol": si.kilo * si.calorie / si.N_A,
        "J": 1.0,
        "angstrom": si.angstrom,
        "nm": si.nano,
        "bohr": bohr,
        "m": 1.0,
        "dalton": si.atomic_mass,
        "electron": si.m_e,
        "kg": 1.0,
    }


def read_units(value: Any) -> Units:
    """From three units in any order, a table of them by kind, or the name of a system."""
    words = [str(word).strip("\"' ") for word in _words(value)]
    if len(words) == 1 and (system := _SYSTEMS.get(_letters(words[0]))):
        return Units(*system)
    found: dict[str, str] = {}
    for name in map(_known_unit, words):
        kind = KINDS[name]
        if found.setdefault(kind, name) != name:
            note = " (a temperature is always in kelvin)" if "K" in (name, found[kind]) else ""
            raise InputError(f"{found[kind]} and {name} are both units of {kind}: keep one{note}")
    for kind, choices in _SPELLINGS.items():
        if kind not in found:
            raise InputError(f"the unit of {kind} is missing: add one of {', '.join(choices)}")
    return Units(**found)


def _words(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        for kind, word in value.items():
            if (name := _known_unit(str(word))) not in _SPELLINGS.get(str(kind).lower(), ()):
                raise InputError(f"{name} is a unit of {KINDS[name]}, not of {quoted(kind)}")
        return list(value.values())
    words = values.items(value.replace(";", ",") if isinstance(value, str) else value)
    return str(words[0]).split() if len(words) == 1 and len(str(words[0]).split()) == 3 else words


def _letters(word: str) -> str:
    """The word without case, accents, spaces and the marks of a power: `cm⁻¹` is cm-1, and `Å` is a."""
    plain = re.sub("[−–]", "-", unicodedata.normalize("NFKD", word[:100]).casefold())
    return re.sub(r"[\s\u0300-\u036f_.·*^{}()$\\]|-(?!\W*1)", "", plain)


def unit_name(word: str) -> str | None:
    """The documented name of a unit in any of its spellings."""
    if re.fullmatch(r"\s*M[eE][vV]\s*", word):  # A billion times meV.
        return None
    letters = _letters(word)
    return _NAMES.get(letters) or (_NAMES.get(letters.removesuffix("s")) if len(letters) > 4 else None)


def _known_unit(word: str) -> str:
    if name := unit_name(word):
        return name
    # Among symbols, the near one is another unit, as m is to pm.
    near = nearest(_letters(word), [*_NAMES, *_SYSTEMS]) if len(_letters(word)) > 2 else None
    guess = f"did you mean {_NAMES.get(near, near)!r}? Give" if near else "give"
    listing = "; ".join(f"{kind} in {', '.join(units)}" for kind, units in _SPELLINGS.items())
    raise InputError(f"unknown unit {quoted(word)}: {guess} {listing}; or write atomic or si")
