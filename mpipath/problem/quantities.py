"""Numbers that are typed with a unit, such as "0.3 nm" or "36 eV/Å^2", as numbers in the job's own units."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from mpipath.errors import InputError
from mpipath.formula.functions import BUILT_IN
from mpipath.formula.names import quoted
from mpipath.formula.reading import parse_constant
from mpipath.limits import MAX_POINTS
from mpipath.problem import values
from mpipath.problem.keys import KEYS
from mpipath.problem.models import Dimension
from mpipath.problem.units import KINDS, Units, unit_name

_QUANTITY = re.compile(
    r"\s*([-+−]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?+)\s*([^\s0-9.].{0,30}|1/.{1,30})"
)
_WITH_LENGTH = re.compile(
    r"(?P<energy>.*?)[\s*·]*(?P<per>/|per )?\s*(?P<length>a0|[^\W\d]+)(?:\^|\*\*)?[({]?(?P<power>-?[0-9]{1,2})?[)}]?"
)
_TIMES = re.compile(r"(?<=\S)\s*(?:[×✕⨯xX]|by)\s*(?!10(?:\^|\*\*|[⁻⁰¹²³⁴-⁹]))(?=[-+−]?(?:[0-9.]|inf|∞))")
"""Between two lengths, and so not in 2×pi or 5×10^-9."""
_PASCALS = {"Pa": 1, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9, "mbar": 100, "bar": 1e5, "kbar": 1e8, "Mbar": 1e11}
_PASCALS |= {"atm": 101325, "torr": 101325 / 760}
_KELVIN = re.compile(r"°?\s*(m|milli|u|μ|micro|n|nano|)(?i:k|kelvins?)")
_PARTS_OF_A_KELVIN = {"": 1, "m": 1e3, "milli": 1e3, "u": 1e6, "μ": 1e6, "micro": 1e6, "n": 1e9, "nano": 1e9}


def number(key: str, value: Any, keys: Mapping[str, Any]) -> float:
    """One number of a key, in the units of the job whose `keys` these are."""
    if (unit := KEYS[key].unit) is None:
        return KEYS[key].read(value)
    if unit == "pressure":
        return KEYS[key].read(_pressure(value, keys["units"], keys["parameters"], keys["dimensions"] or 3))
    kind, power = ("length", -(keys["dimensions"] or 3)) if unit == "density" else (unit, 1)
    return KEYS[key].read(measure(value, kind, keys["units"], keys["parameters"], power))


def measure(value: Any, kind: str, units: Units | None, parameters: Any = None, power: int = 1) -> Any:
    """An energy, a length or a mass, to some power. A value without a unit is left as it is."""
    if (quantity := _quantity(value, parameters)) is None:
        return value
    factors, own = _factors(quantity[1]), _required(units, value)
    if [(KINDS[name], exponent) for name, exponent in factors.items()] != [(kind, power)]:
        raised = "" if power == 1 else f"^{power}"
        raise InputError(
            f"{quoted(quantity[1])} is not a known unit of {kind}{raised}: "
            f"give the number in {getattr(own, kind)}{raised}"
        )
    return _in_units(quantity[0], factors, own)


def parameter(value: Any, units: Units | None, parameters: Any, models: Iterable[Dimension] = ()) -> Any:
    """An energy, a power of a length, or their product, and of the dimension that any models give it.

    A formula has no use for the unit of mass.
    """
    if (quantity := _quantity(value, parameters)) is None:
        return value
    factors, own = _factors(quantity[1]), _required(units, value)
    if not factors or "mass" in map(KINDS.get, factors):
        raise InputError(
            f"{quoted(quantity[1])} is not a known unit of energy and length: "
            f"give the number in {own.energy} and {own.length}"
        )
    powers = {KINDS[name]: power for name, power in factors.items()}
    for wanted in models:
        if wanted != (powers.get("energy", 0), powers.get("length", 0)):
            parts = [
                name + f"^{power:g}" * (power != 1) for name, power in zip(own, wanted, strict=False) if power
            ]
            raise InputError(
                f"{quoted(quantity[1])} is the wrong kind of unit for it: "
                + (f"give the number in {' '.join(parts)}" if parts else "it is a pure number")
            )
    return _in_units(quantity[0], factors, own)


def _pressure(value: Any, units: Units | None, parameters: Any, dimensions: int) -> Any:
    """An energy for each unit of volume. Pascals and their kin serve in three dimensions."""
    if (quantity := _quantity(value, parameters)) is None:
        return value
    (amount, unit), own = quantity, _required(units, value)
    if dimensions == 3 and (
        pascals := _PASCALS.get(unit.lower() if unit.lower() in ("bar", "atm", "torr") else unit)
    ):
        return pascals * _in_units(amount, {"J": 1, "m": -3}, own)
    factors = _factors(unit)
    if {KINDS[name]: power for name, power in factors.items()} != {"energy": 1, "length": -dimensions}:
        others = f", or in {', '.join(_PASCALS)}" * (dimensions == 3)
        raise InputError(
            f"{quoted(unit)} is not a known unit of pressure: "
            f"give the number in {own.energy} {own.length}^-{dimensions}{others}"
        )
    return _in_units(amount, factors, own)


def kelvin(value: Any, units: Units | None) -> Any:
    if (quantity := _quantity(value, None)) is None:
        return value
    _required(units, value)
    if (unit := _KELVIN.fullmatch(quantity[1])) is None:
        raise InputError(f"{quoted(value)} is not in kelvin: write 300, 300 K or 50 mK")
    return values.real(quantity[0]) / _PARTS_OF_A_KELVIN[unit[1]]


def listed(value: Any, parameters: Any = None, most: int = MAX_POINTS) -> list[Any]:
    """The entries of a list. In a text, a unit at the end is that of them all, as in "50, 100, 200 mK"."""
    if not isinstance(value, str):
        return values.items(value, most)
    entries = values.items(re.sub(r"^\s*[\[(]([^\[\]()]*,[^\[\]()]*)[\])](?=\s*[^\W\d])", r"\1 ", value))
    units = [_unit_of(entry, parameters) for entry in entries]
    if endless := re.fullmatch(r"([-+−]?(?:inf|∞))\s+(.+)", entries[-1]):
        entries[-1], units[-1] = endless[1], endless[2]
    if not any(units):
        return entries
    bare = [
        n
        for n, unit in enumerate(units)
        if not unit and 0 < abs(values.real_or_infinite(entries[n])) < math.inf
    ]
    if bare and (any(units[: bare[-1]]) or len(set(units) - {None}) > 1):
        raise InputError(
            f"in {quoted(value)} only some numbers have a unit: write one after each number, or only after the last"
        )
    for n in bare:
        entries[n] = f"{values.real(entries[n])!r} {next(filter(None, units[n:]))}"
    return entries


def sides(value: Any, count: int, parameters: Any = None) -> list[Any]:
    """As `listed`, and "5×6×7" or "5 x 6 x 7 nm" is three lengths, where there are that many directions."""
    if isinstance(value, str) and "," not in value:
        factors = _TIMES.split(value)
        if len(factors) == count > 1:
            return listed(", ".join(factors), parameters)
        starred = re.fullmatch(r"\s*([0-9.]+)(\s*[*·]\s*\1)+\s*([^\W\d]*)", value)
        if len(factors) > (2 if count == 1 else 1) or (
            starred and len(re.findall("[*·]", value)) == count - 1
        ):
            raise InputError(
                f"{quoted(value)} may be a product or a list, and there {'is' if count == 1 else 'are'} {count} "
                f"direction{'s' * (count > 1)}: write one length, or one for each direction with commas between them"
            )
    return listed(value, parameters)


def has_unit(value: Any) -> bool:
    return _quantity(value, None) is not None


def _unit_of(text: str, parameters: Any) -> str | None:
    """Also after a zero, which alone would pass for a product that vanishes."""
    found = _QUANTITY.fullmatch(text)
    quantity = _quantity(f"1 {found[2]}", parameters) if found else None
    return quantity[1] if quantity else None


def _quantity(value: Any, parameters: Any) -> tuple[str, str] | None:
    """The number and what stands for its unit. "2 pi" has none, and nor has "2 a" if a is a parameter."""
    found = _QUANTITY.fullmatch(value) if isinstance(value, str) else None
    if found is None:
        return None
    unit = unicodedata.normalize("NFKC", found[2]).replace("−", "-").strip()
    words = re.findall(r"[^\W\d]\w*", unit)
    if BUILT_IN.issuperset(map(str.lower, words)) or (
        isinstance(parameters, Mapping) and words[-1] in parameters
    ):
        return None
    try:
        parse_constant(value)
    except InputError:
        return found[1], unit
    return None


def _factors(unit: str) -> dict[str, int]:
    """The power of each unit in one such as nm, Å^-3 or kcal/mol/Å^2. Empty if it is not understood."""
    if name := unit_name(unit):
        return {name: 1}
    found = _WITH_LENGTH.fullmatch(unit)
    length = unit_name(found["length"]) if found else None
    if found is None or length is None or KINDS[length] != "length":
        return {}
    factors = {length: int(found["power"] or 1) * (-1 if found["per"] else 1)}
    if found["energy"] in ("", "1"):
        return factors
    energy = unit_name(found["energy"])
    return {energy: 1, **factors} if energy and KINDS[energy] == "energy" else {}


def _required(units: Units | None, value: str) -> Units:
    if units is None:
        raise InputError(
            f"{quoted(value)} is not a number. If it has a unit, set units, as in --units eV,angstrom,dalton"
        )
    return units


def _in_units(number: str, factors: Mapping[str, int], units: Units) -> float:
    return values.real(number) * math.prod(units.size_of(name) ** power for name, power in factors.items())
