"""Tempering's swap of two paths, each of which is stretched about its centroids to the other's temperature.

In the chains' units that leaves the rings, and so their springs, as they were. It costs a force call for each bead.
"""

from typing import Any

import numpy as np

from mpipath.sampling.markov.hybrid.polymer import Polymer
from mpipath.sampling.markov.hybrid.replica import HybridReplica
from mpipath.sampling.protocol import Configurations


def _offered(source: HybridReplica, target: HybridReplica) -> Polymer:
    given, ratio = source.polymer, source.system.units.length[0] / target.system.units.length[0]
    return target.polymer.moved(target.surface, given.beads + (ratio - 1) * given.centroids, given.scale)


def swap(
    one: Any, mine: Configurations, other: Any, theirs: Configurations, random: np.random.Generator
) -> bool:
    one.load(mine)
    other.load(theirs)
    offers = (one, mine, _offered(other, one)), (other, theirs, _offered(one, other))
    rise = sum(
        offer.action + replica.work(offer) - replica.polymer.action - replica.work(replica.polymer)
        for replica, _, offer in offers
    )
    if not rise < random.exponential():
        return False
    for replica, state, offer in offers:
        replica.accept(replica.bent(offer, random.uniform(-1, 1, len(offer.beads))))
        replica.store(state)
    mine["tuned"][one.carried], theirs["tuned"][other.carried] = (
        theirs["tuned"][other.carried],
        mine["tuned"][one.carried],
    )
    return True
