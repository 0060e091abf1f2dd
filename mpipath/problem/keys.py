"""The keys of a job, for job files, flags and Python alike. This imports no library, to keep --help quick."""

import re
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any, Literal, NamedTuple

from mpipath import limits
from mpipath.errors import InputError
from mpipath.formula.names import nearest, quoted

TABLE = "KEY=VALUE"
"""The placeholder of the keys that share the flag --set."""
SWITCH = "[true|false]"
"""The placeholder of a flag that is true if it stands alone."""


class Key(NamedTuple):
    """All that is known of one key. Its flag, help, reading, overriding and comparison follow from this."""

    placeholder: str
    meaning: str
    reader: tuple[Any, ...] = ()
    """A function of this package, by name, and its arguments after the value. Without one, `physics` reads it."""
    default: Any = None
    unit: Literal["length", "mass", "temperature", "density", "pressure"] | None = None
    """Such a key is read after `units`, and its reader then gets one number at a time."""
    compared: Literal["value", "forces", "geometry", "formulas"] | None = None
    """How `comparison` tells that it makes another problem. None if it never does."""
    since: int = 1
    """The first file format that has it. An earlier job may have a parameter of its name."""
    displaces: str = ""
    """The key that says the same thing another way, which an override removes."""
    repeated: bool = False
    """Whether its flag may be given several times."""
    chains_only: bool = False
    scanned: bool = False
    """Whether a list of its numbers makes a `scan`."""
    words: str = ""
    """What else people call it. T is the paper's imaginary time, and most people's temperature."""

    def read(self, value: Any) -> Any:
        name, *arguments = self.reader or ("",)
        return resolve_name(f"{__package__}.{name}")(value, *arguments) if name else value


