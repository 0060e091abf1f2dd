"""Measure mpipath against its targets and its rivals, on an otherwise idle machine with two cores.

    tools/in-venv python tools/benchmark [kernel] [start] [cluster] [digits] [particles] [helium] [scaling] [samplers]

The baseline needs gcc and Debian's libsprng2-dev, and `digits` and `helium` the extra `benchmark`.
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
from harness import command, import_unit, in_turn, run, show
from many_body import CLUSTER, THREE_WELLS, helium, samplers, scaling

import mpipath
from mpipath.compiler.vector.routine import register_bits
from mpipath.driver.run_state import RunState
from mpipath.problem.models import MODELS
from mpipath.sampling.direct.plan import discretization
from mpipath.storage.output import Output

PAPER = {"potential": "anharmonic", "end": 1, "level": 6, "slices": 8}
BRIDGE = {**PAPER, "sampler": "bridge"}
REFERENCE = json.loads((Path(__file__).parents[2] / "tests/reference.json").read_text())["amplitudes"]


def rate(**keys: object) -> float:
    """Samples a second in this process, whose compiled code serves every round."""
    report = mpipath.run(mpipath.Job(seed=1, **keys))
    return report.results[0].samples / report.seconds


def kernel(folder: Path) -> None:
    program, samples = rivals.build_baseline(folder, 6), 2_000_000
    rates = in_turn(
        15,
        c=lambda: samples / rivals.baseline(program, samples).seconds,
        **{f"p{p}": lambda p=p: rate(**BRIDGE | {"level": p, "samples": 3e7}) for p in (1, 6, 9)},
        teller=lambda: rate(**BRIDGE | {"potential": "poschl-teller", "level": 9, "samples": 1e7}),
    )
    checked = rivals.baseline(program, samples)
    show(
        "C baseline, distance from the true value in errors",
        abs(checked.value - 0.159436797) / checked.error,
        most=4,
    )
    show("C baseline, samples a second", rates["c"])
    show("`bridge`, samples a second", rates["p6"])
    least = 25 if register_bits() == 512 else 8
    show(f"… over the baseline ({register_bits()}-bit vectors)", rates["p6"] / rates["c"], least)
    for name, case in (("p1", "p = 1"), ("p9", "p = 9"), ("teller", "Pöschl–Teller at p = 9")):
        show(f"{case}, over the same baseline", rates[name] / rates["c"])
    slices = in_turn(
        5,
        **{
            str(n): lambda n=n: n * rate(**BRIDGE | {"slices": n, "samples": 2**28 // n})
            for n in (8, 64, 1024)
        },
    )
    show(
        "cost of a slice, N = 8 to 1,024, largest over least",
        max(slices.values()) / min(slices.values()),
        most=1.5,
    )


def start(folder: Path) -> None:
    show("`--help`, s", median(command("--help")[1] for _ in range(5)), most=0.5)
    walls = in_turn(
        5,
        unit=import_unit,
        paper=lambda: run(potential="anharmonic", end=1, samples=1e4).wall,
        wells=lambda: run(**THREE_WELLS, relative_error=1e-3).wall,
    )
    show("a unit: importing numpy, sympy, numba and h5py, s", walls["unit"])
    show(
        "the paper's case with the defaults and 1e4 samples, units", walls["paper"] / walls["unit"], most=2.5
    )
    show("three Gaussian wells to 1e-3, units", walls["wells"] / walls["unit"], most=12)
    slowest = max(run(potential=name, end=1, level=18, samples=2).wall for name in MODELS)
    show("first sample, slowest model at p = 18, s", slowest, most=20)
    untidy = run(potential="sqrt(1 + q^2) + atan(q) erf(q)", end=1, level=18, samples=2)
    show("first sample, `sqrt(1 + q^2) + atan(q) erf(q)` at p = 18, s", untidy.wall)
    show("a general V at p = 18, s", command("action", "--level=18", "--format=json")[1], most=10)


def cluster(folder: Path) -> None:
    rates = in_turn(
        7, one=lambda: run(**BRIDGE, samples=3e8).rate, two=lambda: run(2, **BRIDGE, samples=6e8).rate
    )
    show("2 ranks over one", rates["two"] / rates["one"], 1.9)
    short = run(**PAPER, samples=1e6, output=folder / "short.h5")
    long = run(**PAPER, samples=1e13, wall_time=15, output=folder / "long.h5")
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
    job, times = mpipath.load(path).job, []
    with closing(Output(str(path))) as output:
        for _ in range(5):
            state, began = RunState.resumed(job, str(path)), time.perf_counter()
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
        name = f"`{case['potential']}`, T = {case['time']}"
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
    job = mpipath.Job(**CLUSTER, level=level, slices=slices, samples=2e5, seed=1)
    report, (bias, *_) = mpipath.run(job), discretization(job, level, slices)[0]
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
        part.__name__: part for part in (kernel, start, cluster, digits, particles, helium, scaling, samplers)
    }
    if not set(sys.argv[1:]) <= set(parts):
        sys.exit(__doc__)
    print("| measure | figure | target |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
