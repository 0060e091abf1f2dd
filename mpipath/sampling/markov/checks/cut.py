"""How far the uniform fluid that stands in for the pairs beyond a box's cut is from the periodic images themselves."""

from collections.abc import Callable
from itertools import product
from math import hypot, prod, sqrt
from typing import NamedTuple

import numpy as np

from mpipath.results.result import Notice
from mpipath.sampling.markov.notes import Doubt
from mpipath.sampling.markov.system import Array, System
from mpipath.sampling.markov.tail import ball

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


def tail_mismatch(pair: Callable[[Array], Array], box: Array, cut: float, configurations: Array) -> Mismatch:
    """For one pair, as it is before any shift, on configurations [configuration, particle, axis]."""
    count, particles, d = configurations.shape
    images = np.array(list(product(*((-side, 0, side) if side < 2 * FAR * cut else (0,) for side in box))))
    draws = np.arange(np.clip(DISTANCES // (particles * len(images)), FEWEST_DRAWS, MOST_DRAWS))
    drawn = configurations[draws * count // len(draws)]
    chosen = np.random.default_rng(0).permutation(max(particles, len(draws)))[draws] % particles
    apart = drawn - drawn[draws, chosen, None]
    apart -= np.nan_to_num(box * np.round(apart / box))
    r = np.sqrt(sum((apart[..., axis, None] + images[:, axis]) ** 2 for axis in range(d)))
    beyond = (cut < r) & (r < FAR * cut)

    edges = np.geomspace(cut, FAR * cut, 2001)
    radii, heights = np.sqrt(edges[1:] * edges[:-1]), pair(edges)
    uniform = particles * np.diff(ball(tuple(box), edges))
    energies, virials = (
        (np.bincount(beyond.nonzero()[0], np.interp(r[beyond], radii, term), len(draws)) - uniform @ term) / 2
        for term in (pair(radii), -radii * np.diff(heights) / np.diff(edges))
    )
    unfelt = energies + heights[0] * (r <= cut).sum(axis=(1, 2)) / 2
    return Mismatch(
        particles * energies.mean(), particles * virials.mean(), sqrt(2 * particles) * unfelt.std()
    )


@np.errstate(invalid="ignore")
def cut_doubt(system: System, positions: Array, energies: float) -> Doubt | None:
    """From a trial chain's positions [row, bead], and the size of its energies in the user's units."""
    if system.box is None or not system.pairs:
        return None
    box, d, (_, length, unit, _) = np.array(system.box), system.dimensions, system.units
    cut, configurations = system.reach, system.with_fixed(positions.T)
    count = configurations.shape[1]

    def pair(r: Array) -> Array:
        """The mean over all the pairs and directions, of their size if they are not all alike."""
        each = [
            np.nan_to_num(profile.energy(r) + profile.shift) * whole.count / len(whole.profiles)
            for whole in system.pairs
            for profile in whole.profiles
        ]
        return np.asarray(
            (np.abs(each).sum(axis=0) if each[1:] else each[0]) * unit / (count * (count - 1) / 2)
        )

    found, neighbours = tail_mismatch(pair, box, cut, configurations), count * ball(system.box, np.array(cut))
    spacing = (box[box < np.inf].prod() / count) ** (1 / np.isfinite(box).sum())
    heights = np.abs(pair(np.linspace(0.9 * spacing, cut, 64)))
    if neighbours >= CROWD and heights[-1] <= FADED * heights.max():
        size = abs(found.energy) if abs(found.energy) > MOST_SHIFT * energies else 0.0
    else:  # A short chain of a few particles sees few of their arrangements.
        anywhere = box * np.random.default_rng(0).random((MOST_DRAWS // 4, count, d))
        anywhere = np.where(np.isfinite(box), anywhere, np.resize(configurations, anywhere.shape))
        size = hypot(found.energy, max(found.scatter, tail_mismatch(pair, box, cut, anywhere).scatter))
    shape = "a longer shortest side" if box.max() > 1.5 * box.min() else "a larger box, with more particles"
    where, shape = (
        ("half the shortest side of the box", shape)
        if cut < system.cutoff
        else ("its `cutoff`", "a longer one")
    )
    notice = Notice(
        "pair-cut",
        f"the pair is cut at {cut * length[0]:.4g}, {where}, where it is still "
        f"{float(pair(np.array(cut))):.2g}, and the uniform fluid that stands in for the rest may put the energy off "
        f"by {size:.2g}: use {shape}",
    )
    shifts = dict.fromkeys(("energy", "potential_energy", "enthalpy"), hypot(found.energy, found.scatter))
    shifts["heat_capacity"] = found.scatter * system.time / unit
    shifts["pressure"] = abs(found.virial) / (d * prod(box * length[0]))
    return Doubt(notice, size, shifts)