# fmt: off
SYSTEM_KEYS = {
    "potential": Key("FORMULA", "V, or a model: free, harmonic, anharmonic, poschl-teller, double-well or morse.",
        ("readers:potential_text",), compared="forces", words="v model formula"),
    "parameters": Key("NAME=VALUE", "The value of a name in the formula, or several to scan; repeat for each.",
        compared="forces", repeated=True, words="param params"),
    "tables": Key("NAME=FILE", "A function in a file of two columns, which formulas call by name; repeat for each.",
        ("tables:read_tables",), compared="forces", since=3, repeated=True, words="table"),
    "coordinates": Key("NAMES", "The coordinates, such as x,y. [default: q]", compared="value"),
    "units": Key("E,L,M", "Of energy, length and mass, as in eV,angstrom,dalton; or atomic, or si. [default: hbar = 1]",
        ("units:read_units",), compared="value", since=2),
    "mass": Key("NUMBERS", "One mass, or one for each coordinate or particle. [default: 1]",
        ("values:positive",), 1, unit="mass", compared="geometry"),
    "lower": Key("NUMBERS", "A hard wall below each coordinate; -inf for none.",
        ("values:real_or_infinite",), unit="length", compared="geometry", since=2, words="min xmin wall walls"),
    "upper": Key("NUMBERS", "A hard wall above each coordinate; inf for none.",
        ("values:real_or_infinite",), unit="length", compared="geometry", since=2, words="max xmax wall walls"),
    "period": Key("NUMBERS", "The length of each coordinate's ring, such as 2pi; inf for none.",
        ("values:positive_or_infinite",), unit="length", compared="geometry", since=2),
    "particles": Key("COUNT", "The number of particles, with coordinates x1, y1, z1, x2, ...",
        ("values:whole", 1, limits.MAX_PARTICLES), compared="forces", words="n atoms"),
    "species": Key(TABLE, "Several kinds of particle, each with its count, mass, statistics, trap and positions.",
        compared="forces", since=3, displaces="particles", chains_only=True, words="kinds types"),
    "dimensions": Key("1|2|3", "The dimensions that the particles move in.",
        ("values:whole", 1, 3), compared="forces", words="dim dims d"),
    "trap": Key("FORMULA", "The potential of each particle, in x, y, z or r.",
        ("values:formula_text",), compared="forces"),
    "pair": Key("FORMULA",
        "Each pair's potential, in r, x, y, z; or lennard-jones, aziz-1979, aziz-1995, silvera-goldman.",
        ("readers:pair_text",), compared="forces"),
    "pairs": Key(TABLE, "The potential of each pair of species.", compared="forces", since=3, chains_only=True),
    "charge": Key("NUMBER", "Of each particle: in elementary charges with --units, else so that a pair has q1 q2/r.",
        ("values:real",), compared="forces", since=3, words="charges z"),
    "screening_length": Key("LENGTH", "In two dimensions, it turns the charges' 1/r into the Rytova-Keldysh potential.",
        ("values:positive",), unit="length", compared="forces", since=3, chains_only=True, words="r0"),
    "structure": Key("FILE", "Atoms in any file that ASE reads: their species, masses, positions and cell.",
        ("structure:read_structure",), compared="forces", since=3, chains_only=True, words="geometry molecule"),
    "calculator": Key("MODULE:NAME", "Forces from an ASE calculator or a function, as module:name or file.py:name.",
        ("calculator:read_calculator",), compared="forces", since=3, displaces="socket", chains_only=True,
        words="calc forces"),
    "calculator_arguments": Key(TABLE, "The keyword arguments of the calculator's class or factory.",
        ("calculator:read_arguments",), since=3, chains_only=True),
    "socket": Key("NAME|PORT", "Forces from programs that speak i-PI's protocol, at /tmp/ipi_NAME or at a port.",
        ("calculator:read_socket",), compared="forces", since=3, displaces="calculator", chains_only=True,
        words="port ipi"),
    "box": Key("SIDES", "A periodic box for the particles: its side, or one for each dimension; inf leaves one open.",
        ("values:positive_or_infinite",), unit="length", compared="geometry", since=2, displaces="number_density",
        chains_only=True),
    "number_density": Key("NUMBERS", "A periodic box with so many particles in each unit of volume; a list is a scan.",
        ("values:positive",), unit="density", compared="geometry", since=2, displaces="box", chains_only=True,
        scanned=True, words="rho"),
    "cutoff": Key("LENGTH", "The range of the pairs in a box. [default: half the shortest side]",
        ("values:positive",), unit="length", compared="value", since=3, chains_only=True, words="rc rcut"),
    "pressure": Key("NUMBERS", "A constant pressure, such as 0.1 or 25bar, or a list. The box is where it starts.",
        ("values:real",), unit="pressure", compared="value", since=3, chains_only=True, scanned=True),
    "statistics": Key("NAME", "distinguishable, bose or fermi. [default: distinguishable]",
        ("readers:statistics",), "distinguishable", compared="value", since=2, chains_only=True),
    "classical": Key(SWITCH, "The classical limit of the same job.",
        ("values:boolean",), False, compared="value", since=3, chains_only=True),
}
"""Those that state the Hamiltonian."""
KEYS = SYSTEM_KEYS | {
    "observable": Key("amplitude|partition", "What to compute. [default: amplitude, or partition with --temperature]",
        ("values:choice", ("amplitude", "partition")), "amplitude", compared="value"),
    "temperature": Key("NUMBERS", "One or several, for thermal quantities: kelvin with --units, else 1/time.",
        unit="temperature", since=2, displaces="time", repeated=True, words="t temp kelvin kt"),
    "time": Key("BETA", "The imaginary time β, or 1/(k_B temperature), in 1/energy. [default: 1]",
        ("readers:time",), 1.0, compared="value", displaces="temperature", words="t beta tau"),
    "average": Key("FORMULA", "A formula to average thermally, such as q^2, q>0 or sum(r^2); repeat for each.",
        ("measured:read_formulas",), (), compared="formulas", repeated=True),
    "correlation": Key("FORMULA", "An f for the thermal correlator <f(tau) f(0)>; repeat for each.",
        ("readers:correlations",), (), compared="formulas", since=2, repeated=True),
    "density": Key("NAME", "The coordinate of the thermal density. [default: the first]", compared="value"),
    "histogram": Key("FORMULA", "A formula whose thermal distribution is wanted; repeat for each.",
        ("measured:read_formulas",), (), compared="formulas", since=3, repeated=True, words="distribution"),
    "bins": Key(TABLE, "The bins of a distribution, as in bins.density=200 or bins.density=-2,2,200.",
        ("measured:read_bins",), compared="value", since=3),
    "measure": Key("NAME,...", "Optional estimators of Markov chains, such as structure_factor or condensate_fraction.",
        ("measurements:read_measures",), (), compared="value", since=3, repeated=True, words="estimators"),
    "isotopes": Key("NAME=MASS", "Another mass for a species, for the isotope effect; repeat for each.",
        compared="value", since=3, repeated=True, chains_only=True, words="isotope"),
    "start": Key("NUMBERS", "Where an amplitude's paths start. [default: 0]",
        ("values:real",), 0, unit="length", compared="value"),
    "end": Key("NUMBERS", "Where they end. [default: 0]", ("values:real",), 0, unit="length", compared="value"),
    "level": Key("P,...", "The levels p of the action; 2 or 4 for markov. [default: chosen]",
        ("values:whole_numbers", limits.MAX_LEVEL), repeated=True, words="p order"),
    "slices": Key("N,...", "The numbers of time slices. [default: chosen]",
        ("values:whole_numbers", limits.MAX_SLICES), repeated=True, words="n steps beads"),
    "samples": Key("COUNT", "Paths for each point [default: 1e7], or sweeps; with an error target, the ceiling.",
        ("values:whole", 2, limits.MAX_SAMPLES), words="paths"),
    "error": Key("NUMBER", "Stop at this standard error.", ("values:positive",), words="tolerance"),
    "relative_error": Key("NUMBER", "Stop at this standard error, relative to the value.", ("values:positive",)),
    "sampler": Key("guided|bridge|markov",
        "Guided paths, free paths, or Markov chains. [default: guided where it serves]",
        ("values:choice", ("guided", "bridge", "markov")), compared="value"),
    "sequence": Key("random|sobol", "Random or quasi-random points. [default: random]",
        ("values:choice", ("random", "sobol")), "random", compared="value"),
    "seed": Key("INTEGER", "Below 2^64. [default: drawn afresh]", ("values:seed",)),
    "streams": Key("COUNT", "Independent streams or chains, which the ranks share. [default: 4096, or 4 to 32 chains]",
        ("values:whole", limits.MIN_CHAINS, limits.MAX_STREAMS)),
    "action": Key("primitive|chin|pair", "The action of Markov chains. [default: from --level, or else chosen]",
        ("values:choice", ("primitive", "chin", "pair")), compared="value", since=3),
    "scrambles": Key("COUNT", "Independent scrambles of the Sobol points. [default: 32]",
        ("values:power_of_two", limits.MIN_SCRAMBLES, limits.MAX_STREAMS), 32),
    "lattice": Key("NAME", "The crystal that chains start from: fcc, bcc, hcp, sc, triangular or square.",
        ("starts:read_lattice",), compared="value", since=3, displaces="positions", words="crystal"),
    "positions": Key("FILE|NUMBERS", "Where chains start: a table, an XYZ file, an earlier result, or 0,0;1,0;...",
        ("values:real",), unit="length", compared="value", since=3, displaces="lattice", words="xyz"),
    "tempering": Key(SWITCH, "Let the temperatures of a scan exchange the chains' configurations.",
        ("values:boolean",), False, compared="value", since=3),
    "socket_host": Key("HOST", "The address at which a socket's port is opened. [default: loopback]",
        ("calculator:read_host",), since=3, words="host"),
    "socket_timeout": Key("DURATION", "How long a socket waits while it has no force program. [default: 2m]",
        ("values:duration",), 120.0, since=3),
    "output": Key("FILE.h5", "The HDF5 file: checkpoint and result in one.", ("values:file_name",)),
    "checkpoint_every": Key("DURATION", "Such as 90s, 15m or 2h. [default: 60s]", ("values:duration",), 60.0),
    "wall_time": Key("DURATION", "Save and stop after this long, such as 2h or 1-12:00:00.", ("values:duration",)),
}
# fmt: on
CHAIN_KEYS = tuple(name for name, key in KEYS.items() if key.chains_only)
SAMPLING_KEYS = frozenset(list(KEYS)[list(KEYS).index("samples") :]) - {"output"}
ALIASES = {"chains": "streams", "sweeps": "samples"}
"""Other names for two keys, which also choose Markov chains."""
LACKING = {
    "chemical_potential fugacity grand_canonical": "grand canonical ensemble: give the number of `particles`",
    "magnetic_field vector_potential field": "magnetic field. An electric one is a `trap`, such as 0.1 x",
    "real_time dynamics": "real-time dynamics. In imaginary time there is `correlation`",
    "fixed_node nodes restricted": "fixed-node approximation: fermions are sampled exactly, with their sign",
    "spin": "key for spin: make each spin state one of the `species`",
    "thermostat friction timestep time_step": "dynamics to tune, and `slices` sets the step in imaginary time",
    "three_body": "three-body term: type the whole `potential`, or use a `calculator`",
    "gpu device": "code for a GPU: use more ranks, with mpiexec",
}
"""What people ask for and mpipath does not have."""
FIRST_KEYS = frozenset(name for name, key in KEYS.items() if key.since == 1)


