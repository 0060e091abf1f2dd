"""The energy of two unit charges: Coulomb's 1/r, or Rytova and Keldysh's in a sheet, and Ewald's sum of either.

Both are sums of Gaussians, V(r) = ∫ w(t) exp(-t² r²) dt. Those with t above a splitting α make a part of short range,
and the others a smooth one that is summed over the box's wave vectors:

    U = Σ_{i<j} q_i q_j V_short(r_ij) + Σ_k c_k |ρ_k|² + background (Σ q)² + own Σ q²,    ρ_k = Σ_i q_i exp(i k · r_i).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from math import gamma, log, pi, prod, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfc, erfcx

Array = NDArray[np.float64]

_STEP = 0.125
_LOGS = np.arange(-40, 40, _STEP)
"""The trapezoidal rule in a logarithm converges exponentially."""
EXACT = 1e-15


def _weight(t: Array, screening: float) -> Array:
    """w(t)."""
    return erfcx(1 / (2 * t * screening)) / (t * screening) if screening else np.full_like(t, 2 / sqrt(pi))


def charge_energy(r: Array, screening: float = 0.0, splitting: float = 0.0) -> Array:
    """V(r), or with a splitting its part of short range."""
    if not screening:
        return erfc(splitting * r) / r
    total = np.zeros(np.shape(r))
    for excess in np.exp(_LOGS[::2]) / screening:
        t = np.hypot(splitting, excess)
        total += 2 * _STEP * _weight(t, screening) * excess**2 / t * np.exp(-np.minimum((t * r) ** 2, 700))
    return total


@dataclass(frozen=True)
class Ewald:
    """The short part ends at `cut`, at most half the shortest side. Either part leaves out about `tolerance`/cut."""

    box: tuple[float, ...]
    cut: float
    tolerance: float
    screening: float = 0.0

    @cached_property
    def splitting(self) -> float:
        return sqrt(-log(self.tolerance) - 1) / self.cut

    @property
    def most_waves(self) -> NDArray[np.int64]:
        """Along each axis, the number of wave vectors that are short enough."""
        return 2 * (self.splitting**2 * self.cut * np.array(self.box) / pi).astype(int) + 1

    @cached_property
    def waves(self) -> NDArray[np.int64]:
        """[wave, axis]: k in units of 2π/side. Of k and -k it has one, and the last axis runs fastest."""
        steps, largest = 2 * pi / np.array(self.box), 2 * self.splitting**2 * self.cut
        numbers = np.array(list(product(*(range(-n, n + 1) for n in self.most_waves // 2))))
        later = numbers[len(numbers) // 2 + 1 :]
        return later[np.linalg.norm(later * steps, axis=1) <= largest]

    @cached_property
    def vectors(self) -> Array:
        return self.waves * (2 * pi / np.array(self.box))

    def _smooth(self, function: Callable[[Array], Array]) -> Array:
        """∫ w(t) function(t) dt up to the splitting."""
        t = self.splitting / np.sqrt(1 + np.exp(2 * _LOGS))
        return function(t) @ (_STEP * _weight(t, self.screening) * t / (1 + np.exp(-2 * _LOGS)))

    @cached_property
    def coefficients(self) -> Array:
        """[2, wave]: c_k, and its derivative by the logarithm of a factor on the box, at a fixed splitting."""
        d, (squares, places) = len(self.box), np.unique((self.vectors**2).sum(axis=1), return_inverse=True)

        def transform(t: Array) -> Array:
            exponents = np.outer(squares, 1 / (4 * t * t))
            gaussians = (pi / t**2) ** (d / 2) * np.exp(-exponents) / prod(self.box)
            return np.array([gaussians, gaussians * (2 * exponents - d)])

        return self._smooth(transform)[:, places]

    @cached_property
    def shift(self) -> float:
        """The short part's value at the cut."""
        return float(charge_energy(np.array(self.cut), self.screening, self.splitting))

    def short(self, r: Array) -> Array:
        """The short part, shifted to vanish at the cut."""
        return np.where(r < self.cut, charge_energy(r, self.screening, self.splitting) - self.shift, 0.0)

    @cached_property
    def mean(self) -> float:
        """That of `short` over the box."""
        d, r = len(self.box), self.cut / (1 + np.exp(_LOGS))
        area = 2 * pi ** (d / 2) / gamma(d / 2) * r ** (d - 1)
        return float(self.short(r) @ (_STEP * area * r / (1 + np.exp(-_LOGS))) / prod(self.box))

    def _sums(self, separations: Array) -> Array:
        """[2, separation]: the sum over the wave vectors for two unit charges, and its derivative by ln(size)."""
        return 2 * self.coefficients @ np.cos(self.vectors @ separations.T)

    def periodic(self, separations: Array) -> Array:
        """The potential ψ with zero mean, as the chains have it, at separations [point, axis]."""
        nearest = separations - np.round(separations / self.box) * self.box
        return self.short(np.linalg.norm(nearest, axis=1)) + self._sums(separations)[0] - self.mean

    @cached_property
    def madelung(self) -> float:
        """ξ, the limit of ψ - V at contact: a charge has the energy ξ/2 with its own images and their background."""
        return _madelung(self.box, self.screening)

    def constant(self, charges: Array) -> tuple[float, float]:
        """What U has besides the short parts and Σ c_k |ρ_k|², and its derivative by ln(the box's size)."""
        squares, pairs = charges @ charges, (charges.sum() ** 2 - charges @ charges) / 2
        larger, smaller = (_madelung(self.box, self.screening / (1 + h)) / (1 + h) for h in (1e-4, -1e-4))
        own = np.array([self.madelung, (larger - smaller) / 2e-4]) / 2
        energy, slope = squares * (own - self.coefficients.sum(axis=1)) - pairs * self.mean * np.array(
            [1, -len(self.box)]
        )
        return float(energy), float(slope)

    def wave_energy(self, charges: Array, positions: Array) -> float:
        """Σ c_k |ρ_k|²."""
        return float(self.coefficients[0] @ np.abs(np.exp(1j * self.vectors @ positions.T) @ charges) ** 2)

    def energy(self, charges: Array, positions: Array) -> float:
        """U of charges at positions [charge, axis]."""
        first, second = np.triu_indices(len(charges), 1)
        apart = positions[first] - positions[second]
        short = self.short(np.linalg.norm(apart - np.round(apart / self.box) * self.box, axis=1))
        smooth = self.wave_energy(charges, positions) + self.constant(charges)[0]
        return float(charges[first] * charges[second] @ short) + smooth


@lru_cache(maxsize=16)
def _madelung(box: tuple[float, ...], screening: float) -> float:
    exact = Ewald(box, min(box) / 2, EXACT, screening)
    return float(2 * exact.coefficients[0].sum() - exact._smooth(np.ones_like) - exact.mean)
