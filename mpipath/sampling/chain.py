"""The paths along one axis as a Markov chain on a coarse grid: where they go, and how they step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
TINY = 1e-290
LEAST_STRETCH = 0.05
MOST_STRETCH = 4.0


def _scaled(values: Array, axis: int | None = None) -> Array:
    return values / np.maximum(values.max(axis=axis, keepdims=True), TINY)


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

    @property
    def steps(self) -> int:
        return len(self.sites) - 1

    @property
    def grid(self) -> Array:
        return self.nodes if self.closed else self.nodes[:-2]

    def _sweep(self, origin: int, sites: Array) -> Array:
        """Row n: the weight of all paths from the node `origin` to each node in n steps, up to a factor."""
        reached = np.zeros((self.steps, len(self.nodes)))
        reached[0, origin] = 1
        for n in range(1, self.steps):
            reached[n] = _scaled(self.links @ reached[n - 1] * sites[n])
        return reached

    @cached_property
    def traffic(self) -> Array:
        """How often a path steps from each node to each other one, on average. Zeros if that underflows."""
        if self.closed:
            link = _scaled(self.links * self.sites[0])
            rest, square, power = np.eye(len(link)), link, self.steps - 1
            while power:
                rest = _scaled(rest @ square) if power % 2 else rest
                square, power = _scaled(square @ square), power // 2
            loops = link * rest.T
            return loops * (self.steps / max(loops.sum(), TINY))
        before, after = self._sweep(-2, self.sites), self._sweep(-1, self.sites[::-1])[::-1]
        totals = (before @ self.links * after).sum(axis=1)
        if not np.all(totals > TINY):
            return np.zeros_like(self.links)
        return self.links * ((before / totals[:, None]).T @ after)

    @property
    def visits(self) -> Array:
        """How often a path is at each node of the grid, on average."""
        return self.traffic.sum(axis=1)[: len(self.grid)]

    def corrections(self, ends: NDArray[np.int64]) -> Array:
        """[step, end, node, (shift, stretch - 1)]: the Gaussian with the mean and variance of the true next step.

        Both are measured against the free step towards the same end, in units of its deviation.
        """
        size, steps = len(self.grid), self.steps
        table = np.zeros((steps, len(ends), size, 2))
        if not self.traffic.any():
            return table
        delta = self.nodes - self.nodes[:, None]
        moments = np.concatenate([self.links, self.links * delta, self.links * delta**2])
        ahead = self.links[:, ends]
        for n in reversed(range(steps - 1)):
            total, first, second = np.split(moments @ (_scaled(ahead, 0) * self.sites[n + 1, :, None]), 3)
            ahead, known = total, total > TINY
            mean = first / np.maximum(total, TINY)
            variance = np.maximum(second / np.maximum(total, TINY) - mean**2, (delta[0, 1] / 2) ** 2)
            left = steps - n
            sigma = np.sqrt(self.time / steps * (left - 1) / left)
            stretch = np.clip(np.sqrt(variance) / sigma, LEAST_STRETCH, MOST_STRETCH)
            table[n, :, :, 0] = ((mean - delta[:, ends] / left) / sigma * known)[:size].T
            table[n, :, :, 1] = ((stretch - 1) * known)[:size].T
        return table
