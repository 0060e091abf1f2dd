"""What ideal gases scatter and condense, from their occupation numbers; and how trapped springs turn."""

import mpmath
import numpy as np
from mpmath import mpf

from truths import THERMAL_RANGE
from truths.exchange import exchanged, oscillator


class IdealGas:
    """n unit masses in a cube. `sign` is 1 for bosons and -1 for fermions."""

    def __init__(self, n: int, d: int, side: float, beta: float, sign: int = 1) -> None:
        most = int(side * np.sqrt(8 * THERMAL_RANGE / beta) / (2 * np.pi)) + 3
        self.n, self.beta, self.sign, self.least = n, beta, sign, 2 * np.pi / side
        self.waves = (np.indices((2 * most + 1,) * d).reshape(d, -1).T - most) * self.least
        self.energies = (self.waves**2).sum(axis=1) / 2
        one = lambda laps: mpf(np.exp(-laps * beta * self.energies).sum())  # noqa: E731
        self.sums = [float(exchanged(one, count, sign)) for count in range(n + 1)]

    def _weight(self, laps: int) -> float:
        return self.sums[self.n - laps] / self.sums[self.n]

    @property
    def occupations(self) -> np.ndarray:
        return sum(
            self.sign ** (laps - 1) * np.exp(-laps * self.beta * self.energies) * self._weight(laps)
            for laps in range(1, self.n + 1)
        )

    @property
    def condensate_fraction(self) -> float:
        return float(self.occupations[len(self.waves) // 2] / self.n)

    def scattering(self, time: float) -> float:
        """F at the least k: Σ ⟨n_q (1 ± n_{q+k})⟩ exp(-τ (ε_{q+k} - ε_q))/n."""
        other = self.energies + self.least * self.waves[:, 0] + self.least**2 / 2
        total = sum(
            self.sign ** (laps + more - 1)
            * np.exp(-(laps * self.beta - time) * self.energies - (more * self.beta + time) * other).sum()
            * self._weight(laps + more)
            for laps in range(1, self.n + 1)
            for more in range(self.n + 1 - laps)
        )
        return float(total / self.n)


def turning_springs(n: int, stiffness: float, beta: float, sign: int, d: int, trap: float = 1) -> float:
    """1 - I/I_classical in the potential trap r²/2 with the pair stiffness r²/2; with no trap, about the centre.

    Rotation splits each frequency in the plane. I is the response of F to it, and I_classical that to a further trap.
    """

    def logarithm(turn: mpf, squeeze: mpf) -> mpf:
        def one(b: mpf, square: mpf) -> mpf:
            plane = mpmath.sqrt(square + squeeze)
            along = oscillator(b * mpmath.sqrt(square)) ** (d - 2)
            return oscillator(b * (plane + turn)) * oscillator(b * (plane - turn)) * along

        fast = trap + n * mpf(stiffness)
        inner = exchanged(lambda laps: one(laps * beta, fast), n, sign) / one(mpf(beta), fast)
        return mpmath.log(inner * (one(mpf(beta), mpf(trap)) if trap else 1))

    inertia = mpmath.diff(lambda turn: logarithm(turn, 0), 0, 2)
    return float(1 + inertia / (2 * mpmath.diff(lambda squeeze: logarithm(0, squeeze), 0)))
