"""The density matrix of two bodies over one step, as a sum over partial waves.

Each wave is solved with finite elements, which close in on a core or a pole and end at every step of the potential.
Its exp(-H) then follows from the eigenstates. That is what repeated halving of the step converges to, and it gives
the derivatives by the time and by the potential's strength as well.
"""

from collections.abc import Iterator
from itertools import count, pairwise
from math import ceil, pi

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, eigh

from mpipath.action.pair.survey import HIGHEST_ENERGY, Array, Survey
from mpipath.errors import ComputationError

DEGREE, WIDEST, NARROWEST = 10, 1.5, 1e-7
"""Of an element."""
MOST_ELEMENTS = 150
WAVES_PER_RADIUS = 6.5
"""A wave l adds about exp(-l²/2r²) at the radius r."""
_NODES, _WEIGHTS = legendre.leggauss(16)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, len(_NODES) - 1))


def _resolved(survey: Survey, low: float, high: float) -> bool:
    """Whether one element can follow both the potential and the wave functions."""
    width, power = high - low, survey.dimensions - 1
    if power and width > 2.001 * low > 0:
        return False
    r = low + width * (_NODES + 1) / 2
    v = survey.potential(r)
    if v.min() > survey.floor + 2 * HIGHEST_ENERGY and low > survey.radii[survey.energies.argmin()]:
        return True
    inside = slice(*np.searchsorted(survey.radii, [low, high]))
    samples, energies = survey.radii[inside], survey.energies[inside]
    if width**2 * np.abs(v - survey.floor).max() > 12:
        return False
    fitted = legendre.legval(2 * (samples - low) / width - 1, _TO_SERIES @ (v * r**power))
    missed = np.trapezoid(np.abs(fitted - energies * samples**power), samples)
    return bool(missed < 1e-8 + 1e-7 * width * np.abs(v * r**power).mean())


def mesh(survey: Survey, outer: float, narrowest: float = NARROWEST) -> Array:
    """The edges of the elements."""
    breaks = [survey.core]
    for r in sorted({*survey.jumps, survey.cut}):
        breaks += [r] if breaks[-1] + narrowest < r < outer - narrowest else []
    waiting = [
        span
        for low, high in pairwise([*breaks, outer])
        for span in pairwise(np.linspace(low, high, ceil((high - low) / WIDEST) + 1))
    ]
    edges = [outer]
    while waiting:
        low, high = waiting.pop()
        if high - low < narrowest or _resolved(survey, low, high):
            edges.append(low)
        else:
            middle = min((low + high) / 2, 3 * low) if low else high / 3
            waiting += [(low, middle), (middle, high)]
        if len(edges) + len(waiting) > MOST_ELEMENTS:
            raise ComputationError(
                "the potential has too much structure, over too many free steps, for the pair action: "
                'use fewer slices, or set action = "chin"'
            )
    return np.array(edges[::-1])


def _shapes(x: Array, degree: int, derivative: int = 0) -> Array:
    """[point, shape] on [-1, 1]: one that is 1 at the left end, those that vanish at both, and one for the right."""
    series = np.zeros((degree + 1, degree + 1))
    series[:2, 0], series[:2, -1] = (0.5, -0.5), (0.5, 0.5)
    for k in range(1, degree):
        series[k + 1, k], series[k - 1, k] = 1, -1
    return np.asarray(legendre.legval(x, legendre.legder(series, derivative)), dtype=float).T


