"""The logarithm of the amplitude between two points, by each of three methods."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import inf, log, log1p, pi, sqrt

import numpy as np

from mpipath.quadrature.amplitudes import resolvent
from mpipath.quadrature.failure import NoValue, TooCostly
from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.grids.eigenstates import MOST_DENSE, Basis, Eigenstates, Hamiltonian
from mpipath.quadrature.grids.elements import GAP, Waves, divide
from mpipath.quadrature.grids.path_sum import Mesh, TransferMatrix
from mpipath.quadrature.grids.refine import ROUGHEST, Estimate, converge, rounding
from mpipath.quadrature.survey.axis import Span
from mpipath.quadrature.survey.profile import Particle
from mpipath.quadrature.survey.region import DEPTH, Region

WIDENING = 1.3
"""The ratio of the margins in successive solutions on finite elements."""
MOST_WIDENINGS = 8
STANDS_STILL = 2e-11
"""The change of ln A between two of them at which it is taken."""
BEYOND = 2
"""The states above those that matter, one of each parity, whose terms have to be negligible."""
TAIL = 1e-2
"""The share of its largest value below which a state is in its tail."""


@dataclass(frozen=True)
class Amplitude:
    """Its estimates hold the one value ln A."""

    particle: Particle
    region: Region
    start: float
    end: float

    def by_transfer_matrix(self, transfer: TransferMatrix, first: Mesh) -> Estimate:
        """A_N, from the `first` mesh on."""

        def measure(mesh: Mesh) -> Array:
            return np.array([transfer.log_amplitude(self.start, self.end, mesh)])

        particle = self.particle
        if transfer.slices == 1 and not particle.is_ring:
            if not np.isfinite(value := measure(first)):
                raise NoValue("singularity", "the action of the one step is not finite; use more slices")
            return Estimate(value, np.array([4 * rounding(transfer, value[0])]))
        windings = log1p(sqrt(2 * pi * particle.time) / particle.period)
        free = windings - log(2 * pi * particle.time) / 2 - (self.end - self.start) ** 2 / (2 * particle.time)
        return converge(transfer, measure, first, free)

    def by_resolvent(self) -> Estimate:
        """A as the inverse Laplace transform of Green's function."""
        particle = self.particle
        kinetic = self.region.speed**2 / 2 + DEPTH / particle.time

        def solve(span: Span, attempt: int) -> tuple[float, float]:
            green = self._green(span, attempt, self._floor)
            value, error = resolvent.log_amplitude(green, particle.time, kinetic)
            return value, error + 1e-13 * abs(value) + 1e-14 * particle.time

        return self._settled(solve)

    def by_eigenstates(self) -> Estimate:
        """A = Σ ψ_n(a) ψ_n(b) exp(-T E_n). Its terms cancel in some tiny amplitudes, and the error says so."""
        time = self.particle.time

        def solve(span: Span, attempt: int) -> tuple[float, float]:
            # From a steep wall, the states that matter lie as high as the paths turn back.
            spread = self.region.excess + 2 * DEPTH / time + 1
            while True:
                states = self._states(span, attempt, spread)
                logs, noise = self._at_ends(states, span, attempt, spread)
                terms = logs.sum(axis=0) - time * (states.energies - states.energies[0])
                top = terms.real.max()
                if terms.real[-BEYOND:].max() < top - DEPTH * 0.8:
                    break
                spread *= 2
            sizes, total = np.exp(terms.real - top), np.exp(terms - top).real.sum()
            value = top + np.log(total) - time * states.energies[0]
            level_error = states.rounding[0] + 1e-15 * (1 + abs(states.energies[0]))
            return value, noise @ sizes / total + time * level_error

        return self._settled(solve)

    @cached_property
    def _floor(self) -> float:
        return self.particle.bottom(*self.region.core)[1]

    def _green(self, span: Span, attempt: int, highest: float) -> resolvent.GreensFunction:
        """For energies from that of the fastest paths, which lies below V everywhere, up to `highest`."""
        particle, ends = self.particle, (self.start, self.end)
        if span.ring:
            span = Span(self.start, self.start + particle.period, ring=True)
            end = self.end if self.end >= self.start else self.end + particle.period
            ends = self.start, end if end < span.high else self.start
        thermal = DEPTH / particle.time
        waves = Waves(
            (self._floor - self.region.excess - thermal, highest),
            thermal,
            resolvent.PHASE,
            gap=GAP / 2**attempt,
        )
        elements = divide(particle, span, waves, particle.survey, resolvent.MOST_ELEMENTS, ends)
        return resolvent.GreensFunction(elements, particle.potential, min(12 + attempt, 15), ends)

    def _states(self, span: Span, attempt: int, spread: float) -> Eigenstates:
        """Those up to `spread` above the floor, and a few beyond."""
        particle, order, highest = self.particle, min(14 + 2 * attempt, 20), self._floor + spread
        if not span.ring:
            reached = particle.reached(highest, DEPTH / 2 + 2 * attempt)
            span = Span(max(span.low, reached[0].low), min(span.high, reached[-1].high))
        waves = Waves((highest,), spread, gap=GAP / 2**attempt)
        elements = divide(particle, span, waves, particle.survey, MOST_DENSE // order)
        hamiltonian = Hamiltonian([Basis([elements], order)], particle.potential)
        return hamiltonian.eigenstates(self._floor, spread, hamiltonian.count_below(highest) + BEYOND)

    def _at_ends(
        self, states: Eigenstates, span: Span, attempt: int, spread: float
    ) -> tuple[resolvent.Numbers, Array]:
        """[end, state]: the complex ln ψ_n at the two ends, and the relative error of their product.

        A state is known to a fixed share of its largest value. So far out in its tail, it is continued from
        where it is still large, as the solution of Schrödinger's equation that decays outward.
        """
        ends = np.array([self.start, self.end])
        largest = np.abs(states.vectors.T / np.sqrt(states.bases[0].weights)).max(axis=1)
        wrapped = span.low + (ends - span.low) % self.particle.period if span.ring else ends
        values = states.at(wrapped) + 1e-300
        logs, noise = np.log(values + 0j), 1e-14 * largest / np.abs(values)
        if span.ring or np.all(np.abs(values[:, 0]) > TAIL * largest[0]):
            return logs, noise.sum(axis=0)
        green, each = self._green(span, attempt, self._floor + spread), np.arange(len(largest))
        borders = green.elements.borders
        waves = states.at(borders)
        large = np.abs(waves) > TAIL * np.abs(waves).max(axis=0)
        for side, anchors in ((-1, large.argmax(axis=0)), (1, len(borders) - 1 - large[::-1].argmax(axis=0))):
            decaying = green.log_decaying(states.energies, side)
            for end, index in enumerate(np.searchsorted(borders, ends)):
                beyond = side * (index - anchors) > 0
                continued = np.log(waves[anchors, each] + 0j) + decaying[index] - decaying[anchors, each]
                logs[end, beyond], noise[end, beyond] = continued[beyond], 1e-14 / TAIL + green.rounding
        return logs, noise.sum(axis=0)

    def _settled(self, solve: Callable[[Span, int], tuple[float, float]]) -> Estimate:
        """Widen the span, raise the degree and near the singular walls, all at once, until ln A stands still."""
        previous, best = inf, (0.0, inf)
        for attempt in range(MOST_WIDENINGS):
            try:
                value, noise = solve(self._span(1.1 * WIDENING**attempt), attempt)
            except NoValue:
                break
            change, previous = abs(value - previous), value
            best = min(best, (value, 2 * change + abs(noise)), key=lambda result: result[1])
            if not 0 < noise < ROUGHEST or change < STANDS_STILL + 3 * noise:
                break
        if not best[1] < ROUGHEST:
            raise TooCostly
        return Estimate(np.array(best[:1]), np.array(best[1:]))

    def _span(self, extent: float) -> Span:
        """The region's window, less any part so deep inside a barrier that even the fastest paths never reach it."""
        particle, region = self.particle, self.region
        if particle.is_ring:
            return Span(*particle.bounds, ring=True)
        highest = particle.heights(np.linspace(*region.core, 1025)).max()
        reached = particle.reached(highest + region.speed**2 / 2 + DEPTH / particle.time, extent * DEPTH)
        own = [span for span in reached if span.low <= region.core[1] and region.core[0] <= span.high]
        low, high = region.window(extent)
        return Span(max(low, own[0].low), min(high, own[-1].high))
