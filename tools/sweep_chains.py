"""Judge the Markov chains, with their defaults, on random problems whose answers are known.

    tools/in-venv python tools/sweep_chains.py --seed 1 [--count 100] [--samples 16384]

The problems are springs between distinguishable particles, bosons or fermions in a trap; two bodies with any pair
in a trap; and free bosons in a box. Half are in rescaled units. The answers share no code with mpipath.
The exit code is 1 if a result is over 5 errors off with no warning.
"""

import argparse
import sys
from collections.abc import Callable
from statistics import median

import mpmath
import numpy as np
from scipy.linalg import eigh_tridiagonal

import mpipath

STATISTICS = {"distinguishable": 0, "bose": 1, "fermi": -1}
MOST_ERRORS = 5
Truth = dict[str, float]
mpmath.mp.dps = 40


def exchanged(one: Callable[[int], mpmath.mpf], count: int, sign: int) -> mpmath.mpf:
    """Z of ideal particles, by the recursion over the cycle that holds the last; `one(k)` is one particle's at kT."""
    sums = [mpmath.mpf(1)]
    for n in range(1, count + 1):
        sums.append(sum(sign ** (k - 1) * one(k) * sums[n - k] for k in range(1, n + 1)) / n)
    return sums[-1]


def thermal(partition: Callable[[mpmath.mpf, int], mpmath.mpf], time: float, sign: int) -> Truth:
    slopes = list(mpmath.diffs(lambda t: mpmath.log(partition(t, sign)), time, 2))
    truth = {"energy": float(-slopes[1]), "heat_capacity": float(time**2 * slopes[2])}
    return truth | ({"sign": float(partition(time, -1) / partition(time, 1))} if sign < 0 else {})


def oscillator(phase: mpmath.mpf, d: int) -> mpmath.mpf:
    return (2 * mpmath.sinh(phase / 2)) ** -d


def springs(rng: np.random.Generator, statistics: str) -> tuple[dict, Truth]:
    """The centre of mass has the trap's frequency, and every other mode Ω = √(1 + nk)."""
    fermions, d = statistics == "fermi", int(rng.integers(1, 4))
    n, time = int(rng.integers(2, 5 if fermions else 13)), round(rng.uniform(0.2, 1.2 if fermions else 4), 3)
    k = round(rng.uniform(-0.5, 3) / n, 4)
    fast = mpmath.sqrt(1 + n * mpmath.mpf(k))

    def partition(t: mpmath.mpf, sign: int) -> mpmath.mpf:
        ideal = exchanged(lambda laps: oscillator(laps * t * fast, d), n, sign)
        return ideal * oscillator(t, d) / oscillator(t * fast, d)

    keys = {"particles": n, "dimensions": d, "trap": "{r}^2/2", "pair": f"({k}) {{r}}^2/2", "time": time}
    return keys, thermal(partition, time, STATISTICS[statistics])


def radial_levels(pair: Callable, d: int, momentum: int, reach: float, cells: int) -> np.ndarray:
    """Of the relative motion, whose mass is 1/2, by finite volumes and Richardson's extrapolation."""

    def levels(cells: int) -> np.ndarray:
        faces, h = np.linspace(0, reach, cells + 1), reach / cells
        r, volumes, flux = faces[:-1] + h / 2, np.diff(faces**d) / d, faces ** (d - 1) / h
        flux[0] = 2 * momentum / h if d == 1 else 0
        potential = np.minimum(r**2 / 4 + pair(r), 1e7) + momentum * (momentum + d - 2) / r**2
        diagonal, beside = (flux[:-1] + flux[1:]) / volumes, -flux[1:-1] / np.sqrt(volumes[:-1] * volumes[1:])
        return eigh_tridiagonal(diagonal + potential, beside, True, select="i", select_range=(0, 24))

    return (4 * levels(2 * cells) - levels(cells)) / 3


