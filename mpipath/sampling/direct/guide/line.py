"""The action along one line: the transfer matrix that follows it, and where its series has failed."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from mpipath.action.build import problem_action
from mpipath.action.walls import step_program
from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.grid import FEWEST_NODES, LONGEST_STEP, Axis, even_grid
from mpipath.sampling.direct.guide.terrain import (
    FREE_REACH,
    WORTHWHILE_ACTION,
    populated_wells,
    walled_potential,
)
from mpipath.sampling.direct.guide.transfer_matrix import TransferMatrix
from mpipath.sampling.direct.guide.windows import RARE, fit_windows, windows_about

DECADES = 16
"""The failure of W is weighed on paths down to a rarity of 10^-DECADES, beyond any run's samples."""
SCAN_WIDTHS = 16
"""Wells that may draw an open path are sought this many windows away."""
FINE_NODES, FINE_SLICES, FINE_COST = 513, 64, 5000
"""With few slices the weights of open paths vary so little that a coarser table would set their variance."""
CHUNK = 4096
"""Points at which W is evaluated at once. A large W holds thousands of such arrays."""
WALL = 1e300
"""Stands for an infinite V, and still takes arithmetic."""


def _bounded(values: Array) -> Array:
    return np.nan_to_num(values, nan=WALL).clip(-WALL, WALL)


