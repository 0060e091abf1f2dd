"""High but wide regions of a typed potential or a trap, such as that of a molecule which has come apart.

Their volume may outweigh a well's depth, yet no quench ends there, and a chain seldom climbs so high. Their weight
is found by importance sampling from Gaussians of every size, and a well's from its normal modes.
"""

from dataclasses import replace
from math import log

import numpy as np
from scipy.special import logsumexp, softmax

from mpipath.landscape.hidden_wells import Search
from mpipath.results.result import Notice
from mpipath.sampling.markov.starts.evaporation import LOOSE, SLOW, matters
from mpipath.sampling.markov.starts.ways import Draw, Mixture, Way
from mpipath.sampling.markov.starts.wells import search_of
from mpipath.sampling.markov.system import Array, System

SIZES, POINTS = np.geomspace(1, 1e10, 41), 256
"""The Gaussians' widths over the well's narrowest, and the points from each."""
FLAT = 10.0
"""On a plateau V changes by less than about kT over this many of the well's narrowest widths."""

FIX = "confine the system more tightly, or lower the temperature"
BOTH = Notice(
    "evaporation",
    "half the chains started in a well and half on a wide plateau of the potential, as of a molecule that has come "
    f"apart, and they may cross too seldom to meet: take many more sweeps, {FIX}",
)
APART = Notice(
    "evaporation",
    "by a rough estimate a wide plateau of the potential matters beside its wells, as for a molecule that may "
    f"evaporate, but the chains cross between them too seldom to weigh the two: {FIX}",
)


def _normal_modes(search: Search, well: Array) -> tuple[Array, Array]:
    """[mode, coordinate], and along each the distance at which V has risen by kT/2 on the wider side."""
    modes, distances = search.curvatures(well)[1].T, search.extents.min() * np.geomspace(1e-4, 1e12, 161)
    rays = well + np.multiply.outer([1, -1], modes[:, None] * distances[:, None])
    risen = search.time * (search.surface.heights(rays) - search.surface.heights(well)) > 0.5
    risen |= (np.abs(rays - well) > search.surface.period / 2).any(axis=-1)
    risen[..., -1] = True
    return modes, distances[risen.argmax(axis=-1)].max(axis=0)


def _plateau(search: Search, well: Array, flight: float) -> tuple[Array, Array, Array]:
    """Points on it, their heights above the well in kT, and ln of their shares of its weight over the well's.

    `flight` is the square of a thermal length.
    """
    surface, (modes, widths), rng = search.surface, _normal_modes(search, well), np.random.default_rng(0)
    room = np.minimum(surface.high - surface.low, surface.period / 4)
    sizes = np.minimum(widths.min() * SIZES[:, None], room)
    offsets = np.repeat(sizes, POINTS, axis=0) * rng.normal(size=(len(sizes) * POINTS, len(well)))
    heights, slopes = search.landscape.energy(well + offsets)
    across = FLAT * widths.min() * modes[widths.argmin()]
    rises = [search.time * surface.heights(well + offsets + side * across) - heights for side in (1, -1)]
    heights = heights - search.time * surface.heights(well)
    flat = (np.abs(rises).max(axis=0) < 2) & (FLAT * widths.min() * np.abs(slopes).max(axis=1) < 2)
    kept = flat & (heights > LOOSE)
    offsets, heights = offsets[kept], heights[kept]
    densities = logsumexp(-(offsets**2) @ sizes.T**-2.0 / 2 - np.log(sizes).sum(axis=1), axis=1) + log(POINTS)
    # Both weights are over that of a free particle in a thermal length, and a mode's is 1/(2 sinh(βω/2)).
    quanta = flight**0.5 / widths
    bound = -(quanta / 2 + np.log(-np.expm1(-quanta))).sum()
    return well + offsets, heights, -heights - densities - len(well) * log(flight) / 2 - bound


@np.errstate(all="ignore")
def with_plateau(whole: System, index: int, mixture: Mixture) -> Mixture:
    """The mixture, with half the chains on a plateau if one matters for this one of the kinds in their traps."""
    system, rows = whole.apart[index], whole.rows_of(whole.in_traps[index].members)
    search = search_of(system)
    span = len(system.symbols)
    points, heights, weights = _plateau(search, system.wells[0, :span], system.time * system.mobility[0])
    if not len(points):
        return mixture
    shares = softmax(weights)
    if not matters(system, logsumexp(weights) + log(system.rows / span), height := shares @ heights):
        return mixture

    def draw(draw: Draw) -> Array:
        chosen = draw.rng.choice(len(points), (len(draw.numbers), system.rows // span), p=shares)
        # Particles that drew the same point must not coincide.
        spread = 0.1 * np.abs(points[chosen] - system.wells[0, :span]) * (span < system.rows)
        found = np.reshape(points[chosen] + spread * draw.rng.normal(size=spread.shape), (-1, system.rows))
        if system.rows == whole.rows:
            return found
        starts = np.array(mixture.ways[-1].draw(draw))
        starts[:, rows] = found
        return starts

    spill = np.array(np.broadcast_to(mixture.ways[-1].spill, whole.rows), dtype=float)
    spill[rows] = np.resize(2 * np.sqrt(shares @ (points - system.wells[0, :span]) ** 2), system.rows)
    slow = APART if height - span / 2 > -log(SLOW) else None
    return replace(
        mixture,
        ways=(mixture.ways[0], Way("a wide plateau of the potential", draw, spill)),
        suspicion=BOTH,
        caution=mixture.caution or slow,
        shared_start=mixture.shared_start or slow,
    )
