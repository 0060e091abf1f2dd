"""Systems with several states, between which local moves do not pass: wells, orders, lattices, bound and free."""

import numpy as np
from problem import Problem, Random, log_uniform, one_of, uniform, whole
from truths.classical import heavy_dimer
from truths.grids import Grid, on_a_line
from truths.modes import crystal_energy, lattice_sites

from kinds.smooth import trapped


def hidden_well(rng: Random) -> Problem:
    return one_of(rng, _double_well_in_a_bath, _double_well_in_a_bath, _far_well)(rng)


def _double_well_in_a_bath(rng: Random) -> Problem:
    """The wells are mirror images, but for a step between them that is flat in both, and so only weights them."""
    bath = "abc"[: whole(rng, 1, 3)]
    apart, temperature = uniform(rng, 1.7, 2.5), uniform(rng, 0.15, 0.3)
    middle, step = one_of(rng, 0, uniform(rng, -3, 3)), one_of(rng, 0, uniform(rng, -0.15, 0.15))
    q = f"(q - ({middle}))" if middle else "q"
    terms = [f"({q}^2 - {apart}^2)^2"] + [f"({step}) tanh(5 {q})"] * bool(step)
    terms += [f"{uniform(rng, 1, 8)} ({name} - {uniform(rng, 0.5, 3)} {q})^2" for name in bath]
    keys = {"potential": " + ".join(terms), "coordinates": ["q", *bath], "mass": uniform(rng, 10, 40)}
    keys |= {"temperature": temperature, "average": [f"q > {middle}"]}
    return Problem(keys, {f"<q > {middle}>": 1 / (1 + np.exp(2 * step / temperature))}, doubt=1e-5)


def _far_well(rng: Random) -> Problem:
    """A pit high on the side of an oscillator, about as deep as the oscillator's own bottom."""
    place, width, temperature = uniform(rng, 5, 9), uniform(rng, 0.3, 0.7), uniform(rng, 0.3, 0.6)
    depth, mass = round(place**2 / 2 + uniform(rng, 0.5, 2.5), 2), uniform(rng, 10, 30)
    border = round(place - 2 * width, 2)
    truth = on_a_line(
        lambda x: x**2 / 2 - depth * np.exp(-(((x - place) / width) ** 2)),
        Grid(-7, place + 3, place, 2 * width, 1200),
        1 / temperature,
        mass,
        border,
    )
    keys = {"potential": f"x^2/2 - {depth} exp(-((x - {place})/{width})^2)", "mass": mass}
    return Problem(keys | {"temperature": temperature, "average": [f"x > {border}"]}, truth, 2e-4, hard=True)


def order_on_a_line(rng: Random) -> Problem:
    """A reflection turns x1 > x2 into x1 < x2. For heavy particles every order of three is as likely, too."""
    n, lightest = whole(rng, 2, 4), one_of(rng, 30, 1e5)
    masses = [log_uniform(rng, lightest, 5 * lightest) for _ in range(n)]
    truth = {"<x1 > x2>": 1 / 2} | ({"<(x1 > x2) (x2 > x3)>": 1 / 6} if n > 2 and lightest > 30 else {})
    keys = trapped(n, 1, uniform(rng, 0.1, 0.4), pair=f"1/r^{one_of(rng, 6, 12)}", mass=masses)
    return Problem(keys | {"average": [name[1:-1] for name in truth]}, truth, doubt=1e-3)


def crystal(rng: Random) -> Problem:
    """Cold and close-packed, in a box that fits the lattice. The pairs are steep enough for the cut not to show."""
    lattice, cells, power = one_of(
        rng,
        ("triangular", (4, 2), 18),
        ("triangular", (4, 3), 12),
        ("triangular", (5, 3), 12),
        ("triangular", (6, 2), 18),
        ("fcc", (2, 2, 2), 24),
        ("hcp", (3, 2, 2), 18),
    )
    sites, box = lattice_sites(lattice, cells)
    temperature, mass = uniform(rng, 0.02, 0.05), log_uniform(rng, 1e6, 1e7)
    keys = {"particles": len(sites), "dimensions": len(box), "pair": f"1/r^{power}", "mass": mass}
    keys |= {"box": rng.permutation(box).tolist(), "temperature": temperature, "streams": 6, "samples": 1536}
    keys |= one_of(rng, {}, {}, {"lattice": lattice})
    return Problem(keys, {"energy": crystal_energy(sites, box, power, mass, 1 / temperature)}, doubt=5e-4)


def evaporation(rng: Random) -> Problem:
    """A dimer in a trap so wide that the free atoms outweigh the deep bond by 0.1 to 10,000 times."""
    temperature, mass = uniform(rng, 0.05, 0.12), log_uniform(rng, 1e5, 1e6)
    room = log_uniform(rng, 0.1, 1e4) * 5 * np.sqrt(temperature) * np.exp(1 / temperature)
    stiffness = float(f"{2 * np.pi * temperature / room ** (2 / 3):.3g}")
    keys = trapped(2, 3, temperature, trap=f"{stiffness} r^2", pair="4 (1/r^12 - 1/r^6)", mass=mass)
    return Problem(keys, heavy_dimer(stiffness, mass, 1 / temperature), doubt=1e-3, hard=True)
