"""The keys of a job, for job files, flags and Python alike. This imports no library, to keep --help quick."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from mpipath.errors import InputError
from mpipath.formula.names import nearest, quoted


class Key(NamedTuple):
    placeholder: str
    meaning: str


KEYS = {
    "potential": Key(
        "FORMULA", "V, or a model: free, harmonic, anharmonic, poschl-teller, double-well or morse."
    ),
    "parameters": Key("NAME=VALUE", "The value of a name in the formula; repeat for each."),
    "coordinates": Key("NAMES", "The coordinates, such as x,y. [default: q]"),
    "particles": Key("COUNT", "The number of particles, with coordinates x1, y1, z1, x2, ..."),
    "dimensions": Key("1|2|3", "The dimensions that the particles move in."),
    "trap": Key("FORMULA", "The potential of each particle, in x, y, z or r."),
    "pair": Key("FORMULA", "The potential of each pair of particles, in their distance r."),
    "mass": Key("NUMBERS", "One mass, or one for each coordinate or particle. [default: 1]"),
    "observable": Key("amplitude|partition", "What to compute. [default: amplitude]"),
    "average": Key("FORMULA", "A formula to average thermally, with partition; repeat for each."),
    "density": Key("NAME", "The coordinate of the thermal density. [default: the first]"),
    "start": Key("NUMBERS", "Where paths start. [default: 0]"),
    "end": Key("NUMBERS", "Where paths end. [default: 0]"),
    "time": Key("T", "The imaginary time, or inverse temperature. [default: 1]"),
    "level": Key("P,...", "The levels p of the effective action. [default: 6]"),
    "slices": Key("N,...", "The numbers of time slices. [default: the least power of two with T/N <= 1/8]"),
    "samples": Key("COUNT", "Paths for each point; with an error target, the ceiling. [default: 1e7]"),
    "error": Key("NUMBER", "Stop at this standard error."),
    "relative_error": Key("NUMBER", "Stop at this standard error, relative to the value."),
    "sampler": Key("guided|bridge", "Paths that follow the potential, or free ones. [default: guided]"),
    "sequence": Key("random|sobol", "Random or quasi-random points. [default: random]"),
    "seed": Key("INTEGER", "Below 2^64. [default: drawn afresh]"),
    "streams": Key("COUNT", "Independent streams to share among the ranks. [default: 4096]"),
    "scrambles": Key("COUNT", "Independent scrambles of the Sobol points. [default: 32]"),
    "output": Key("FILE.h5", "The HDF5 file: checkpoint and result in one."),
    "checkpoint_every": Key("DURATION", "Such as 90s, 15m or 2h. [default: 60s]"),
    "wall_time": Key("DURATION", "Save and stop after this long, such as 2h or 1-12:00:00."),
}
_OTHER_WORDS = {
    **dict.fromkeys(["t", "beta", "temperature"], "time"),
    **dict.fromkeys(["p", "order"], "level"),
    **dict.fromkeys(["n", "steps", "beads"], "slices"),
    **dict.fromkeys(["v", "model", "formula"], "potential"),
    **dict.fromkeys(["param", "params"], "parameters"),
    "paths": "samples",
    "tolerance": "error",
}


def plain_key(key: object) -> str:
    """A key in the documented spelling: `Wall-Time` and `wallTime` are wall_time."""
    letters = re.sub(r"[\s_-]", "", str(key).lower())
    return next((known for known in KEYS if known.replace("_", "") == letters), str(key))


def known_keys(given: Mapping[Any, Any]) -> dict[str, Any]:
    """The keys that have a value, in the documented spelling. An unknown or repeated one is an InputError."""
    keys: dict[str, Any] = {}
    for typed, value in given.items():
        key = plain_key(typed)
        if key not in KEYS:
            raise InputError(f"unknown key {quoted(typed)}: {_fix(key, value)}")
        if key in keys:
            raise InputError(f"the key {key} is given twice, once as {quoted(typed)}: keep one")
        keys[key] = value
    return {key: value for key, value in keys.items() if value is not None}


def _fix(key: str, value: object) -> str:
    hint = "a name in the formula belongs under [parameters]"
    if meant := _OTHER_WORDS.get(key.lower()):
        return f"did you mean {meant!r}?" + ("" if isinstance(value, Mapping) else f" If not, {hint}")
    if near := nearest(key, KEYS):
        return f"did you mean {near!r}?"
    if isinstance(value, Mapping):
        return "the only table is [parameters], so remove this heading"
    return f"{hint}, and the keys are {', '.join(KEYS)}"
