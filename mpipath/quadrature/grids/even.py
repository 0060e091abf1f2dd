"""The points on which a sum over paths is taken, and the transfer matrix between them.

With the weights w of the points, the matrix is the symmetric √w_i k(x_i, x_j) √w_j.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, floor, frexp, inf, isfinite, ldexp, log, sqrt

import numpy as np
from numpy.typing import ArrayLike

from mpipath.quadrature.failure import TooCostly
from mpipath.quadrature.grids.band import MOST_ENTRIES, Array, Band, empty_rows
from mpipath.quadrature.grids.diagonal import Diagonal, gauss_rule
from mpipath.quadrature.survey.region import DEPTH

MOST_WORK = 3e9
"""The exponentials spent on one result: some ten seconds."""
TILE_RANGE = 200
"""By how much ln K may change within one tile of a product: well inside the e^350 that `Band.times` holds."""
PANEL = 20
"""The Gauss–Legendre points of a panel."""
DENSER = 1.5
"""Gauss's rule needs π/2 times the points of the trapezoid rule."""
_CHUNK = 2**15
"""The values of W that are computed at once: few enough to stay in the cache."""


@dataclass
class Budget:
    """Work is counted, not timed, so that a job gives the same result on every machine."""

    remaining: float = MOST_WORK

    def spend(self, work: float) -> None:
        if work > self.remaining:
            raise TooCostly
        self.remaining -= work


@dataclass(frozen=True)
class Steps:
    """What a grid has to know of the steps of the paths."""

    log_kernel: Callable[[ArrayLike, ArrayLike], Array]
    """ln k, given the mid-point and the length δ."""
    duration: float
    """The nominal ε, which stays as it is while T is varied for a derivative."""
    length: Callable[[float], float]
    """The shortest length in the kernel of a given duration."""
    speed: float
    extent: float
    """The multiple of the longest likely step at which steps are cut."""
    budget: Budget

    def longest(self, time: float, least_extent: float = 0.0) -> float:
        return self.speed * time + max(self.extent, least_extent) * sqrt(2 * DEPTH * time)


class Grid(ABC):
    def __init__(self, steps: Steps, points: Array, weights: Array) -> None:
        self.steps, self.points, self.weights = steps, points, weights
        self.age = steps.duration
        """The time of the lowest power of the kernel that is in use."""

    @abstractmethod
    def kernel(self) -> Band: ...

    @abstractmethod
    def diagonal(self, logs: Array) -> Diagonal:
        """The function whose values times the weights have these logarithms."""

    def reach(self, length: float) -> int:
        """The most points that follow one within this length."""
        ahead = np.searchsorted(self.points, self.points + length) - np.arange(len(self.points))
        return min(int(ahead.max()), len(self.points) - 1)

    def first_step(self, ends: Sequence[float]) -> Array:
        """ln Σ k(end, x_i) √w_i."""
        logs = np.full(len(self.points), -inf)
        for end in ends:
            delta = self.points - end
            near = np.abs(delta) <= self.steps.longest(self.steps.duration) + self.weights.max()
            logs[near] = np.logaddexp(logs[near], self.steps.log_kernel(end + delta[near] / 2, delta[near]))
        return logs + np.log(self.weights) / 2

    def _tile(self, kernel: Band) -> int:
        """As many points as the logarithm of a kernel changes by TILE_RANGE over, on the fastest path."""
        slope = self.steps.speed * self.weights.max()
        return max(1, int(min(TILE_RANGE / slope, max(3 * kernel.reach, 64), kernel.size)))

    def product_cost(self, kernel: Band) -> float:
        """In exponentials: two for each entry of a block, one for 200 multiplications, 8000 for Python's calls."""
        tile = self._tile(kernel)
        block = min(2 * kernel.reach + tile, kernel.size) ** 2
        return kernel.size / tile * (block * (2 + tile / 200) + 8000) + 3 * kernel.logs.size

    def product(self, first: Band, second: Band, ages: int = 2) -> Band:
        """The product, whose time is at most so many times the grid's age. Only unlikely steps are cut from it."""
        self.steps.budget.spend(self.product_cost(second))
        reach = min(self.reach(self.steps.longest(ages * self.age, 1.1)), first.reach + second.reach)
        return first.times(second, self._tile(second)).with_reach(reach)

    def doubled(self) -> bool:
        """Double the age of the kernels. If every other point was dropped, say so."""
        self.age *= 2
        return False

    def _afford(self, steps: Steps, size: float) -> None:
        if size > MOST_ENTRIES / 10:
            raise TooCostly
        steps.budget.spend(200 * size)