@dataclass(frozen=True)
class Line:
    """The line x = through + y · direction. Where V or W has no value, it has a wall."""

    problem: Problem
    level: int
    through: Array
    direction: Array

    def _points(self, y: Array) -> Array:
        return self.through + y[:, None] * self.direction

    def potential(self, y: Array) -> Array:
        return _bounded(walled_potential(self.problem)(self._points(y)))

    def step(self, middle: Array, delta: Array, eps: float, level: int | None = None) -> Array:
        """W, and -ln of the probability of surviving the walls, as two rows."""
        program = step_program(self.problem, level or self.level, eps)
        parts = np.array_split(np.array([middle, delta]), len(middle) // CHUNK + 1, axis=1)
        values = [program.evaluate(eps, *self._points(y).T, *np.outer(self.direction, dy)) for y, dy in parts]
        return _bounded(np.concatenate(values, axis=1))

    def floor(self, middle: Array, delta: Array, eps: float, least: float = WALL) -> Array:
        """Where W falls below this its series has failed: the true W is an average of V near the step.

        It lies halfway from V to its least value, here or given, and 1/2ε lower still.
        """
        potential = self.potential(middle)
        if self.problem.has_walls:
            potential = np.where(potential < WALL, self.step(middle, delta, eps, 1)[0], WALL)
        return (potential + min(potential.min(), least)) / 2 - 0.5 / eps

    def bottomless(self) -> bool:
        """Whether a far excursion gains more from V than it costs in kinetic action, as for -q^4."""
        time = self.problem.time
        far = 1e6 * sqrt(time) * np.array([-1.0, 1.0])
        return bool(np.any(time * self.potential(far) + (np.pi * far) ** 2 / (2 * time) < 0))


def _action_matrix(axis: Axis, line: Line, windows: Array, slices: int) -> TransferMatrix:
    """The matrix of W itself, held up to its floor so that a failed series cannot draw the paths away."""
    cheap = len(problem_action(line.problem, line.level).steps) <= FINE_COST
    fine = not axis.closed and slices <= FINE_SLICES and cheap
    grid, steps = even_grid(axis, windows, slices, FINE_NODES if fine else FEWEST_NODES)
    nodes, eps = grid.nodes, axis.time / steps
    longest = LONGEST_STEP * sqrt(eps)
    if not axis.closed:  # An open path also drifts to its end, and may fall from there into the well.
        potential = line.potential(nodes)
        fall = min(potential[len(grid) :].max() - potential.min(), WALL)
        longest += np.abs(axis.starts - axis.end).max() / steps + eps * sqrt(2 * fall)
    i, j = np.nonzero(np.triu(np.abs(nodes - nodes[:, None]) <= longest))
    middle, delta = (nodes[i] + nodes[j]) / 2, nodes[j] - nodes[i]
    effective, loss = line.step(middle, delta, eps)
    cost = np.full((len(nodes), len(nodes)), np.inf)
    held = np.maximum(effective, line.floor(middle, delta, eps))
    cost[i, j] = cost[j, i] = delta**2 / (2 * eps) + eps * held + loss
    return TransferMatrix.from_costs(grid, cost, np.zeros((steps + 1, len(nodes))))


def _open_window(axis: Axis, line: Line) -> Array:
    """Where free paths go, and any well beyond that is deep enough to be worth the trip.

    A path pays 2 L²/T in kinetic action to go a distance L further and come back.
    """
    ends, margin = np.array([axis.nearest_start, axis.end]), FREE_REACH * sqrt(axis.time) / 2
    low, high = ends.min(), ends.max()
    beyond = SCAN_WIDTHS * (margin + high - low)
    scan = np.linspace(low - beyond, high + beyond, 16385)
    usual = line.potential(np.linspace(low, high, 257)).max()
    trip = 2 * (scan - np.clip(scan, low, high)) ** 2 / axis.time
    worth = axis.time * (line.potential(scan) - usual) + trip < WORTHWHILE_ACTION
    if worth.any() and not worth[0] and not worth[-1]:
        low, high = min(low, scan[worth][0] - margin / 4), max(high, scan[worth][-1] + margin / 4)
    places = np.append(axis.starts, axis.end)
    return np.array([[min(low, places.min() - margin), max(high, places.max() + margin)]])


def line_matrix(axis: Axis, line: Line, slices: int) -> tuple[TransferMatrix, bool]:
    """The matrix of a problem in one coordinate, and whether its paths outran every window."""
    if axis.closed:
        wells, extents = populated_wells(line.problem)
        windows = windows_about(axis, wells[:, 0], FREE_REACH * extents[:, 0])
    else:
        windows = _open_window(axis, line)
    return fit_windows(axis, windows, slices, lambda windows: _action_matrix(axis, line, windows, slices))


def frequency(matrix: TransferMatrix, line: Line) -> float:
    """√⟨V''⟩ on the transfer matrix's paths, or 0. The series for W diverges once ε times this passes π."""
    used, step = matrix.visits > RARE, 1e-3 * matrix.grid.spacing
    grid = matrix.grid.points[used]
    curvature = (
        line.potential(grid + step) + line.potential(grid - step) - 2 * line.potential(grid)
    ) / step**2
    mean = np.nan_to_num(curvature @ matrix.visits[used] / matrix.steps)
    return sqrt(max(float(mean), 0))


def excess_weight(matrix: TransferMatrix, line: Line, slices: int) -> Array:
    """Σ count · (exp(ε(floor - W)) - 1) over the steps on which W is below its floor, likeliest first.

    Entry k leaves out the rarest steps, which together are taken less often than 10^-k. Where the transfer
    matrix takes longer steps than the path, they are shrunk as free steps would be, by √ε.
    """
    i, j = np.nonzero(matrix.step_counts > 1e-3 * 10.0**-DECADES)
    if not len(i):
        return np.zeros(DECADES)
    order = np.argsort(-matrix.step_counts[i, j], kind="stable")
    i, j, eps, nodes = i[order], j[order], matrix.grid.axis.time / slices, matrix.grid.nodes
    middle, step_counts = (nodes[i] + nodes[j]) / 2, matrix.step_counts[i, j] * (slices / matrix.steps)
    delta = (nodes[j] - nodes[i]) * sqrt(matrix.steps / slices)
    floor = line.floor(middle, delta, eps, line.potential(nodes).min())
    shortfall = np.where(floor < WALL / 4, eps * (floor - line.step(middle, delta, eps)[0]), 0)
    gain, rarity = step_counts * np.expm1(np.clip(shortfall, 0, 300)), np.cumsum(step_counts[::-1])[::-1]
    return np.array([gain[rarity >= 10.0**-k].sum() for k in range(DECADES)])
