"""Interacting particles in a box: on the lowest lattice and, unless that is sure to be stable, as a melt too.

A small periodic crystal survives far above its melting point, and a melt far below it. Chains that start from both
either meet or disagree.
"""

from functools import partial
from math import prod

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from mpipath.activity import counting
from mpipath.landscape.annealing import quench
from mpipath.results.result import Notice
from mpipath.sampling.markov.starts.disorder import BUDGET, SLACK, annealed, quench_steps, scattered
from mpipath.sampling.markov.starts.energy import (
    MOLTEN,
    RIGID,
    bond_length,
    landscape_of,
    own_forces,
    step_cost,
    vibration,
)
from mpipath.sampling.markov.starts.lattices import Filling, fillings
from mpipath.sampling.markov.starts.ways import Draw, Mixture, Way
from mpipath.sampling.markov.system import Array, System

CANDIDATES = 16
"""The best fitting lattices, whose energies are compared."""
TIE = 0.01
"""In kT. Between lattices that differ by less, the fit decides."""
MELTING_ENTROPY = {2: 0.06, 3: 0.5}
"""By dimension: a melt may win where a glass lies less than this many kT for each particle above the crystal.
Lennard-Jones crystals melt at about 0.43. Some small melts crystallise as they are quenched, and are no glasses."""

PHASES = Notice(
    "phases",
    "half the chains started as a crystal and half in disorder, so they may have stayed in different phases, and "
    "the value is then a mixture of the two: choose one with `lattice` or `positions`",
)


def _box(system: System) -> Array:
    assert system.box is not None
    return np.array(system.box)


def _mean_spacing(system: System) -> float:
    return float((prod(_box(system)) / system.particles) ** (1 / system.dimensions))


def _occupied(system: System, filling: Filling, chosen: NDArray[np.int64] | None = None) -> Array:
    """[row]. Unless the sites are chosen, the vacancies are spread evenly."""
    evenly = np.arange(system.particles) * filling.size // system.particles
    sites = filling.sites()[evenly if chosen is None else chosen]
    return np.asarray(system.wells[0] + (sites * _box(system)).ravel())


def on_lattice(system: System, filling: Filling) -> Way:
    """The vacancies, and the order of the particles, are random."""

    def draw(draw: Draw) -> Array:
        orders = (draw.rng.permutation(filling.size)[: system.particles] for _ in draw.numbers)
        return np.array([_occupied(system, filling, order) for order in orders])

    return Way(filling.description, draw)


def _neighbour_distance(system: System, filling: Filling) -> float:
    sites = filling.sites() * _box(system)
    return float(KDTree(sites, boxsize=_box(system)).query(sites[0], k=2)[0][1])


def lowest_lattice(system: System) -> Filling:
    """Where even the closest packing has its bonds stretched, as in solid helium, motion has swollen the particles.

    The pair is then swollen to match. Otherwise a lattice would gain from its very strain and vacancies.
    """
    candidates = fillings(system.particles, _box(system).tolist())[:CANDIDATES]
    shrink = min(bond_length(system) / max(_neighbour_distance(system, each) for each in candidates), 1)
    swollen = landscape_of(system, _mean_spacing(system), own_forces(system, shrink))
    energies = np.array(
        [swollen.energy(_occupied(system, each)[None])[0][0] for each in counting(candidates)]
    )
    return candidates[(energies <= energies.min() + TIE).argmax()]


def melts(system: System, draw: Draw) -> Array:
    """Random positions at an even density."""
    diameter = min(_mean_spacing(system), bond_length(system))
    return scattered(system, system.wells[0], system.period, diameter, draw)


def _glasses(system: System, draw: Draw) -> Array:
    return annealed(system, melts(system, draw), _mean_spacing(system), draw)


def _glasses_above(system: System, crystal: Array) -> Array:
    """How far some quenched melts lie above the relaxed crystal, in kT."""
    spacing, rng = _mean_spacing(system), np.random.default_rng(0)
    count = int(np.clip(BUDGET / 100 // step_cost(system, 1), 1, 15))
    nudged = crystal + 1e-3 * spacing * rng.normal(size=system.rows)
    points = np.vstack([nudged, melts(system, Draw(rng, range(count)))])
    heights = quench(landscape_of(system, spacing), points, quench_steps(system, count + 1))[1]
    return np.asarray(heights[1:] - heights[0])


@np.errstate(all="ignore")
def in_a_box(system: System) -> Mixture:
    filling, entropy = lowest_lattice(system), MELTING_ENTROPY.get(system.dimensions)
    crystal, lattice = _occupied(system, filling), on_lattice(system, filling)
    agitation, lindemann = vibration(system, crystal, _mean_spacing(system))
    if lindemann < RIGID:
        above = _glasses_above(system, crystal).min()
        glass = Way("independently annealed positions", partial(_glasses, system))
        if above < -SLACK * agitation:
            return Mixture(
                (glass._replace(description=f"{glass.description}, which lie below every lattice"),)
            )
        return Mixture((lattice, glass), PHASES) if above < -1 else Mixture((lattice,))
    if entropy and (
        lindemann > MOLTEN
        or np.quantile(_glasses_above(system, crystal), 0.75) < entropy * system.particles * agitation
    ):
        return Mixture((lattice, Way("random positions", partial(melts, system))), PHASES)
    return Mixture((lattice,))
