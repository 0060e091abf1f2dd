"""The paths along one axis as a Markov chain on a coarse grid: where they go, and how they step."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
TINY = 1e-290
CUBIC = 4
"""The coefficients of a correction."""
BEND_REACH = 5.0
"""Beyond this |z| a correction goes on as a straight line, so that its range is all numbers."""
MOST_BEND = 0.3
"""The most that the slope of a step may fall below its deviation. Thinner tails would risk large weights."""


def _rescaled(values: Array, log_unit: float) -> tuple[Array, float]:
    """Values in units of the largest, and ln of that unit."""
    largest = max(values.max(), TINY)
    return values / largest, log_unit + np.log(largest)


def _cornish_fisher(moments: list[Array], narrowest: float) -> Array:
    """The coefficients of a rising cubic in a normal z that has about these first four moments."""
    mean, second, third, fourth = moments
    variance = np.maximum(second - mean**2, narrowest**2)
    deviation = np.sqrt(variance)
    skew = (third - mean * (3 * second - 2 * mean**2)) / (variance * deviation)
    kurtosis = (fourth - mean * (4 * third - mean * (6 * second - 3 * mean**2))) / variance**2 - 3
    square, cube = skew / 6, kurtosis / 24 - skew**2 / 18
    linear = 5 * skew**2 / 36 - kurtosis / 8
    bend = np.abs(linear) + 2 * np.abs(square) * BEND_REACH + 3 * np.abs(cube) * BEND_REACH**2
    share = deviation * MOST_BEND / np.maximum(bend, MOST_BEND)
    return np.array([mean - share * square, deviation + share * linear, share * square, share * cube])


@dataclass(frozen=True)
class Chain:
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
        """The weight of all closed paths that begin with each link, and ln of its unit."""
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
            reached, log_unit = self._sweep(-2, self.sites)
            weights = reached[-1] * self.links[:, -1]
        points = self.steps - (not self.closed)
        measure = points * np.log(self.nodes[1] - self.nodes[0]) - self.steps / 2 * np.log(
            2 * np.pi * self.eps
        )
        return float(np.log(weights.sum()) + log_unit + self.steps * self.log_link + measure)

    def thinned(self) -> "Chain":
        """The chain on every other node of the grid."""
        kept = np.r_[0 : len(self.grid) : 2, len(self.grid) : len(self.nodes)]
        return replace(
            self, nodes=self.nodes[kept], links=self.links[np.ix_(kept, kept)], sites=self.sites[:, kept]
        )

    @cached_property
    def traffic(self) -> Array:
        """How often a path steps from each node to each other one, on average. Zeros if that underflows."""
        if self.closed:
            loops = self._loops[0]
            return loops * (self.steps / max(loops.sum(), TINY))
        before, after = self._sweep(-2, self.sites)[0], self._sweep(-1, self.sites[::-1])[0][::-1]
        totals = (before @ self.links * after).sum(axis=1)
        if not np.all(totals > TINY):
            return np.zeros_like(self.links)
        return self.links * ((before / totals[:, None]).T @ after)

    @property
    def visits(self) -> Array:
        """How often a path is at each node of the grid, on average."""
        return self.traffic.sum(axis=1)[: len(self.grid)]

    def corrections(self, ends: NDArray[np.int64]) -> NDArray[np.float32]:
        """[step, end, node, power]: the cubic z' - z that gives the next step its true first four cumulants.

        z' is measured from the free step towards the same end, in units of that step's deviation.
        """
        size, steps = len(self.grid), self.steps
        table = np.zeros((steps, len(ends), size, CUBIC), dtype=np.float32)
        if not self.traffic.any():
            return table
        delta = self.nodes - self.nodes[:, None]
        powers = np.concatenate(list(accumulate([delta] * 4, np.multiply, initial=self.links)))
        ahead = self.links[:, ends]
        for n in reversed(range(steps - 1)):
            ahead = ahead / np.maximum(ahead.max(axis=0), TINY) * self.sites[n + 1, :, None]
            ahead, *sums = np.split(powers @ ahead, 5)
            cubic = _cornish_fisher([part / np.maximum(ahead, TINY) for part in sums], delta[0, 1] / 2)
            left = steps - n
            cubic[0] -= delta[:, ends] / left
            cubic /= np.sqrt(self.eps * (left - 1) / left)
            cubic[1] -= 1
            table[n] = (cubic * (ahead > TINY))[:, :size].T
        return table
