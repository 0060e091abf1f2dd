"""The action along one line: the transfer matrix that follows it, and where its series has failed."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np

from mpipath.action.build import problem_action
from mpipath.compiler.translate import formula_program
from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.grid import FEWEST_NODES, even_grid, weighted_matrix
from mpipath.sampling.direct.guide.transfer_matrix import TransferMatrix
from mpipath.sampling.direct.guide.walkers import classical_ensemble

FREE_REACH = 7.5
"""In deviations of the middle of a free path."""
RARE = 1e-13
"""The window holds every node that paths visit more often than this."""
DECADES = 16
"""The failure of W is weighed on paths down to a rarity of 10^-DECADES, beyond any run's samples."""
LONGEST_STEP = 12
"""In free steps √ε. A longer one weighs under e^-72."""
SCAN_WIDTHS = 16
"""Further wells are sought this many windows away."""
WORTHWHILE_ACTION = 20
"""A trip that costs more action than this adds under 2e-9 to the result."""
MOST_WINDOWS = 8
"""A window that still grows after so many tries is following a fall without end."""
LEAST_FILLING = 0.6
"""A window is kept once the paths fill this share of it."""
ESCAPING = 1e-6
"""The visits to the edge of the last window that count as an escape."""
FINE_NODES, FINE_SLICES, FINE_COST = 513, 64, 5000
"""With few slices the weights of open paths vary so little that a coarser table would set their variance."""
CHUNK = 4096
"""Points at which W is evaluated at once. A large W holds thousands of such arrays."""


@dataclass(frozen=True)
class Line:
    """V(y) and W(mid-point, δ; ε) along a line."""

    potential: Callable[[Array], Array]
    action: Callable[[Array, Array, float], Array]
    cost: int
    """The steps in W's program."""

    def floor(self, middle: Array, eps: float) -> Array:
        """Where W falls below this its series has failed: the true W is an average of V near the step."""
        potential = self.potential(middle)
        return (potential + potential.min()) / 2 - 0.5 / eps

    def bottomless(self, time: float) -> bool:
        """Whether a far excursion gains more from V than it costs in kinetic action, as for -q^4."""
        far = 1e6 * sqrt(time) * np.array([-1.0, 1.0])
        return bool(np.any(time * self.potential(far) + (np.pi * far) ** 2 / (2 * time) < 0))


