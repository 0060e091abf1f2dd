"""Running the real command and measuring it, and the table of what came out."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

WATCHER = (
    "import resource, subprocess, sys; code = subprocess.call(sys.argv[1:]); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(code)"
)
"""A small process in between, since a child's peak memory starts from its parent's."""


@dataclass
class Run:
    report: dict
    wall: float
    megabytes: float

    @property
    def result(self) -> dict:
        return self.report["results"][0]

    @property
    def seconds(self) -> float:
        return self.report["seconds"]

    @property
    def rate(self) -> float:
        return self.result["samples"] / self.seconds


def command(*arguments: str, ranks: int = 1) -> tuple[str, float, float]:
    """The output, the wall time and the peak memory in MB of `mpipath ARGUMENTS`."""
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)] if ranks > 1 else []
    line, start = [*launcher, sys.executable, "-m", "mpipath", *arguments], time.perf_counter()
    ended = subprocess.run([sys.executable, "-S", "-c", WATCHER, *line], capture_output=True, text=True)
    if ended.returncode not in (0, 75):
        raise SystemExit(f"failed: {' '.join(line)}\n{ended.stderr}")
    output, _, kilobytes = ended.stdout.rstrip().rpartition("\n")
    return output, time.perf_counter() - start, int(kilobytes) / 1024


def run(ranks: int = 1, **keys: object) -> Run:
    """`mpipath run`, with these keys as flags."""
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in {"seed": 1, **keys}.items()]
    output, wall, megabytes = command("run", "--json", *flags, ranks=ranks)
    return Run(json.loads(output), wall, megabytes)


def import_unit() -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", "import numpy, sympy, numba, h5py"], check=True)
    return time.perf_counter() - began


def in_turn(count: int, **measures: Callable[[], float]) -> dict[str, float]:
    """The median of each measure, taken in rotation so that a drift of the machine touches all alike."""
    rounds = [{name: measure() for name, measure in measures.items()} for _ in range(count)]
    return {name: median(taken[name] for taken in rounds) for name in measures}


def show(what: str, figure: float | str, least: float | None = None, most: float | None = None) -> None:
    """One row of a Markdown table."""
    target = f"≥ {least:g}" if least else f"≤ {most:g}" if most else ""
    verdict = "" if not target else " met" if (figure >= least if least else figure <= most) else " MISSED"
    print(
        f"| {what} | {figure if isinstance(figure, str) else f'{figure:.3g}'} | {target}{verdict} |",
        flush=True,
    )
