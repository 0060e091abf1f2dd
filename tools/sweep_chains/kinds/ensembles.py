"""Open directions, constant pressure, cutoffs, the classical limit, tables, scans and tempering."""

from dataclasses import replace
from math import inf

import numpy as np
from problem import Problem, Random, log_uniform, one_of, uniform, whole
from truths import Truth
from truths.classical import classical_line, rods_at_a_pressure
from truths.exchange import bosons_at_a_pressure, bosons_in_a_pore, boxed_bosons
from truths.grids import Grid, on_a_line
from truths.modes import crystal_energy, lattice_sites
from truths.waves import gaussian_pair_in_a_box

from kinds.smooth import trapped, trapped_pair


def _scanned(truths: list[Truth]) -> Truth:
    return {f"{name} {point}": value for point, truth in enumerate(truths) for name, value in truth.items()}


def partly_open_box(rng: Random) -> Problem:
    n, temperature = whole(rng, 1, 8), uniform(rng, 0.5, 2)
    sides = [inf, uniform(rng, 2, 6), one_of(rng, inf, uniform(rng, 2, 6))][: whole(rng, 2, 3)]
    sides = rng.permutation(sides).tolist()
    trap = " + ".join(f"{axis}^2/2" for axis, side in zip("xyz", sides, strict=False) if side == inf)
    keys = trapped(n, len(sides), temperature, box=sides, trap=trap, statistics="bose")
    return Problem(keys, bosons_in_a_pore(n, sides, 1 / temperature))


def _bosons_at_a_pressure(rng: Random) -> Problem:
    """The box starts at up to twice or half the side that it will have."""
    n, d, temperature = whole(rng, 2, 8), whole(rng, 1, 3), uniform(rng, 0.5, 2)
    pressure = float(f"{uniform(rng, 0.1, 0.6) * temperature * (temperature / (2 * np.pi)) ** (d / 2):.3g}")
    truth = bosons_at_a_pressure(n, d, pressure, 1 / temperature)
    side = round(float(truth["volume"]) ** (1 / d) * log_uniform(rng, 0.5, 2), 2)
    keys = {"particles": n, "dimensions": d, "box": side, "pressure": pressure, "statistics": "bose"}
    return Problem(keys | {"temperature": temperature}, truth)


def _rods(rng: Random, n: int) -> Problem:
    """The doubt is for the second neighbours."""
    pressure, temperature = uniform(rng, 0.5, 3), uniform(rng, 0.5, 1.5)
    keys = {"particles": n, "dimensions": 1, "pair": "1/r^18", "box": 1.6 * n, "classical": True}
    keys |= {"pressure": pressure, "temperature": temperature}
    return Problem(keys, rods_at_a_pressure(n, 18, pressure, 1 / temperature), doubt=1e-4)


def constant_pressure(rng: Random) -> Problem:
    return _bosons_at_a_pressure(rng) if rng.random() < 0.6 else _rods(rng, whole(rng, 6, 12))


def cutoff(rng: Random) -> Problem:
    """Far inside the box, where the pair has fallen to nearly nothing."""
    problem, reach = one_of(rng, _long_ring, _wide_crystal, _two_in_a_wide_box)(rng)
    return replace(problem, keys=problem.keys | {"cutoff": reach})


def _long_ring(rng: Random) -> tuple[Problem, float]:
    return _rods(rng, whole(rng, 16, 32)), uniform(rng, 2.2, 3)


def _wide_crystal(rng: Random) -> tuple[Problem, float]:
    (sites, box), temperature = lattice_sites("triangular", (whole(rng, 7, 9), 4)), uniform(rng, 0.02, 0.05)
    keys = {"particles": len(sites), "dimensions": 2, "pair": "1/r^12", "mass": 1e6, "box": box.tolist()}
    keys |= {"temperature": temperature, "streams": 4, "samples": 1024}
    truth = {"energy": crystal_energy(sites, box, 12, 1e6, 1 / temperature)}
    return Problem(keys, truth, doubt=5e-4), uniform(rng, 2.2, 2.5)


def _two_in_a_wide_box(rng: Random) -> tuple[Problem, float]:
    side, height, temperature = uniform(rng, 7, 10), uniform(rng, 1, 4), uniform(rng, 0.2, 1)
    keys = {"particles": 2, "dimensions": 1, "box": side, "pair": f"{height} exp(-2 r^2)"}
    truth = gaussian_pair_in_a_box(height, 0.5, np.array([side]), 1 / temperature)
    return Problem(keys | {"temperature": temperature}, truth, doubt=2e-5), uniform(rng, 2.7, 3.3)


