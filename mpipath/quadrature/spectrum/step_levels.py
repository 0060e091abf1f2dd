"""Energy levels from the short-time amplitude, whose eigenvalues are exp(-ε E_n) up to an error ε^p in E_n.

The step ε shrinks, and with it the grid's spacing, while the grid widens, until the levels stand still.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import inf, pi, sqrt
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence

from mpipath.action.build import ActionTooLarge, build_action, operations
from mpipath.compiler.program import Program
from mpipath.problem.problem import Problem
from mpipath.quadrature.failure import TooCostly
from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.grids.eigenpairs import largest_eigenvalues
from mpipath.quadrature.grids.even import Budget
from mpipath.quadrature.spectrum.state_grid import state_grid
from mpipath.quadrature.survey.axis import made_finite
from mpipath.quadrature.survey.basin import Basin, along
from mpipath.quadrature.survey.profile import finest_detail, highest_frequency
from mpipath.quadrature.survey.region import DEPTH

LEVELS = {1: (6, 8, 10, 12), 2: (4, 5, 6, 7, 8, 9)}
"""The levels of the action to choose from, for each dimension."""
MOST_STEPS = 6000
"""Of the action's program. Beyond this a higher level costs more than a shorter step."""
TOLERANCE = 1e-11
"""The error sought, as a share of the highest level's height above the bottom of the well."""
SHRINK = 0.7
"""The ratio of successive steps."""
MOST_SHRINKINGS = 24
FIRST_DECAY, LAST_DECAY = 14, 19
"""The grid ends where the highest state has fallen by exp(-decay): at last, its square is below rounding."""
MOMENTUM_MARGIN = 1.3
"""The highest state holds momenta somewhat beyond the classical √(2(E - min V))."""
MOST_WORK = {1: 1e9, 2: 4e9}
"""The operations, a second or a few, beyond which finite elements are far quicker."""
PATIENCE = 10
"""How much more is spent where the job names a level, and so asks for this method."""
ENTRY_COST = 300
"""Those of storing and iterating one entry of the matrix."""
LEAST_BINDING = {1: 1e-5, 2: 0.05}
"""ε times the binding energy of a level, below which its tail fills too large a grid."""


class StepLevels(NamedTuple):
    energies: Array
    errors: Array
    level: int
    step: float


def levels_by_step(problem: Problem, basin: Basin, rough: Array, level: int | None) -> StepLevels:
    """The levels of which `rough` holds estimates. The error is judged by the change from the step before."""
    first = _first_step(basin, rough[-1])
    if (basin.rim - rough[-1]) * first < LEAST_BINDING[basin.dimension]:
        raise TooCostly
    budget = Budget(MOST_WORK[basin.dimension] * (PATIENCE if level else 1))
    program, level = _action(problem, level, basin.directions @ basin.centre, first)
    solver, ratio, height = _Solver(basin, rough, program, budget), SHRINK**level, rough[-1] - basin.floor
    best = StepLevels(rough, np.full(len(rough), inf), level, first)
    previous, change = None, np.zeros(len(rough))
    for attempt in range(MOST_SHRINKINGS):
        step = first * SHRINK**attempt
        try:
            energies = solver.levels(step, min(FIRST_DECAY + attempt, LAST_DECAY))
        except (TooCostly, ArpackNoConvergence):
            break
        if not energies[0] > (basin.floor + rough[0]) / 2:
            continue  # The truncated action has a false well at the edge, which a shorter step removes.
        if previous is not None:
            # A level may stand still by luck, so its last change counts too, shrunk as the order says.
            expected, change = ratio * change, np.abs(energies - previous)
            change_bound = np.maximum(change, np.minimum(expected, change.max()))
            noise = 4e-15 / step + 1e-15 * (np.abs(energies) + abs(basin.floor))
            errors = change_bound * max(1, 2 * ratio / (1 - ratio)) + noise
            if errors.max() < best.errors.max():
                best = StepLevels(energies, errors, level, step)
            if np.all(change < TOLERANCE * height + noise):
                break
        previous = energies
    if best.errors.max() > 1e-2 * height:
        raise TooCostly
    return best


def _first_step(basin: Basin, energy: float) -> float:
    """Short against the energies, and against the frequency and the detail of V along the axes through the bottom."""
    step = 1.5 / (height := energy - basin.floor)
    for index, (low, high) in enumerate(basin.box(energy).T):
        line = partial(along, basin.potential, index, basin.centre.tolist())
        frequency = np.hypot(highest_frequency(line, low, high), height / 10)
        step = min(step, 0.6 / frequency, finest_detail(line, low, high, height) ** 2)
    return float(step)


def _action(problem: Problem, level: int | None, centre: Array, step: float) -> tuple[Program, int]:
    """Unless a level is asked for, the highest of the usual ones whose program is short."""
    build = partial(
        build_action, problem.potential, problem.coordinates, problem.mass, centre=centre.tolist(), time=step
    )
    chosen, *higher = [level] if level else LEVELS[problem.dimension]
    program = build(chosen)
    with suppress(ActionTooLarge):
        for candidate in higher:
            if len((longer := build(candidate)).steps) > MOST_STEPS:
                break
            program, chosen = longer, candidate
    return program, chosen


@dataclass(frozen=True)
class _Solver:
    basin: Basin
    rough: Array
    program: Program
    budget: Budget

    def spend(self, entries: float) -> None:
        self.budget.spend(entries * (operations(self.program) + ENTRY_COST))

    def action(self, step: float, middles: Array, deltas: Array) -> Array:
        inputs = [x for own in (middles, deltas) for x in np.moveaxis(own @ self.basin.directions.T, -1, 0)]
        return made_finite(self.program(step, *inputs)) - self.basin.floor

    def levels(self, step: float, decay: float) -> Array:
        """The spacing puts the first alias of the fastest wave where the kernel damps it by exp(-DEPTH)."""
        basin, count = self.basin, len(self.rough)
        momentum = MOMENTUM_MARGIN * sqrt(2 * (self.rough[-1] - basin.floor))
        spacing = 2 * pi / (momentum + sqrt(momentum**2 + 2 * DEPTH / step))
        grid = state_grid(basin, self.rough[-1], spacing, decay)
        if grid.kept.sum() <= count:
            return np.full(count, -inf)
        lowest = self.rough[0] - basin.floor
        below = lowest - 0.1 * min(lowest, basin.rim - self.rough[0])
        above = np.exp(-step * below) if basin.dimension == 1 else None
        values = largest_eigenvalues(grid.amplitude(self.action, step, self.spend), count, above)
        return basin.floor - np.log(values.clip(1e-300)) / step
