"""The optional estimators, the sums over the particles and the histograms."""

import numpy as np
from problem import Problem, Random, log_uniform, one_of, uniform, whole
from truths import SIGNS
from truths.structure import IdealGas, turning_springs


def _gas(rng: Random, n: int, d: int) -> tuple[dict, float, float]:
    temperature = log_uniform(rng, 0.25, 2)
    side = float(f"{np.sqrt(2 * np.pi / temperature) * rng.uniform(0.6, 0.7 + 0.5 * n ** (1 / d)):.4g}")
    return {"dimensions": d, "box": side, "temperature": temperature}, side, 1 / temperature


def scattering_bosons(rng: Random) -> Problem:
    n, d = whole(rng, 1, 8), whole(rng, 1, 3)
    keys, side, beta = _gas(rng, n, d)
    gas = IdealGas(n, d, side, beta)
    truth = {
        "condensate_fraction": gas.condensate_fraction,
        "intermediate_scattering at the end": gas.scattering(beta / 2),
    }
    truth |= {"structure_factor at the start": gas.scattering(0)} if n > 1 else {}
    measure = ["structure_factor", "intermediate_scattering", "condensate_fraction"]
    return Problem(keys | {"particles": n, "statistics": "bose", "measure": measure, "slices": 8}, truth)


def condensate_among_fermions(rng: Random) -> Problem:
    """The bosons do not feel the fermions, whose sign must cancel."""
    n, d = whole(rng, 1, 4), whole(rng, 2, 3)
    keys, side, beta = _gas(rng, 8, d)
    species = {"B": {"count": n, "statistics": "bose"}, "F": {"count": 2, "statistics": "fermi"}}
    truth = {
        "condensate_fraction[B]": IdealGas(n, d, side, beta).condensate_fraction,
        "structure_factor[F-F] at the start": IdealGas(2, d, side, beta, -1).scattering(0),
    }
    return Problem(
        keys | {"species": species, "measure": ["structure_factor", "condensate_fraction"]}, truth, hard=True
    )


def turning(rng: Random) -> Problem:
    n, d, trap = whole(rng, 2, 5), whole(rng, 2, 3), whole(rng, 0, 1)
    statistics = one_of(rng, "bose", "distinguishable", "fermi" if n == 2 else "bose")
    stiffness, temperature = uniform(rng, 0.1, 0.6), uniform(rng, 0.6, 1.5)
    keys = {"particles": n, "dimensions": d, "pair": f"{stiffness} r^2/2", "statistics": statistics}
    keys |= {"temperature": temperature, "measure": "area_superfluid_fraction"} | (
        {"trap": "r^2/2"} if trap else {}
    )
    truth = turning_springs(n, stiffness, 1 / temperature, SIGNS[statistics], d, trap)
    return Problem(keys, {"area_superfluid_fraction": truth})


def sums_and_counts(rng: Random) -> Problem:
    """Two trapped particles on a spring are jointly normal, so both lie below 0 with Sheppard's chance."""
    d, stiffness, temperature = whole(rng, 1, 3), uniform(rng, 0.1, 2), uniform(rng, 0.3, 2)
    slow, fast = (1 / (2 * w * np.tanh(w / (2 * temperature))) for w in (1, np.sqrt(1 + 2 * stiffness)))
    keys = {
        "species": {"A": {"count": 1}, "B": {"count": 1}},
        "dimensions": d,
        "trap": "r^2/2",
        "temperature": temperature,
    }
    keys |= {
        "pair": f"{stiffness} r^2/2",
        "average": ["mean(r^2)", "sum_pairs(r^2)"],
        "histogram": {"count": "sum(x > 0)"},
    }
    truth = {
        "<mean(r^2)>": d * (slow + fast) / 2,
        "<sum_pairs(r^2)>": 2 * d * fast,
        "histogram[count] at the start": 1 / 4 + np.arcsin((slow - fast) / (slow + fast)) / (2 * np.pi),
    }
    return Problem(keys, truth)
