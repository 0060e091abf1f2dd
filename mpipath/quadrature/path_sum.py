"""The N-fold integral over a path by the trapezoid rule: the N-th power of a matrix on a grid.

    K[i, j] = sqrt(m/(2πε)) exp(-m δ²/(2ε) - ε W(x, δ; ε))

Powers come from repeated squaring. As a step lengthens its kernel gets smoother, and the grid is thinned.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import ceil, frexp, inf, ldexp, log, pi, sqrt

import numpy as np
from numpy.typing import ArrayLike

from mpipath.quadrature.band import MOST_ENTRIES, Array, Band, empty_rows, log_sum
from mpipath.quadrature.failure import TooCostly
from mpipath.quadrature.profile import Particle
from mpipath.quadrature.region import DEPTH, Region

Action = Callable[[ArrayLike, ArrayLike, ArrayLike], Array]
"""W(ε, x, δ)."""

MOST_WORK = 3e9
"""The exponentials spent on one result: some ten seconds."""
_CHUNK = 2**15
"""The values of W that are computed at once: few enough to stay in the cache."""
TILE_RANGE = 200
"""By how much ln K may change within one tile of a product: well inside the e^350 that `Band.times` holds."""


@dataclass(frozen=True)
class Mesh:
    """How a grid departs from the one that the survey of the region suggests."""

    extent: float = 1.0
    """The multiple of the region's margins, and of the longest likely step, at which paths are cut."""
    spacing: float = 0.55
    """In units of the shortest length in the integrand."""


@dataclass
class Budget:
    """Work is counted, not timed, so that a job gives the same result on every machine."""

    remaining: float = MOST_WORK

    def spend(self, work: float) -> None:
        if work > self.remaining:
            raise TooCostly
        self.remaining -= work


@dataclass(frozen=True)
class TransferMatrix:
    """The matrix K of one step with a given action, of which paths of `slices` steps are the power."""

    particle: Particle
    region: Region
    action: Action
    slices: int
    budget: Budget = field(default_factory=Budget)

    @property
    def step(self) -> float:
        return self.particle.time / self.slices

    def length(self, time: float) -> float:
        """The shortest length in the kernel of a step of this duration.

        For an oscillator it is (m (1/t + tω²))^(-1/2) at short times, and levels off near (mω)^(-1/2).
        """
        stiffness = 1 / time + min(time * self.region.frequency**2, 1.5 * self.region.frequency)
        return min(1 / sqrt(self.particle.mass * stiffness), self.region.detail)

    def window(self, mesh: Mesh) -> tuple[float, float]:
        least = 5 * self.length(self.step)
        left, right = self.region.margins
        return replace(self.region, margins=(max(left, least), max(right, least))).window(mesh.extent)

    def log_kernel(self, step: float, middle: ArrayLike, delta: ArrayLike) -> Array:
        mass = self.particle.mass
        with np.errstate(all="ignore"):
            exponent = mass * np.square(delta) / (2 * step) + step * self.action(step, middle, delta)
        return log(mass / (2 * pi * step)) / 2 - exponent

    def log_amplitude(self, start: float, end: float, mesh: Mesh) -> float:
        """ln A_N. Both end points are carried inward, a step or two with each power of the kernel."""
        grid = _Grid(self, mesh, self.step)
        left, right = (grid.first_step(point) for point in (start, end))
        remaining = self.slices - 2
        kernel = grid.kernel() if remaining else None
        while kernel and remaining > 8 and grid.product_cost(kernel) < remaining / 2 * kernel.logs.size:
            for _ in range(1 + remaining % 2):
                left = kernel.apply(left)
            right = kernel.apply(right)
            remaining = (remaining - 2) // 2
            kernel = grid.product(kernel, kernel)
            if grid.doubled():
                kernel, left, right = grid.thinned(kernel), left[::2], right[::2]
        if kernel:
            grid.spend(remaining * kernel.logs.size)
            for _ in range(remaining):
                left = kernel.apply(left)
        with np.errstate(invalid="ignore"):
            return float(log_sum(left + right)) + log(grid.spacing)

    def log_diagonal(self, mesh: Mesh, stretch: float = 1.0) -> tuple[Array, Array]:
        """Equidistant points q, and ln of A_N(q, q) times their spacing, for the time `stretch`·T.

        The pair K^k, K^(k+1) climbs through the binary digits of N, so that both are equally smooth.
        """
        grid = _Grid(self, mesh, self.step * stretch)
        if self.slices == 1:
            return grid.points, self.log_kernel(grid.step, grid.points, 0.0) + log(grid.spacing)
        lower = upper = grid.kernel()
        if self.slices.bit_count() > 1:
            upper = grid.product(lower, lower)
        digits = f"{self.slices:b}"[1:]
        for position, digit in enumerate(digits[:-1]):
            first, second = (lower, upper) if digit == "1" else (lower, lower)
            lower, older = grid.product(first, second), upper
            upper = grid.product(second, older) if "1" in digits[position + 1 :] else lower
            if grid.doubled():
                lower, upper = grid.thinned(lower), grid.thinned(upper)
        other = upper if digits[-1] == "1" else lower
        return grid.points, log_sum(lower.logs + other.with_reach(lower.reach).logs)


