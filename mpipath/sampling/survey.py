"""A coarse chain for each axis of a problem, and what the chains reveal of the truncated action."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, log, sqrt

import numpy as np
from numpy.typing import NDArray

from mpipath.action.build import problem_action
from mpipath.action.translate import formula_program
from mpipath.problem.problem import Problem
from mpipath.sampling.chain import Array, Chain
from mpipath.sampling.landscape import Landscape, explore

FEWEST_NODES, MOST_NODES = 161, 1025
FINE_NODES, FINE_SLICES = 513, 64
"""For few slices in one coordinate the weights vary so little that a coarse table would set their variance."""
SPACING = 0.6
"""The widest spacing of nodes, in free steps √ε. The trapezoid rule is then good to rounding."""
MOST_WORK = 3e8
"""Steps times links of a problem's chains. Beyond it a chain takes longer steps than the path."""
FREE_REACH = 7.5
"""In deviations of the middle of a free path."""
RARE = 1e-13
"""The window holds every node that paths visit more often than this."""
DECADES = 16
LONG_TIME = 6.0
"""In units of β: about 10/ω, before which paths have no time to settle in another well."""
STRONG_COUPLING = 6.0
"""In units of 1/β: a path that changes wells on one axis alone is then all but weightless."""
LEAST_SHARE = 0.3
"""Of a basin's classical share."""


@dataclass(frozen=True)
class Survey:
    axes: Array
    """x = axes · y, where y has unit mass."""
    chains: list[Chain]
    excess: list[float]
    """Entry k: the relative weight that W adds where its series has failed, on all but 10^-k of the paths."""
    runaway: bool
    """Whether the paths slide ever further down a potential that has no floor."""
    check: tuple[float, float] | None = None
    """In one coordinate, ln of the chain's own value of the integral, and how far off that may be."""
    tangled: bool = False
    """Whether open paths can pass between wells only by crossing barriers on several axes at once."""


@dataclass(frozen=True)
class _Line:
    """V(y) and W(mid-point, δ; ε) along a line."""

    potential: Callable[[Array], Array]
    action: Callable[[Array, Array, float], Array]

    def floor(self, middle: Array, eps: float) -> Array:
        """Where W falls below this its series has failed: the true W is an average of V near the step."""
        potential = self.potential(middle)
        return (potential + potential.min()) / 2 - 0.5 / eps

    def bottomless(self, time: float) -> bool:
        """Whether a far excursion gains more from V than it costs in kinetic action, as for -q^4."""
        far = 1e6 * sqrt(time) * np.array([-1.0, 1.0])
        return bool(np.any(time * self.potential(far) + (np.pi * far) ** 2 / (2 * time) < 0))


def _line(problem: Problem, level: int, through: Array, direction: Array) -> _Line:
    potential, action = (
        formula_program(problem.potential, problem.coordinates),
        problem_action(problem, level),
    )

    def points(y: Array) -> list[Array]:
        return [origin + slope * y for origin, slope in zip(through, direction, strict=True)]

    def walled(values: Array) -> Array:
        return np.nan_to_num(values, nan=1e300).clip(-1e300, 1e300)

    return _Line(
        lambda y: walled(potential(*points(y))),
        lambda y, delta, eps: walled(action(eps, *points(y), *(slope * delta for slope in direction))),
    )


def _lattice(problem: Problem, slices: int, low: float, high: float, ends: Array) -> tuple[Array, int]:
    """The nodes of a window, and the number of steps that they can resolve and the budget allows."""
    wanted = ceil((high - low) / (SPACING * sqrt(problem.time / slices))) + 1
    work = MOST_WORK / problem.dimension / (4 if problem.closed else 1)
    affordable = (work / problem.time * ((high - low) / SPACING) ** 2) ** 0.25
    fewest = (
        FINE_NODES
        if problem.dimension == 1 and not problem.closed and slices <= FINE_SLICES
        else FEWEST_NODES
    )
    size = int(max(fewest, min(wanted, affordable, MOST_NODES)))
    resolved = problem.time * (SPACING * (size - 1) / (high - low)) ** 2
    steps = slices if size >= wanted else int(resolved)
    steps = max(1, min(steps, slices, int(work / size**2)))
    return np.concatenate([np.linspace(low, high, size), [] if problem.closed else ends]), steps