class EvenGrid(Grid):
    """The trapezoid rule, which converges exponentially on the open line. It is thinned as the kernel widens."""

    def __init__(self, steps: Steps, window: tuple[float, float], spacing: float) -> None:
        # Multiples of a spacing of few bits are exact, however far from the origin. And a wider window
        # holds the points of a narrower one, so that the two differ in nothing but the cut.
        fraction, exponent = frexp(spacing)
        spacing = ldexp(round(256 * fraction), exponent - 8)
        first, last = ceil(window[0] / spacing), floor(window[1] / spacing)
        self._afford(steps, last - first)
        points = spacing * np.arange(first, last + 1, dtype=np.float64)
        super().__init__(steps, points, np.full(len(points), spacing))
        self._length = steps.length(steps.duration)

    def kernel(self) -> Band:
        """Many steps share a mid-point, so what depends on that alone is computed once."""
        size, spacing, reach = len(self.points), self.weights[0], self.reach(self.steps.longest(self.age))
        logs, offsets = empty_rows(size, reach), np.arange(reach + 1)
        self.steps.budget.spend(10 * logs.size)
        middles = self.points[0] + spacing / 2 * np.arange(2 * size - 1)
        chunks = np.array_split(middles, 1 + len(middles) * reach // _CHUNK)
        table = np.vstack([self.steps.log_kernel(x[:, None], spacing * offsets) for x in chunks])
        for d in offsets:
            logs[: size - d, reach + d] = logs[d:, reach - d] = table[d : len(table) - d : 2, d]
        return Band(logs + log(spacing))

    def doubled(self) -> bool:
        super().doubled()
        if self.steps.length(self.age) < 2 * self._length or len(self.points) < 64:
            return False
        self._length, self.points, self.weights = 2 * self._length, self.points[::2], 2 * self.weights[::2]
        return True

    def diagonal(self, logs: Array) -> Diagonal:
        return Diagonal.from_equidistant(self.points, logs)


class PanelGrid(Grid):
    """Gauss's rule on panels, for an integrand that is smooth only up to each of the `joints`, or on a ring."""

    def __init__(
        self,
        steps: Steps,
        window: tuple[float, float],
        spacing: float,
        joints: Sequence[float],
        period: float,
    ) -> None:
        width, self.period = PANEL * spacing / DENSER, period
        self._afford(steps, PANEL * (window[1] - window[0]) / width)
        # The panels are counted from the joints, so that a wider window holds those of a narrower one.
        fixed = np.unique([joint for joint in joints if window[0] <= joint <= window[1]] or [window[0]])
        between = [np.linspace(a, b, 1 + ceil((b - a) / width)) for a, b in pairwise(fixed)]
        outward = [np.arange(fixed[0], window[0], -width), np.arange(fixed[-1], window[1], width)]
        self.borders = np.unique(np.concatenate([*between, *outward, window]))
        super().__init__(steps, *gauss_rule(self.borders[:-1], self.borders[1:], PANEL))

    def reach(self, length: float) -> int:
        return len(self.points) - 1 if isfinite(self.period) else super().reach(length)

    def kernel(self) -> Band:
        """On a ring, an entry is the sum over all steps that lead to the same point, however they wind."""
        size, longest = len(self.points), self.steps.longest(self.age)
        targets = self.points
        if isfinite(self.period):
            self._afford(self.steps, size * longest / self.period)
            targets = np.add.outer(self.period * np.arange(2 + longest // self.period), self.points).ravel()
        counts = np.searchsorted(targets, self.points + longest) - np.arange(size)
        logs = empty_rows(size, reach := self.reach(longest))
        self.steps.budget.spend(40 * counts.sum() + logs.size)
        roots = np.log(self.weights) / 2
        for rows in np.array_split(np.arange(size), min(size, 1 + counts.sum() // _CHUNK)):
            row, ahead = np.nonzero(np.arange(counts[rows].max()) < counts[rows, None])
            i = rows[row]
            j, delta = (i + ahead) % size, targets[i + ahead] - self.points[i]
            entries = self.steps.log_kernel(self.points[i] + delta / 2, delta) + roots[i] + roots[j]
            np.logaddexp.at(logs, (i, reach + j - i), entries)
            np.logaddexp.at(logs, (j[ahead > 0], (reach + i - j)[ahead > 0]), entries[ahead > 0])
        return Band(logs)

    def diagonal(self, logs: Array) -> Diagonal:
        values = np.exp(logs - logs.max()) / self.weights
        return Diagonal(self.borders[:-1], self.borders[1:], values.reshape(-1, PANEL))
