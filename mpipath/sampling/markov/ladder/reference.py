"""The system whose Z is known, from which the free energy is measured.

Along each row a particle is on a spring, free on a ring, or free between two walls. Beside a single wall the spring
ends on it. Z is that of the discretized paths, so that it adds no error of its own, and has the particles' exchange.
Fermions count as bosons in it, as they do in the chains' weight.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import mpmath
import numpy as np
from scipy.special import logsumexp

from mpipath.problem.problem import Problem
from mpipath.sampling.markov.system import Array, System


class Motion(NamedTuple):
    """Of one particle along one axis."""

    spread: float
    """β/m."""
    length: float
    """Of the ring, or between the walls."""
    walls: int = 0
    phase: float = 0.0
    """On a spring, the βω that the discretized path has in effect."""

    def trace(self, laps: int, classical: bool) -> mpmath.mpf:
        """Z at so many times β."""
        if self.phase:
            root = mpmath.exp(-mpmath.mpf(self.phase) * laps / 2)
            whole = root / -mpmath.expm1(-mpmath.mpf(self.phase) * laps)
            return whole if not self.walls else whole / 2 if classical else whole * root**2 / (1 + root**2)
        if classical:
            return self.length / mpmath.sqrt(2 * mpmath.pi * self.spread)
        # The first level of the ring. The states between walls are the odd ones of a ring twice as long.
        level = 2 * mpmath.pi**2 * laps * self.spread / mpmath.mpf(self.length * (1 + self.walls // 2)) ** 2
        if level < 3:
            ring = mpmath.sqrt(mpmath.pi / level) * (1 + 2 * _squares(mpmath.pi**2 / level))
            return (ring - 1) / 2 if self.walls else ring
        return _squares(level) if self.walls else 1 + 2 * _squares(level)


def _squares(level: mpmath.mpf) -> mpmath.mpf:
    """Σ exp(-level n²) from n = 1."""
    return mpmath.fsum(mpmath.exp(-level * n * n) for n in range(1, 2 + math.isqrt(mpmath.mp.prec // 3)))


def _traces(axes: Sequence[Motion], count: int, classical: bool = False) -> list[mpmath.mpf]:
    return [mpmath.fprod(axis.trace(laps, classical) for axis in axes) for laps in range(1, count + 1)]


@lru_cache(maxsize=64)
def log_partition(axes: tuple[Motion, ...], count: int, statistics: str, classical: bool = False) -> float:
    """Of particles that do not interact: Z_n = (1/n) Σ_k (±1)^(k-1) z(kβ) Z_(n-k) if they are identical."""
    if statistics == "distinguishable":
        with mpmath.workdps(30):
            return count * float(mpmath.log(_traces(axes, 1, classical)[0]))
    if statistics == "bose":
        with mpmath.workdps(30):
            traces, logs = np.array([float(mpmath.log(z)) for z in _traces(axes, count)]), np.zeros(count + 1)
        for n in range(1, count + 1):
            logs[n] = logsumexp(traces[:n] + logs[:n][::-1]) - math.log(n)
        return float(logs[-1])
    digits, bosons = 40, log_partition(axes, count, "bose")
    while True:  # The terms cancel down to the mean sign, and more digits than that are needed.
        with mpmath.workdps(digits):
            signed, sums = [z * (-1) ** k for k, z in enumerate(_traces(axes, count))], [mpmath.mpf(1)]
            for n in range(1, count + 1):
                sums.append(mpmath.fdot(signed[:n], sums[::-1]) / n)
            if sums[-1] > 0 and mpmath.log(sums[-1]) > bosons - (digits - 20) * math.log(10):
                return float(mpmath.log(sums[-1]))
        digits *= 2


def log_ideal_gas(problem: Problem) -> float:
    """ln Z of the same particles in the same box, with no forces."""
    assert problem.particles is not None
    total, d = 0.0, problem.particles.dimensions
    for index, species in enumerate(problem.species):
        masses = np.reshape(problem.mass[problem.particles.coordinates_of(index)], (-1, d))
        for own, count in zip(
            *np.unique(masses[: 0 if species.fixed else None], axis=0, return_counts=True), strict=True
        ):
            axes = tuple(map(Motion, (problem.time / own).tolist(), problem.box or ()))
            total += log_partition(axes, int(count), species.statistics, problem.classical)
    return total


def bead_weights(flights: Array) -> Array:
    """A bead feels the springs for half of each flight beside it."""
    return (flights + np.roll(flights, 1)) / 2


def common_shift(system: System) -> Array:
    """[particle, axis]: how far each row moves when all move alike. In a typed V each has its own unit of length."""
    lengths = system.units.length.reshape(-1, system.dimensions)
    return np.asarray(lengths[0] / lengths)


def _phase(square: float, step: Array, slices: int) -> float:
    """For ω²: the θ for which a lap's transfer matrix has the trace 2 cosh θ. That less 1 is kept, against rounding."""
    excess = np.zeros((2, 2))
    for flight, weight in zip(step, bead_weights(step), strict=True):
        bead = np.array([[flight * weight * square, flight], [weight * square, 0]])
        excess += bead + bead @ excess
    return slices * 2 * math.asinh(math.sqrt(excess.trace()) / 2)


class Reference(NamedTuple):
    """In natural units. The springs' energy is Σ stiffness · (x - centre)²/2 over the rows."""

    centres: Array
    stiffness: Array
    floating: bool = False
    """Whether V stays the same when all particles move alike, as in a free cluster or a crystal. The springs' hold on
    their common centre is then left out of all comparisons, and its Gaussian integral out of Z."""
    translations: int = 0
    """Of a crystal: the shifts within the box that map its sites onto each other. Each particle has its own site."""

    def log_partition(self, problem: Problem, system: System, step: Array, slices: int) -> float:
        """With the flights of one step, and with all the factors that the stages leave out."""
        phases = {square: _phase(square, step, slices) for square in set(self.stiffness * system.mobility)}
        motions = [
            Motion(
                system.time * mobility,
                min(period, high - low),
                int(low > -np.inf) + int(high < np.inf),
                phases[k * mobility],
            )
            for mobility, period, low, high, k in zip(
                system.mobility, system.period, system.lower, system.upper, self.stiffness, strict=True
            )
        ]
        total, d = 0.0, system.dimensions
        for kind in system.moving:
            own = motions[system.rows_of(kind.members)]
            if kind.statistics == "distinguishable" or self.translations:
                total += sum(log_partition((each,), 1, "distinguishable", problem.classical) for each in own)
            else:
                total += log_partition(tuple(own[:d]), len(kind.members), "bose")
        return total + (self._centre_and_labels(system) if self.floating else 0.0)

    def _centre_and_labels(self, system: System) -> float:
        """A crystal may lie anywhere in its box, with its labels in any order. A cluster's Z is the internal one."""
        squares = common_shift(system) ** 2
        hold = system.time * (self.stiffness.reshape(squares.shape) * squares).sum(axis=0)
        total = np.log(hold / (2 * np.pi)).sum() / 2
        if not self.translations:
            mass = (squares / system.mobility.reshape(squares.shape)).sum(axis=0)
            return float(total - np.log(mass / (2 * np.pi * system.time)).sum() / 2)
        labelled = (len(kind.members) for kind in system.kinds if kind.statistics == "distinguishable")
        orders = sum(math.lgamma(count + 1) for count in labelled) - math.log(self.translations)
        return float(total + np.log(system.box or ()).sum() + orders)
