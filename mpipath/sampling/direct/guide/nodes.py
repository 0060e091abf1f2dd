"""The grid of a coarse chain: as fine as its steps need, and as the budget allows."""

from math import ceil, sqrt

import numpy as np

from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.transfer_matrix import Array, Chain

FEWEST_NODES, MOST_NODES = 161, 1025
SPACING = 0.6
"""The widest spacing of nodes, in free steps √ε. The trapezoid rule is then good to rounding."""
MOST_WORK = 3e8
"""Steps times links of a problem's chains. Beyond it a chain takes longer steps than the path."""


def lattice(
    problem: Problem, slices: int, low: float, high: float, ends: Array, fewest: int = FEWEST_NODES
) -> tuple[Array, int]:
    """The nodes of a window, and the number of steps that they can resolve and the budget allows."""
    wanted = ceil((high - low) / (SPACING * sqrt(problem.time / slices))) + 1
    work = MOST_WORK / problem.dimension / (4 if problem.closed else 1)
    affordable = (work / problem.time * ((high - low) / SPACING) ** 2) ** 0.25
    size = int(max(fewest, min(wanted, affordable, MOST_NODES)))
    resolved = problem.time * (SPACING * (size - 1) / (high - low)) ** 2
    steps = slices if size >= wanted else int(resolved)
    steps = max(1, min(steps, slices, int(work / size**2)))
    return np.concatenate([np.linspace(low, high, size), [] if problem.closed else ends]), steps


def weighted_chain(problem: Problem, nodes: Array, cost: Array, site_cost: Array) -> Chain:
    """The chain whose links and sites weigh exp(-cost), each relative to the cheapest."""
    sites = np.exp(site_cost.min(axis=1, keepdims=True) - site_cost)
    if not problem.closed:
        sites[:, -2:] = 0
    return Chain(nodes, np.exp(cost.min() - cost), sites, problem.time, problem.closed, -cost.min())
