"""The grid of a transfer matrix: as fine as its steps need, and as the budget allows."""

from math import ceil, sqrt

import numpy as np

from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.transfer_matrix import TransferMatrix

FEWEST_NODES, MOST_NODES = 161, 1025
"""Fewer would save no time that can be felt; with more, each product of matrices would."""
CLOSED_COST = 4
"""Closed paths need tables for many ends, so they get this many times less work."""
SPACING = 0.6
"""The widest spacing of nodes, in free steps √ε. The trapezoid rule is then good to rounding."""
MOST_WORK = 3e8
"""Steps times links of a problem's transfer matrices. Beyond it a transfer matrix takes longer steps than the path."""


def even_grid(
    problem: Problem, slices: int, low: float, high: float, ends: Array, fewest: int = FEWEST_NODES
) -> tuple[Array, int]:
    """The nodes of a window, and the number of steps that they can resolve and the budget allows.

    n nodes over a width L resolve T (SPACING n/L)² steps, and the work is the steps times n², so it grows as n⁴.
    """
    wanted = ceil((high - low) / (SPACING * sqrt(problem.time / slices))) + 1
    work = MOST_WORK / problem.dimension / (CLOSED_COST if problem.closed else 1)
    affordable = (work / problem.time * ((high - low) / SPACING) ** 2) ** 0.25
    size = int(max(fewest, min(wanted, affordable, MOST_NODES)))
    resolved = problem.time * (SPACING * (size - 1) / (high - low)) ** 2
    steps = slices if size >= wanted else int(resolved)
    steps = max(1, min(steps, slices, int(work / size**2)))
    return np.concatenate([np.linspace(low, high, size), [] if problem.closed else ends]), steps


def weighted_matrix(problem: Problem, nodes: Array, cost: Array, site_cost: Array) -> TransferMatrix:
    """The transfer matrix whose links and sites weigh exp(-cost), each relative to the cheapest."""
    sites = np.exp(site_cost.min(axis=1, keepdims=True) - site_cost)
    if not problem.closed:
        sites[:, -2:] = 0
    return TransferMatrix(nodes, np.exp(cost.min() - cost), sites, problem.time, problem.closed, -cost.min())
