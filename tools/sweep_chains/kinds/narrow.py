"""Cores, barriers and wells that may be far narrower than a step, so that paths step over them."""

import numpy as np
from problem import Problem, Random, log_uniform, one_of, uniform, whole
from truths.grids import Grid, on_a_line

from kinds.smooth import trapped, trapped_pair

WIDE = 0.3
"""A feature of this width is ordinary, in a trap whose ground state has the width 1."""


def narrow_core(rng: Random) -> Problem:
    d, a, temperature = whole(rng, 1, 3), log_uniform(rng, 0.003, 0.6), uniform(rng, 0.25, 1)
    height, statistics = (
        float(f"{log_uniform(rng, 1, 100) / a**2:.3g}"),
        one_of(rng, "bose", "distinguishable"),
    )
    text, pair = one_of(
        rng,
        (f"({a}/r)^12", lambda r: (a / r) ** 12),
        (f"{height} ({a}/r)^12", lambda r: height * (a / r) ** 12),
        (f"{height} ({a}/r)^6", lambda r: height * (a / r) ** 6),
        (f"{height} exp(-(r/{a})^2)", lambda r: height * np.exp(-((r / a) ** 2))),
    )
    truth = trapped_pair(pair, d, 1 / temperature, statistics, a / 2)
    return Problem(trapped(2, d, temperature, pair=text, statistics=statistics), truth, 2e-5, hard=a < WIDE)


def narrow_barrier_or_well(rng: Random) -> Problem:
    """A Gaussian in an oscillator, whose area is of the order of the oscillator's quantum."""
    width, place, temperature = log_uniform(rng, 0.001, 0.8), uniform(rng, -1, 1), uniform(rng, 0.2, 1)
    height = float(f"{one_of(rng, log_uniform(rng, 0.05, 3), -log_uniform(rng, 0.05, 1)) / width:.3g}")
    truth = on_a_line(
        lambda x: x**2 / 2 + height * np.exp(-(((x - place) / width) ** 2)),
        Grid(-10, 10, place, width, 800),
        1 / temperature,
    )
    keys = {"potential": f"x^2/2 + ({height}) exp(-((x - ({place}))/{width})^2)", "temperature": temperature}
    return Problem(keys, truth, doubt=2e-5, hard=width < WIDE)
