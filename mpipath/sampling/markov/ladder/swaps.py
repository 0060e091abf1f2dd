"""Metropolis's test for two rungs to swap their paths.

A path that goes to another temperature is stretched by √(β'/β) about its centroid or, if it ends on another particle,
about the straight line to there. Its springs then stay as they were, so the acceptance does not fall with the number
of slices. The map is linear, and the Jacobians of the two paths cancel.
"""

import numpy as np

from mpipath.sampling.markov.paths import FLIGHT, LINK, POSITION
from mpipath.sampling.markov.replica import Replica
from mpipath.sampling.markov.system import Array
from mpipath.sampling.protocol import Configurations


def _restated(source: Replica, state: Configurations, target: Replica) -> Array:
    """The positions and the links, stretched, and in the other rung's natural units."""
    old, new, (positions, links) = source.system, target.system, state["beads"][[POSITION, LINK]]
    stretch = np.sqrt((new.time / new.units.energy) / (old.time / old.units.energy)) - 1
    flights = source.paths.times[FLIGHT, : links.shape[1]]
    wiggles = links - links.sum(axis=1, keepdims=True) * (flights / old.time)
    offsets = wiggles.cumsum(axis=1) - wiggles
    closed = np.repeat(state["next"] == np.arange(old.particles), old.dimensions)
    offsets -= (offsets.mean(axis=1) * closed)[:, None]
    beads = np.array([positions + stretch * offsets, links + stretch * wiggles])
    beads *= (old.units.length / new.units.length)[:, None]
    beads[POSITION] += ((old.units.origin - new.units.origin) / new.units.length)[:, None]
    if (ring := np.isfinite(new.period)).any():
        period = new.period[ring, None]
        beads[POSITION, ring] -= period * np.floor(beads[POSITION, ring] / period + 0.5)
    return beads


def _offered(source: Replica, state: Configurations, target: Replica, own: Configurations) -> Configurations:
    """The target's state with the source's paths and box. The tuning of the moves stays with its rung."""
    tuned = own["tuned"].copy()
    tuned[target.carried] = state["tuned"][source.carried]
    beads = state["beads"].copy() if source.system is target.system else _restated(source, state, target)
    return own | {"beads": beads, "next": state["next"].copy(), "tuned": tuned}


def swap(
    one: Replica, mine: Configurations, other: Replica, theirs: Configurations, allowance: float
) -> bool:
    """Swap the two states in place, if the sum of their actions rises by less than the allowance."""
    given, taken = _offered(one, mine, other, theirs), _offered(other, theirs, one, mine)
    if not one.action(taken) - one.action(mine) + other.action(given) - other.action(theirs) < allowance:
        return False
    for state, offer in ((mine, taken), (theirs, given)):
        for name in ("beads", "next", "tuned"):
            state[name][:] = offer[name]
    return True
