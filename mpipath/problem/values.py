"""Numbers, lists, choices and durations, from a job file, a flag or Python."""

import datetime
import math
import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy

from mpipath.errors import InputError
from mpipath.formula.names import quoted, spelled, suggestion
from mpipath.formula.numeric import value_at
from mpipath.formula.reading import formula_text, parse_constant
from mpipath.limits import MAX_DECADES, MAX_POINTS, MAX_SEED

_SECONDS = {
    **dict.fromkeys(["", "s", "sec", "secs", "second", "seconds"], 1),
    **dict.fromkeys(["m", "min", "mins", "minute", "minutes"], 60),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], 3600),
    **dict.fromkeys(["d", "day", "days"], 86400),
}
TRUTHS = dict.fromkeys(["true", "yes", "on", "1"], True) | dict.fromkeys(["false", "no", "off", "0"], False)
_AMOUNT = r"((?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?)"


def scalar(value: Any) -> Any:
    """The number inside a numpy array of no dimensions; any other value as it is."""
    return value[()] if getattr(value, "shape", None) == () else value


def real(value: Any) -> float:
    if isinstance(value, float) and 10.0**-MAX_DECADES < abs(value) < 10.0**MAX_DECADES:
        return float(value)
    if type(value) in (int, float) and abs(value) < 2**53 and value == int(value):
        return float(int(value))
    return float(value_at(parse_constant(scalar(value)), {}))


def positive(value: Any) -> float:
    number = real(value)
    if number <= 0:
        raise InputError(f"must be positive, not {number:g}")
    return number


def real_or_infinite(value: Any) -> float:
    if isinstance(value, str | numbers.Real | sympy.Expr) and not isinstance(value, int):
        word = str(value).strip().lower().replace("−", "-")
        if re.fullmatch(r"[-+]?\s*(inf|infinity|∞|oo)", word):
            return -math.inf if word.startswith("-") else math.inf
    return real(value)


def positive_or_infinite(value: Any) -> float:
    number = real_or_infinite(value)
    if number <= 0:
        raise InputError(f"must be positive, or inf for none, not {number:g}")
    return number


def whole(value: Any, least: int, most: int) -> int:
    """A whole number, however it is written: 8, "8", 9.2e9 or "1_000_000"."""
    if isinstance(value, str) and re.fullmatch(
        r"\s*[0-9]{1,3}(([,' \u00a0\u202f])[0-9]{3})(\2[0-9]{3})+\s*", value
    ):
        value = re.sub(r"\D", "", value)
    number = parse_constant(scalar(value))
    if not (number.is_Integer and least <= number <= most):
        limit = f"{most:.0e}".replace("+", "") if most >= 10**6 and str(most).strip("0") == "1" else most
        raise InputError(f"must be a whole number from {least} to the limit of {limit}, not {quoted(value)}")
    return int(number)


def seed(value: Any) -> int:
    number = whole(value, 0, MAX_SEED)
    if isinstance(value, float) and number > 2**53:
        raise InputError("a float this large has lost digits: write the seed as a whole number")
    return number


def power_of_two(value: Any, least: int, most: int) -> int:
    number = whole(value, least, most)
    if number.bit_count() != 1:
        raise InputError(f"must be a power of two, such as {1 << (number.bit_length() - 1)}, not {number}")
    return number


def items(value: Any, most: int = MAX_POINTS) -> list[Any]:
    """The entries of a list, range or array, or of text such as "1,2,4"; a lone value is one entry."""
    value = scalar(value)
    if isinstance(value, str):
        text = value.strip()
        inner = text[1:-1] if re.fullmatch(r"[\[(][^\[\]()]*[\])]", text) else text
        if grouped := re.search(r"(?<![\w.])[0-9]+,0[0-9]+", inner):
            raise InputError(
                f"the comma in {quoted(grouped[0])} is ambiguous: write a decimal point, or no comma"
            )
        return [entry.strip() for entry in inner.removesuffix(",").split(",")]
    if isinstance(value, Mapping | bytes) or not isinstance(value, Iterable):
        return [value]
    entries = [entry for entry, _ in zip(value, range(most + 1), strict=False)]
    if not 0 < len(entries) <= most:
        raise InputError(f"a list must have from 1 to {most} entries")
    return entries


def whole_numbers(value: Any, most: int) -> tuple[int, ...]:
    """A list of counts, in the order given and each once."""
    return tuple(dict.fromkeys(whole(entry, 1, most) for part in items(value) for entry in items(part)))


def formulas(value: Any) -> tuple[str, ...]:
    """One formula, or a list or a table of them, each once. `<q^2>`, as results name it, means q^2."""
    value = (
        [text for text in value.values() if text is not None] if isinstance(value, Mapping) else scalar(value)
    )
    listed = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    texts = map(formula_text, value if listed else [value])
    return tuple(dict.fromkeys(re.sub(r"^[<⟨](.*)[>⟩]$", r"\1", text) for text in texts))


def choice(value: Any, choices: Sequence[str]) -> str:
    word = spelled(value).strip().lower() if isinstance(value, str) else quoted(value)
    if word not in choices:
        listing = f"choose {', '.join(choices[:-1])} or {choices[-1]}"
        raise InputError(f"unknown value {quoted(value)}: {suggestion(word, choices, listing)}")
    return word


def boolean(value: Any) -> bool:
    if (word := str(scalar(value)).strip().lower()) not in TRUTHS:
        raise InputError(f"must be true or false, not {quoted(value)}")
    return TRUTHS[word]


def file_name(value: Any) -> str:
    name = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"expected the name of a file, such as run.h5, not {quoted(value)}")
    if re.search(r"[\x00-\x1f]", name):
        raise InputError(f"{quoted(name)} holds a control character: in a job file, write / in place of \\")
    return os.path.expanduser(name.strip())


def duration(value: Any) -> float:
    """Seconds, from 90, "90s", "15m", "1h30m", or SLURM's "30:00", "12:00:00" and "1-12:00:00"."""
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    text = value.isoformat() if isinstance(value, datetime.time) else formula_text(scalar(value)).lower()
    seconds = _slurm_seconds(text) or _unit_seconds(text) if len(text) < 100 else 0
    if not 0 < seconds < math.inf:
        raise InputError(f"{quoted(value)} is not a positive duration: write 90, 90s, 15m, 2h or 1-12:00:00")
    return float(seconds)


def _slurm_seconds(text: str) -> int:
    if re.fullmatch(r"[0-9]+-[0-9]+(:[0-9]+){0,2}", text):
        units = [86400, 3600, 60, 1]
    elif re.fullmatch(r"[0-9]+(:[0-9]+){1,2}", text):
        units = [3600, 60, 1][2 - text.count(":") :]
    else:
        return 0
    return sum(int(field) * unit for field, unit in zip(re.split("[-:]", text), units, strict=False))


def _unit_seconds(text: str) -> float:
    part = rf"{_AMOUNT}\s*([a-z]*)\s*"
    parts = re.findall(part, text)
    units = [unit for _, unit in parts]
    if re.sub(part, "", text) or not _SECONDS.keys() >= set(units) or ("" in units and len(units) > 1):
        return 0
    return sum(float(amount) * _SECONDS[unit] for amount, unit in parts)
