"""Whether particles that attract each other in a roomy trap or box form a cluster, a gas, or something of both.

A chain takes about exp(βε) sweeps to free a particle that is bound by ε, and a particle may never meet the others in
a large volume V. So the chains cannot be left to decide. A cluster is in equilibrium with about

    n = (V/v) exp(-βε)

free particles, where v is the volume in which a bound one moves. That is good to a factor of ten or so. It settles
the start only where one state wins by far more, and otherwise the chains start from both.
"""

from dataclasses import dataclass
from functools import partial
from math import exp, gamma, log, pi, sqrt

import numpy as np

from mpipath.landscape.natural import natural_units
from mpipath.results.result import Notice
from mpipath.sampling.markov.starts.disorder import clusters, scattered
from mpipath.sampling.markov.starts.energy import bond_length
from mpipath.sampling.markov.starts.ways import Draw, Mixture, Way
from mpipath.sampling.markov.system import Array, Pair, System

ROOMY = 4.0
"""With less volume than this many times the particles' own, they meet and part without help."""
LOOSE = 4.0
"""In kT: particles that are bound by less form a gas, whose pairs come and go."""
NEGLIGIBLE = 1e-4
"""The share of the heat capacity that a state which the chains miss may hold. Other rows are less sensitive."""
SLOW = 1e-5
"""With fewer escapes or captures than this for each particle and sweep, a run sees too few."""
FEWEST_ESCAPES = 10
"""With fewer to be expected in a run, the chains may all have condensed for good, and agree."""
DECISIVE = 100.0
"""A state that is this many times likelier than the other wins, however rough the estimate."""
SAMPLE = 16
"""The clusters, of a few particles, that are annealed to find the binding energy."""

FIX = "confine the particles more tightly, or change the temperature"
BOTH = Notice(
    "evaporation",
    "half the chains started as a bound cluster and half as a gas, and particles may evaporate and condense too "
    f"seldom for the two to meet: take many more sweeps, {FIX}",
)
GIVEN = Notice(
    "evaporation",
    "by a rough estimate some of these particles are free in equilibrium, but they evaporate and condense so seldom "
    "that the chains may keep the state that they were given: remove `positions` or `lattice` to see whether they do",
)


@dataclass(frozen=True)
class Bond:
    """The well of a pair that levels off far away. Energies are in kT, and count from that level."""

    depth: float
    hump: float
    """The highest barrier on the way out."""
    reach: float
    """The distance beyond which less than half the depth is left."""
    volume: float
    """Of the separation, by Boltzmann's weight from the bottom."""
    filling: float
    """That volume over the ball of the reach."""
    quantum: float
    """The share of the depth that zero-point motion leaves."""


@np.errstate(all="ignore")
def _bond(system: System, pair: Pair, far: float) -> Bond | None:
    r, d = far * np.geomspace(1e-10, 1, 40_000), system.dimensions
    heights = np.nan_to_num(system.time * pair.energy(r), nan=np.inf, posinf=np.inf)
    bottom, level = int(heights.argmin()), heights[-1]
    depth = float(level - heights[bottom])
    if not 0 < depth < np.inf or abs(heights[np.searchsorted(r, far / 2)] - level) > depth / 4:
        return None
    reach, rises = float(r[heights < level - depth / 2][-1]), heights - heights[bottom]
    ball = pi ** (d / 2) / gamma(d / 2 + 1) * r**d
    volume = float((np.exp(-rises[1:]) * np.diff(ball))[r[1:] <= reach].sum())
    width = (np.ptp(r[rises <= depth / 10]) + 1e-3 * r[bottom]) / 2
    half_quantum = sqrt(0.2 * depth * system.time * system.relative_mobility(pair)) / width / 2
    excess = half_quantum + log(-np.expm1(-2 * half_quantum) / (2 * half_quantum))  # ln(sinh x / x)
    hump, filling = float(heights[bottom:].max() - level), volume / ball[r <= reach][-1]
    return Bond(depth, hump, reach, volume, filling, 1 if system.classical else max(1 - excess / depth, 0))


def free_sides(system: System) -> Array:
    """[axis]: the sides of the volume that one particle explores in the best well of the trap, or in the box."""
    alone, natural = system.alone, natural_units(system.alone)
    extents = natural.wells.extents * natural.length
    room = np.minimum(np.subtract(alone.upper, alone.lower), alone.period)
    if not alone.potential.free_symbols or not len(extents):
        return np.asarray(room)
    return np.asarray(np.minimum(sqrt(2 * pi) * extents[0], room))


