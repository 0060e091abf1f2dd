"""Large systems: a classical liquid against a plain program in C, and the growth of a sweep with a cutoff."""

import json
import resource
import subprocess
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from math import log
from pathlib import Path

from harness import command, show
from many_body import HELIUM, Chains

LIQUID = {
    "dimensions": 3,
    "pair": "lennard-jones",
    "number_density": 0.88,
    "temperature": 1.095,
    "cutoff": 2.5,
}
CELLS, ATOMS, ERROR = 6, 864, 0.005
FEW, MANY = 500, 16_000
GROWING = {
    "classical Lennard-Jones": LIQUID | {"classical": True},
    "helium with exchange": HELIUM | {"cutoff": 7, "statistics": "bose", "slices": 16},
}
SWEEPS = 4
"""That are timed, after as many that are not."""


def _with_cpu_seconds(run: Callable[[], str]) -> tuple[str, float]:
    """The output of a child process, and its user and system time."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    return run(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _metropolis(folder: Path, *flags: str) -> tuple[str, float]:
    source, program = Path(__file__).with_name("metropolis.c"), folder / "metropolis"
    subprocess.run(["gcc", "-O3", "-march=native", *flags, source, "-o", program, "-lm"], check=True)
    arguments = map(str, [CELLS, LIQUID["number_density"], LIQUID["temperature"], LIQUID["cutoff"], ERROR, 1])
    return _with_cpu_seconds(lambda: subprocess.check_output([program, *arguments], text=True))


def classical(folder: Path) -> None:
    (printed, plain), (_, vectorised) = _metropolis(folder), _metropolis(folder, "-ffast-math")
    show("C: potential energy of an atom", "{:.4f} ± {:.4f}".format(*map(float, printed.split()[:2])))
    show("… CPU seconds", plain)
    show("… with `-ffast-math`, which lets gcc vectorise the sum over partners", vectorised)

    flags = ["run", "--json", "--classical", "--seed=1", f"--particles={ATOMS}", f"--error={ERROR * ATOMS}"]
    flags += [f"--{key.replace('_', '-')}={value}" for key, value in LIQUID.items()]
    command(*flags, "--wall-time=0.001", "--checkpoint-every=0.001")  # It fills the cache of machine code.
    printed, ours = _with_cpu_seconds(lambda: command(*flags)[0])
    row = next(row for row in json.loads(printed)["results"] if row["observable"] == "potential_energy")
    show("mpipath: potential energy of an atom", f"{row['value'] / ATOMS:.4f} ± {row['error'] / ATOMS:.4f}")
    show("… its warnings", ", ".join(warning["code"] for warning in row["warnings"]) or "none")
    show("… CPU seconds of the whole command", ours)
    show("… over those of C", ours / plain, most=2)
    show("… over those of C with `-ffast-math`", ours / vectorised)


def _chains(keys: dict[str, object], atoms: int) -> tuple[Chains, int]:
    """With the bytes of two chains and their room. They measure from an early sweep on."""
    keys = keys | {"particles": atoms, "lattice": "fcc", "streams": 2}
    Chains(**keys)  # Compiles, and runs the pilot.
    tracemalloc.start()
    chains = Chains(**keys)
    size = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    chains.point.notes = replace(chains.point.notes, record_from=1)
    return chains, size


def cutoff(_folder: Path) -> None:
    """The two sizes take turns, so that a drift of the machine touches both."""
    for name, keys in GROWING.items():
        (few, small), (many, large) = _chains(keys, FEW), _chains(keys, MANY)
        times = [[each.seconds([goal]) for each in (few, many)] for goal in range(2, 2 * SWEEPS + 1, 2)]
        short, long = (sum(column) / SWEEPS for column in zip(*times[SWEEPS // 2 :], strict=True))
        show(f"{name}: a sweep of {FEW} atoms, s", short)
        show(f"… of {MANY}", long)
        show("… the power of n in the time", log(long / short, MANY / FEW), most=1.1)
        show(f"… memory of two chains of {MANY}, MB", large / 2**20)
        show("… the power of n in the memory", log(large / small, MANY / FEW), most=1.1)
