"""Several species, particles that are fixed, pairs that depend on direction, and clusters with no trap."""

from dataclasses import asdict, replace
from itertools import combinations_with_replacement

import numpy as np
from problem import Problem, Random, log_uniform, one_of, uniform, whole
from truths import SIGNS, together
from truths.grids import Grid, central
from truths.mixtures import Species, spring_mixture
from truths.modes import oscillators
from truths.waves import in_a_plane

from kinds.smooth import trapped


def _joined(rng: Random, species: dict[str, Species], weakest: float = 0.0) -> Problem:
    """With a random spring for each pair of species."""
    d, temperature, names = whole(rng, 1, 3), uniform(rng, 0.8, 2), list(species)
    springs, pairs = np.zeros((len(names),) * 2), {}
    for i, j in combinations_with_replacement(range(len(names)), 2):
        springs[i, j] = springs[j, i] = uniform(rng, weakest, weakest + 0.4)
        if i != j or species[names[i]].count > 1:
            pairs[f"{names[i]}-{names[j]}"] = f"{springs[i, j]} r^2/2"
    tables = {
        name: {key: value for key, value in asdict(one).items() if key != "trap"}
        | ({"trap": f"{one.trap} r^2/2"} if one.trap else {})
        for name, one in species.items()
    }
    truth = spring_mixture(species, np.array([springs] * d), 1 / temperature)
    keys = {"species": tables, "pairs": pairs, "dimensions": d, "temperature": temperature}
    return Problem(keys, truth, hard=truth.get("sign", 1) < 0.15)


def _any_species(rng: Random) -> Species:
    statistics = one_of(rng, *SIGNS)
    count = 2 if statistics == "fermi" else whole(rng, 1, 4)
    return Species(count, log_uniform(rng, 0.7, 5), statistics, uniform(rng, 0.5, 1.5))


def mixture(rng: Random) -> Problem:
    return _joined(rng, {name: _any_species(rng) for name in "ABC"[: whole(rng, 2, 3)]})


def spin(rng: Random) -> Problem:
    counts = {"up": whole(rng, 2, 3), "down": whole(rng, 1, 2)}
    return _joined(rng, {name: Species(count, statistics="fermi") for name, count in counts.items()})


def harmonic_cluster(rng: Random) -> Problem:
    return _joined(rng, {name: replace(_any_species(rng), trap=0) for name in "AB"}, weakest=0.2)


def fixed_particle(rng: Random) -> Problem:
    """Its spring acts on the others as a second trap, whose centre is elsewhere. There may be no first one."""
    n, d, statistics = whole(rng, 1, 4), whole(rng, 1, 3), one_of(rng, "bose", "distinguishable")
    trap, tether, k = one_of(rng, 0, 1), uniform(rng, 0.3, 2), uniform(rng, 0, 0.5)
    place, temperature = [uniform(rng, -2, 2) for _ in range(d)], uniform(rng, 0.4, 2)
    truth = spring_mixture(
        {"A": Species(n, 1, statistics, trap + tether)}, np.full((d, 1, 1), k), 1 / temperature
    )
    truth["energy"] += n * trap * tether / (trap + tether) * np.dot(place, place) / 2
    species = {
        "A": {"count": n, "statistics": statistics} | ({"trap": "r^2/2"} if trap else {}),
        "B": {"count": 1, "fixed": True, "positions": [place]},
    }
    pairs = {"A-B": f"{tether} r^2/2"} | ({"A-A": f"{k} r^2/2"} if n > 1 else {})
    return Problem({"species": species, "pairs": pairs, "dimensions": d, "temperature": temperature}, truth)


def directed_pair(rng: Random) -> Problem:
    """Springs that differ by axis, or a short-ranged pair with the angular shape of two dipoles in their plane."""
    if rng.random() < 0.5:
        g, temperature = uniform(rng, -1.5, 1.5), uniform(rng, 0.25, 0.5)
        separation = in_a_plane(
            lambda x, y: (x**2 + y**2) / 4 + g * (y**2 - 2 * x**2) * np.exp(-(x**2 + y**2) / 2),
            np.full(2, 0.5),
            1 / temperature,
            points=35,
        )
        keys = trapped(2, 2, temperature, pair=f"({g}) (r^2 - 3 x^2) exp(-r^2/2)")
        return Problem(keys, together(separation, oscillators([1, 1], 1 / temperature)), doubt=2e-5)
    n, statistics, temperature = (
        whole(rng, 2, 5),
        one_of(rng, "bose", "distinguishable"),
        uniform(rng, 0.4, 2),
    )
    springs = {axis: uniform(rng, 0, 1) for axis in "xyz"[: whole(rng, 2, 3)]}
    pair = " + ".join(f"{k} {axis}^2/2" for axis, k in springs.items())
    truth = spring_mixture(
        {"A": Species(n, 1, statistics)}, np.reshape([*springs.values()], (-1, 1, 1)), 1 / temperature
    )
    truth["kinetic_energy"] = truth.pop("kinetic_energy[A]")
    return Problem(trapped(n, len(springs), temperature, pair=pair, statistics=statistics), truth)


def free_dimer(rng: Random) -> Problem:
    """A Morse bond so deep that the atoms never part."""
    d, depth, masses = whole(rng, 2, 3), uniform(rng, 50, 120), [uniform(rng, 2, 6), uniform(rng, 2, 30)]
    reduced = np.prod(masses) / np.sum(masses)
    bond = central(lambda r: depth * (1 - np.exp(1.5 - r)) ** 2, Grid(0, 6, 1.5, 0.5, 300), 1, reduced, d)
    species = {name: {"count": 1, "mass": mass} for name, mass in zip("AB", masses, strict=True)}
    keys = {"species": species, "dimensions": d, "pair": f"{depth} (1 - exp(1.5 - r))^2", "temperature": 1}
    return Problem(keys, together(bond, {"energy": d / 2, "heat_capacity": d / 2}), doubt=2e-5, within=0.02)
