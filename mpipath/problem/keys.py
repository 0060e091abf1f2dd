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
    "units": Key(
        "E,L,M", "Of energy, length and mass, as in eV,angstrom,dalton; or atomic, or si. [default: hbar = 1]"
    ),
    "mass": Key("NUMBERS", "One mass, or one for each coordinate or particle. [default: 1]"),
    "lower": Key("NUMBERS", "A hard wall below each coordinate; -inf for none."),
    "upper": Key("NUMBERS", "A hard wall above each coordinate; inf for none."),
    "period": Key("NUMBERS", "The length of each coordinate's ring, such as 2pi; inf for none."),
    "particles": Key("COUNT", "The number of particles, with coordinates x1, y1, z1, x2, ..."),
    "dimensions": Key("1|2|3", "The dimensions that the particles move in."),
    "trap": Key("FORMULA", "The potential of each particle, in x, y, z or r."),
    "pair": Key("FORMULA", "The potential of each pair, in r; or lennard-jones, aziz-1979 or aziz-1995."),
    "box": Key("SIDES", "A periodic box for the particles: its side, or one for each dimension."),
    "number_density": Key("NUMBER", "A periodic box with so many particles in each unit of volume."),
    "statistics": Key("NAME", "distinguishable, bose or fermi. [default: distinguishable]"),
    "observable": Key(
        "amplitude|partition", "What to compute. [default: amplitude, or partition with --temperature]"
    ),
    "temperature": Key(
        "NUMBERS", "One or several, for thermal quantities: kelvin with --units, else 1/time."
    ),
    "time": Key("T", "The imaginary time, or 1/(k_B temperature), in 1/energy. [default: 1]"),
    "average": Key("FORMULA", "A formula to average thermally, such as q^2 or q>0; repeat for each."),
    "correlation": Key("FORMULA", "An f for the thermal correlator <f(tau) f(0)>; repeat for each."),
    "density": Key("NAME", "The coordinate of the thermal density. [default: the first]"),
    "start": Key("NUMBERS", "Where an amplitude's paths start. [default: 0]"),
    "end": Key("NUMBERS", "Where they end. [default: 0]"),
    "level": Key("P,...", "The levels p of the action; 2 or 4 for markov. [default: chosen]"),
    "slices": Key("N,...", "The numbers of time slices. [default: chosen]"),
    "samples": Key(
        "COUNT", "Paths for each point [default: 1e7], or sweeps; with an error target, the ceiling."
    ),
    "error": Key("NUMBER", "Stop at this standard error."),
    "relative_error": Key("NUMBER", "Stop at this standard error, relative to the value."),
    "sampler": Key(
        "guided|bridge|markov",
        "Guided paths, free paths, or Markov chains. [default: guided where it serves]",
    ),
    "sequence": Key("random|sobol", "Random or quasi-random points. [default: random]"),
    "seed": Key("INTEGER", "Below 2^64. [default: drawn afresh]"),
    "streams": Key(
        "COUNT", "Independent streams or chains, which the ranks share. [default: 4096, or 32 chains]"
    ),
    "scrambles": Key("COUNT", "Independent scrambles of the Sobol points. [default: 32]"),
    "lattice": Key("NAME", "The crystal that chains start from: fcc, bcc, hcp, sc, triangular or square."),
    "positions": Key(
        "FILE|NUMBERS", "Where chains start: a table, an XYZ file, an earlier result, or 0,0;1,0;..."
    ),
    "output": Key("FILE.h5", "The HDF5 file: checkpoint and result in one."),
    "checkpoint_every": Key("DURATION", "Such as 90s, 15m or 2h. [default: 60s]"),
    "wall_time": Key("DURATION", "Save and stop after this long, such as 2h or 1-12:00:00."),
}
SYSTEM_KEYS = list(KEYS)[: list(KEYS).index("observable")]
"""Those that state the Hamiltonian."""
CHAIN_KEYS = ("box", "number_density", "statistics")
"""Those that only Markov chains honour."""
SAMPLING_KEYS = frozenset(list(KEYS)[list(KEYS).index("samples") :]) - {"output"}
FIRST_KEYS = frozenset(
    re.findall(
        r"\w+",
        "potential parameters coordinates mass particles dimensions trap pair observable time average density "
        "start end level slices samples error relative_error sampler sequence seed streams scrambles output "
        "checkpoint_every wall_time",
    )
)
"""The keys of mpipath 1.0, whose jobs may use the names of the others for parameters."""

_OTHER_WORDS = {
    "time": "t beta tau",
    "temperature": "t temp kelvin kt",
    "lower": "min xmin wall walls",
    "upper": "max xmax wall walls",
    "particles": "n atoms",
    "dimensions": "dim dims d",
    "number_density": "rho",
    "streams": "chains",
    "samples": "sweeps paths",
    "level": "p order",
    "slices": "n steps beads",
    "potential": "v model formula",
    "parameters": "param params",
    "error": "tolerance",
    "lattice": "crystal",
    "positions": "xyz",
}


def keys_meant_by(word: str) -> list[str]:
    """The keys that another word may stand for. T is the paper's imaginary time, and most people's temperature."""
    return [key for key, words in _OTHER_WORDS.items() if word.lower() in words.split()]


def flag_of(key: str) -> str:
    return "--param" if key == "parameters" else f"--{key.replace('_', '-')}"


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
    if meant := " or ".join(map(repr, keys_meant_by(key))):
        return f"did you mean {meant}?" + ("" if isinstance(value, Mapping) else f" If not, {hint}")
    if near := nearest(key, KEYS):
        return f"did you mean {near!r}?"
    if isinstance(value, Mapping):
        return "the only table is [parameters], so remove this heading"
    return f"{hint}, and the keys are {', '.join(KEYS)}"