class _Grid:
    """The points of one sum over paths, as they are thinned. Its kernels include the weight of a point."""

    def __init__(self, transfer: TransferMatrix, mesh: Mesh, step: float) -> None:
        self.transfer, self.mesh, self.step = transfer, mesh, step
        self.age, self.length, self.spend = (
            transfer.step,
            transfer.length(transfer.step),
            transfer.budget.spend,
        )
        # Multiples of a spacing of few bits are exact, however far from the origin. And a wider window
        # holds the points of a narrower one, so that the two differ in nothing but the cut.
        fraction, exponent = frexp(mesh.spacing * self.length)
        self.spacing = ldexp(round(256 * fraction), exponent - 8)
        first, last = (round(edge / self.spacing) for edge in transfer.window(mesh))
        if last - first > MOST_ENTRIES / 10:
            raise TooCostly
        self.spend(200 * (last - first))
        self.points: Array = self.spacing * np.arange(first, last + 1, dtype=np.float64)

    def longest_step(self, time: float, extent: float) -> float:
        transfer = self.transfer
        return transfer.region.speed * time + extent * sqrt(2 * DEPTH * time / transfer.particle.mass)

    def reach(self, time: float, extent: float) -> int:
        return min(ceil(self.longest_step(time, extent) / self.spacing), len(self.points) - 1)

    def first_step(self, point: float) -> Array:
        delta = self.points - point
        near = np.abs(delta) <= self.longest_step(self.step, self.mesh.extent) + self.spacing
        logs = np.full(len(delta), -inf)
        logs[near] = self.transfer.log_kernel(self.step, point + delta[near] / 2, delta[near])
        return logs

    def kernel(self) -> Band:
        size, reach = len(self.points), self.reach(self.age, self.mesh.extent)
        logs, offsets = empty_rows(size, reach), np.arange(reach + 1)
        self.spend(10 * logs.size)
        middles = self.points[0] + self.spacing / 2 * np.arange(2 * size - 1)
        chunks = np.array_split(middles, 1 + len(middles) * reach // _CHUNK)
        table = np.vstack(
            [self.transfer.log_kernel(self.step, x[:, None], self.spacing * offsets) for x in chunks]
        )
        for d in offsets:
            logs[: size - d, reach + d] = logs[d:, reach - d] = table[d : len(table) - d : 2, d]
        return Band(logs + log(self.spacing))

    def tile(self, kernel: Band) -> int:
        """As many points as the logarithm of a kernel changes by TILE_RANGE over, on the fastest path."""
        slope = self.transfer.particle.mass * self.transfer.region.speed * self.spacing
        return max(1, int(min(TILE_RANGE / slope, max(3 * kernel.reach, 64), kernel.size)))

    def product_cost(self, kernel: Band) -> float:
        tile = self.tile(kernel)
        block = min(2 * kernel.reach + tile, kernel.size) ** 2
        return kernel.size / tile * (block * (2 + tile / 200) + 8000) + 3 * kernel.logs.size

    def product(self, first: Band, second: Band) -> Band:
        """Its factors are up to twice as old as the grid."""
        self.spend(self.product_cost(second))
        oldest = (2 if self.transfer.slices.bit_count() == 1 else 4) * self.age
        reach = min(self.reach(oldest, max(self.mesh.extent, 1.1)), first.reach + second.reach)
        return first.times(second, self.tile(second)).with_reach(reach)

    def doubled(self) -> bool:
        """Double the age of the kernels, and thin the points if that allows it."""
        self.age *= 2
        if self.transfer.length(self.age) < 2 * self.length or len(self.points) < 64:
            return False
        self.length, self.spacing, self.points = 2 * self.length, 2 * self.spacing, self.points[::2]
        return True

    def thinned(self, kernel: Band) -> Band:
        return Band(kernel.thinned().logs + log(2))