def line_through(problem: Problem, level: int, through: Array, direction: Array) -> Line:
    """The line x = through + y · direction. Where V or W has no value, it has a wall."""
    potential = formula_program(problem.potential, problem.coordinates)
    action = problem_action(problem, level)

    def points(y: Array) -> list[Array]:
        return [origin + slope * y for origin, slope in zip(through, direction, strict=True)]

    def walled(values: Array) -> Array:
        return np.nan_to_num(values, nan=1e300).clip(-1e300, 1e300)

    def effective(y: Array, delta: Array, eps: float) -> Array:
        parts = np.array_split(np.array([y, delta]), len(y) // CHUNK + 1, axis=1)
        return np.concatenate([walled(action(eps, *points(a), *np.outer(direction, b))) for a, b in parts])

    return Line(lambda y: walled(potential(*points(y))), effective, len(action.steps))


def _action_matrix(problem: Problem, line: Line, nodes: Array, steps: int) -> TransferMatrix:
    """The transfer matrix of W itself, held up to its floor so that a failed series cannot draw the paths away."""
    eps = problem.time / steps
    longest = LONGEST_STEP * sqrt(eps)
    if not problem.closed:  # An open path also drifts to its end, and may fall from there into the well.
        potential = line.potential(nodes)
        longest += abs(nodes[-1] - nodes[-2]) / steps + eps * sqrt(
            2 * (potential[-2:].max() - potential.min())
        )
    i, j = np.nonzero(np.triu(np.abs(nodes - nodes[:, None]) <= longest))
    middle, delta = (nodes[i] + nodes[j]) / 2, nodes[j] - nodes[i]
    cost = np.full((len(nodes), len(nodes)), np.inf)
    held = np.maximum(line.action(middle, delta, eps), line.floor(middle, eps))
    cost[i, j] = cost[j, i] = delta**2 / (2 * eps) + eps * held
    return weighted_matrix(problem, nodes, cost, np.zeros((steps + 1, len(nodes))))


def _first_window(problem: Problem, line: Line, ends: Array) -> tuple[float, float]:
    """Where free paths or the walkers go, and any well beyond that is deep enough to be worth the trip.

    An open path pays 2 L²/T in kinetic action to go a distance L further and come back.
    """
    known = classical_ensemble(problem).walkers if problem.closed else ends
    low, high, margin = known.min(), known.max(), FREE_REACH * sqrt(problem.time) / 2
    beyond = SCAN_WIDTHS * (margin + high - low)
    scan = np.linspace(low - beyond, high + beyond, 16385)
    along = line.potential(np.linspace(low, high, 257))
    usual = along.min() if problem.closed else along.max()
    trip = 0 if problem.closed else 2 * (scan - np.clip(scan, low, high)) ** 2 / problem.time
    worth = problem.time * (line.potential(scan) - usual) + trip < WORTHWHILE_ACTION
    if worth.any() and not worth[0] and not worth[-1]:
        low, high = min(low, scan[worth][0] - margin / 4), max(high, scan[worth][-1] + margin / 4)
    return min(low, known.min() - margin), max(high, known.max() + margin)


def fitted_matrix(problem: Problem, line: Line, slices: int, ends: Array) -> tuple[TransferMatrix, bool]:
    """The transfer matrix of one coordinate, on a window fitted to its paths, and whether they outran them all.

    The window grows by half on a side that paths touch, and shrinks to the nodes that they visit.
    """
    low, high = _first_window(problem, line, ends)
    fine = not problem.closed and slices <= FINE_SLICES and line.cost <= FINE_COST
    for _ in range(MOST_WINDOWS):
        nodes, steps = even_grid(problem, slices, low, high, ends, FINE_NODES if fine else FEWEST_NODES)
        matrix = _action_matrix(problem, line, nodes, steps)
        used = np.concatenate([matrix.grid[matrix.visits > RARE], [] if problem.closed else ends])
        if not matrix.step_counts.any():
            return matrix, False
        below, above, width = used.min() == low, used.max() == high, high - low
        if not (below or above) and np.ptp(used) > LEAST_FILLING * width:
            return matrix, False
        margin = 0.05 * np.ptp(used) + 0.02 * width  # Enough that the next grid's edges are not touched.
        low, high = (
            used.min() - (width / 2 if below else margin),
            used.max() + (width / 2 if above else margin),
        )
    return matrix, bool(matrix.visits[[0, -1]].max() > ESCAPING)


def frequency(matrix: TransferMatrix, line: Line) -> float:
    """√⟨V''⟩ on the transfer matrix's paths, or 0. The series for W diverges once ε times this passes π."""
    used, step = matrix.visits > RARE, 1e-3 * (matrix.grid[1] - matrix.grid[0])
    grid = matrix.grid[used]
    curvature = (
        line.potential(grid + step) + line.potential(grid - step) - 2 * line.potential(grid)
    ) / step**2
    mean = np.nan_to_num(curvature @ matrix.visits[used] / matrix.steps)
    return sqrt(max(mean, 0))


def excess_weight(matrix: TransferMatrix, line: Line, slices: int) -> Array:
    """Σ count · (exp(ε(floor - W)) - 1) over the steps on which W is below its floor, likeliest first.

    Entry k leaves out the rarest steps, which together are taken less often than 10^-k. Where the transfer
    matrix takes longer steps than the path, they are shrunk as free steps would be, by √ε.
    """
    i, j = np.nonzero(matrix.step_counts > 1e-3 * 10.0**-DECADES)
    if not len(i):
        return np.zeros(DECADES)
    order = np.argsort(-matrix.step_counts[i, j], kind="stable")
    i, j, eps = i[order], j[order], matrix.time / slices
    middle, step_counts = (
        (matrix.nodes[i] + matrix.nodes[j]) / 2,
        matrix.step_counts[i, j] * (slices / matrix.steps),
    )
    delta = (matrix.nodes[j] - matrix.nodes[i]) * sqrt(matrix.steps / slices)
    floor = line.floor(np.append(middle, matrix.nodes), eps)[: len(middle)]
    shortfall = np.where(floor < 1e290, eps * (floor - line.action(middle, delta, eps)), 0)
    gain, rarity = step_counts * np.expm1(np.clip(shortfall, 0, 300)), np.cumsum(step_counts[::-1])[::-1]
    return np.array([gain[rarity >= 10.0**-k].sum() for k in range(DECADES)])
