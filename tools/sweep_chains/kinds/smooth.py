"""Particles in a trap, with forces that a step resolves."""

import numpy as np
from problem import Problem, Random, log_uniform, one_of, uniform, whole
from truths import SIGNS, Truth, together
from truths.exchange import equal_springs
from truths.grids import Grid, Potential, central
from truths.modes import oscillators, trapped_springs
from truths.waves import in_a_plane


def trapped(particles: int, dimensions: int, temperature: float, **keys: object) -> dict:
    return {
        "particles": particles,
        "dimensions": dimensions,
        "trap": "r^2/2",
        "temperature": temperature,
    } | keys


def trapped_pair(pair: Potential, d: int, beta: float, statistics: str, width: float = 1.0) -> Truth:
    """Two unit masses in the trap r²/2. `width` is that of the pair's narrowest feature."""
    grid = Grid(0, 8 + 10 / np.sqrt(beta), width=width, cells=300 if width == 1 else 600)
    separation = central(lambda r: r**2 / 4 + pair(r), grid, beta, 1 / 2, d, SIGNS[statistics])
    return together(separation, oscillators([1] * d, beta))


def springs(rng: Random) -> Problem:
    statistics, d = one_of(rng, *SIGNS), whole(rng, 1, 3)
    fermions = statistics == "fermi"
    n, temperature = whole(rng, 2, 4 if fermions else 10), log_uniform(rng, 0.8 if fermions else 0.25, 5)
    k = uniform(rng, -0.5 / n, 3 / n)
    truth = equal_springs(n, d, k, 1 / temperature, SIGNS[statistics])
    keys = trapped(n, d, temperature, pair=f"({k}) r^2/2", statistics=statistics)
    return Problem(keys, truth, hard=truth.get("sign", 1) < 0.15)


def two_bodies(rng: Random) -> Problem:
    statistics, d, g = one_of(rng, *SIGNS), whole(rng, 1, 3), uniform(rng, 0.5, 4)
    temperature = log_uniform(rng, 0.5 if statistics == "fermi" else 0.2, 1.5)
    pairs = [
        (f"{g} exp(-r^2)", lambda r: g * np.exp(-(r**2))),
        (f"-{g} / (1 + r^2)", lambda r: -g / (1 + r**2)),
        (f"{g} max(1.5 - r, 0)^2", lambda r: g * np.maximum(1.5 - r, 0) ** 2),
        (f"{g} / r", lambda r: g / r),
        (f"{g} exp(-r) / r", lambda r: g * np.exp(-r) / r),
        (f"({g} + 2) / r^2", lambda r: (g + 2) / r**2),
        (f"4 * {g} (1/r^12 - 1/r^6)", lambda r: 4 * g * (r**-12.0 - r**-6.0)),
    ]
    text, pair = one_of(rng, *pairs[: 3 if d == 1 else None])
    truth = trapped_pair(pair, d, 1 / temperature, statistics)
    keys = trapped(2, d, temperature, pair=text, statistics=statistics)
    return Problem(keys, truth, doubt=2e-5, hard=truth.get("sign", 1) < 0.15)


def masses_by_axis(rng: Random) -> Problem:
    """Springs with any mass for each coordinate, or a Gaussian pair with one mass for each axis."""
    if rng.random() < 0.7:
        n, d, k, temperature = whole(rng, 2, 4), whole(rng, 2, 3), uniform(rng, 0.2, 2), uniform(rng, 0.3, 2)
        masses = np.array([[log_uniform(rng, 0.5, 8) for _ in range(d)] for _ in range(one_of(rng, 1, n))])
        masses = np.broadcast_to(masses, (n, d))
        keys = trapped(n, d, temperature, pair=f"{k} r^2/2", mass=masses.ravel().tolist())
        return Problem(keys, trapped_springs(masses, k, 1 / temperature))
    g, temperature = uniform(rng, -2, 4), uniform(rng, 0.25, 0.5)
    masses = np.array([uniform(rng, 0.7, 1.2), uniform(rng, 2, 3)])
    separation = in_a_plane(
        lambda x, y: (x**2 + y**2) / 4 + g * np.exp(-(x**2 + y**2) / 2), masses / 2, 1 / temperature
    )
    keys = trapped(2, 2, temperature, pair=f"({g}) exp(-r^2/2)", mass=masses.tolist() * 2)
    return Problem(keys, together(separation, oscillators(masses**-0.5, 1 / temperature)), doubt=2e-5)


def molecule(rng: Random) -> Problem:
    """Two atoms typed as one formula, with a bond of unit length whose quantum is 8 to 25 kT, as in water.

    A weak trap in proportion to each mass holds the centre of mass, and leaves it independent of the bond.
    """
    d, heavy, frequency = whole(rng, 2, 3), one_of(rng, 1, 12, 16), uniform(rng, 8, 25)
    light, trap = uniform(rng, 3, 8), uniform(rng, 0.2, 1)
    reduced, axes = light * heavy / (1 + heavy), "xyz"[:d]
    k = round(reduced * frequency**2, 1)
    distance = "sqrt(" + " + ".join(f"({axis}1 - {axis}2)^2" for axis in axes) + ")"
    text, bond = one_of(
        rng,
        (f"{k} ({distance} - 1)^2/2", lambda r: k * (r - 1) ** 2 / 2),
        (f"{k} (1 - exp(1 - {distance}))^2/2", lambda r: k * (1 - np.exp(1 - r)) ** 2 / 2),
    )
    held = " + ".join(f"{axis}1^2 + {heavy} {axis}2^2" for axis in axes)
    keys = {"particles": 2, "dimensions": d, "potential": f"{text} + {trap} * {light} ({held})/2"}
    vibration = central(lambda r: bond(r) + trap * reduced * r**2 / 2, Grid(0, 4, 1, 0.5, 200), 1, reduced, d)
    truth = together(vibration, oscillators([trap**0.5] * d, 1))
    return Problem(keys | {"mass": [light, light * heavy], "temperature": 1}, truth, 2e-5, within=0.02)
