"""How far the uniform fluid that stands in for the pairs beyond a box's cut is from the periodic images themselves."""

from collections.abc import Callable
from itertools import product
from math import gamma, hypot, pi, prod, sqrt
from typing import NamedTuple

import numpy as np

from mpipath.results.result import Notice
from mpipath.sampling.markov.notes import Doubt
from mpipath.sampling.markov.system import Array, System

FAR = 2.9
"""Images are summed out to this many cuts, which takes in a particle's own and needs only the adjacent boxes."""
DISTANCES, FEWEST_DRAWS, MOST_DRAWS = 400_000, 16, 512
"""The distances that are looked at, from some draws of a particle and a configuration."""
CROWD, FADED = 12, 0.2
"""With this many neighbours within the cut, and a pair that has fallen there to this share of the nearest one's, the
near neighbours set the structure. What lies beyond them does little more than shift the energy."""
MOST_SHIFT = 0.02
"""In a crowd, the share of the energies that the tail may be off by with no warning."""


class Mismatch(NamedTuple):
    """The sum over the images less the tail, for all the particles."""

    energy: float
    virial: float
    """Of -r V'."""
    scatter: float
    """Between configurations, of all the energy that the paths do not feel."""


def _ball(radius: Array, d: int) -> Array:
    return np.asarray(pi ** (d / 2) / gamma(d / 2 + 1) * radius**d)


def tail_mismatch(pair: Callable[[Array], Array], box: Array, configurations: Array) -> Mismatch:
    """For one pair, as it is before any shift, on configurations [configuration, particle, axis]."""
    (count, particles, d), cut = configurations.shape, box.min() / 2
    images = np.array(list(product(*((-side, 0, side) if side < 2 * FAR * cut else (0,) for side in box))))
    draws = np.arange(np.clip(DISTANCES // (particles * len(images)), FEWEST_DRAWS, MOST_DRAWS))
    drawn = configurations[draws * count // len(draws)]
    chosen = np.random.default_rng(0).permutation(max(particles, len(draws)))[draws] % particles
    apart = drawn - drawn[draws, chosen, None]
    apart -= box * np.round(apart / box)
    r = np.sqrt(sum((apart[..., axis, None] + images[:, axis]) ** 2 for axis in range(d)))
    beyond = (cut < r) & (r < FAR * cut)

    edges = np.geomspace(cut, FAR * cut, 2001)
    radii, heights = np.sqrt(edges[1:] * edges[:-1]), pair(edges)
    uniform = particles / box.prod() * np.diff(_ball(edges, d))
    energies, virials = (
        (np.bincount(beyond.nonzero()[0], np.interp(r[beyond], radii, term), len(draws)) - uniform @ term) / 2
        for term in (pair(radii), -radii * np.diff(heights) / np.diff(edges))
    )
    unfelt = energies + heights[0] * (r <= cut).sum(axis=(1, 2)) / 2
    return Mismatch(
        particles * energies.mean(), particles * virials.mean(), sqrt(2 * particles) * unfelt.std()
    )


def cut_doubt(system: System, positions: Array, energies: float) -> Doubt | None:
    """From a trial chain's positions [row, bead], and the size of its energies in the user's units."""
    if system.box is None or system.pair is None:
        return None
    box, d, (_, length, unit, _) = np.array(system.box), system.dimensions, system.units
    cut, configurations = box.min() / 2, positions.T.reshape(-1, system.particles, d)

    def pair(r: Array) -> Array:
        return np.nan_to_num(system.pair_energy(r) + system.pair_shift) * unit

    found = tail_mismatch(pair, box, configurations)
    spacing = (box.prod() / system.particles) ** (1 / d)
    heights = np.abs(pair(np.linspace(0.9 * spacing, cut, 64)))
    if _ball(cut / spacing, d) >= CROWD and heights[-1] <= FADED * heights.max():
        size = abs(found.energy) if abs(found.energy) > MOST_SHIFT * energies else 0.0
    else:  # A short chain of a few particles sees few of their arrangements.
        anywhere = box * np.random.default_rng(0).random((MOST_DRAWS // 4, system.particles, d))
        size = hypot(found.energy, max(found.scatter, tail_mismatch(pair, box, anywhere).scatter))
    shape = "a longer shortest side" if box.max() > 1.5 * box.min() else "a larger box, with more particles"
    notice = Notice(
        "pair-cut",
        f"the pair is cut at {cut * length[0]:.4g}, half the shortest side of the box, where it is still "
        f"{float(pair(np.array(cut))):.2g}, and the uniform fluid that stands in for the rest may put the energy off "
        f"by {size:.2g}: use {shape}",
    )
    shifts = dict.fromkeys(("energy", "potential_energy"), hypot(found.energy, found.scatter))
    shifts["heat_capacity"] = found.scatter * system.time / unit
    shifts["pressure"] = abs(found.virial) / (d * prod(box * length[0]))
    return Doubt(notice, size, shifts)
