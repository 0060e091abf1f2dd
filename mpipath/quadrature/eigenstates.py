"""The continuum as a sum over eigenstates, on finite elements that shrink around narrow features.

    A(a, b; T) = Σ ψ_n(a) ψ_n(b) exp(-T E_n)

It serves where a uniform grid would be too fine. Its terms cancel in a tiny amplitude, and the error says so.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.polynomial import Chebyshev, Legendre
from scipy.linalg import cho_factor, cho_solve, eigh

from mpipath.quadrature.band import Array
from mpipath.quadrature.failure import TooCostly
from mpipath.quadrature.profile import Function, Particle
from mpipath.quadrature.refine import Estimate
from mpipath.quadrature.region import DEPTH, Region

MOST_ELEMENTS = 90
"""The matrix is dense, and at this size takes a second or two."""
MOST_PHASE = 12
"""The phase, or the decay, of a wave across one element: about a radian for each degree of the polynomial."""
ORDERS = (14, 17)
"""The degrees of the polynomials: for finding the window, and for the result."""


@dataclass(frozen=True)
class Eigenstates:
    """The eigenstates of H between two walls."""

    points: Array
    weights: Array
    """Those of Gauss and Lobatto's rule on each element."""
    order: int
    energies: Array
    states: Array
    """ψ_n(points), a column for each n."""
    noise: float
    """The rounding error in T·E_0."""

    def integral_below(self, values: Array, limits: Array) -> Array:
        """The integral up to each limit of the function with these values at the points."""
        total = np.zeros_like(limits)
        for first in range(0, len(self.points) - 1, self.order):
            x, y = (array[first : first + self.order + 1] for array in (self.points, values))
            total += Legendre.fit(x, y, self.order).integ(lbnd=x[0])(limits.clip(x[0], x[-1]))
        return total


Reading = Callable[[Eigenstates], tuple[Array, Array]]
"""Gives values, of which the first is a logarithm, and their rounding errors."""


def sum_over_eigenstates(
    particle: Particle, region: Region, read: Reading, ends: Sequence[float], others: Sequence[Function]
) -> Estimate:
    """Move the walls out, then raise the order. The `ends` become points; the `others` are resolved."""
    previous = None
    for extent in 1.1 * 1.5 ** np.arange(16):
        borders = _elements(particle, sorted({*region.window(extent), *ends}), region, others)
        values, noise = read(_diagonalise(particle, borders, ORDERS[0]))
        if not noise[0] < 1e-6:
            raise TooCostly
        if previous is not None and abs(values - previous)[0] < 1e-10 + 10 * noise[0]:
            finer, _ = read(_diagonalise(particle, borders, ORDERS[1]))
            return Estimate(finer, 2 * np.abs(finer - values) + 2 * np.abs(values - previous) + noise)
        previous = values
    raise TooCostly


def _elements(particle: Particle, borders: list[float], region: Region, others: Sequence[Function]) -> Array:
    """Halve each element until a polynomial follows the potential, and the waves in it, closely."""
    floor = particle.bottom(*region.core)[1]

    def resolved(low: float, high: float) -> bool:
        size = high - low
        x = np.linspace(low, high, 64 + int(2**17 * size / (borders[-1] - borders[0])))

        def misfit(function: Function) -> float:
            values = function(x)
            smooth = Chebyshev.interpolate(function, ORDERS[0] - 2, domain=(low, high))
            return float(np.abs(values - smooth(x)).max() - 1e-13 * np.abs(values).max())

        energy = np.abs(particle.heights(x) - floor).max() + DEPTH / particle.time
        return (
            size * np.sqrt(2 * particle.mass * energy) < MOST_PHASE
            and misfit(particle.heights) * particle.mass * size**2 < 1e-8
            and not any(misfit(f) > 1e-8 * (1 + np.abs(f(x)).max()) for f in others)
        )

    pending, found = list(pairwise(borders)), [borders[0]]
    while pending:
        low, high = pending.pop()
        if resolved(low, high):
            found.append(high)
        else:
            pending += [(low, (low + high) / 2), ((low + high) / 2, high)]
        if len(found) + len(pending) > MOST_ELEMENTS:
            raise TooCostly
    return np.sort(found)


def _diagonalise(particle: Particle, borders: Array, order: int) -> Eigenstates:
    """Diagonalise the inverse of H, where the huge energies of small elements swamp no low ones."""
    legendre = Legendre.basis(order)
    nodes = np.concatenate([[-1.0], legendre.deriv().roots(), [1.0]])
    rule = 2 / (order * (order + 1) * legendre(nodes) ** 2)
    derivative = np.divide.outer(legendre(nodes), legendre(nodes)) / (
        nodes[:, None] - nodes + np.eye(order + 1)
    )
    derivative -= np.diag(derivative.sum(axis=1))
    size = order * (len(borders) - 1) + 1
    points, weights, kinetic = np.empty(size), np.zeros(size), np.zeros((size, size))
    for index, (low, high) in enumerate(pairwise(borders)):
        own, half = slice(index * order, (index + 1) * order + 1), (high - low) / 2
        points[own] = low + half * (nodes + 1)
        weights[own] += half * rule
        kinetic[own, own] += (derivative.T * rule) @ derivative / (2 * particle.mass * half)
    heights = particle.heights(points)
    shift = heights.min() - 1 / particle.time
    roots = np.sqrt(weights[1:-1, None])
    shifted = (kinetic + np.diag(weights * (heights - shift)))[1:-1, 1:-1]
    inverses, vectors = eigh(roots * cho_solve(cho_factor(shifted), np.diagflat(roots)), driver="evd")
    kept = np.flatnonzero(inverses > 1e-12 * inverses[-1])[::-1]
    states = np.pad(vectors[:, kept] / roots, ((1, 1), (0, 0)))
    energies = shift + 1 / inverses[kept]
    rounded = np.linalg.norm(np.diag(kinetic) * states[:, 0] ** 2) + 4 * (abs(shift) + abs(energies[0]))
    return Eigenstates(points, weights, order, energies, states, 1e-15 * particle.time * rounded)
