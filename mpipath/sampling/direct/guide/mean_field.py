"""The chain of one axis among several."""

import numpy as np
from numpy.typing import NDArray

from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.nodes import lattice, weighted_chain
from mpipath.sampling.direct.guide.transfer_matrix import Array, Chain
from mpipath.sampling.direct.guide.walkers import Landscape

STRONG_COUPLING = 6.0
"""In units of 1/β: a path that changes wells on one axis alone is then all but weightless."""
LEAST_SHARE = 0.3
"""Of a basin's classical share."""


def mean_field_chain(
    problem: Problem, landscape: Landscape, axis: int, slices: int, ends: Array
) -> tuple[Chain, bool]:
    """The chain of one axis of several, in the free energy of the others, and whether it has coupled wells."""
    along = np.append(landscape.walkers[..., axis], [] if problem.closed else ends)
    margin = 5 * landscape.walkers[..., axis].std(axis=1).max()
    nodes, steps = lattice(problem, slices, along.min() - margin, along.max() + margin, ends)
    eps, energy = problem.time / steps, landscape.free_energy(axis, nodes)
    times = (np.arange(len(energy)) + 0.5) / len(energy)
    blend = [np.interp(np.arange(steps + 1) / steps, times, unit) for unit in np.eye(len(energy))]
    cost, site_cost = (nodes - nodes[:, None]) ** 2 / (2 * eps), eps * np.transpose(blend) @ energy
    basins, least = _least_shares(
        landscape.beta * energy.mean(axis=0)[: len(nodes) - 2 * (not problem.closed)]
    )
    basins = np.resize(basins, len(nodes))  # No path passes through the nodes of the ends.
    favour, coupling = np.zeros(len(least)), landscape.coupling(axis)
    for _ in range(12):
        chain = weighted_chain(problem, nodes, cost, site_cost - favour[basins] / steps)
        shares = np.bincount(basins[: len(chain.grid)], chain.visits, len(least)) / steps
        lack = np.clip(np.log(least / np.maximum(shares, 1e-300)), 0, problem.time * coupling - favour)
        if lack.max() < 0.5 or not chain.traffic.any():
            break
        favour += lack
    return chain, bool(np.sum(least > 0.02 * LEAST_SHARE) > 1 and landscape.beta * coupling > STRONG_COUPLING)


def _least_shares(energy: Array) -> tuple[NDArray[np.int64], Array]:
    """The basin of each node along an axis, and the share of the chain's visits that each basin should keep.

    Unless the axis separates, the depths of its wells are only roughly known. Over a long time the chain would
    desert all for the one that looks deepest, and no weight would ever show that the others were missed.
    """
    slope = np.diff(energy)
    basins = np.pad(np.cumsum((slope[:-1] > 0) & (slope[1:] <= 0), dtype=np.int64), 1, mode="edge")
    classical = np.bincount(basins, np.exp(energy.min() - energy))
    return basins, LEAST_SHARE * classical / classical.sum()
