"""A central force as one link sees it: where no path goes, where it jumps, and from where on it is gentle."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import inf, sqrt

import numpy as np
from numpy.typing import NDArray

from mpipath.errors import ComputationError

Array = NDArray[np.float64]

HIGHEST_ENERGY = 25.0
"""States this far above the lowest take no part in a link."""
DEAD = 23.0
"""A wave that has decayed by so many e-folds under a barrier is taken to vanish."""
UNVISITED = 12.0
"""How far above its floor the potential is where hardly a bead goes."""
GENTLE = 1e-6
"""The error of the series in ε, for one link, below which it may stand in for the exact action."""
MARGIN = 4.0
"""The distance over which a link feels a feature of the potential."""
HUGE = 1e150
AROUND = np.geomspace(1e-9, 0.02, 200)
"""The relative distances from a mark at which the potential is looked at."""


@dataclass(frozen=True)
class Central:
    """V(r) = energy(r) + strength δ(r), with a hard core of some diameter. From `cut` on it is 0."""

    energy: Callable[[Array], Array]
    dimensions: int
    mass: float
    """The reduced one."""
    diameter: float = 0.0
    strength: float = 0.0
    cut: float = inf
    marks: tuple[float, ...] = ()
    """The radii at which it may have a feature that is too narrow for any grid."""


class Survey:
    def __init__(self, central: Central, step: float) -> None:
        self._central, self._step, self.dimensions = central, step, central.dimensions
        self.length = sqrt(step / central.mass)
        self.cut, self.strength = central.cut / self.length, central.strength * step / self.length
        self.diameter = central.diameter / self.length
        gaps = np.geomspace(1e-12, 1e7, 22_000)
        near = np.outer(central.marks, 1 + np.r_[-AROUND, AROUND]).ravel() / self.length - self.diameter
        gaps = np.union1d(gaps, near[(near > gaps[0]) & (near < gaps[-1])])
        self.radii = self.diameter + gaps[gaps > 1e-9 * self.diameter]
        self.energies = self.potential(self.radii)
        self.floor = self._floor()
        """The least energy, apart from that of a narrow well."""
        self.core = self.wall(0)
        """The radius within which no path goes."""

    def _floor(self) -> float:
        """A well that has the area A below some energy holds no level more than A²/2 below that energy."""
        outside = self.radii > self.diameter + 1
        order = self.energies[outside].argsort(kind="stable")
        energies, widths = self.energies[outside][order], np.gradient(self.radii)[outside][order]
        areas = np.cumsum(np.diff(energies, prepend=energies[0]) * (np.cumsum(widths) - widths))
        return float(max(energies[0], np.max(energies - areas.clip(0, HUGE) ** 2 / 2) - 1))

    @np.errstate(all="ignore")
    def uncut(self, r: Array) -> Array:
        """No path goes where the potential has no value."""
        energies = self._step * np.broadcast_to(self._central.energy(r * self.length), r.shape)
        return np.clip(np.nan_to_num(energies, nan=HUGE), -HUGE, HUGE)

    def potential(self, r: Array) -> Array:
        return np.where(r < self.cut, self.uncut(r), 0.0)

    def wall(self, wave: int) -> float:
        """The radius within which a partial wave vanishes, by Wentzel, Kramers and Brillouin's estimate."""
        barrier = self.energies + wave**2 / (2 * self.radii**2) - self.floor - HIGHEST_ENERGY
        turning = int((barrier <= 0).argmax())
        rates = np.sqrt(2 * np.minimum(barrier[:turning], barrier[1 : turning + 1]).clip(0))
        decays = np.cumsum((rates * np.diff(self.radii[: turning + 1]))[::-1])[::-1]
        dead = np.count_nonzero(decays > DEAD)
        return float(self.radii[dead - 1]) if dead else self.diameter

    @cached_property
    def impenetrable(self) -> bool:
        """Whether the wave functions vanish at `core`. On a line they do so at a pole as weak as 1/r."""
        if self.core or self.dimensions > 1:
            return self.core > 0
        nearer, farther = self.uncut(np.array([1e-30, 1e-20])) * [1e-30, 1e-20]
        return bool(nearer > 0.99 * farther > 0)

    @cached_property
    def jumps(self) -> Array:
        """The radii of the potential's steps."""
        rises = np.abs(np.diff(self.energies))
        sudden = rises[1:-1] > 2 * (rises[:-2] + rises[2:]) + 1e-9 * (1 + np.abs(self.energies[1:-2]))
        cells = 1 + sudden.nonzero()[0]
        low, high = self.radii[cells], self.radii[cells + 1]
        for _ in range(45):
            middle = (low + high) / 2
            below, at, above = (self.potential(r) for r in (low, middle, high))
            left = np.abs(at - below) > np.abs(above - at)
            low, high = np.where(left, low, middle), np.where(left, middle, high)
        return high[np.abs(self.potential(high) - self.potential(low)) > rises[cells] / 2]

    def collision(self, farthest: float) -> float:
        """If the time step is β: about the virial, in kT, of a path that touches whatever is sharper than itself."""
        kept = (self.radii > self.diameter + 1) & (self.radii < farthest / self.length)
        r, v = self.radii[kept], self.energies[kept]
        sides = np.array([self.potential(r - 1), self.potential(r + 1)])
        visits = np.exp(-(sides.min(axis=0) - sides.max(axis=0).min(initial=HUGE)).clip(0))
        sharp = np.max(r * visits * np.abs(sides.sum(axis=0) - 2 * v).clip(0, 1), initial=0)
        return float(max(sharp, (1 + self.diameter) * bool(self.diameter), min(abs(self.strength), 1)))

    @np.errstate(all="ignore")
    def _derivatives(self, r: Array) -> list[Array]:
        """The potential and its first four, as differences over half a free step or, far away, a thousandth of r."""
        h = np.maximum(0.5, 1e-3 * r)
        a, b, c, d, e = (np.minimum(self.uncut(np.abs(r + k * h)), 1e30) for k in range(-2, 3))
        first, second = (a - e + 8 * (d - b)) / 12, (16 * (b + d) - a - e - 30 * c) / 12
        third, fourth = (e - a) / 2 + b - d, a + e - 4 * (b + d) + 6 * c
        return [value / h**order for order, value in enumerate((c, first, second, third, fourth))]

    @cached_property
    def reach(self) -> float:
        """The radius from which on the series serves, or nothing is left of the potential."""
        r = self.radii[(self.radii > self.core + 2) & (self.radii < self.cut)]
        v, slope, bend, third, fourth = self._derivatives(r)
        error = (np.abs(fourth) + bend**2 + np.abs(slope * third) + slope**2 * np.abs(bend)) / 200
        rough = (error * np.exp(-np.clip(v - self.floor, 0, 700)) > GENTLE) & (v < self.floor + UNVISITED)
        last = max([self.core + 3, *r[rough][-1:], *self.jumps[self.jumps < min(self.cut, 1e4)][-1:]])
        if self.core >= self.cut:
            raise ComputationError("the pair potential's core is wider than half the box: enlarge the box")
        return min(last + MARGIN, self.cut)

    def series(self, r: Array) -> tuple[Array, Array, Array, Array, Array]:
        """One end's share of u for a link of length s, of which z is radial, to the third order in ε:

        V/2 + ∇²V/24 - V'²/48 - V'' z²/24 - V' (s² - z²)/24r.

        It gives those five terms, without the powers of s and z. All but the first fade out towards the cut, and
        where the series has no meaning.
        """
        v, slope, bend, *_ = self._derivatives(r)
        share = smooth_step((self.cut - r) / 2) / (1 + ((slope**2 + np.abs(bend)) / 8) ** 2) / 24
        laplacian = bend + (self.dimensions - 1) * slope / r
        first = np.where(r < self.cut, np.minimum(v, self.floor + 1e4), 0.0) / 2
        return first, share * laplacian, -share * slope**2 / 2, -share * bend, -share * slope / r


def smooth_step(x: Array) -> Array:
    """From 0 below x = 0 to 1 above x = 1, with two continuous derivatives."""
    x = np.clip(x, 0, 1)
    return x**3 * (10 + x * (6 * x - 15))
