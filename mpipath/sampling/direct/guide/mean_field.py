"""The transfer matrix of one axis among several."""

import numpy as np
from numpy.typing import NDArray

from mpipath.action.walls import wall_step
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.grid import Axis, Grid, even_grid
from mpipath.sampling.direct.guide.terrain import FREE_REACH
from mpipath.sampling.direct.guide.transfer_matrix import TransferMatrix
from mpipath.sampling.direct.guide.walkers import MARGIN, ClassicalEnsemble
from mpipath.sampling.direct.guide.windows import edge_visits, fit_windows, merged, windows_about

STRONG_COUPLING = 6.0
"""In units of 1/β: a path that changes wells on one axis alone is then all but weightless."""
LEAST_SHARE = 0.3
"""Of a basin's classical share."""
MOST_ROUNDS = 12
"""Of lowering the basins that lack their share. Two or three usually do."""
TOLERATED_LACK = 0.5
"""ln of the factor by which a basin may miss its share."""
POPULATED = 0.02
"""The classical share above which a basin counts as a well of its own."""
CLIPPED = 1e-10
"""Windows whose edges are visited more often than this are too narrow."""
MOST_PHASE = 1.5
"""The ωε up to which the corrections to a step are believed."""


def _costs(grid: Grid, energy: Array, steps: int) -> tuple[Array, Array]:
    """The action of each link, and of each site at each time, in the free energy F[time, node].

    It is that of level 3, written for the ends of a step: δ²(1 - ε²F''/6)/2ε - ln S for a link, and
    ε(F + εF''/12 - ε²F'²/24) for a site. Without the terms in F' and F'', every step along a stiff axis would be
    too wide by (ωε)²/12. They are bounded where the series fails.
    """
    axis, nodes, points, eps = grid.axis, grid.nodes, grid.points, grid.axis.time / steps
    slope = np.gradient(energy[:, : len(grid)], points, axis=1)
    curvature = np.interp(nodes, points, np.gradient(slope.mean(axis=0), points))
    phase_squared = (eps**2 * curvature).clip(-(MOST_PHASE**2), MOST_PHASE**2)
    stiffness = 1 - (phase_squared + phase_squared[:, None]) / 12
    log_survival, _ = wall_step(nodes, nodes[:, None], eps, axis.lower, axis.upper)
    sites = eps * (energy - energy.min()) + phase_squared / 12
    sites[:, : len(grid)] -= np.minimum(
        eps**3 * slope**2 / 24, np.abs(sites[:, : len(grid)]) * MOST_PHASE**2 / 12
    )
    times = (np.arange(len(energy)) + 0.5) / len(energy)
    blend = [np.interp(np.arange(steps + 1) / steps, times, unit) for unit in np.eye(len(energy))]
    return stiffness * (nodes - nodes[:, None]) ** 2 / (2 * eps) - log_survival, np.transpose(blend) @ sites


def _matrix(
    axis: Axis, ensemble: ClassicalEnsemble, index: int, windows: Array, slices: int
) -> tuple[TransferMatrix, Array]:
    """The matrix on some windows, and the least share of each of its basins.

    Basins that the paths desert are lowered, by no more than the coupling leaves the free energy in doubt.
    """
    grid, steps = even_grid(axis, windows, slices)
    nodes = grid.nodes
    _, places = wall_step(nodes, nodes, axis.time / steps, axis.lower, axis.upper)  # Off a pole at the wall.
    energy = ensemble.free_energy(index, places)
    cost, site_cost = _costs(grid, energy, steps)
    home = np.flatnonzero(grid.images == np.arange(len(grid)))
    home_basins, least = _least_shares(ensemble.beta * energy.mean(axis=0)[home])
    basins = np.zeros(len(nodes), dtype=np.int64)  # No path passes through the nodes of the ends.
    basins[home] = home_basins
    basins[: len(grid)] = basins[grid.images]
    favour, doubt = np.zeros(len(least)), axis.time * ensemble.coupling(index)
    for _ in range(MOST_ROUNDS):
        matrix = TransferMatrix.from_costs(grid, cost, site_cost - favour[basins] / steps)
        shares = np.bincount(basins[: len(grid)], matrix.visits, len(least)) / steps
        lack = np.clip(np.log(least / np.maximum(shares, 1e-300)), 0, doubt - favour)
        if lack.max() < TOLERATED_LACK or not matrix.step_counts.any():
            break
        favour += lack
    return matrix, least


def mean_field_matrix(
    axis: Axis, ensemble: ClassicalEnsemble, index: int, slices: int, well_extent: float
) -> tuple[TransferMatrix, bool]:
    """The matrix of one axis of several, in the free energy of the others, and whether it has coupled wells.

    The walkers set its windows, and no well is wider than `well_extent`. Each matrix costs many values of V, so
    the windows are fitted only round a ring, or if they clip the paths.
    """
    along = ensemble.walkers[..., index]
    margin = min(MARGIN * along.std(axis=1).max(), FREE_REACH * well_extent)
    if axis.closed:
        windows = windows_about(axis, along[0], margin)
    else:
        places = np.concatenate([along.ravel(), axis.starts, [axis.end]])
        windows = np.array([[places.min() - margin, places.max() + margin]])
    least_shares = []

    def build(windows: Array) -> TransferMatrix:
        matrix, least = _matrix(axis, ensemble, index, windows, slices)
        least_shares.append(least)
        return matrix

    matrix = build(merged(axis, windows, slices))
    if np.isfinite(axis.period) or edge_visits(matrix).max() > CLIPPED:
        matrix = fit_windows(axis, windows, slices, build)[0]
    several = np.sum(least_shares[-1] > POPULATED * LEAST_SHARE) > 1
    return matrix, bool(several and ensemble.beta * ensemble.coupling(index) > STRONG_COUPLING)


def _least_shares(energy: Array) -> tuple[NDArray[np.int64], Array]:
    """The basin of each node along an axis, and the share of the transfer matrix's visits that each basin should keep.

    Unless the axis separates, the depths of its wells are only roughly known. Over a long time the paths would
    desert all for the one that looks deepest, and no weight would ever show that the others were missed.
    """
    slope = np.diff(energy)
    basins = np.zeros(len(energy), dtype=np.int64)
    basins[1:-1] = (slope[:-1] > 0) & (slope[1:] <= 0)
    basins = np.cumsum(basins)
    classical = np.bincount(basins, np.exp(energy.min() - energy))
    return basins, LEAST_SHARE * classical / classical.sum()
