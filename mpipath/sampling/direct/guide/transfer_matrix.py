"""The paths along one axis summed by a transfer matrix on a coarse grid: where they go, and how they step."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mpipath.sampling.direct.guide.cornish_fisher import Array, matching_cubic
from mpipath.sampling.direct.guide.grid import Grid

TINY = 1e-290
"""A weight below this has lost its digits to underflow."""
BESIDE_WALL = 3
"""Within so many free steps √ε of a wall, it is the wall that skews a step."""
END = -1
"""The node of an open path's end."""


def _rescaled(values: Array, log_unit: float) -> tuple[Array, float]:
    """Values in units of the largest, and ln of that unit."""
    largest = max(values.max(), TINY)
    return values / largest, log_unit + np.log(largest)


@dataclass(frozen=True)
class TransferMatrix:
    """The weight of a path through nodes i_0 .. i_N is Π links[i_n, i_(n+1)] · Π sites[n, i_n].

    The nodes are those of the grid. Open paths have more, which no path passes through: each start (on a ring
    there is one for each winding), and last the end. A closed path ends at the image of its start in the home
    period of a ring, or else at the start itself.
    """

    grid: Grid
    links: Array
    sites: Array
    log_link: float
    """ln of the unit of the links."""

    @classmethod
    def from_costs(cls, grid: Grid, cost: Array, site_cost: Array) -> Self:
        """The matrix whose links and sites weigh exp(-cost), each relative to the cheapest."""
        sites = np.exp(site_cost.min(axis=1, keepdims=True) - site_cost)
        sites[:, len(grid) :] = 0
        return cls(grid, np.exp(cost.min() - cost), sites, -cost.min())

    @property
    def steps(self) -> int:
        return len(self.sites) - 1

    @property
    def eps(self) -> float:
        return self.grid.axis.time / self.steps

    @property
    def closed(self) -> bool:
        return self.grid.axis.closed

    @property
    def _starts(self) -> slice:
        return slice(len(self.grid), END)

    def _sweep(self, origins: slice | int, sites: Array) -> tuple[Array, float]:
        """Row n: the weight of all paths from the origins to each node in n steps; and ln of the last row's unit."""
        reached, log_unit = np.zeros((self.steps, len(self.links))), 0.0
        reached[0, origins] = 1
        for n in range(1, self.steps):
            reached[n], log_unit = _rescaled(self.links @ reached[n - 1] * sites[n], log_unit)
        return reached, log_unit

    @cached_property
    def _loops(self) -> tuple[Array, float]:
        """The weight K_ij (K^(N-1))_(j, image of i) of all closed paths that begin with each link, and ln of its unit.

        The power comes from repeated squaring.
        """
        link = self.links * self.sites[0]
        rest, log_rest = (link if self.steps > 1 else np.eye(len(link))), 0.0
        for digit in f"{self.steps - 1:b}"[1:]:
            rest, log_rest = _rescaled(rest @ rest, 2 * log_rest)
            if digit == "1":
                rest, log_rest = _rescaled(rest @ link, log_rest)
        images = self.grid.images
        return link * rest.T[images] * (images >= 0)[:, None], log_rest

    def log_integral(self) -> float:
        """ln of the weight of all paths, with the measure dy/√(2πε) of each point, by the mid-point rule."""
        if self.closed:
            weights, log_unit = self._loops
        else:
            reached, log_unit = self._sweep(self._starts, self.sites)
            weights = reached[-1] * self.links[:, END]
        points = self.steps - (not self.closed)
        measure = points * np.log(self.grid.spacing) - self.steps / 2 * np.log(2 * np.pi * self.eps)
        return float(np.log(weights.sum()) + log_unit + self.steps * self.log_link + measure)

    def thinned(self) -> Self:
        """The matrix on every other node of the grid."""
        grid, kept = self.grid.thinned()
        return replace(self, grid=grid, links=self.links[np.ix_(kept, kept)], sites=self.sites[:, kept])

    @cached_property
    def step_counts(self) -> Array:
        """How often a path steps from each node to each other one, on average. Zeros if that underflows.

        For an open path this is the forward-backward sum Σ_n before_n(i) K_ij after_n(j) / (all paths). For a
        closed one it is N times the first step's share, which on a ring is right once the periods are folded.
        """
        if self.closed:
            loops = self._loops[0]
            return loops * (self.steps / max(loops.sum(), TINY))
        before, after = self._sweep(self._starts, self.sites)[0], self._sweep(END, self.sites[::-1])[0][::-1]
        totals = (before @ self.links * after).sum(axis=1)
        if not np.all(totals > TINY):
            return np.zeros_like(self.links)
        return self.links * ((before / totals[:, None]).T @ after)

    @cached_property
    def visits(self) -> Array:
        """How often a path is at each node of the grid, on average."""
        return self.step_counts[: len(self.grid)].sum(axis=1)

    @property
    def start_shares(self) -> Array:
        """The probability of each of an open path's starts."""
        return self.step_counts[self._starts].sum(axis=1)

    def corrections(self, ends: NDArray[np.int64], lefts: Collection[int]) -> dict[int, Array]:
        """With so many steps left, [end, node, power]: the cubic z' - z that gives a step its first four cumulants.

        The step from i to j has the probability ∝ K_ij G_j, where G, the weight of all ways from j to the end,
        is built up backwards in time. z' is measured from the free step towards the same end, in units of that
        step's deviation. Where the matrix can say nothing, there is no entry.
        """
        if not self.step_counts.any():
            return {}
        size, delta = len(self.grid), self.grid.nodes - self.grid.points[:, None]
        powers = np.concatenate(list(accumulate([delta] * 4, np.multiply, initial=self.links[:size])))
        clearance = np.abs(self.grid.points - [[self.grid.axis.lower], [self.grid.axis.upper]])
        walled = clearance[..., None] < BESIDE_WALL * np.sqrt(self.eps)
        ahead, tables = self.links[:, ends], {}
        for left in range(2, max(lefts) + 1):
            ahead = ahead / np.maximum(ahead.max(axis=0), TINY) * self.sites[self.steps + 1 - left, :, None]
            if left in lefts:
                total, *sums = np.split(powers @ ahead, 5)
                cubic = matching_cubic(
                    [part / np.maximum(total, TINY) for part in sums], self.grid.spacing / 2, walled
                )
                cubic[0] -= delta[:, ends] / left
                cubic /= np.sqrt(self.eps * (left - 1) / left)
                cubic[1] -= 1
                tables[left] = (cubic * (total > TINY)).T
            ahead = self.links @ ahead
        return tables