class Waves:
    """The radial equations on one mesh, and their solutions at some radii."""

    def __init__(self, survey: Survey, edges: Array, radii: Array, degree: int = DEGREE) -> None:
        self._survey, self._edges, self._degree = survey, edges, degree
        size = degree * (len(edges) - 1) + 1
        self._overlap, self._kinetic, self._spin, self._potential = matrices = np.zeros((4, size, size))
        self._values = np.zeros((len(radii), size))
        for index, (low, high) in enumerate(pairwise(edges)):
            x, weights, half = _NODES, _WEIGHTS, (high - low) / 2
            if not low:  # Points that crowd towards the centre integrate a pole there.
                t, weights = legendre.leggauss(64)
                x, weights = (t + 1) ** 4 / 8 - 1, weights * (t + 1) ** 3 / 2
            r, own = low + half * (x + 1), slice(index * degree, (index + 1) * degree + 1)
            weights = weights * half * r ** (survey.dimensions - 1)
            shapes, slopes = _shapes(x, degree), _shapes(x, degree, 1) / half
            factors = (shapes, 1), (slopes, 0.5), (shapes, 0.5 / r**2), (shapes, survey.potential(r))
            for matrix, (functions, factor) in zip(matrices, factors, strict=True):
                matrix[own, own] += functions.T * (weights * factor) @ functions
            inside = (radii >= low) & (radii < high)
            self._values[inside, own] = _shapes((radii[inside] - low) / half - 1, degree)
        self._potential[0, 0] += survey.strength / 2
        self._shift = 1 - survey.floor

    def _states(self, wave: int, kept: slice) -> tuple[Array, Array]:
        """The eigenvalues and vectors of 1/(H + shift), which keep their digits however fine the mesh."""
        turning = wave * (wave + self._survey.dimensions - 2)
        energy = self._kinetic[kept, kept] + self._potential[kept, kept] + turning * self._spin[kept, kept]
        overlap = self._overlap[kept, kept]
        while self._shift + self._survey.floor < 600:
            try:
                inverses, vectors = eigh(overlap, energy + self._shift * overlap, check_finite=False)
                if inverses[-1] < 2:
                    return inverses, vectors
            except LinAlgError:
                pass
            self._shift += self._shift + self._survey.floor
        raise ComputationError("a pair is bound too deeply for so long a time step: use more slices")

    def propagator(self, wave: int) -> Array:
        """[4, radius, radius]: exp(-t (H - floor)), its two derivatives by t, and that by V's strength, at t = 1."""
        survey = self._survey
        element = max(int(np.searchsorted(self._edges, survey.wall(wave), side="right")) - 1, 0)
        element = min(element if survey.dimensions > 1 else 0, len(self._edges) - 2)
        kept = slice(element * self._degree + bool(wave or survey.impenetrable), -1)
        inverses, vectors = self._states(wave, kept)
        energies = 1 / inverses.clip(1e-6) - self._shift - survey.floor
        weights, values = np.exp(-energies), self._values[:, kept] @ vectors
        low = energies < 2 * HIGHEST_ENERGY
        by_time = [
            values[:, low] * (weights * (-energies) ** order / inverses.clip(1e-6))[low] @ values[:, low].T
            for order in range(3)
        ]
        # First-order perturbation theory, between a low state and any other.
        gaps = inverses[low, None] - inverses
        close = np.abs(gaps) < 1e-7 * inverses[low, None]
        limit = (weights[low] / inverses[low] ** 2)[:, None]
        mixing = np.where(close, limit, (weights[low, None] - weights) / np.where(close, 1, gaps))
        coupling = vectors[:, low].T @ self._potential[kept, kept] @ vectors
        half = values[:, low] @ (coupling * mixing * np.where(low, 0.5, 1)) @ values.T
        return np.array([*by_time, -half - half.T])

    def density(self, first: NDArray[np.intp], second: NDArray[np.intp], cosines: Array, waves: int) -> Array:
        """As `propagator`, in all dimensions: [4, link, angle], for links between two radii, by their indices."""
        total = np.zeros((4, *cosines.shape))
        for wave, angular in zip(range(waves), _harmonics(self._survey.dimensions, cosines), strict=False):
            total += self.propagator(wave)[:, first, second, None] * angular
        return total


def _harmonics(dimensions: int, cosines: Array) -> Iterator[Array]:
    """Each partial wave's dependence on the angle between a link's ends, over the area of the unit sphere."""
    before, now = np.ones_like(cosines), cosines
    yield before / (2, 2 * pi, 4 * pi)[dimensions - 1]
    if dimensions == 1:
        yield now / 2
        return
    for wave in count(1):
        if dimensions == 2:
            yield now / pi
            before, now = now, 2 * cosines * now - before
        else:
            yield now * ((2 * wave + 1) / (4 * pi))
            before, now = now, ((2 * wave + 1) * cosines * now - wave * before) / (wave + 1)
