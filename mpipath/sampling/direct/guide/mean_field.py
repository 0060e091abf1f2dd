"""The transfer matrix of one axis among several."""

import numpy as np
from numpy.typing import NDArray

from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.grid import even_grid, weighted_matrix
from mpipath.sampling.direct.guide.transfer_matrix import TransferMatrix
from mpipath.sampling.direct.guide.walkers import ClassicalEnsemble

STRONG_COUPLING = 6.0
"""In units of 1/β: a path that changes wells on one axis alone is then all but weightless."""
LEAST_SHARE = 0.3
"""Of a basin's classical share."""
MARGIN = 5
"""The grid reaches this many of the walkers' deviations beyond the outermost of them."""
MOST_ROUNDS = 12
"""Of lowering the basins that lack their share. Two or three usually do."""
TOLERATED_LACK = 0.5
"""ln of the factor by which a basin may miss its share."""
POPULATED = 0.02
"""The classical share above which a basin counts as a well of its own."""


def mean_field_matrix(
    problem: Problem, ensemble: ClassicalEnsemble, axis: int, slices: int, ends: Array
) -> tuple[TransferMatrix, bool]:
    """The transfer matrix of one axis of several, in the free energy of the others, and whether it has coupled wells.

    A link weighs exp(-δ²/2ε) and a site exp(-εF), with the free energy F interpolated in time. Basins that the
    paths desert are then lowered, by no more than the coupling leaves F in doubt.
    """
    along = np.append(ensemble.walkers[..., axis], [] if problem.closed else ends)
    margin = MARGIN * ensemble.walkers[..., axis].std(axis=1).max()
    nodes, steps = even_grid(problem, slices, along.min() - margin, along.max() + margin, ends)
    eps, energy = problem.time / steps, ensemble.free_energy(axis, nodes)
    times = (np.arange(len(energy)) + 0.5) / len(energy)
    blend = [np.interp(np.arange(steps + 1) / steps, times, unit) for unit in np.eye(len(energy))]
    cost, site_cost = (nodes - nodes[:, None]) ** 2 / (2 * eps), eps * np.transpose(blend) @ energy
    basins, least = _least_shares(
        ensemble.beta * energy.mean(axis=0)[: len(nodes) - 2 * (not problem.closed)]
    )
    basins = np.resize(basins, len(nodes))  # No path passes through the nodes of the ends.
    favour, coupling = np.zeros(len(least)), ensemble.coupling(axis)
    for _ in range(MOST_ROUNDS):
        matrix = weighted_matrix(problem, nodes, cost, site_cost - favour[basins] / steps)
        shares = np.bincount(basins[: len(matrix.grid)], matrix.visits, len(least)) / steps
        lack = np.clip(np.log(least / np.maximum(shares, 1e-300)), 0, problem.time * coupling - favour)
        if lack.max() < TOLERATED_LACK or not matrix.step_counts.any():
            break
        favour += lack
    return matrix, bool(
        np.sum(least > POPULATED * LEAST_SHARE) > 1 and ensemble.beta * coupling > STRONG_COUPLING
    )


def _least_shares(energy: Array) -> tuple[NDArray[np.int64], Array]:
    """The basin of each node along an axis, and the share of the transfer matrix's visits that each basin should keep.

    Unless the axis separates, the depths of its wells are only roughly known. Over a long time the paths would
    desert all for the one that looks deepest, and no weight would ever show that the others were missed.
    """
    slope = np.diff(energy)
    basins = np.pad(np.cumsum((slope[:-1] > 0) & (slope[1:] <= 0), dtype=np.int64), 1, mode="edge")
    classical = np.bincount(basins, np.exp(energy.min() - energy))
    return basins, LEAST_SHARE * classical / classical.sum()
