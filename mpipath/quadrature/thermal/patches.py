"""The continuum's thermal quantities, as sums over the eigenstates on finite elements.

    A(q, q) = Σ_n ψ_n(q)² exp(-T E_n)        Z <f(τ) f(0)> = Σ_nm f_nm² exp(-(T - τ) E_n - τ E_m)

At a high temperature there are too many states to find. But a closed path strays no more than a few √T, so A(q, q)
and the energy's moments at q depend on V near q alone. The axis is then cut into patches, each with its own states.
Where V is smooth over very many patches, a small one around each node of a Gauss rule is enough.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import log, sqrt
from typing import NamedTuple

import numpy as np

from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.grids.diagonal import Diagonal, gauss, gauss_rule
from mpipath.quadrature.grids.eigenstates import MOST_DENSE, Basis, Eigenstates, Hamiltonian
from mpipath.quadrature.grids.elements import Flags, Waves, bisected, divide, misfit
from mpipath.quadrature.survey.axis import Function, Span
from mpipath.quadrature.survey.profile import Particle

NODES = 32
"""Of the Gauss rule on a cell: enough to interpolate ψ² on an element, and exp(-TV) over MOST_RISE."""
MOST_RISE = 24
"""Of T·V across a cell that is sampled at its nodes."""
LONGEST = 24
"""The length of a patch in units of √T, which with its margins comes to some 400 nodes."""
SHORTEST_SAMPLED = 150
"""The length of a cell, in units of √T, from which patches around its nodes cost less than ones that cover it."""
MOST_CELLS = 1500


class Sums(NamedTuple):
    """Sums over the states of one cell or of all."""

    lowest: float
    """The level E_0 from which energies are counted, in the moments and in the Boltzmann factors."""
    moments: Array
    """Σ (E - E_0)^k exp(-T (E - E_0)) for k = 0, 1, 2."""
    correlators: Array
    """[f, τ]"""
    densities: Array
    """At the nodes."""


class Equilibrium(NamedTuple):
    log_partition: float
    energy: float
    heat_capacity: float
    diagonal: Diagonal
    correlators: Array
    lowest: float


@dataclass(frozen=True)
class Patches:
    particle: Particle
    ground: float
    """An estimate of the lowest level."""
    depth: float
    """Whatever weighs less than exp(-depth) is left out."""
    order: int
    gap: float
    correlated: Sequence[Function]
    lags: Array
    kinks: Sequence[float]
    """Those of the correlated formulas."""

    def equilibrium(self) -> Equilibrium:
        time = self.particle.time
        spans = self.particle.reached(self.ground + self.depth / time, self.depth / 2)
        borders, parts = zip(*(cell for span in spans for cell in self._cells(span)), strict=True)
        total = self._added(parts)
        weight, first, second = total.moments
        lows, highs = (np.concatenate([own[part] for own in borders]) for part in (slice(-1), slice(1, None)))
        return Equilibrium(
            log(weight) - time * total.lowest,
            total.lowest + first / weight,
            time**2 * (second / weight - (first / weight) ** 2),
            Diagonal(lows, highs, total.densities.reshape(-1, NODES)),
            total.correlators / weight,
            total.lowest,
        )

    @cached_property
    def _margin(self) -> float:
        """A closed path pays 2d²/T for straying by d."""
        return sqrt(self.depth * self.particle.time / 2)

    def _cells(self, span: Span) -> Iterator[tuple[Array, Sums]]:
        """The borders of each run of cells, and its sums."""
        spread = self.particle.spread
        if span.high - span.low < LONGEST * spread + 4 * self._margin:
            yield self._covered(span, span.low, span.high)
            return

        def around(low: float, high: float) -> Span:
            low, high = low - self._margin, high + self._margin
            return Span(low, high) if span.ring else Span(max(low, span.low), min(high, span.high))

        def too_long(lows: Array, highs: Array) -> Flags:
            return (highs - lows > LONGEST * spread) & ~self._smooth(lows, highs)

        nodes, weights = gauss(NODES)
        for low, high in pairwise(bisected([span.low, span.high], too_long, MOST_CELLS)):
            if high - low <= LONGEST * spread:
                yield self._covered(around(low, high), low, high)
                continue
            points = (low + high) / 2 + (high - low) / 2 * nodes[:, None]
            parts = [
                self._sums(self._states(around(x[0], x[0])), x, (high - low) / 2 * weight)
                for x, weight in zip(points, weights[:, None], strict=True)
            ]
            yield np.array([low, high]), self._added(parts)

    def _smooth(self, lows: Array, highs: Array) -> Flags:
        """Whether A(q, q) is a polynomial on each of these cells, and they are long enough to gain by it."""
        particle = self.particle
        misses, values = misfit(particle.potential, lows, highs, particle.survey)
        features = np.array([*particle.walls, *self.kinks])
        near = (lows[:, None] - self._margin < features) & (features < highs[:, None] + self._margin)
        level = (particle.time * misses < 1e-7) & (particle.time * np.ptp(values, axis=1) < MOST_RISE)
        return level & ~near.any(axis=1) & (highs - lows > SHORTEST_SAMPLED * particle.spread)

    def _covered(self, patch: Span, low: float, high: float) -> tuple[Array, Sums]:
        """The part of a patch between two points, with its elements as the cells."""
        states = self._states(patch)
        borders = np.unique(np.append(states.bases[0].lows, states.bases[0].highs).clip(low, high))
        return borders, self._sums(states, *gauss_rule(borders[:-1], borders[1:], NODES))

    def _states(self, patch: Span) -> Eigenstates:
        particle, spread = self.particle, self.depth / self.particle.time
        heights = particle.wkb_heights(np.linspace(patch.low, patch.high, 65))
        lowest = max(self.ground, float(heights.min()))
        # The weight of a state falls faster than its error grows, so it is enough to resolve the lower ones well.
        waves = Waves((lowest + spread / 4,), spread + 1, gap=self.gap)
        # A kink in f excites fast waves, which the shortest lag has not yet damped.
        beside = sqrt(self.lags[1]) * np.array([-8, -2, 0, 2, 8])
        marks = np.add.outer(self.kinks, beside).ravel()
        marks = marks[(marks > patch.low + 1e-4) & (marks < patch.high - 1e-4)].round(9)
        elements = divide(particle, patch, waves, particle.survey, MOST_DENSE // self.order, marks.tolist())
        return Hamiltonian([Basis([elements], self.order)], particle.potential).eigenstates(
            lowest, spread + 1
        )

    def _sums(self, states: Eigenstates, x: Array, weights: Array) -> Sums:
        """With the given rule for the integral over the point q at which a path closes."""
        time, excitations = self.particle.time, states.energies - states.energies[0]
        waves, factors = states.at(x), np.exp(-time * excitations)
        moments = np.vander(excitations, 3, increasing=True).T @ (factors * (weights @ waves**2))
        correlators = np.empty((len(self.correlated), len(self.lags)))
        for row, f in zip(correlators, self.correlated, strict=True):
            low = excitations * time / 2 < self.depth
            everywhere, rule = gauss_rule(states.bases[0].lows, states.bases[0].highs, NODES)
            inner = states.at(everywhere)
            products = ((inner[:, low].T * rule * f(everywhere)) @ inner) * (
                (waves[:, low].T * weights * f(x)) @ waves
            )
            longer = np.exp(-np.outer(time - self.lags, excitations[low]))
            shorter = np.exp(-np.outer(self.lags, excitations))
            row[:] = ((longer @ products) * shorter).sum(axis=1)
        return Sums(float(states.energies[0]), moments, correlators, waves**2 @ factors)

    def _added(self, parts: Sequence[Sums]) -> Sums:
        """With the energies counted from the lowest level of all."""
        lowest = min(part.lowest for part in parts)
        shifts = np.array([part.lowest - lowest for part in parts])
        factors = np.exp(-self.particle.time * shifts)
        weight, first, second = np.array([part.moments for part in parts]).T
        moments = np.array(
            [weight, first + shifts * weight, second + 2 * shifts * first + shifts**2 * weight]
        )
        return Sums(
            lowest,
            moments @ factors,
            np.tensordot(factors, [part.correlators for part in parts], 1),
            np.concatenate([factor * part.densities for factor, part in zip(factors, parts, strict=True)]),
        )