def _binding(system: System, far: float, cluster: Way) -> tuple[float, float]:
    """In kT, for the best of some annealed clusters: the mean gain from each added particle, and the least loss
    from taking one out.
    """
    count, found = system.particles, []
    walkers = int(np.clip(SAMPLE * (20 / count) ** 2, 1, SAMPLE))
    for points in cluster.draw(Draw(np.random.default_rng(0), range(0, 2 * walkers, 2))):
        places, each = system.with_fixed(points), np.zeros(count + system.fixed.size // system.dimensions)
        for pair in system.pairs:
            profile = pair.profiles[0]
            for i in pair.first:
                others = np.arange(max(i + 1, pair.second.start), pair.second.stop)
                r = np.linalg.norm(places[others] - places[i], axis=1)
                gains = system.time * (profile.energy(np.array(far)) - profile.energy(r)) * (r < system.reach)
                each[i], each[others] = each[i] + gains.sum(), each[others] + gains
        found.append((each.sum() / (2 * max(count - 1, 1)), each[:count].min()))
    return max(found)


def _gas(system: System, sides: Array, diameter: float, draw: Draw) -> Array:
    count, wells = system.particles, system.wells.reshape(len(system.wells), system.particles, -1)
    centres = wells[draw.rng.integers(len(wells), size=(len(draw.numbers), count)), np.arange(count)]
    return scattered(system, centres.reshape(-1, system.rows), sides, diameter, draw)


def matters(system: System, log_number: float, binding: float) -> bool:
    """Whether so many particles, whose energy differs from the usual by so many kT, show in the heat capacity."""
    return log_number + 2 * log(max(binding, 1)) > log(NEGLIGIBLE * system.rows)


def _caution(finding: str, missed: str) -> Notice:
    return Notice(
        "evaporation",
        f"by a rough estimate {finding}, but particles evaporate and condense too seldom for the chains to weigh "
        f"{missed}, so the error bars may be too small: {FIX}",
    )


@np.errstate(all="ignore")
def cluster_or_gas(system: System) -> Mixture | None:
    """None where the particles do not bind, or have no room to part."""
    rooms, count, d = list(map(free_sides, system.apart)), system.particles, system.dimensions
    sides = max(rooms, key=np.prod)
    far = system.reach if system.box and np.isfinite(sides).all() else sides.max()
    bonds = [bond for pair in system.profiles if np.isfinite(far) and (bond := _bond(system, pair, far))]
    if not bonds:
        return None
    bond = max(bonds, key=lambda bond: bond.depth)
    volume = float(np.maximum(sides, bond.reach).prod()) * len(system.wells)
    if volume < ROOMY * count * bond.reach**d * len(system.wells):
        return None
    spacing = min(bond_length(system), bond.reach)
    by_row = np.repeat(rooms, [alone.particles for alone in system.apart], axis=0).ravel()
    cluster = Way("independently annealed clusters", partial(clusters, system, spacing))
    gas = Way("a gas at random positions", partial(_gas, system, by_row, spacing), spill=1.2 * by_row)
    mean, least = _binding(system, far, cluster)
    if mean + bond.hump < LOOSE:
        return None if system.box else Mixture((gas,))

    escape = bond.quantum * max(least, mean)
    slow = escape + bond.hump > -log(SLOW)
    given = GIVEN if slow else None
    log_room = log(volume / bond.volume) - min(count - 2, d - 1) * log(bond.filling)
    if log_room - mean > log(DECISIVE * count):
        meetings = log(count / 2 * bond.volume / volume)
        missed = matters(
            system, meetings + log(count) + bond.depth, bond.depth
        ) and meetings - bond.hump < log(SLOW)
        caution = _caution("the cluster evaporates, and the chains started as a gas", "its rare bound pairs")
        return Mixture((gas,), caution=caution if missed else None, shared_start=given)
    bound = log_room - bond.quantum * mean < log(count / 10)
    if bound and not matters(system, log_room - escape, escape):
        return Mixture((cluster,))
    if not slow:
        return Mixture(
            (cluster, gas), BOTH, convincing_sweeps=FEWEST_ESCAPES * exp(escape + bond.hump) / count
        )
    if bound and log_room - escape < -log(DECISIVE):
        return Mixture(
            (cluster,),
            caution=_caution("the cluster is mostly bound, as the chains started", "its vapour"),
            shared_start=given,
        )
    return Mixture(
        (cluster, gas),
        caution=_caution("a bound cluster and a gas both matter", "the two"),
        shared_start=given,
    )
