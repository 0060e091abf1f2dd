"""Simple systems, where the risk lies in what is asked for, how it is typed, or how the runs are pooled."""

import numpy as np
from problem import Problem, Random, one_of, uniform, whole
from scipy import constants
from truths import of_levels, together
from truths.grids import Grid, on_a_line
from truths.modes import oscillators

from kinds.smooth import trapped

HELIUM = {"units": ["K", "angstrom", "dalton"], "mass": 4.0026}
HELIUM_MASS = 4.0026 * constants.atomic_mass * constants.k * constants.angstrom**2 / constants.hbar**2
"""With ħ = 1, in kelvin and ångström."""


def correlator(rng: Random) -> Problem:
    """Of bosons or fermions with springs. The sum of their positions excites only the trap's own quantum.

    The position of one of them is no observable. It may be refused, or be taken for the mean of all.
    """
    n, temperature, symmetric = whole(rng, 2, 3), uniform(rng, 0.5, 1), rng.random() < 0.6
    statistics = one_of(rng, "bose", "fermi") if n == 2 else "bose"
    formula = " + ".join(f"x{i + 1}" for i in range(n if symmetric else 1))
    keys = trapped(
        n, whole(rng, 1, 2), temperature, pair=f"{uniform(rng, 0, 0.3)} r^2/2", statistics=statistics
    )
    truth = {"gap": 1.0} | ({"correlator": n / (2 * np.tanh(0.5 / temperature))} if symmetric else {})
    hard = not symmetric or (statistics == "fermi" and temperature < 0.7)
    return Problem(keys | {"correlation": [formula]}, truth, doubt=1e-4, hard=hard)


def unequal_merge(rng: Random) -> Problem:
    """A few long chains, pooled with many short ones."""
    g, temperature, short = uniform(rng, 0.2, 3), uniform(rng, 0.3, 1), one_of(rng, 16, 32, 32, 48)
    keys = {"potential": f"x^2/2 + {g} x^4", "temperature": temperature, "slices": 16}
    return Problem(
        keys | {"streams": whole(rng, 2, 4), "samples": 24000},
        on_a_line(lambda x: x**2 / 2 + g * x**4, Grid(-5, 5), 1 / temperature),
        merged_with={"streams": short, "samples": short * one_of(rng, 2, 2, 8, 64)},
    )


def typed_input(rng: Random) -> Problem:
    """Each must be read as it was meant, or be refused."""
    return one_of(rng, _temperatures_with_one_unit, _sides, _sides, _parameter_in_the_wrong_unit)(rng)


def _temperatures_with_one_unit(rng: Random) -> Problem:
    millikelvins, k = [whole(rng, 40, 90), whole(rng, 100, 300)], uniform(rng, 0.001, 0.004)
    typed = one_of(rng, ",", ", ").join(map(str, millikelvins)) + one_of(rng, " mK", "mK")
    truth = {
        f"energy {point}": oscillators([np.sqrt(k / HELIUM_MASS)], 1000 / millikelvin)["energy"]
        for point, millikelvin in enumerate(millikelvins)
    }
    return Problem(HELIUM | {"potential": f"{k} x^2/2", "temperature": typed}, truth, hard=True)


def _sides(rng: Random) -> Problem:
    sides, temperature = [whole(rng, 5, 12) for _ in range(3)], uniform(rng, 0.5, 2)
    unit, size = one_of(rng, ("", 1), (" Å", 1), (" nm", 10))
    typed = one_of(rng, ", ", ",", "×", " × ", "x", " x ").join(f"{side / size:g}" for side in sides) + unit
    waves = 2 * np.pi * np.arange(-40, 41)
    energy = together(
        *(of_levels((waves / side) ** 2 / (2 * HELIUM_MASS), 1 / temperature) for side in sides)
    )
    truth = {"pressure": 2 * energy["energy"] / (3 * np.prod(sides))} | energy
    keys = {"particles": 1, "dimensions": 3, "box": typed, "temperature": temperature}
    return Problem(HELIUM | keys, truth, hard=True)


def _parameter_in_the_wrong_unit(rng: Random) -> Problem:
    slip = one_of(rng, {"epsilon": "2.5 Å"}, {"sigma": "10.2 K"}, {"epsilon": "0.3 nm"}, {"sigma": "3 meV"})
    keys = trapped(2, 3, 5, pair="lennard-jones", parameters={"epsilon": 10.2, "sigma": 2.56} | slip)
    return Problem(HELIUM | keys, {}, hard=True)
