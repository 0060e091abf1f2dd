"""Free energies and isotope effects, whose chains span several states."""

import mpmath
import numpy as np
from problem import Problem, Random, log_uniform, one_of, uniform, whole
from truths import SIGNS
from truths.exchange import exchanged, oscillator
from truths.modes import frequencies_of, spring_hessian

from kinds.smooth import trapped


def _log_oscillators(frequencies: np.ndarray, beta: float) -> float:
    return float(-np.log(2 * np.sinh(beta * frequencies / 2)).sum())


def free_energy_of_springs(rng: Random) -> Problem:
    """The centre of mass has the frequency 1, and is exchanged for one of the faster oscillators."""
    statistics, d = one_of(rng, *SIGNS), whole(rng, 1, 3)
    fermions = statistics == "fermi"
    n, temperature = whole(rng, 2, 3 if fermions else 10), log_uniform(rng, 1.5 if fermions else 0.3, 5)
    k = uniform(rng, -0.5 / n, 6 / n)
    beta, sign = 1 / temperature, SIGNS[statistics]
    phase = beta * mpmath.sqrt(1 + n * k)
    fast = (
        exchanged(lambda laps: oscillator(laps * phase) ** d, n, sign)
        if sign
        else oscillator(phase) ** (n * d)
    )
    logarithm = mpmath.log(fast * (oscillator(beta) / oscillator(phase)) ** d)
    keys = trapped(n, d, temperature, pair=f"({k}) r^2/2", statistics=statistics, measure=["free_energy"])
    return Problem(keys, {"free_energy": -temperature * float(logarithm)})


def free_energy_of_a_cluster(rng: Random) -> Problem:
    """That of its inner motion, for unlike masses."""
    n, d, k, temperature = whole(rng, 2, 5), whole(rng, 1, 3), uniform(rng, 0.3, 2), log_uniform(rng, 0.3, 3)
    masses = np.array([log_uniform(rng, 0.5, 8) for _ in range(n)])
    with np.errstate(invalid="ignore"):
        inner = frequencies_of(spring_hessian(np.full((n, n), k), trap=0), masses)[1:]
    species = {f"s{index}": {"count": 1, "mass": mass} for index, mass in enumerate(masses.tolist())}
    keys = {"species": species, "dimensions": d, "pair": f"{k} r^2/2", "temperature": temperature}
    truth = -temperature * d * _log_oscillators(inner, 1 / temperature)
    return Problem(keys | {"measure": ["free_energy"]}, {"free_energy": truth})


def free_energy_of_two_atoms_in_a_box(rng: Random) -> Problem:
    """Classical ones, with a core that is deep, narrow or both. The pair has all but ended at the cut."""
    d, side, temperature = whole(rng, 1, 3), uniform(rng, 5, 12), log_uniform(rng, 0.12, 2)
    r = np.linspace(0.5, side / 2, 40001)
    mayer = np.expm1(-(r**-24.0 - 2 * r**-12.0) / temperature)
    sphere = (2, 2 * np.pi, 4 * np.pi)[d - 1]
    gain = sphere * ((mayer * r ** (d - 1)).sum() * (r[1] - r[0]) - 0.5**d / d) / side**d
    keys = {
        "particles": 2,
        "dimensions": d,
        "box": side,
        "pair": "1/r^24 - 2/r^12",
        "temperature": temperature,
    }
    keys |= {"classical": True, "measure": ["free_energy"]}
    return Problem(keys, {"excess_free_energy": -temperature * float(np.log1p(gain))}, doubt=1e-3)


def isotope(rng: Random) -> Problem:
    """Some of the particles on springs in a trap get another mass, which is near theirs or far from it."""
    counts, d = (whole(rng, 1, 3), whole(rng, 1, 3)), whole(rng, 1, 3)
    k, beta, other = uniform(rng, 0.2, 2), log_uniform(rng, 0.5, 6), log_uniform(rng, 0.5, 8)
    mass = one_of(rng, uniform(rng, 1.01, 1.2), uniform(rng, 2, 3), uniform(rng, 0.3, 0.8))
    hessian = spring_hessian(np.full((sum(counts),) * 2, k))
    before, after = (
        d * _log_oscillators(frequencies_of(hessian, np.repeat([own, other], counts)), beta)
        for own in (1, mass)
    )
    species = {"A": {"count": counts[0]}, "B": {"count": counts[1], "mass": other}}
    keys = {
        "species": species,
        "dimensions": d,
        "trap": "r^2/2",
        "pair": f"{k} r^2/2",
        "temperature": 1 / beta,
    }
    truth = after - before - counts[0] * d / 2 * float(np.log(mass))
    return Problem(keys | {"isotopes": {"A": mass}}, {"ln_beta_factor[A]": truth})