def _chain(problem: Problem, nodes: Array, cost: Array, site_cost: Array) -> Chain:
    """The chain whose links and sites weigh exp(-cost), each relative to the cheapest."""
    sites = np.exp(site_cost.min(axis=1, keepdims=True) - site_cost)
    if not problem.closed:
        sites[:, -2:] = 0
    return Chain(nodes, np.exp(cost.min() - cost), sites, problem.time, problem.closed, -cost.min())


def _action_chain(problem: Problem, line: _Line, nodes: Array, steps: int) -> Chain:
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
    return _chain(problem, nodes, cost, np.zeros((steps + 1, len(nodes))))


def _first_window(problem: Problem, line: _Line, ends: Array) -> tuple[float, float]:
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


def _follow(problem: Problem, line: _Line, slices: int, ends: Array) -> tuple[Chain, bool]:
    """The chain of one coordinate, on a window that has been fitted to its paths, and whether none could be."""
    low, high = _first_window(problem, line, ends)
    for _ in range(8):
        chain = _action_chain(problem, line, *_lattice(problem, slices, low, high, ends))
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


def _mean_field(
    problem: Problem, landscape: Landscape, axis: int, slices: int, ends: Array
) -> tuple[Chain, bool]:
    """The chain of one axis of several, in the free energy of the others, and whether it has coupled wells."""
    along = np.append(landscape.walkers[..., axis], [] if problem.closed else ends)
    margin = 5 * landscape.walkers[..., axis].std(axis=1).max()
    nodes, steps = _lattice(problem, slices, along.min() - margin, along.max() + margin, ends)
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
        chain = _chain(problem, nodes, cost, site_cost - favour[basins] / steps)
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
    basins = np.pad(np.cumsum((slope[:-1] > 0) & (slope[1:] <= 0)), 1, mode="edge")
    classical = np.bincount(basins, np.exp(energy.min() - energy))
    return basins, LEAST_SHARE * classical / classical.sum()


def _excess(chain: Chain, line: _Line, slices: int) -> Array:
    """Σ traffic · (exp(ε(floor - W)) - 1) over the steps on which W is below its floor, likeliest first."""
    i, j = np.nonzero(chain.traffic > 10.0**-DECADES * RARE**0.25)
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


def _check(problem: Problem, chain: Chain, slices: int, excess: float) -> tuple[float, float] | None:
    value = chain.log_integral()
    doubt = abs(value - chain.thinned().log_integral()) + excess + RARE * (len(chain.grid) + abs(value))
    if chain.steps != slices or not chain.traffic.any() or not np.isfinite(doubt):
        return None
    return value + (0 if problem.closed else log(problem.mass[0]) / 2), doubt


def survey(problem: Problem, level: int, slices: int) -> Survey:
    """Chart the paths of one point."""
    several = problem.dimension > 1
    rotation = explore(problem).rotation if several else np.eye(1)
    axes = rotation / np.sqrt(problem.mass)[:, None]
    ends = np.linalg.solve(axes, np.transpose([problem.start, problem.end]))
    if not several:
        line = _line(problem, level, np.zeros(1), axes[0])
        chain, runaway = _follow(problem, line, slices, ends[0])
        failed = _excess(chain, line, slices).tolist()
        runaway |= line.bottomless(problem.time)
        return Survey(axes, [chain], failed, runaway, _check(problem, chain, slices, failed[-1]))

    landscape = explore(problem)
    walkers = landscape.walkers.reshape(-1, problem.dimension)
    typical = walkers[np.argsort(landscape.potential(walkers), kind="stable")[len(walkers) // 4]]
    chains, excess, runaway, knots = [], np.zeros(DECADES), False, 0
    for axis, direction in enumerate(axes.T):
        chain, knotted = _mean_field(problem, landscape, axis, slices, ends[axis])
        line = _line(problem, level, axes @ typical - direction * typical[axis], direction)
        chains.append(chain)
        knots += knotted
        excess += _excess(chain, line, slices)
        runaway |= line.bottomless(problem.time)
    tangled = knots > 1 and not problem.closed and problem.time > LONG_TIME * landscape.beta
    return Survey(axes, chains, excess.tolist(), runaway, tangled=tangled)
