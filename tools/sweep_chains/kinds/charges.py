"""Forces that only the pair action takes: hard cores, contact forces, steps and charges."""

import numpy as np
from problem import Problem, Random, log_uniform, one_of, uniform, whole
from scipy.optimize import brentq
from scipy.special import rgamma
from truths import of_levels
from truths.grids import Grid, central

from kinds.smooth import trapped, trapped_pair

LEVELS = 60


def _with_centre(relative: dict[str, float], d: int, beta: float) -> dict[str, float]:
    """The energy of two particles in the trap r²/2, from that of their separation."""
    return {"energy": relative["energy"] + d / 2 / np.tanh(beta / 2)}


def hard_spheres(rng: Random) -> Problem:
    d, a, temperature = whole(rng, 1, 3), log_uniform(rng, 0.02, 1.5), uniform(rng, 0.25, 1)
    statistics = one_of(rng, "bose", "distinguishable")
    grid = Grid(a, a + 16, a, a, node=True)
    relative = central(lambda r: r * r / 4, grid, 1 / temperature, 0.5, d, int(statistics == "bose"))
    keys = trapped(2, d, temperature, pair="hard-sphere", parameters={"diameter": a}, statistics=statistics)
    return Problem(keys, _with_centre(relative, d, 1 / temperature), 2e-5)


def contact_force(rng: Random) -> Problem:
    """The even levels solve √2 · 2 Γ(3/4 - E/2) = -g Γ(1/4 - E/2), and the odd ones do not move."""
    g, temperature = one_of(rng, log_uniform(rng, 0.1, 30), -log_uniform(rng, 0.1, 3)), uniform(rng, 0.25, 1)
    statistics = one_of(rng, "bose", "distinguishable")

    def mismatch(energy: float) -> float:
        return 2**1.5 * rgamma(0.25 - energy / 2) + g * rgamma(0.75 - energy / 2)

    even = [brentq(mismatch, 2 * n - 0.5 if n else -20, 2 * n + 1.5) for n in range(LEVELS)]
    odd = [2 * n + 1.5 for n in range(LEVELS)] * (statistics != "bose")
    keys = trapped(2, 1, temperature, pair="delta", parameters={"strength": g}, statistics=statistics)
    return Problem(keys, _with_centre(of_levels(np.array(even + odd), 1 / temperature), 1, 1 / temperature))


def square_well(rng: Random) -> Problem:
    """A face of the grid lies on the step, which is its focus, and has a third of the cells within it."""
    d, b, temperature = whole(rng, 1, 3), uniform(rng, 0.3, 2), uniform(rng, 0.25, 1)
    height = one_of(rng, 1, -1) * log_uniform(rng, 0.3, 5)
    width = 2 * b * b / 15
    grid = Grid(0, b + width * np.sinh(2 * np.arcsinh(b / width)), b, width, 600)
    relative = central(lambda r: r * r / 4 + height * (r < b), grid, 1 / temperature, 0.5, d)
    keys = trapped(2, d, temperature, pair=f"({height}) (r < {b})")
    return Problem(keys, _with_centre(relative, d, 1 / temperature), 1e-4)


def two_charges(rng: Random) -> Problem:
    d, q, temperature = whole(rng, 2, 3), log_uniform(rng, 0.3, 1.3), uniform(rng, 0.25, 1)
    sign = one_of(rng, 1, -1)
    truth = trapped_pair(lambda r: sign * q * q / r, d, 1 / temperature, "distinguishable", 0.2)
    species = {"a": {"count": 1, "charge": q}, "b": {"count": 1, "charge": sign * q}}
    return Problem(
        {"species": species, "dimensions": d, "trap": "r^2/2", "temperature": temperature}, truth, 1e-4
    )


def hydrogen_like(rng: Random) -> Problem:
    """So cold that only the ground state counts."""
    d, z, mass = whole(rng, 2, 3), uniform(rng, 0.5, 3), log_uniform(rng, 0.2, 5)
    energy = -2 * mass * z * z / (d - 1) ** 2
    species = {
        "nucleus": {
            "count": 1,
            "charge": z,
            "fixed": True,
            "positions": [[uniform(rng, -1, 1) for _ in range(d)]],
        },
        "electron": {"count": 1, "charge": -1, "mass": mass},
    }
    keys = {"species": species, "dimensions": d, "temperature": -energy / uniform(rng, 30, 60)}
    return Problem(keys, {"energy": energy, "potential_energy": 2 * energy})
