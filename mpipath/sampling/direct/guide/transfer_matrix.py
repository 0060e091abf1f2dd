"""The paths along one axis summed by a transfer matrix on a coarse grid: where they go, and how they step."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from mpipath.sampling.direct.guide.cornish_fisher import CUBIC, Array, matching_cubic

TINY = 1e-290
"""A weight below this has lost its digits to underflow."""
START, END = -2, -1
"""The nodes of an open path's ends."""


def _rescaled(values: Array, log_unit: float) -> tuple[Array, float]:
    """Values in units of the largest, and ln of that unit."""
    largest = max(values.max(), TINY)
    return values / largest, log_unit + np.log(largest)


@dataclass(frozen=True)
class TransferMatrix:
    """The weight of a path through nodes i_0 .. i_N is Π links[i_n, i_(n+1)] · Π sites[n, i_n].

    The nodes are an even grid. An open path has two more, its start and its end, which no path passes through.
    """

    nodes: Array
    links: Array
    sites: Array
    time: float
    closed: bool
    log_link: float
    """ln of the unit of the links."""

    @property
    def steps(self) -> int:
        return len(self.sites) - 1

    @property
    def eps(self) -> float:
        return self.time / self.steps

    @property
    def grid(self) -> Array:
        return self.nodes if self.closed else self.nodes[:-2]

    def _sweep(self, origin: int, sites: Array) -> tuple[Array, float]:
        """Row n: the weight of all paths from `origin` to each node in n steps; and ln of the last row's unit."""
        reached, log_unit = np.zeros((self.steps, len(self.nodes))), 0.0
        reached[0, origin] = 1
        for n in range(1, self.steps):
            reached[n], log_unit = _rescaled(self.links @ reached[n - 1] * sites[n], log_unit)
        return reached, log_unit

    @cached_property
    def _loops(self) -> tuple[Array, float]:
        """The weight K_ij (K^(N-1))_ji of all closed paths that begin with each link, and ln of its unit.

        The power comes from repeated squaring.
        """
        link = self.links * self.sites[0]
        rest, log_rest, square, log_square = np.eye(len(link)), 0.0, link, 0.0
        for digit in reversed(f"{self.steps - 1:b}"):
            if digit == "1":
                rest, log_rest = _rescaled(rest @ square, log_rest + log_square)
            square, log_square = _rescaled(square @ square, 2 * log_square)
        return link * rest.T, log_rest

    def log_integral(self) -> float:
        """ln of the weight of all paths, with the measure dy/√(2πε) of each point, by the trapezoid rule."""
        if self.closed:
            weights, log_unit = self._loops
        else:
            reached, log_unit = self._sweep(START, self.sites)
            weights = reached[-1] * self.links[:, END]
        points = self.steps - (not self.closed)
        measure = points * np.log(self.nodes[1] - self.nodes[0]) - self.steps / 2 * np.log(
            2 * np.pi * self.eps
        )
        return float(np.log(weights.sum()) + log_unit + self.steps * self.log_link + measure)

    def thinned(self) -> "TransferMatrix":
        """The transfer matrix on every other node of the grid."""
        kept = np.r_[0 : len(self.grid) : 2, len(self.grid) : len(self.nodes)]
        return replace(
            self, nodes=self.nodes[kept], links=self.links[np.ix_(kept, kept)], sites=self.sites[:, kept]
        )

    @cached_property
    def step_counts(self) -> Array:
        """How often a path steps from each node to each other one, on average. Zeros if that underflows.

        For an open path this is the forward-backward sum Σ_n before_n(i) K_ij after_n(j) / (all paths).
        """
        if self.closed:
            loops = self._loops[0]
            return loops * (self.steps / max(loops.sum(), TINY))
        before, after = self._sweep(START, self.sites)[0], self._sweep(END, self.sites[::-1])[0][::-1]
        totals = (before @ self.links * after).sum(axis=1)
        if not np.all(totals > TINY):
            return np.zeros_like(self.links)
        return self.links * ((before / totals[:, None]).T @ after)

    @property
    def visits(self) -> Array:
        """How often a path is at each node of the grid, on average."""
        return self.step_counts.sum(axis=1)[: len(self.grid)]

    def corrections(self, ends: NDArray[np.int64]) -> NDArray[np.float32]:
        """[step, end, node, power]: the cubic z' - z that gives the next step its true first four cumulants.

        The step from i to j has the probability ∝ K_ij G_j, where G, the weight of all ways from j to the end,
        is built up backwards in time. z' is measured from the free step towards the same end,
        in units of that step's deviation.
        """
        size, steps = len(self.grid), self.steps
        table = np.zeros((steps, len(ends), size, CUBIC), dtype=np.float32)
        if not self.step_counts.any():
            return table
        delta = self.nodes - self.nodes[:, None]
        powers = np.concatenate(list(accumulate([delta] * 4, np.multiply, initial=self.links)))
        ahead = self.links[:, ends]
        for n in reversed(range(steps - 1)):
            ahead = ahead / np.maximum(ahead.max(axis=0), TINY) * self.sites[n + 1, :, None]
            ahead, *sums = np.split(powers @ ahead, 5)
            cubic = matching_cubic([part / np.maximum(ahead, TINY) for part in sums], delta[0, 1] / 2)
            left = steps - n
            cubic[0] -= delta[:, ends] / left
            cubic /= np.sqrt(self.eps * (left - 1) / left)
            cubic[1] -= 1
            table[n] = (cubic * (ahead > TINY))[:, :size].T
        return table
