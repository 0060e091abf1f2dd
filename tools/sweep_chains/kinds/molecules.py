"""Typed molecules and mixtures, and particles that have more than one place to be bound in."""

import numpy as np
from problem import Problem, Random, log_uniform, one_of, uniform, whole
from truths import Truth, together
from truths.classical import heavy_particle
from truths.grids import Grid, central, on_a_line
from truths.modes import oscillators, spring_hessian

from kinds.smooth import trapped_pair


def _free_centre(d: int, temperature: float) -> Truth:
    return {"energy": d * temperature / 2, "heat_capacity": d / 2}


def _fixed_at(*place: float) -> dict:
    return {"count": 1, "fixed": True, "positions": [list(place)]}


def _shuffled(rng: Random, **species: dict) -> dict:
    return {name: {"count": 1} | species[name] for name in map(str, rng.permutation(list(species)))}


def unlike_springs(rng: Random) -> Problem:
    """Two particles of any masses and a fixed one, each in a trap about its own place, or all in a typed potential."""
    k, temperature, masses = (
        uniform(rng, 0.1, 2),
        uniform(rng, 0.5, 2),
        np.array([1, log_uniform(rng, 0.3, 1e4)]),
    )
    traps, centres = (np.array([uniform(rng, *span) for _ in range(3)]) for span in ((0.3, 3), (1, 9)))
    site, hessian = uniform(rng, 1, 9), spring_hessian(np.full((3, 3), k), traps)[:2, :2]
    x = np.append(np.linalg.solve(hessian, (traps * centres)[:2] + k * site), site)
    floor = traps @ (x - centres) ** 2 / 2 + k * ((x - np.roll(x, 1)) ** 2).sum() / 2
    squares, modes = np.linalg.eigh(hessian / np.sqrt(np.outer(masses, masses)))
    energies = np.array([oscillators([root], 1 / temperature)["energy"] for root in np.sqrt(squares)])
    truth = together(oscillators(np.sqrt(squares), 1 / temperature), {"energy": floor})
    truth |= dict(zip(("kinetic_energy[A]", "kinetic_energy[B]"), modes**2 @ energies / 2, strict=True))

    own = {"A": {"mass": 1}, "B": {"mass": masses[1]}, "F": _fixed_at(site)}
    held = {name: f"{traps[i]} (x - {centres[i]})^2/2" for i, name in enumerate(own)}
    keys = {"dimensions": 1, "temperature": temperature, "species": (species := _shuffled(rng, **own))}
    if rng.random() < 0.5:
        trapped = {name: traits | {"trap": held[name]} for name, traits in species.items()}
        return Problem(keys | {"species": trapped, "pair": f"{k} r^2/2"}, truth)
    terms = [held[name].replace("x", f"x{n}") for n, name in enumerate(species, 1)]
    terms.append(f"{k} ((x1 - x2)^2 + (x2 - x3)^2 + (x3 - x1)^2)/2")
    return Problem(keys | {"potential": " + ".join(terms)}, truth)


def free_molecule(rng: Random) -> Problem:
    """Two atoms with a Morse bond, typed as one formula with no trap."""
    d, depth, masses = whole(rng, 2, 3), uniform(rng, 25, 40), [uniform(rng, 1, 3), log_uniform(rng, 1, 50)]
    distance = "sqrt(" + " + ".join(f"({axis}1 - {axis}2)^2" for axis in "xyz"[:d]) + ")"
    reduced = np.prod(masses) / sum(masses)
    bond = central(lambda r: depth * (1 - np.exp(2 - r)) ** 2, Grid(0, 6, 2, 1, 150), 1, reduced, d)
    keys = {"particles": 2, "dimensions": d, "potential": f"{depth} (1 - exp(2 - {distance}))^2"}
    return Problem(keys | {"mass": masses, "temperature": 1}, together(bond, _free_centre(d, 1)), 2e-5)


def typed_exchange(rng: Random) -> Problem:
    """Two identical particles whose typed potential has a well for each of their orders."""
    g, statistics, temperature = uniform(rng, 1, 3), one_of(rng, "bose", "fermi"), uniform(rng, 0.5, 0.8)
    keys = {"particles": 2, "dimensions": 1, "potential": f"(x1^2 + x2^2)/2 + {g} exp(-(x1 - x2)^2)"}
    truth = trapped_pair(lambda r: g * np.exp(-(r**2)), 1, 1 / temperature, statistics)
    return Problem(
        keys | {"statistics": statistics, "temperature": temperature, "samples": 65536}, truth, 2e-5
    )


def two_bond_lengths(rng: Random) -> Problem:
    """A free dimer whose pair has two wells, with a barrier of over 20 kT between them."""
    d, tilt, mass = whole(rng, 1, 3), uniform(rng, 0.05, 0.25), log_uniform(rng, 20, 60)
    grid = Grid(0, 7, 3, 4, 200)
    bond = central(lambda r: ((r - 3) ** 2 - 4) ** 2 / 2 + tilt * r, grid, 4, mass / 2, d)
    keys = {"particles": 2, "dimensions": d, "pair": f"((r - 3)^2 - 4)^2/2 + {tilt} r", "mass": mass}
    return Problem(keys | {"temperature": 0.25}, together(bond, _free_centre(d, 0.25)), 1e-4)


def two_sites(rng: Random) -> Problem:
    """An atom that either of two distant fixed particles may hold, on a line or on a ring."""
    depth, apart, mass = uniform(rng, 11, 12.5), uniform(rng, 12, 18), log_uniform(rng, 5, 30)
    truth = on_a_line(
        lambda x: -12 * np.exp(-(x**2)) - depth * np.exp(-((x - apart) ** 2) / 2),
        Grid(-4, 23, 9, 30, 600),
        2,
        mass,
    )
    species = _shuffled(rng, A={"mass": mass}, F=_fixed_at(0), G=_fixed_at(apart))
    keys = {"species": species, "pairs": {"A-F": "-12 exp(-r^2)", "A-G": f"-{depth} exp(-r^2/2)"}}
    keys |= {"dimensions": 1, "temperature": 0.5} | one_of(rng, {}, {"box": 40}, {"lower": -5})
    return Problem(keys, truth, 2e-5)


def one_species_evaporates(rng: Random) -> Problem:
    """Of two heavy particles, one may leave a well in its weak trap, or leave the other."""
    depth, weak = uniform(rng, 12, 18), log_uniform(rng, 1e-5, 1e-3)
    truth = together(
        heavy_particle(lambda r: weak * r**2 - depth * np.exp(-(r**2)), 10 / weak**0.5), {"energy": 3}
    )
    well, trap = f"-{depth} exp(-r^2)", f"{weak} r^2"
    forces, trap = one_of(rng, ({"pair": well}, trap), ({}, f"{trap} {well}"))
    species = _shuffled(rng, A={"trap": "100 r^2"}, B={"trap": trap})
    keys = {"species": species, "dimensions": 3, "mass": 1e5, "temperature": 1}
    return Problem(keys | forces, truth, 1e-3, hard=True)