def classical(rng: Random) -> Problem:
    """Particles that do not interact, each in a tilted double well. No mass may matter."""
    n, height, tilt, temperature = (
        whole(rng, 1, 6),
        uniform(rng, 0.3, 3),
        uniform(rng, -1, 1),
        uniform(rng, 0.3, 2),
    )
    one = classical_line(lambda x: height * (x**2 - 1) ** 2 + tilt * x, 1 / temperature)
    keys = trapped(
        n, 1, temperature, trap=f"{height} (x^2 - 1)^2 + ({tilt}) x", mass=log_uniform(rng, 0.01, 100)
    )
    return Problem(keys | {"classical": True}, {name: n * value for name, value in one.items()})


def table(rng: Random) -> Problem:
    """A smooth potential or pair, known at a few hundred points that may be uneven or descend."""
    g, temperature = uniform(rng, 0.5, 3), uniform(rng, 0.3, 1)
    shares = np.linspace(0, 1, whole(rng, 200, 400))[:: one_of(rng, 1, -1)] ** one_of(rng, 1, 1.3)

    def bump(r: np.ndarray) -> np.ndarray:
        return g * np.exp(-(r**2))

    def well(x: np.ndarray) -> np.ndarray:
        return x**2 / 2 + bump(x - 0.3)

    if rng.random() < 0.5:
        points, function, truth = 18 * shares - 9, well, on_a_line(well, Grid(-9, 9), 1 / temperature)
        keys = {"potential": "v(x)", "temperature": temperature}
    else:
        d = whole(rng, 1, 3)
        points, function, truth = 14 * shares, bump, trapped_pair(bump, d, 1 / temperature, "distinguishable")
        keys = trapped(2, d, temperature, pair="v(r)")
    return Problem(keys | {"tables": {"v": [points.tolist(), function(points).tolist()]}}, truth, doubt=2e-5)


def scan(rng: Random) -> Problem:
    return one_of(rng, _scan_of_a_parameter, _scan_of_the_density, _scan_of_the_pressure)(rng)


def _scan_of_a_parameter(rng: Random) -> Problem:
    strengths, temperature = sorted(uniform(rng, 0.1, 3) for _ in range(2)), uniform(rng, 0.3, 1)
    truths = [on_a_line(lambda x, g=g: x**2 / 2 + g * x**4, Grid(-6, 6), 1 / temperature) for g in strengths]
    keys = {"potential": "x^2/2 + g x^4", "parameters": {"g": strengths}, "temperature": temperature}
    return Problem(keys, _scanned(truths))


def _scan_of_the_density(rng: Random) -> Problem:
    n, d = whole(rng, 2, 6), whole(rng, 1, 3)
    densities = sorted(float(f"{uniform(rng, 0.7, 3) / (2 * np.pi) ** (d / 2):.4g}") for _ in range(2))
    keys = {
        "particles": n,
        "dimensions": d,
        "number_density": densities,
        "statistics": "bose",
        "temperature": 1,
    }
    return Problem(keys, _scanned([boxed_bosons(n, d, (n / density) ** (1 / d), 1) for density in densities]))


def _scan_of_the_pressure(rng: Random) -> Problem:
    rods, pressures = _rods(rng, 8), [uniform(rng, 0.5, 1), uniform(rng, 2, 3)]
    truths = [rods_at_a_pressure(8, 18, pressure, 1 / rods.keys["temperature"]) for pressure in pressures]
    return replace(rods, keys=rods.keys | {"pressure": pressures}, truth=_scanned(truths))


def tempering(rng: Random) -> Problem:
    """Two unlike wells, whose barrier only the hottest point crosses."""
    height, tilt, mass = uniform(rng, 3, 6), uniform(rng, -0.2, 0.2), uniform(rng, 20, 60)
    temperatures = [round(uniform(rng, 0.23, 0.27) * 1.8**step, 3) for step in range(4)]

    def potential(x: np.ndarray) -> np.ndarray:
        return height * (x**2 - 1) ** 2 * (1 + np.tanh(x) / 2) + tilt * x

    truths = [on_a_line(potential, Grid(-3, 3, cells=800), 1 / each, mass, 0) for each in temperatures]
    keys = {
        "potential": f"{height} (x^2 - 1)^2 (1 + tanh(x)/2) + ({tilt}) x",
        "mass": mass,
        "average": ["x > 0"],
    }
    keys |= {"temperature": temperatures, "tempering": True, "samples": 8192}
    return Problem(keys, _scanned(truths), doubt=2e-5)
