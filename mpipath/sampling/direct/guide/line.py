"""The action along one line: the chain that follows it, and where its series has failed."""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np

from mpipath.action.build import problem_action
from mpipath.compiler.translate import formula_program
from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.nodes import FEWEST_NODES, lattice, weighted_chain
from mpipath.sampling.direct.guide.transfer_matrix import Array, Chain
from mpipath.sampling.direct.guide.walkers import explore

FREE_REACH = 7.5
"""In deviations of the middle of a free path."""
RARE = 1e-13
"""The window holds every node that paths visit more often than this."""
DECADES = 16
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


def _action_chain(problem: Problem, line: Line, nodes: Array, steps: int) -> Chain:
    """The chain of W itself, held up to its floor so that a failed series cannot draw the paths away."""
    eps = problem.time / steps
    longest = 12 * sqrt(eps)
    if not problem.closed:
        potential = line.potential(nodes)
        longest += abs(nodes[-1] - nodes[-2]) / steps + eps * sqrt(
            2 * (potential[-2:].max() - potential.min())
        )
    i, j = np.nonzero(np.triu(np.abs(nodes - nodes[:, None]) <= longest))
    middle, delta = (nodes[i] + nodes[j]) / 2, nodes[j] - nodes[i]
    cost = np.full((len(nodes), len(nodes)), np.inf)
    held = np.maximum(line.action(middle, delta, eps), line.floor(middle, eps))
    cost[i, j] = cost[j, i] = delta**2 / (2 * eps) + eps * held
    return weighted_chain(problem, nodes, cost, np.zeros((steps + 1, len(nodes))))


def _first_window(problem: Problem, line: Line, ends: Array) -> tuple[float, float]:
    """Where free paths or the walkers go, and any well beyond that is deep enough to be worth the trip."""
    known = explore(problem).walkers if problem.closed else ends
    low, high, margin = known.min(), known.max(), FREE_REACH * sqrt(problem.time) / 2
    scan = np.linspace(low - 16 * (margin + high - low), high + 16 * (margin + high - low), 16385)
    along = line.potential(np.linspace(low, high, 257))
    trip = 0 if problem.closed else 2 * (scan - np.clip(scan, low, high)) ** 2 / problem.time
    worth = (
        problem.time * (line.potential(scan) - (along.min() if problem.closed else along.max())) + trip < 20
    )
    if worth.any() and not worth[0] and not worth[-1]:
        low, high = min(low, scan[worth][0] - margin / 4), max(high, scan[worth][-1] + margin / 4)
    return min(low, known.min() - margin), max(high, known.max() + margin)


def follow(problem: Problem, line: Line, slices: int, ends: Array) -> tuple[Chain, bool]:
    """The chain of one coordinate, on a window that has been fitted to its paths, and whether none could be."""
    low, high = _first_window(problem, line, ends)
    fine = not problem.closed and slices <= FINE_SLICES and line.cost <= FINE_COST
    for _ in range(8):
        nodes, steps = lattice(problem, slices, low, high, ends, FINE_NODES if fine else FEWEST_NODES)
        chain = _action_chain(problem, line, nodes, steps)
        used = np.concatenate([chain.grid[chain.visits > RARE], [] if problem.closed else ends])
        if not chain.traffic.any():
            return chain, False
        below, above, width = used.min() == low, used.max() == high, high - low
        if not (below or above) and np.ptp(used) > 0.6 * width:
            return chain, False
        margin = 0.05 * np.ptp(used) + 0.02 * width
        low, high = (
            used.min() - (width / 2 if below else margin),
            used.max() + (width / 2 if above else margin),
        )
    return chain, bool(chain.visits[[0, -1]].max() > 1e-6)


def frequency(chain: Chain, line: Line) -> float:
    """√⟨V''⟩ on the chain's paths, or 0. The series for W diverges once ε times this passes π."""
    used, step = chain.visits > RARE, 1e-3 * (chain.grid[1] - chain.grid[0])
    grid = chain.grid[used]
    curvature = (
        line.potential(grid + step) + line.potential(grid - step) - 2 * line.potential(grid)
    ) / step**2
    mean = np.nan_to_num(curvature @ chain.visits[used] / chain.steps)
    return sqrt(max(mean, 0))


def excess_weight(chain: Chain, line: Line, slices: int) -> Array:
    """Σ traffic · (exp(ε(floor - W)) - 1) over the steps on which W is below its floor, likeliest first."""
    i, j = np.nonzero(chain.traffic > 1e-3 * 10.0**-DECADES)
    if not len(i):
        return np.zeros(DECADES)
    order = np.argsort(-chain.traffic[i, j], kind="stable")
    i, j, eps = i[order], j[order], chain.time / slices
    middle, traffic = (chain.nodes[i] + chain.nodes[j]) / 2, chain.traffic[i, j] * (slices / chain.steps)
    delta = (chain.nodes[j] - chain.nodes[i]) * sqrt(chain.steps / slices)
    floor = line.floor(np.append(middle, chain.nodes), eps)[: len(middle)]
    shortfall = np.where(floor < 1e290, eps * (floor - line.action(middle, delta, eps)), 0)
    gain, rarity = traffic * np.expm1(np.clip(shortfall, 0, 300)), np.cumsum(traffic[::-1])[::-1]
    return np.array([gain[rarity >= 10.0**-k].sum() for k in range(DECADES)])
