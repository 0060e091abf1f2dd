"""The paper's case by other means: its own method in C, SciPy's Sobol points, and vegas."""

import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy
from scipy.special import ndtri
from scipy.stats import qmc

import mpipath
from mpipath.action.build import problem_action

SLICES = 8
PROBLEM = mpipath.Job(potential="anharmonic", end=1).problem
CHUNK = 2**12
"""Paths at a time, few enough for numpy's temporaries to stay in cache."""


class Timed(NamedTuple):
    value: float
    error: float
    seconds: float


def build_baseline(folder: Path, level: int) -> Path:
    """Compile baseline.c, with ε folded into W's coefficients."""
    x, delta, x2, delta2 = sympy.symbols("x delta x2 delta2")
    eps = sympy.Rational(1, SLICES)
    (action,) = problem_action(PROBLEM, level).apply([eps, x, delta], sympy.Rational, {})
    even = sympy.expand(eps * action).subs({x: sympy.sqrt(x2), delta: sympy.sqrt(delta2)})
    nested = sympy.ccode(sympy.horner(even, delta2, x2).evalf(17))
    (folder / "action.h").write_text(
        f"#define SLICES {SLICES}\nstatic inline double action(double x, double delta) {{\n"
        f"    double x2 = x * x, delta2 = delta * delta;\n    return {nested};\n}}\n"
    )
    source, program = Path(__file__).with_name("baseline.c"), folder / "baseline"
    flags = ["-O3", "-march=native", "-ffast-math", f"-I{folder}"]
    if subprocess.run(["gcc", *flags, source, "-o", program, "-lsprng", "-lgmp", "-lm"]).returncode:
        raise SystemExit("the baseline needs gcc and SPRNG: apt-get install gcc libsprng2-dev libgmp-dev")
    return program


def baseline(program: Path, samples: int) -> Timed:
    output = subprocess.run([program, str(samples)], capture_output=True, text=True, check=True).stdout
    return Timed(*map(float, output.split()))


def _integrand(level: int):
    """The weight as a function of points in the unit cube, which set the path's principal components."""
    action, modes, times = problem_action(PROBLEM, level), np.arange(1, SLICES), np.linspace(0, 1, SLICES + 1)
    shapes = np.sin(np.pi * np.outer(times, modes)) / (
        np.sqrt(2) * SLICES * np.sin(np.pi * modes / 2 / SLICES)
    )

    def weight(points: np.ndarray) -> np.ndarray:
        q = times[:, None] + shapes @ ndtri(points).T
        total = action(1 / SLICES, (q[1:] + q[:-1]) / 2, q[1:] - q[:-1]).sum(axis=0)
        return np.exp(-0.5 - total / SLICES) / np.sqrt(2 * np.pi)

    return weight


def scipy_sobol(level: int, target: float, scrambles: int = 16) -> Timed:
    """Double the points of each scramble until the target is met."""
    weight, start = _integrand(level), time.perf_counter()
    engines = [qmc.Sobol(SLICES - 1, bits=52, seed=seed) for seed in range(scrambles)]
    sums, done = np.zeros(scrambles), 0
    while True:
        more = max(done, CHUNK)
        sums += [sum(weight(engine.random(CHUNK)).sum() for _ in range(more // CHUNK)) for engine in engines]
        done += more
        error = np.std(sums / done, ddof=1) / np.sqrt(scrambles)
        if error <= target:
            return Timed(sums.mean() / done, error, time.perf_counter() - start)


def vegas_integral(level: int, seconds: float) -> Timed:
    """Adapt the map, then integrate for about this long."""
    import vegas

    start = time.perf_counter()
    weight = vegas.lbatchintegrand(_integrand(level))
    integrator = vegas.Integrator(
        [[0, 1]] * (SLICES - 1), ran_array_generator=np.random.default_rng(1).random
    )
    integrator(weight, nitn=5, neval=100_000)
    runs = []
    while time.perf_counter() - start < seconds:
        runs.append(integrator(weight, nitn=1, neval=2_000_000, adapt=False))
    error = np.hypot.reduce([run.sdev for run in runs]) / len(runs)
    return Timed(np.mean([run.mean for run in runs]), error, time.perf_counter() - start)
