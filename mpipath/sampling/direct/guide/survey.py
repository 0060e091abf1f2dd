"""A coarse chain for each axis of a problem, and what the chains reveal of the truncated action."""

from dataclasses import dataclass
from math import log

import numpy as np

from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.line import DECADES, RARE, excess_weight, follow, frequency, line_through
from mpipath.sampling.direct.guide.mean_field import mean_field_chain
from mpipath.sampling.direct.guide.transfer_matrix import Array, Chain
from mpipath.sampling.direct.guide.walkers import explore

LONG_TIME = 6.0
"""In units of β: about 10/ω, before which paths have no time to settle in another well."""


@dataclass(frozen=True)
class Survey:
    axes: Array
    """x = axes · y, where y has unit mass."""
    chains: list[Chain]
    excess: list[float]
    """Entry k: the relative weight that W adds where its series has failed, on all but 10^-k of the paths."""
    runaway: bool
    """Whether the paths slide ever further down a potential that has no floor."""
    frequency: float
    """The highest along any axis."""
    check: tuple[float, float] | None = None
    """In one coordinate, ln of the chain's own value of the integral, and how far off that may be."""
    tangled: bool = False
    """Whether open paths can pass between wells only by crossing barriers on several axes at once."""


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
        line = line_through(problem, level, np.zeros(1), axes[0])
        chain, runaway = follow(problem, line, slices, ends[0])
        failed = excess_weight(chain, line, slices).tolist()
        runaway |= line.bottomless(problem.time)
        return Survey(
            axes, [chain], failed, runaway, frequency(chain, line), _check(problem, chain, slices, failed[-1])
        )

    landscape = explore(problem)
    walkers = landscape.walkers.reshape(-1, problem.dimension)
    typical = walkers[np.argsort(landscape.potential(walkers), kind="stable")[len(walkers) // 4]]
    chains, excess, runaway, knotted_axes, highest = [], np.zeros(DECADES), False, 0, 0.0
    for axis, direction in enumerate(axes.T):
        chain, knotted = mean_field_chain(problem, landscape, axis, slices, ends[axis])
        line = line_through(problem, level, axes @ typical - direction * typical[axis], direction)
        chains.append(chain)
        knotted_axes += knotted
        highest = max(highest, frequency(chain, line))
        excess += excess_weight(chain, line, slices)
        runaway |= line.bottomless(problem.time)
    tangled = knotted_axes > 1 and not problem.closed and problem.time > LONG_TIME * landscape.beta
    return Survey(axes, chains, excess.tolist(), runaway, highest, tangled=tangled)
