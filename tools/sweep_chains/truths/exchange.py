"""Bosons and fermions that are ideal, or ideal but for their centre of mass, by closed formulas."""

from collections.abc import Callable
from itertools import product

import mpmath
import numpy as np
from mpmath import mpf
from scipy.special import roots_legendre

from truths import Truth

mpmath.mp.dps = 40


def exchanged(one: Callable[[int], mpf], count: int, sign: int) -> mpf:
    """Z by the recursion over the cycle that holds the last particle. `one(k)` is one particle's Z at kβ."""
    cycles, sums = [sign ** (k - 1) * one(k) for k in range(1, count + 1)], [mpf(1)]
    for n in range(1, count + 1):
        sums.append(mpmath.fdot(cycles[:n], sums[::-1]) / n)
    return sums[-1]


def thermal(partition: Callable[[mpf], mpf], beta: float) -> Truth:
    slopes = list(mpmath.diffs(lambda b: mpmath.log(partition(b)), beta, 2))
    return {"energy": float(-slopes[1]), "heat_capacity": float(beta**2 * slopes[2])}


def oscillator(phase: mpf) -> mpf:
    return 1 / (2 * mpmath.sinh(phase / 2))


def ring(beta: mpf, side: float, twist: mpf = 0) -> mpf:
    """Z of a unit mass, as a sum over its windings w, each with the phase exp(i w twist).

    On a short ring the sum over plane waves converges sooner.
    """
    if not twist and side**2 < beta:
        return mpmath.jtheta(3, 0, mpmath.exp(-2 * beta * (mpmath.pi / side) ** 2))
    windings = mpmath.jtheta(3, twist / 2, mpmath.exp(-(mpf(side) ** 2) / (2 * beta)))
    return windings * side / mpmath.sqrt(2 * mpmath.pi * beta)


def equal_springs(n: int, d: int, stiffness: float, beta: float, sign: int) -> Truth:
    """In the trap r²/2 the centre of mass has the frequency 1, and every other mode √(1 + n stiffness)."""
    fast = mpmath.sqrt(1 + n * mpf(stiffness))

    def partition(b: mpf, sign: int) -> mpf:
        ideal = exchanged(lambda laps: oscillator(laps * b * fast) ** d, n, sign)
        return ideal * (oscillator(b) / oscillator(b * fast)) ** d

    truth = thermal(lambda b: partition(b, sign), beta)
    return truth | ({"sign": float(partition(mpf(beta), -1) / partition(mpf(beta), 1))} if sign < 0 else {})


def boxed_bosons(n: int, d: int, side: float, beta: float) -> Truth:
    """The mean square of the winding along an axis is −∂² ln Z/∂twist²."""

    def partition(b: mpf, twist: mpf = 0) -> mpf:
        return exchanged(lambda k: ring(k * b, side, twist) * ring(k * b, side) ** (d - 1), n, 1)

    windings = -mpmath.diff(lambda twist: mpmath.log(partition(mpf(beta), twist)), 0, 2)
    truth = thermal(partition, beta) | {"superfluid_fraction": float(windings * side**2 / (beta * n))}
    return truth | {"pressure": 2 * truth["energy"] / (d * side**d)}


def fermions_in_a_tiny_box(n: int, d: int, side: float, beta: float) -> Truth:
    """By filling the lowest plane waves, since the recursion would cancel thousands of digits."""
    squares = [sum(m * m for m in wave) for wave in product(range(-3, 4), repeat=d)]

    def partition(b: mpf) -> mpf:
        least, sums = mpmath.exp(-2 * b * (mpmath.pi / side) ** 2), [mpf(1)] + [mpf(0)] * n
        for square in squares:
            for filled in range(n, 0, -1):
                sums[filled] += least**square * sums[filled - 1]
        return sums[n]

    return thermal(partition, beta)


def bosons_in_a_pore(n: int, sides: list[float], beta: float) -> Truth:
    """Each direction whose side is infinite has the trap x²/2."""

    def one(b: mpf) -> mpf:
        return mpmath.fprod(oscillator(b) if mpmath.isinf(side) else ring(b, side) for side in sides)

    return thermal(lambda b: exchanged(lambda laps: one(laps * b), n, 1), beta)


def bosons_at_a_pressure(n: int, d: int, pressure: float, beta: float) -> Truth:
    """In a cube. The energy of an ideal gas follows from the virial theorem, with one kT for the volume's own motion.

    That is ⟨V ∂ln Z/∂V⟩ = βP⟨V⟩ − 1, by parts, where the left side is 2β⟨E⟩/d.
    """
    nodes, weights = roots_legendre(80)
    sides = (nodes + 1) / 2 * ((2 * n + 40) / (beta * pressure)) ** (1 / d)
    sums = [float(exchanged(lambda laps, side=side: ring(laps * beta, side) ** d, n, 1)) for side in sides]
    volume = np.average(
        sides**d, weights=weights * sums * sides ** (d - 1) * np.exp(-beta * pressure * sides**d)
    )
    energy = d / 2 * (pressure * volume - 1 / beta)
    return {"volume": volume, "energy": energy, "enthalpy": energy + pressure * volume}
