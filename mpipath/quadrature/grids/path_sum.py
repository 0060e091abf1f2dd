"""The N-fold integral over a path as the N-th power of a transfer matrix, whose kernel is

    k(x, δ) = (2πε)^(-1/2) S exp(-δ²/(2ε) - ε W(x, δ; ε))

for a step δ about the mid-point x. S is the probability that the step touches no wall. Powers come from repeated
squaring. As a step lengthens its kernel gets smoother, and an even grid is thinned.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import ceil, inf, log, pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpipath.quadrature.grids.band import Array, Band, log_sum
from mpipath.quadrature.grids.diagonal import Diagonal
from mpipath.quadrature.grids.even import DENSER, Budget, EvenGrid, Grid, PanelGrid, Steps
from mpipath.quadrature.survey.profile import Particle
from mpipath.quadrature.survey.region import DEPTH, Region, Scales

Action = Callable[[float, ArrayLike, ArrayLike], Array]
"""ε W(x, δ; ε) - ln S, given ε, x and δ."""

MOST_AROUND = 800
"""The points of a ring up to which its dense matrix is the quickest way to the trace."""


@dataclass(frozen=True)
class Mesh:
    """How a grid departs from the one that the survey of the region suggests."""

    extent: float = 1.0
    """The multiple of the region's margins, and of the longest likely step, at which paths are cut."""
    spacing: float = 0.55
    """In units of the shortest length in the integrand: at first such that a Gaussian errs by 1e-14."""


class Loops(NamedTuple):
    """The closed paths through each of some points."""

    points: Array
    logs: Array
    """ln of A_N(q, q) times the weight of q."""
    interpolate: Callable[[Array], Diagonal]