def keys_meant_by(word: str) -> list[str]:
    """The keys that another word may stand for, the oldest first."""
    meant = [name for name, key in KEYS.items() if word.lower() in key.words.split()]
    return sorted(meant, key=lambda name: KEYS[name].since)


def lacking(word: str) -> str | None:
    """The answer to a key or a flag that asks for something which mpipath does not have."""
    name = re.sub(r"[\s-]", "_", word.strip("-").lower())
    return next((f"mpipath has no {what}" for names, what in LACKING.items() if name in names.split()), None)


def flag_of(key: str) -> str:
    if KEYS[key].placeholder == TABLE:
        return "--set"
    return "--param" if key == "parameters" else f"--{key.replace('_', '-')}"


def plain_key(key: object) -> str:
    """A key in the documented spelling: `Wall-Time` and `wallTime` are wall_time."""
    letters = re.sub(r"[\s_-]", "", str(key).lower())
    return next((known for known in (*KEYS, *ALIASES) if known.replace("_", "") == letters), str(key))


def known_keys(given: Mapping[Any, Any]) -> dict[str, Any]:
    """The keys that have a value, in the documented spelling. An unknown or repeated one is an InputError."""
    keys: dict[str, Any] = {}
    implied = None
    for typed, value in given.items():
        key = plain_key(typed)
        if key in ALIASES:
            key, implied = ALIASES[key], typed if value is not None else implied
        if key not in KEYS:
            raise InputError(f"unknown key {quoted(typed)}: {_fix(key, value)}")
        if key in keys:
            raise InputError(f"the key {key} is given twice, once as {quoted(typed)}: keep one")
        keys[key] = value
    if implied and str(keys.get("sampler") or "markov").strip().lower() != "markov":
        raise InputError(
            f"{implied} is for Markov chains: remove sampler, or write {ALIASES[plain_key(implied)]}"
        )
    keys |= {"sampler": "markov"} if implied else {}
    return {key: value for key, value in keys.items() if value is not None}


def _fix(key: str, value: object) -> str:
    hint = "a name in the formula belongs under [parameters]"
    if answer := lacking(key):
        return f"{answer}. Otherwise, {hint}"
    if meant := " or ".join(map(repr, keys_meant_by(key))):
        return f"did you mean {meant}?" + ("" if isinstance(value, Mapping) else f" If not, {hint}")
    if near := nearest(key, KEYS):
        return f"did you mean {near!r}?"
    if isinstance(value, Mapping):
        tables = (
            "[parameters], [tables], [species.NAME], [pairs], [isotopes], [average], [histogram] and [bins]"
        )
        return f"the tables are {tables}, so remove this heading"
    return f"{hint}, and the keys are {', '.join(KEYS)}"
