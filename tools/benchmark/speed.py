"""The rate of the kernel against the paper's method and the last release, and the wait for whole commands."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median

import rivals
from harness import command, import_unit, in_turn, run, show
from many_body import THREE_WELLS

from mpipath.compiler.vector.routine import register_bits

ROOT, RELEASE = Path(__file__).parents[2], "c38fe1b"
PAPER = {"potential": "anharmonic", "end": 1, "level": 6, "slices": 8}
BRIDGE = {**PAPER, "sampler": "bridge"}
CASES = {
    "the paper's case": BRIDGE | {"samples": 5e7},
    "p = 1": BRIDGE | {"level": 1, "samples": 5e7},
    "p = 9": BRIDGE | {"level": 9, "samples": 5e7},
    "Pöschl–Teller at p = 9": BRIDGE | {"potential": "poschl-teller", "level": 9, "samples": 1.5e7},
}
OTHER_WELLS = {
    "five Gaussians, three of like depth": {
        "potential": "0.6 (x^2+y^2) - 7.1 exp(-1.3 ((x-1.2)^2+(y-0.9)^2)) - 6.9 exp(-1.1 ((x+1.3)^2+(y-0.8)^2))"
        " - 6.6 exp(-1.5 ((x+0.1)^2+(y+1.4)^2)) - 3 exp(-0.7 ((x-1.5)^2+(y+1.1)^2)) + 2 exp(-2 (x^2+y^2))",
    },
    "four Gaussian wells on a tetrahedron": {
        "potential": "0.5 (x^2+y^2+z^2) - 9 exp(-1.1 ((x-1)^2+(y-1)^2+(z-1)^2))"
        " - 9.2 exp(-1.2 ((x+1)^2+(y+1)^2+(z-0.9)^2)) - 8.7 exp(-((x+1)^2+(y-1.1)^2+(z+1)^2))"
        " - 9.5 exp(-1.3 ((x-1.1)^2+(y+1)^2+(z+1)^2))",
        "coordinates": "x,y,z",
    },
}
SERVER = """
import json, sys, mpipath
for line in sys.stdin:
    report = mpipath.run(mpipath.Job(seed=1, **json.loads(line)))
    print(report.results[0].samples / report.seconds, flush=True)
"""


@contextmanager
def _rates_of(source: Path) -> Iterator[Callable[[dict], float]]:
    """A job's samples a second by the mpipath in a folder. One process, and so one compilation, serves every round."""
    line, environment = [sys.executable, "-c", SERVER], os.environ | {"PYTHONPATH": str(source)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(line, cwd=source, env=environment, text=True, **pipes) as server:

        def rate(keys: dict) -> float:
            print(json.dumps(keys), file=server.stdin, flush=True)
            return float(server.stdout.readline())

        yield rate


def release(folder: Path, commit: str = RELEASE) -> Path:
    archive = subprocess.run(["git", "archive", commit, "mpipath"], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        raise SystemExit(f"the comparison with the release needs a clone that holds the commit {commit}")
    (tree := folder / commit).mkdir(exist_ok=True)
    subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    return tree


def kernel(folder: Path) -> None:
    program, samples = rivals.build_baseline(folder, 6), 1_500_000
    checked = rivals.baseline(program, samples)
    distance = abs(checked.value - 0.159436797) / checked.error
    show("C baseline, distance from the true value in errors", distance, most=4)
    with _rates_of(ROOT) as now, _rates_of(release(folder)) as released:
        measures = {"c": lambda: samples / rivals.baseline(program, samples).seconds}
        for name, keys in CASES.items():
            measures |= {name: partial(now, keys), f"released {name}": partial(released, keys)}
        rates = in_turn(9, **measures)
        slices = in_turn(
            3, **{str(n): partial(now, BRIDGE | {"slices": n, "samples": 2**28 // n}) for n in (8, 64, 1024)}
        )
    show("C baseline, samples a second", rates["c"])
    for name, keys in CASES.items():
        least = (25 if register_bits() == 512 else 8) if keys["level"] == PAPER["level"] else None
        show(f"`bridge`, {name}, samples a second", rates[name])
        show(f"… over the baseline ({register_bits()}-bit vectors)", rates[name] / rates["c"], least)
        show(f"… over its rate at {RELEASE}", rates[name] / rates[f"released {name}"], 1)
    steps = [int(n) * rate for n, rate in slices.items()]
    show("cost of a slice, N = 8 to 1,024, largest over least", max(steps) / min(steps), most=1.5)


def start(_folder: Path) -> None:
    def wall(**keys: object) -> Callable[[], float]:
        return lambda: run(**keys).wall

    show("`--help`, s", median(command("--help")[1] for _ in range(5)), most=0.5)
    walls = in_turn(5, unit=import_unit, paper=wall(potential="anharmonic", end=1, samples=1e4))
    show("a unit: importing numpy, sympy, numba and h5py, s", walls["unit"])
    show(
        "the paper's case with the defaults and 1e4 samples, units", walls["paper"] / walls["unit"], most=2.5
    )
    wells = {"three Gaussian wells": {}, **OTHER_WELLS}
    commands = {name: wall(**THREE_WELLS | keys, relative_error=1e-3) for name, keys in wells.items()}
    walls = in_turn(3, unit=import_unit, **commands)
    for name in wells:
        show(f"{name}, Z to 1e-3, units", walls[name] / walls["unit"], most=12)
