"""The cost of a publishable number: its squared total error times the CPU time of the whole command."""

import json
import os
import resource
import subprocess
import sys
import tomllib
from math import hypot
from pathlib import Path
from statistics import median
from typing import NamedTuple

from harness import show
from speed import ROOT, release

FORMER = "20abbba"
SEEDS = range(1, 1 + int(os.environ.get("BENCHMARK_SEEDS", "3")))
NEON = {"particles": 864, "dimensions": 3, "units": "K,angstrom,dalton", "mass": 20.18, "temperature": 30}
NEON |= {"number_density": 0.0343, "pair": "4*36.83 ((2.789/r)^12 - (2.789/r)^6)", "cutoff": 8.4}


class Outcome(NamedTuple):
    value: float
    error: float
    """The total one."""
    seconds: float

    @property
    def cost(self) -> float:
        return self.error**2 * self.seconds

    def __str__(self) -> str:
        return f"{self.value:.4f} ± {self.error:.4f} in {self.seconds:.0f} s"


def _job(name: str) -> dict:
    keys = tomllib.loads((ROOT / "jobs" / name).read_text(encoding="utf-8"))
    return {key: value for key, value in keys.items() if key != "output"}


def whole_command(tree: Path, keys: dict, observable: str, seed: int) -> Outcome:
    """Of the mpipath in a source tree. An energy is that of one particle."""
    texts = {
        key: ",".join(map(str, value)) if isinstance(value, list) else value for key, value in keys.items()
    }
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in (texts | {"seed": seed}).items()]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    line = [sys.executable, "-m", "mpipath", "run", "--json", *flags]
    output = subprocess.run(
        line, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, capture_output=True, check=True
    ).stdout
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    row = next(row for row in json.loads(output)["results"] if row["observable"] == observable)
    count = keys["particles"] if observable == "energy" else 1
    return Outcome(row["value"] / count, hypot(row["error"], row["discretization_error"]) / count, seconds)


def _typical(name: str, tree: Path, keys: dict, observable: str) -> Outcome:
    """The run of median cost, after a small one that fills the cache of machine code."""
    whole_command(tree, keys | {"particles": 8, "slices": 5, "streams": 2, "samples": 256}, "energy", 0)
    outcomes = [whole_command(tree, keys, observable, seed) for seed in SEEDS]
    show(f"{name}, for each seed", "; ".join(map(str, outcomes)))
    show("… the median cost", median(outcome.cost for outcome in outcomes))
    return sorted(outcomes, key=lambda outcome: outcome.cost)[len(outcomes) // 2]


def _against_openmm(name: str, ours: Outcome, least: float) -> None:
    """The bias of its beads is its distance from our value, as far as that stands out of the two errors."""
    import ring_polymer

    found = ring_polymer.energy(ring_polymer.LIQUIDS[name], 60)
    square = max((found.value - ours.value) ** 2 - ours.error**2, found.error**2)
    show("OpenMM, with its sampling error", str(Outcome(found.value, found.error, found.seconds)))
    show("… its cost over mpipath's", square * found.seconds / ours.cost, least)


def helium(folder: Path) -> None:
    ours = _typical("helium at 4 K, energy of an atom", ROOT, _job("helium.toml"), "energy")
    former = _typical("the former release", release(folder, FORMER), _job("helium.toml"), "energy")
    show("… its cost over today's", former.cost / ours.cost, 10)
    _against_openmm("helium", ours, 30)


def neon(_folder: Path) -> None:
    ours = whole_command(ROOT, NEON, "energy", 1)
    show("864 neon atoms, energy of an atom", str(ours))
    _against_openmm("neon", ours, 3)


def superfluid(folder: Path) -> None:
    """The former release's example set the chains and the sweeps by hand."""
    keys, name = _job("superfluid.toml"), "superfluid_fraction"
    ours = _typical("the superfluid fraction at 2 K", ROOT, keys, name)
    former = _typical(
        "the former release", release(folder, FORMER), keys | {"streams": 4, "samples": 10_000}, name
    )
    show("… its cost over today's", former.cost / ours.cost, 5)
