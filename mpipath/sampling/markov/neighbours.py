"""When a `cutoff` makes it worth while to look for neighbours, and how that is done outside the machine code."""

from math import inf, prod

import numpy as np
from numpy.typing import NDArray

from mpipath.sampling.markov.system import Array, System

FEWEST_PARTICLES, MOST_SHARE = 100, 0.5
"""A search pays from so many particles on, if no more than this share of them are candidates."""
SEARCHED = 2.3
"""The side of the cube about a particle that holds its candidates, in cuts."""


def share_of_candidates(system: System) -> float:
    """Roughly, of all the particles: 1 if all are looked at."""
    if (
        system.linked
        or system.cutoff == inf
        or not system.pairs
        or system.kinds[-1].members.stop < FEWEST_PARTICLES
    ):
        return 1.0
    share = prod(min(SEARCHED * system.reach / side, 1) for side in system.box or () if side < inf)
    return share if share <= MOST_SHARE else 1.0


def keeps_its_order(system: System) -> bool:
    """Whether like particles stay in their slots, with neighbours near each other in memory.

    A formula in `average` or `correlation` names its particles, and so needs them shuffled.
    """
    return share_of_candidates(system) < 1 and not system.measured


def in_spatial_order(system: System, start: Array) -> Array:
    """The same configuration, with like particles in the order of a k-d tree's leaves."""
    from scipy.spatial import KDTree

    places = start.reshape(system.particles, -1).copy()
    for kind in filter(system.alike, system.moving):
        own = places[kind.members.start : kind.members.stop]
        own[:] = own[KDTree(own, leafsize=1).indices]
    return places.ravel()


def near_pairs(system: System, places: Array, first: range, second: range, reach: float) -> NDArray[np.int64]:
    """[2, pair]: a particle of each range, for all within reach of each other at places [particle, axis]."""
    from scipy.spatial import KDTree

    sides = np.nan_to_num(system.period[: system.dimensions], posinf=0)  # To the tree, 0 is no period.
    inside = np.where(sides > 0, places % np.where(sides > 0, sides, 1), places)
    inside[(inside >= sides) & (sides > 0)] = 0
    one, other = (KDTree(inside[each.start : each.stop], boxsize=sides) for each in (first, second))
    if first == second:
        return np.ascontiguousarray(one.query_pairs(reach, output_type="ndarray").T) + first.start
    found = one.sparse_distance_matrix(other, reach, output_type="ndarray")
    return np.array([found["i"] + first.start, found["j"] + second.start])