@dataclass(frozen=True)
class TransferMatrix:
    """The matrix of one step with a given action, of which paths of `slices` steps are the power."""

    particle: Particle
    region: Region
    action: Action
    slices: int
    scales: Scales
    budget: Budget = field(default_factory=Budget)

    @cached_property
    def step(self) -> float:
        return self.particle.time / self.slices

    def length(self, time: float) -> float:
        """The shortest length in the kernel of a step of this duration.

        For an oscillator it is (1/t + tω²)^(-1/2) at short times, and levels off near ω^(-1/2).
        """
        frequency, detail = self.scales
        return min(1 / sqrt(1 / time + min(time * frequency**2, 1.5 * frequency)), detail)

    def window(self, mesh: Mesh) -> tuple[float, float]:
        """The interval in which the paths stay: wide enough for a few points, and between the walls."""
        least = 5 * self.length(self.step)
        left, right = self.region.margins
        wide = replace(self.region, margins=(max(left, least), max(right, least)))
        low, high = self.particle.inside(wide.window(mesh.extent))
        return float(low), float(high)

    def log_kernel(self, step: float, middle: ArrayLike, delta: ArrayLike) -> Array:
        return -log(2 * pi * step) / 2 - np.square(delta) / (2 * step) - self.action(step, middle, delta)

    def grid(
        self, mesh: Mesh, stretch: float = 1.0, closed: bool = False, kinks: Sequence[float] = ()
    ) -> Grid:
        """For the time `stretch`·T. Only `closed` paths are wrapped around a ring; others see it unrolled."""
        particle, kernel = self.particle, partial(self.log_kernel, self.step * stretch)
        steps = Steps(kernel, self.step, self.length, self.region.speed, mesh.extent, self.budget)
        window, spacing = self.window(mesh), mesh.spacing * self.length(self.step)
        if closed and particle.is_ring:
            return PanelGrid(steps, particle.bounds, spacing, [*particle.bounds, *kinks], particle.period)
        if joints := [*kinks, *(wall for wall in particle.walls if wall in window)]:
            return PanelGrid(steps, window, spacing, joints, inf)
        return EvenGrid(steps, window, spacing)

    def images(self, end: float, window: tuple[float, float]) -> list[float]:
        """The end and, on a ring, the points of the window to which the paths that wind go."""
        if not self.particle.is_ring:
            return [end]
        first, last = (np.array(window) - end) / self.particle.period
        self.budget.spend(1e4 * (last - first))
        return (end + self.particle.period * np.arange(np.ceil(first), last)).tolist()

    def log_amplitude(self, start: float, end: float, mesh: Mesh, stretch: float = 1.0) -> float:
        """ln A_N. Both end points are carried inward, a step or two with each power of the kernel."""
        ends = self.images(end, self.window(mesh))
        if self.slices == 1:
            deltas = np.array(ends) - start
            return float(log_sum(self.log_kernel(self.step * stretch, start + deltas / 2, deltas)))
        grid = self.grid(mesh, stretch)
        left, right = grid.first_step([start]), grid.first_step(ends)
        remaining = self.slices - 2
        kernel = grid.kernel() if remaining else None
        while kernel and remaining > 8 and grid.product_cost(kernel) < remaining / 2 * kernel.logs.size:
            for _ in range(1 + remaining % 2):
                left = kernel.apply(left)
            right = kernel.apply(right)
            remaining = (remaining - 2) // 2
            kernel = grid.product(kernel, kernel)
            if grid.doubled():
                kernel, left, right = kernel.thinned(), left[::2] + log(2), right[::2]
        if kernel:
            self.budget.spend(remaining * kernel.logs.size)
            for _ in range(remaining):
                left = kernel.apply(left)
        return float(log_sum(left + right))

    def loops(self, mesh: Mesh, stretch: float = 1.0) -> Loops:
        """The diagonal of K^N.

        The pair K^k, K^(k+1) climbs through the binary digits of N, so that both are equally smooth.
        """
        if short := self._short_loops(mesh, stretch):
            return short
        grid = self.grid(mesh, stretch, closed=True)
        lower = upper = grid.kernel()
        if self.slices == 1:
            return Loops(grid.points, lower.logs[:, lower.reach], grid.diagonal)
        product = partial(grid.product, ages=2 if self.slices.bit_count() == 1 else 4)
        if self.slices.bit_count() > 1:
            upper = product(lower, lower)
        digits = f"{self.slices:b}"[1:]
        for position, digit in enumerate(digits[:-1]):
            first, second = (lower, upper) if digit == "1" else (lower, lower)
            lower, older = product(first, second), upper
            upper = product(second, older) if "1" in digits[position + 1 :] else lower
            if grid.doubled():
                lower, upper = lower.thinned(), upper.thinned()
        other: Band = upper if digits[-1] == "1" else lower
        return Loops(grid.points, log_sum(lower.logs + other.with_reach(lower.reach).logs), grid.diagonal)

    def _short_loops(self, mesh: Mesh, stretch: float) -> Loops | None:
        """At a high temperature a loop is far smaller than any length in A_N(q, q).

        Then it is quicker to take the amplitude from each of a few points back to itself, on a small grid.
        """
        particle, (frequency, detail) = self.particle, self.scales
        low, high = particle.bounds if particle.is_ring else self.window(mesh)
        # A loop pays 2d²/T for straying by d, and d²/2T for winding to an image of its start at that distance.
        margin = self.region.speed * particle.time + sqrt(DEPTH * particle.time / 2)
        margin *= 2 if particle.period < 2 * margin else 1
        count = max(16, ceil((high - low) * max(frequency * particle.spread, 1 / detail) / mesh.spacing))
        if particle.is_ring:
            quicker = DENSER * particle.period > MOST_AROUND * mesh.spacing * self.length(self.step)
        else:
            quicker = 4 * margin * count < high - low and not {low, high} & {*particle.walls}
        if not quicker:
            return None
        points, spacing = np.linspace(low, high, count, endpoint=not particle.is_ring, retstep=True)
        regions = [replace(self.region, core=(q, q), margins=(margin, margin)) for q in points]
        logs = [replace(self, region=own).log_amplitude(*own.core, mesh, stretch) for own in regions]
        return Loops(
            points,
            np.add(logs, log(spacing)),
            partial(Diagonal.from_equidistant, points, periodic=particle.is_ring),
        )
