"""Particles in a periodic box."""

import numpy as np
from problem import Problem, Random, log_uniform, one_of, uniform, whole
from truths.exchange import boxed_bosons, fermions_in_a_tiny_box
from truths.waves import gaussian_pair_in_a_box, in_a_cosine


def _ideal_gas(rng: Random, n: int, d: int, wavelengths: float, statistics: str) -> tuple[dict, float, float]:
    """The keys, the side and β, for a box of so many thermal wavelengths."""
    temperature = log_uniform(rng, 0.25, 2)
    side = float(f"{np.sqrt(2 * np.pi / temperature) * wavelengths:.4g}")
    keys = {
        "particles": n,
        "dimensions": d,
        "box": side,
        "temperature": temperature,
        "statistics": statistics,
    }
    return keys, side, 1 / temperature


def free_bosons(rng: Random) -> Problem:
    n, d = whole(rng, 1, 12), whole(rng, 1, 3)
    keys, side, beta = _ideal_gas(rng, n, d, rng.uniform(0.6, 0.8 + 0.6 * n ** (1 / d)), "bose")
    return Problem(keys, boxed_bosons(n, d, side, beta))


def tiny_box(rng: Random) -> Problem:
    """Far smaller than the thermal wavelength, so that every permutation is as likely as any other."""
    n, d, statistics = whole(rng, 2, 4), whole(rng, 1, 3), one_of(rng, "bose", "fermi")
    keys, side, beta = _ideal_gas(rng, n, d, log_uniform(rng, 0.03, 0.6), statistics)
    if statistics == "fermi":
        return Problem(keys, fermions_in_a_tiny_box(n, d, side, beta), hard=True)
    return Problem(keys, boxed_bosons(n, d, side, beta))


def cut_pair(rng: Random) -> Problem:
    """A pair that at half the shortest side has fallen to anything from a millionth to most of its height."""
    shortest, height, temperature = uniform(rng, 3, 5), uniform(rng, 1, 4), uniform(rng, 0.5, 1.5)
    box = one_of(rng, [shortest], [shortest] * 2, [round(shortest * uniform(rng, 1.5, 2.2), 2), shortest])
    left = one_of(rng, log_uniform(rng, 1e-6, 1e-2), log_uniform(rng, 1e-2, 0.7))
    width = round(shortest / 2 / float(np.sqrt(-2 * np.log(left))), 3)
    keys = {"particles": 2, "dimensions": len(box), "box": box, "pair": f"{height} exp(-(r/{width})^2/2)"}
    truth = gaussian_pair_in_a_box(height, width, np.array(box), 1 / temperature)
    return Problem(keys | {"temperature": temperature}, truth, doubt=2e-5, hard=left > 1e-4)


def trap_in_a_box(rng: Random) -> Problem:
    """The trap stretches with the box, so the pressure is twice the kinetic energy over d times the volume."""
    n, d, side = whole(rng, 1, 3), whole(rng, 1, 2), uniform(rng, 5, 8)
    heights, temperature = [uniform(rng, 1, 6) for _ in range(d)], uniform(rng, 0.5, 1)
    axes = [in_a_cosine(height, side, 1 / temperature) for height in heights]
    truth = {name: n * sum(axis[name] for axis in axes) for name in axes[0]}
    trap = " + ".join(
        f"{height} cos(2 pi {axis}/{side})" for height, axis in zip(heights, "xy", strict=False)
    )
    keys = {"particles": n, "dimensions": d, "box": side, "trap": trap, "temperature": temperature}
    keys |= one_of(rng, {}, {"slices": 4}, {"slices": 6}) | {"samples": 131072}
    return Problem(keys, {"pressure": 2 * truth["kinetic_energy"] / (d * side**d)} | truth)
