"""Measure mpipath against its targets and its rivals, on an otherwise idle machine with two cores.

    tools/in-venv python tools/benchmark [PART ..]

The parts are kernel, start, levels, cluster, digits, particles, helium, neon, superfluid, scaling, classical, cutoff,
samplers, molecules and charges. `classical` and `kernel` need gcc, and `kernel` also Debian's libsprng2-dev and this
repository's history. `digits`, `helium`, `neon` and `molecules` need the extra `benchmark`.
"""

import json
import os
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import rivals
from charges import charges
from cost import helium, neon, superfluid
from harness import command, in_turn, run, show
from large import classical, cutoff
from many_body import CLUSTER, samplers, scaling
from molecules import molecules
from speed import BRIDGE, PAPER, kernel, start

import mpipath
from mpipath.driver.run_state import RunState
from mpipath.problem.models import MODELS
from mpipath.storage.output import Output
from mpipath.storage.record import read_record

REFERENCE = json.loads((Path(__file__).parents[2] / "tests/reference.json").read_text())["amplitudes"]


def levels(folder: Path) -> None:
    slowest = max(run(potential=name, end=1, level=18, samples=2).wall for name in MODELS)
    show("first sample, slowest model at p = 18, s", slowest, most=20)
    untidy = run(potential="sqrt(1 + q^2) + atan(q) erf(q)", end=1, level=18, samples=2)
    show("first sample, `sqrt(1 + q^2) + atan(q) erf(q)` at p = 18, s", untidy.wall)
    show("… memory, MB", untidy.megabytes)
    show("a general V at p = 18, s", command("action", "--level=18", "--format=json")[1], most=10)


def cluster(folder: Path) -> None:
    rates = in_turn(
        5, one=lambda: run(**BRIDGE, samples=3e8).rate, two=lambda: run(2, **BRIDGE, samples=6e8).rate
    )
    show("2 ranks over one", rates["two"] / rates["one"], 1.9)
    short = run(**PAPER, samples=1e6, output=folder / "short.h5")
    long = run(**PAPER, samples=1e13, wall_time=8, output=folder / "long.h5")
    show("memory of a rank at 1e6 samples, MB", short.megabytes, most=400)
    show("memory of a rank on its way to 1e13, MB", long.megabytes, most=400)
    show("file of that point, MB", (folder / "long.h5").stat().st_size / 1e6, most=5)
    run(
        potential="anharmonic",
        observable="partition",
        average="q^2",
        samples=1e7,
        output=folder / "thermal.h5",
    )
    show("file of a thermal point, MB", (folder / "thermal.h5").stat().st_size / 1e6, most=5)
    show(
        "checkpoints at the default interval, % of the run",
        100 * checkpoint_seconds(folder / "long.h5") / 60,
        most=1,
    )


def checkpoint_seconds(path: Path) -> float:
    """The time that sampling stands still: to analyse the rows, then write, sync and rename the file."""
    record, times = read_record(str(path)), []
    with closing(Output(str(path))) as output:
        for _ in range(5):
            state, began = RunState.resumed(record.report.job, record), time.perf_counter()
            output.save(state.record(1, {}))
            times.append(time.perf_counter() - began)
    return median(times)


def digits(folder: Path) -> None:
    ninth = PAPER | {"level": 9}
    ours = [run(**ninth, sequence="sobol", error=1e-9, seed=seed) for seed in range(1, 6)]
    seconds, theirs = median(one.seconds for one in ours), rivals.scipy_sobol(9, 1e-9)
    show("`sobol`, p = 9: seconds to an error of 1e-9, median of 5 seeds", seconds, most=2)
    show("… the slowest seed", max(one.seconds for one in ours))
    show("SciPy's Sobol points: seconds to 1e-9", theirs.seconds)
    show("… over mpipath's", theirs.seconds / seconds, 5)
    adaptive = rivals.vegas_integral(9, 5)
    show(f"vegas: error after {adaptive.seconds:.1f} s", adaptive.error)
    bridge, guided = (run(**ninth, sampler=sampler, samples=5e7) for sampler in ("bridge", "guided"))
    gain = (bridge.result["error"] / guided.result["error"]) ** 2 * bridge.seconds / guided.seconds
    show("`random`: variance × time of `bridge` over `guided`", gain, 10)
    for case in (case for case in REFERENCE if case["time"] >= 20):
        name = f"`{case['potential']}`, β = {case['time']}"
        long = run(**{key: case[key] for key in ("potential", "start", "end", "time")}, relative_error=1e-3)
        show(
            f"{name}: distance in errors",
            abs(long.result["value"] - case["continuum"]) / long.result["error"],
            most=4,
        )
        show(
            "… relative deviation of a sample",
            long.result["relative_error"] * long.result["samples"] ** 0.5,
            most=10,
        )
        show("… seconds to 1e-3, all told", long.wall, most=60)
    chosen = run(potential="anharmonic", end=1, error=1e-9, sequence="sobol")
    show(
        "`--error 1e-9 --sequence sobol`: distance from the continuum",
        abs(chosen.result["value"] - REFERENCE[0]["continuum"]),
        most=4e-9,
    )
    show("… seconds, all told", chosen.wall, most=20)


def time_to_target(level: int, target: float = 1e-4, slices: int = 16) -> tuple[float, int]:
    """Estimated seconds and best N for a total error in Z, from the bias, variance and speed measured at `slices`."""
    job = mpipath.Job(**CLUSTER, sampler="guided", level=level, slices=slices, samples=2e5, seed=1)
    report = mpipath.run(job)
    bias = report.results[0].discretization_error / report.results[0].value
    counts = np.arange(2, 10**6)
    room = target**2 - (bias * (slices / counts) ** level) ** 2
    seconds = (
        report.results[0].relative_error ** 2
        * report.seconds
        * counts
        / slices
        / np.where(room > 0, room, np.nan)
    )
    return float(np.nanmin(seconds)), int(counts[np.nanargmin(seconds)])


def particles(folder: Path) -> None:
    cases = {
        "2 coordinates, quartic, p = 9": {
            "potential": "x^4 + y^4 + 3 x^2 y^2 + x y",
            "coordinates": "x,y",
            "level": 9,
        },
        "2 particles in 3-D, Gaussian pair, p = 4": CLUSTER
        | {"particles": 2, "pair": "exp(-r^2)", "level": 4},
        "4 particles in 3-D, quartic pairs, p = 4": CLUSTER | {"level": 4},
    }
    for name, keys in cases.items():
        show(f"first sample, {name}, s", run(**keys | {"observable": "partition"}, samples=2).wall, most=60)
    estimates = {level: time_to_target(level) for level in range(1, 5)}
    for level, (seconds, slices) in estimates.items():
        show(f"4 particles, Z to 1e-4 at p = {level} (N = {slices}): estimated s", seconds)
    show("… p = 1 over the best level", estimates[1][0] / min(estimates.values())[0], 100)


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (
            kernel,
            start,
            levels,
            cluster,
            digits,
            particles,
            helium,
            neon,
            superfluid,
            scaling,
            classical,
            cutoff,
            samplers,
            molecules,
            charges,
        )
    }
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    print("| measure | figure | target |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
