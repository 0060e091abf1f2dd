"""The ways to start that suit a problem, and each chain's own positions."""

from functools import lru_cache, partial

import numpy as np

from mpipath.activity import counting, doing
from mpipath.problem.problem import Problem
from mpipath.sampling.markov.assembly import system_of
from mpipath.sampling.markov.starts.crystals import in_a_box, melts, on_lattice
from mpipath.sampling.markov.starts.disorder import (
    best_spacing,
    central_sites,
    cluster_spacing,
    clusters,
    parted,
)
from mpipath.sampling.markov.starts.energy import bond_length, clear_of_walls, step_cost
from mpipath.sampling.markov.starts.evaporation import cluster_or_gas
from mpipath.sampling.markov.starts.lattices import named_filling, unit_cell
from mpipath.sampling.markov.starts.plateaus import with_plateau
from mpipath.sampling.markov.starts.ways import Draw, Mixture, Way
from mpipath.sampling.markov.starts.wells import in_wells
from mpipath.sampling.markov.system import Array, System

LARGEST_BATCH, MOST_BATCHES = 32, 8
"""Starts are made a batch at a time, each from its own random numbers. Later chains take them again."""
STEP_COST = 0.01
"""The nominal seconds that one step of a quench may take for all the batches together."""
NUDGE = 1e-3
"""In thermal lengths or widths. A start is a little off any point of symmetry, at which a force may have no value."""


def _given(system: System, point: Array) -> Way:
    """Particles that were given no position start as they would have, and are pushed clear of the others."""
    if not np.isnan(point).any():
        return Way("the given `positions`", lambda draw: np.tile(point, (len(draw.numbers), 1)))
    default = _usual(system).ways[0]

    def draw(draw: Draw) -> Array:
        points = np.where(np.isnan(point), default.draw(draw), point)
        return (
            parted(system, points, min(bond_length(system), cluster_spacing(system)))
            if system.pairs
            else points
        )

    return Way(f"the given `positions`, and the other particles from {default.description}", draw)


def _named(system: System, name: str) -> Way:
    """Outside a box it is a round piece of the lattice, at the spacing that suits the forces."""
    if system.box and system.bulk:
        sides = system.box * system.units.length[: system.dimensions]
        return on_lattice(system, named_filling(name, system.particles, sides.tolist()))
    sites = central_sites(*unit_cell(name), system).reshape(system.particles, -1)
    sites = sites * best_spacing(system, sites.ravel())
    low, high = clear_of_walls(system)
    reach = np.tile(np.abs(sites).max(axis=0), system.particles)
    squeeze = np.minimum(1, 0.45 * np.minimum(high - low, system.period) / np.maximum(reach, 1e-300))
    middles = system.wells.reshape(len(system.wells), system.particles, -1).mean(axis=1)
    centres = np.clip(np.tile(middles, system.particles), low + reach * squeeze, high - reach * squeeze)

    def draw(draw: Draw) -> Array:
        return np.array(
            [centres[n % len(centres)] + squeeze * draw.rng.permutation(sites).ravel() for n in draw.numbers]
        )

    return Way(f"a piece of the {name} lattice", draw)


def _usual(system: System) -> Mixture:
    if system.pairs and system.bulk:
        return in_a_box(system)
    if system.pairs:
        return Mixture(
            (Way("independently annealed positions", partial(clusters, system, cluster_spacing(system))),)
        )
    if system.bulk and not any(kind.trap.free_symbols for kind in system.kinds):
        return Mixture((Way("random positions", partial(melts, system)),))
    ways = [in_wells(kind) for kind in system.apart]
    return Mixture((Way(ways[0].description, lambda draw: np.hstack([way.draw(draw) for way in ways])),))


@lru_cache(maxsize=8)
@doing("choosing where the chains start")
def mixture_of(problem: Problem) -> Mixture:
    """It depends on no seed. A start that the user gives is still doubted if the particles may evaporate."""
    system, given = system_of(problem), None
    point = np.take(problem.positions, system.chosen) if problem.positions else np.full(1, np.nan)
    if not np.isnan(point).all():
        given = _given(system, (point - system.units.origin) / system.units.length)
    elif problem.lattice:
        given = _named(system, problem.lattice)
    mixture = cluster_or_gas(system) if system.pairs else None
    mixture = mixture or (Mixture((given,)) if given else _usual(system))
    for index, kind in enumerate(system.in_traps):
        if kind.trap.free_symbols and not system.box and not problem.free:
            mixture = with_plateau(system, index, mixture)
    return Mixture((given,), caution=mixture.shared_start) if given else mixture


def _batch_size(system: System) -> int:
    """Of each way. It depends on the system alone, so a chain's start does not depend on the number of chains."""
    each = step_cost(system, 1) - step_cost(system, 0)
    return int(np.clip(STEP_COST / MOST_BATCHES / max(each, 1e-12), 2, LARGEST_BATCH))


def _batch(problem: Problem, rng: np.random.Generator, index: int, thorough: bool) -> Array:
    system, ways = system_of(problem), mixture_of(problem).ways
    size = _batch_size(system)
    draw = Draw(rng, range(index * size, (index + 1) * size), thorough)
    points = np.stack([way.draw(draw) for way in ways], axis=1).reshape(-1, system.rows)
    given = ~np.isnan(np.take(problem.positions, system.chosen)) if problem.positions else False
    points = np.where(given, points, np.clip(points, *clear_of_walls(system)))
    room = np.minimum(np.minimum(points - system.lower, system.upper - points), system.period)
    points = points + NUDGE * np.minimum(np.minimum(system.widths[0], system.time**0.5), room) * rng.uniform(
        -1, 1, points.shape
    )
    ring = np.isfinite(system.period)
    points[:, ring] -= system.period[ring] * np.rint(points[:, ring] / system.period[ring])
    return points


@lru_cache(maxsize=4)
@doing("preparing the chains' starts")
def starting_positions(problem: Problem, seed: int, chains: int) -> Array:
    """[start, row]: chain c begins at start c, or at c modulo their number if there are fewer."""
    system = system_of(problem)
    size = _batch_size(system)
    affordable = int(np.clip(STEP_COST / step_cost(system, size), 2, MOST_BATCHES))
    batches = range(min(-(-chains // (size * len(mixture_of(problem).ways))), affordable))
    # No point has the level 0, so these random numbers are not those of any chain.
    generators = [np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, i))) for i in batches]
    return np.vstack([_batch(problem, generators[i], i, thorough=True) for i in counting(batches)])


@lru_cache(maxsize=8)
@doing("preparing the trial chain's start")
def typical_starts(problem: Problem) -> Array:
    """Some that are the same for every seed, as the slices and the histograms' bins must be."""
    return _batch(problem, np.random.default_rng(0), 0, thorough=False)


def start_bounds(problem: Problem) -> tuple[Array, Array]:
    """By row: about where any chain may start, in any order of the particles, or roam from there as a gas."""
    system, points = system_of(problem), typical_starts(problem)
    if problem.by_particle:
        points = points.reshape(-1, system.dimensions)
    low, high = (np.resize(bound, system.rows) for bound in (points.min(axis=0), points.max(axis=0)))
    spill = np.max([np.broadcast_to(way.spill, system.rows) for way in mixture_of(problem).ways], axis=0)
    return low - spill, high + spill
