"""The pair action and Ewald's sum, in CPU time. Each figure leaves out the start, which a shorter run measures."""

import os
import time
from math import log
from pathlib import Path

from harness import show

import mpipath

JOBS = Path(__file__).parents[2] / "jobs"
LENGTH = float(os.environ.get("BENCHMARK_LENGTH", "1"))
"""A factor on the sweeps of every run."""
ATOM = {"nucleus": {"count": 1, "charge": 2, "fixed": True, "positions": [[0, 0, 0]]}}
ATOM |= {spin: {"count": 1, "charge": -1} for spin in ("up", "down")}


def _measured(job: mpipath.Job, sweeps: int) -> tuple[mpipath.Result, float]:
    """The energy, and the CPU seconds of each sweep with its companion's share."""
    job = job.replace(seed=1, streams=2, output=None)
    mpipath.run(job.replace(samples=2, wall_time=1e-3))
    began = time.process_time()
    row = mpipath.run(job.replace(samples=round(LENGTH * sweeps))).results[0]
    return row, (time.process_time() - began) / (row.samples + 2 * row.diagnostics.equilibration_sweeps)


def _cost(name: str, job: mpipath.Job, sweeps: int) -> float:
    row, seconds = _measured(job, sweeps)
    show(
        f"{name}, {row.action} with {row.slices} slices",
        f"{row.value:.4f} ± {row.error:.4f} ± {row.discretization_error:.4f}, {1e3 * seconds:.3g} ms for a sweep",
    )
    return row.total_error**2 * seconds * row.samples


def charges(folder: Path) -> None:
    gas = mpipath.Job(dimensions=3, particles=14, charge=-1, number_density=0.03, temperature=1, slices=16)
    few, many = (_measured(gas.replace(particles=count), 64)[1] for count in (14, 128))
    show("a sweep of 14 and of 128 electrons, ms", f"{1e3 * few:.3g}, {1e3 * many:.3g}")
    show("… the power of their number", log(many / few) / log(128 / 14), most=2)
    atom = mpipath.Job(species=ATOM, dimensions=3, temperature=0.05)
    show("… CPU seconds to a total error of 1e-3 hartree", _cost("the helium atom", atom, 16384) / 1e-6)
    for name, job, sweeps in (
        ("liquid helium", mpipath.Job.from_file(JOBS / "helium.toml"), 2048),
        ("a quantum dot", mpipath.Job.from_file(JOBS / "quantum-dot.toml"), 65536),
    ):
        chin, pair = (_cost(name, job.replace(action=action), sweeps) for action in ("chin", "pair"))
        show("… squared total error times CPU time, the pair action's over Chin's", pair / chin)