def two_bodies(rng: np.random.Generator, statistics: str) -> tuple[dict, Truth]:
    d, time = int(rng.integers(1, 4)), round(rng.uniform(0.6, 2 if statistics == "fermi" else 5), 3)
    g = round(rng.uniform(0.5, 4), 2)
    pairs = [
        (f"{g} exp(-{{r}}^2)", lambda r: g * np.exp(-(r**2))),
        (f"-{g} / (1 + {{r}}^2)", lambda r: -g / (1 + r**2)),
        (f"{g} max(1.5 - {{r}}, 0)^2", lambda r: g * np.maximum(1.5 - r, 0) ** 2),
        (f"{g} / {{r}}", lambda r: g / r),
        (f"{g} exp(-{{r}}) / {{r}}", lambda r: g * np.exp(-r) / r),
        (f"{g + 2} / {{r}}^2", lambda r: (g + 2) / r**2),
        (f"{4 * g} (1/{{r}}^12 - 1/{{r}}^6)", lambda r: 4 * g * (r**-12.0 - r**-6.0)),
    ]
    text, pair = pairs[rng.integers(3 if d == 1 else len(pairs))]
    momenta = range(2 if d == 1 else int(22 / time) + 4)
    levels = [radial_levels(pair, d, momentum, 18.0, 1800) for momentum in momenta]

    def partition(t: mpmath.mpf, sign: int) -> mpmath.mpf:
        shares = [(1 + sign * (-1) ** m) * {1: 1, 2: min(m + 1, 2), 3: 2 * m + 1}[d] for m in momenta]
        terms = (share * mpmath.exp(-t * e) for share, row in zip(shares, levels, strict=True) for e in row)
        return oscillator(t, d) * sum(terms)

    keys = {"particles": 2, "dimensions": d, "trap": "{r}^2/2", "pair": text, "time": time}
    return keys, thermal(partition, time, STATISTICS[statistics])


def free_bosons(rng: np.random.Generator, _statistics: str) -> tuple[dict, Truth]:
    """A twist of the boundary by θ multiplies a path of winding w by exp(iwθ), so ⟨w²⟩ = -∂² ln Z/∂θ²."""
    n, d, time = int(rng.integers(1, 17)), int(rng.integers(1, 4)), round(rng.uniform(0.5, 4), 3)
    side = round(np.sqrt(2 * np.pi * time) * rng.uniform(0.6, 0.8 + n ** (1 / d) * 0.6), 3)

    def ring(t: mpmath.mpf, twist: mpmath.mpf) -> mpmath.mpf:
        return mpmath.jtheta(3, twist / 2, mpmath.exp(-(side**2) / (2 * t))) * side / mpmath.sqrt(t)

    def partition(t: mpmath.mpf, sign: int, twist: mpmath.mpf = 0) -> mpmath.mpf:
        return exchanged(
            lambda k: ring(k * t, twist) * ring(k * t, 0) ** (d - 1) / (2 * mpmath.pi) ** (d / 2), n, sign
        )

    windings = -mpmath.diff(lambda twist: mpmath.log(partition(mpmath.mpf(time), 1, twist)), 0, 2)
    truth = thermal(partition, time, 1) | {"superfluid_fraction": float(windings * side**2 / (time * n))}
    truth["pressure"] = 2 * truth["energy"] / (d * side**d)
    return {"particles": n, "dimensions": d, "box": side, "time": time, "statistics": "bose"}, truth


def draw(rng: np.random.Generator) -> tuple[dict, Truth]:
    statistics = str(rng.choice(list(STATISTICS)))
    keys, truth = (springs, springs, two_bodies, two_bodies, free_bosons)[rng.integers(5)](rng, statistics)
    length, energy = (
        (float(f"{10 ** rng.uniform(-12, 12):.3g}") for _ in range(2)) if rng.random() < 0.5 else (1, 1)
    )
    for key in {"trap", "pair"} & keys.keys():
        keys[key] = f"{energy} * ({keys[key].format(r=f'(r/{length})')})"
    keys = (
        {"statistics": statistics} | keys | {"time": keys["time"] / energy, "mass": 1 / (energy * length**2)}
    )
    scales = {"energy": energy, "pressure": energy / length ** keys["dimensions"]}
    keys |= {"box": keys["box"] * length} if "box" in keys else {}
    return keys, {name: value * scales.get(name, 1) for name, value in truth.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--samples", type=int, default=16384)
    options = parser.parse_args()
    distances, warned, missed = [], 0, 0
    for number in range(options.count):
        keys, truth = draw(np.random.default_rng([options.seed, number]))
        job = mpipath.Job(
            **keys, observable="partition", sampler="markov", samples=options.samples, seed=number
        )
        rows = [row for row in mpipath.run(job).results if row.observable in truth]
        codes = sorted({notice.code for row in rows for notice in row.warnings})
        found = {
            row.observable: (row.value - truth[row.observable])
            / np.hypot(row.error, row.discretization_error)
            for row in rows
            if not row.warnings
        }
        distances += map(abs, found.values())
        warned, missed = warned + bool(codes), missed + any(abs(z) > MOST_ERRORS for z in found.values())
        print(number, keys, {name: round(float(z), 1) for name, z in found.items()}, *codes, flush=True)
    print(
        f"{options.count} problems: {missed} over {MOST_ERRORS} errors off with no warning; {warned} warn. Of the "
        f"{len(distances)} rows with no warning, {np.mean(np.less(distances, 2)):.1%} lie within 2 errors, the "
        f"median at {median(distances):.2f} and the farthest at {max(distances):.1f}."
    )
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
