"""Particles at random: as a gas or a melt with no overlaps, and annealed from there."""

from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from mpipath.landscape.annealing import anneal, quench
from mpipath.sampling.markov.cores import pair_wells
from mpipath.sampling.markov.starts.energy import (
    MOLTEN,
    bond_length,
    central,
    clear_of_walls,
    landscape_of,
    step_cost,
    vibration,
)
from mpipath.sampling.markov.starts.ways import Draw
from mpipath.sampling.markov.system import Array, System

PARTING_STEPS = 30
BUDGET = 2.0
"""The nominal seconds for which a batch of starts is annealed."""
FEWEST_STEPS, MOST_STEPS = 40, 150
"""Of one quench."""
SHAKE = 0.3
"""How far each coordinate is displaced before another quench, in spacings."""
SLACK = 5.0
"""Minima within this many times the agitation of the lowest are as good as it, since their entropies may differ."""
CONVINCING = 0.25
"""If this share of the walkers reaches the lowest minimum, and at least three do, the others were merely unlucky."""


def _soft_spheres(system: System, diameter: float, r: Array) -> list[Array]:
    overlap = np.maximum(1 - r / diameter, 0)
    return [overlap**2 / system.time, -2 * overlap / (diameter * system.time)]


def parted(system: System, points: Array, diameter: float) -> Array:
    """The configurations, with particles that were nearer than a diameter pushed apart."""
    push = partial(central, partial(_soft_spheres, system, diameter))
    spheres = landscape_of(
        system, diameter, [(pair.first, pair.second, push) for pair in system.pairs], False, diameter
    )
    return quench(spheres, points, PARTING_STEPS)[0]


def scattered(system: System, centres: Array, sides: Array, diameter: float, draw: Draw) -> Array:
    """Each particle anywhere in a block about its centre, which is moved and shrunk to fit between the walls."""
    low, high = clear_of_walls(system)
    sides = np.minimum(sides, np.minimum(high - low, system.period))
    centres = np.minimum(np.maximum(centres, low + sides / 2), high - sides / 2)
    points = centres + sides * draw.rng.uniform(-0.5, 0.5, (len(draw.numbers), system.rows))
    return parted(system, points, diameter) if system.pairs else points


def quench_steps(system: System, walkers: int) -> int:
    return int(np.clip(BUDGET / step_cost(system, walkers), FEWEST_STEPS, MOST_STEPS))


def annealed(system: System, points: Array, spacing: float, draw: Draw) -> Array:
    """The configurations after as much basin hopping as they need, or as the budget allows."""
    landscape, steps = landscape_of(system, spacing), quench_steps(system, len(points))
    points, heights, _ = quench(landscape, points, steps)
    rounds = int(2 * BUDGET / (steps * step_cost(system, len(points))))
    if not draw.thorough or rounds < 2 or not np.isfinite(heights).any():
        return points
    agitation, lindemann = vibration(system, points[heights.argmin()], spacing)
    if MOLTEN < lindemann < np.inf:
        return points

    def shake(points: Array) -> Array:
        return points + SHAKE * spacing * draw.rng.normal(size=points.shape)

    points, heights = anneal(landscape, points, shake, rounds, steps, SLACK * agitation)
    arrived = np.flatnonzero(heights <= heights.min() + SLACK * agitation)
    if len(arrived) >= max(CONVINCING * len(points), 3):
        unlucky = np.setdiff1d(np.arange(len(points)), arrived)
        points[unlucky] = points[np.resize(arrived, len(unlucky))]
    return points


def best_spacing(system: System, offsets: Array) -> float:
    """The factor by which a cluster of unit density about the best well has the lowest rough energy."""
    landscape = landscape_of(system, 1.0)

    def lowest(spacings: Array) -> float:
        energies = landscape.energy(system.wells[0] + spacings[:, None] * offsets)[0]
        # Confinement to a cell keeps a soft cluster from shrinking to a point.
        return float(spacings[(energies + system.time * system.particles / (2.4 * spacings**2)).argmin()])

    room = np.minimum(system.upper - system.lower, system.period).reshape(-1, system.dimensions).min(axis=0)
    widest = room.prod() ** (1 / system.dimensions) / system.particles ** (1 / system.dimensions)
    spacings = np.append(np.sqrt(system.time) * np.geomspace(1e-3, 1e9, 25), [bond_length(system), widest])
    coarse = lowest(spacings[np.isfinite(spacings) & (spacings <= widest)])
    return min(lowest(coarse * np.geomspace(1 / 2, 2, 11)), widest)


@lru_cache(maxsize=8)
def cluster_spacing(system: System) -> float:
    """About the distance between neighbours, were the particles gathered in the best well."""
    sites = central_sites(np.eye(system.dimensions), np.zeros((1, system.dimensions)), system)
    spacing = best_spacing(system, sites)
    return min([spacing, *(well.rim for well in pair_wells(system)[:1] if _loose(system).any())])


def _loose(system: System) -> NDArray[np.bool_]:
    """For each slot, whether it has room without end and no trap, so that only the pairs hold it."""
    unbounded = np.isinf(np.minimum(system.upper - system.lower, system.period)).any()
    return np.array(
        [unbounded and not kind.trap.free_symbols for kind in system.moving for _ in kind.members]
    )


def _beside_holders(system: System, centres: Array, draw: Draw) -> Array:
    """Each loose particle goes to a fixed or a trapped one: all to the same in every other start."""
    loose, places = _loose(system), system.with_fixed(centres)
    holders = np.setdiff1d(np.arange(places.shape[1]), np.flatnonzero(loose))
    if not (loose.any() and holders.size):
        return centres
    chosen = draw.rng.choice(holders, (len(centres), loose.sum()))
    chosen = np.where(np.array(draw.numbers)[:, None] % 2, chosen, chosen[:, :1])
    places[:, np.flatnonzero(loose)] = np.take_along_axis(places, chosen[..., None], axis=1)
    return places[:, : system.particles].reshape(centres.shape)


def central_sites(cell: Array, basis: Array, system: System) -> Array:
    """[row]: the sites of a lattice that lie nearest to one of them, as many as the particles, about their mean."""
    reach = int((system.particles / len(basis)) ** (1 / system.dimensions)) + 2
    corners = np.indices((2 * reach + 1,) * system.dimensions).reshape(system.dimensions, -1).T - reach
    sites = ((corners[:, None] + basis) @ cell).reshape(-1, system.dimensions)
    sites = sites[(sites**2).sum(axis=1).round(9).argsort(kind="stable")[: system.particles]]
    return np.ravel(sites - sites.mean(axis=0))


def clusters(system: System, spacing: float, draw: Draw) -> Array:
    """Annealed clusters: one in each of the trap's wells in turn, and then one shared among them at random."""
    count, wells = system.particles, system.wells.reshape(len(system.wells), system.particles, -1)
    numbers = np.array(draw.numbers)[:, None]
    shared = draw.rng.integers(len(wells), size=(len(numbers), count))
    centres = wells[np.where(numbers % 2, shared, numbers // 2 % len(wells)), np.arange(count)].reshape(
        len(numbers), -1
    )
    # Where a pair has further wells, some of the starts are wide enough for each.
    spacings = np.array([spacing, *(max(2 * well.length, spacing) for well in pair_wells(system)[1:])])
    sides = np.tile(spacings[numbers // 2 % len(spacings)] * count ** (1 / system.dimensions), system.rows)
    points = scattered(system, _beside_holders(system, centres, draw), sides, spacing, draw)
    return annealed(system, points, spacing, draw)
