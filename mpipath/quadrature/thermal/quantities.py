"""Thermal quantities from the diagonal of the amplitude.

    Z = ∫ A(q, q) dq        E = -d ln Z/dT        C = T² d² ln Z/dT²        <f> = ∫ f(q) A(q, q) dq / Z

For a number of slices, the derivatives are taken at fixed N, by central differences in ln T on one grid.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil, factorial, inf, log, log1p, pi, sqrt
from typing import NamedTuple

import numpy as np

from mpipath.quadrature.failure import TooCostly
from mpipath.quadrature.grids.band import Array, log_sum
from mpipath.quadrature.grids.eigenstates import MOST_DENSE
from mpipath.quadrature.grids.elements import GAP
from mpipath.quadrature.grids.path_sum import Loops, Mesh, TransferMatrix
from mpipath.quadrature.grids.refine import REFINEMENT, ROUGHEST, Estimate, converge, rounding
from mpipath.quadrature.survey.formulas import Formula
from mpipath.quadrature.survey.profile import Particle
from mpipath.quadrature.survey.region import DEPTH
from mpipath.quadrature.thermal.patches import Equilibrium, Patches

BINS = 128
"""Of the density."""
LAGS = 32
"""The steps from τ = 0 to T/2 in the continuum's correlator."""
MOST_LAGS = 64
"""Those of a point's correlator. With more slices each spans several, as in `run`."""
STANDS_STILL = 1e-10
"""The change of a continuum value, as a share of its natural size, at which it is taken."""
MOST_SOLUTIONS = 5
_STRETCH = 0.025
"""The spacing of the differences, in ln T: it balances their eighth-order error against rounding."""
_OFFSETS = np.arange(-4.0, 5.0)


class Correlator(NamedTuple):
    lags: Array
    values: Estimate
    mean: Estimate
    """<f>"""


class Thermodynamics(NamedTuple):
    log_partition: Estimate
    energy_and_capacity: Estimate
    averages: Estimate
    density: Estimate
    correlators: list[Correlator]
    """Empty if no affordable grid gives them."""


@dataclass(frozen=True)
class Thermal:
    particle: Particle
    averages: Sequence[Formula]
    correlated: Sequence[Formula]
    edges: Array
    """Those of the density's bins."""

    @property
    def _kinks(self) -> list[float]:
        return [kink for formula in self.correlated for kink in formula.kinks.tolist()]

    def by_eigenstates(self) -> Thermodynamics:
        """Each solution reaches further and has a higher degree. Each value comes from the one that moved it least."""
        particle, lags = self.particle, np.linspace(0, self.particle.time / 2, LAGS + 1)
        functions, ground = [formula.function for formula in self.correlated], particle.ground
        solutions: list[Estimate] = []
        for attempt in range(MOST_SOLUTIONS):
            depth, order, gap = DEPTH * (4 / 3) ** attempt, 14 + 2 * attempt, GAP / 3**attempt
            patches = Patches(particle, ground, depth, order, gap, functions, lags, self._kinks)
            try:
                ground = (found := patches.equilibrium()).lowest
            except TooCostly:
                break
            estimate, sizes = self._flattened(found)
            solutions.append(estimate)
            if attempt:
                changes = np.abs(np.diff([solution.values for solution in solutions], axis=0))
                moving = changes.min(axis=0) > STANDS_STILL * sizes + estimate.errors
                # What does not even slow down is infinite, or nothing but noise.
                if not np.any(moving & (attempt == 1 or changes[-1] < changes[-2] / 2)):
                    break
        if len(solutions) < 2:
            raise TooCostly
        errors = np.nan_to_num(2 * changes + [solution.errors for solution in solutions[1:]], nan=inf)
        best = errors.argmin(axis=0), np.arange(errors.shape[1])
        if not errors[best][0] < ROUGHEST:
            raise TooCostly
        return self._unflattened(
            Estimate(np.array([s.values for s in solutions[1:]])[best], errors[best]), lags
        )

    def _flattened(self, found: Equilibrium) -> tuple[Estimate, Array]:
        """Every value of one solution in a row, with its rounding error; and the natural size of each."""
        time, diagonal = self.particle.time, found.diagonal
        density = diagonal.bins(self.edges, self.particle.period)
        noise = 2e-15 * (50 + time * (1 + abs(found.lowest)))
        rows = [(found.log_partition, noise, 1), (found.energy, 10 * noise / time, 1 / time)]
        rows += [(found.heat_capacity, 100 * noise * min(found.heat_capacity + 1e-30, 1), 10)]
        rows += [(value, 1e-12 * density.max(), 100 * density.max()) for value in density]
        rows += [diagonal.mean(f.function, f.marks) for f in (*self.averages, *self.correlated)]
        for f, values in zip(self.correlated, found.correlators, strict=True):
            # At τ = 0 the sum over the states converges slowly if f has a kink, but it is <f²>.
            square = diagonal.mean(lambda x, f=f: f.function(x) ** 2, f.marks)  # type: ignore[misc]
            rows += [square, *((value, 1e-13 * abs(values[1]), 100 * abs(values[1])) for value in values[1:])]
        values, errors, sizes = np.array(rows).T
        return Estimate(values, errors), sizes

    def _unflattened(self, flat: Estimate, lags: Array) -> Thermodynamics:
        """The inverse of `_flattened`."""
        count = len(self.correlated)
        counts = [1, 2, BINS, len(self.averages)] + [1] * count + [len(lags)] * count
        parts = (np.split(array, np.cumsum(counts[:-1])) for array in (flat.values, flat.errors))
        logarithm, slopes, density, averages, *rest = map(Estimate, *parts)
        means, curves = rest[:count], rest[count:]
        density = replace(density, errors=np.full(BINS, density.errors.max()))
        correlators = [Correlator(lags, curve, mean) for curve, mean in zip(curves, means, strict=True)]
        return Thermodynamics(logarithm, slopes, averages, density, correlators)

    def by_transfer_matrix(self, transfer: TransferMatrix, first: Mesh) -> Thermodynamics:
        """Z and the averages settle the mesh. The one before it gives the density's error, E, C and the correlators."""
        detail = min(
            [transfer.scales.detail, *(f.detail for f in (*self.averages, *self.correlated) if f.detail)]
        )
        transfer = replace(transfer, scales=transfer.scales._replace(detail=detail))
        loops: dict[Mesh, Loops] = {}
        mean_errors: dict[Mesh, Array] = {}
        # Between the points of a grid the density has fewer digits, and no more are asked of a mean that needs it.
        sizes = np.array([1.0, *(f.size * (1 if f.detail else 1e3) for f in self.averages)])

        def measure(mesh: Mesh) -> Array:
            own = loops[mesh] = transfer.loops(mesh)
            means, mean_errors[mesh] = np.reshape([_mean(own, f) for f in self.averages], (-1, 2)).T
            return np.array([log_sum(own.logs), *means]) / sizes

        particle, (low, high) = self.particle, transfer.window(first)
        windings = log1p(sqrt(2 * pi * particle.time) / particle.period)
        found = converge(transfer, measure, first, windings + log((high - low) / particle.spread))
        coarser = [mesh for mesh in loops if mesh.extent == found.mesh.extent and mesh != found.mesh][-1]
        rough, density = (
            loops[mesh].interpolate(loops[mesh].logs).bins(self.edges, particle.period)
            for mesh in (coarser, found.mesh)
        )
        density_error = np.abs(density - rough).max() + density.max() * found.errors[0]
        slopes = _derivatives(transfer, coarser, float(log_sum(loops[coarser].logs)), found.errors[0])
        correlators = []
        with suppress(TooCostly):
            correlators = self._correlators(transfer, coarser, found.errors[0]) if self.correlated else []
        return Thermodynamics(
            Estimate(found.values[:1], found.errors[:1]),
            slopes,
            Estimate((found.values * sizes)[1:], (found.errors * sizes)[1:] + mean_errors[found.mesh]),
            Estimate(density, np.full(BINS, density_error)),
            correlators,
        )

    def _correlators(self, transfer: TransferMatrix, mesh: Mesh, noise: float) -> list[Correlator]:
        """Their errors are the change on a finer grid."""
        finer = replace(mesh, spacing=mesh.spacing * REFINEMENT)
        (_, rough), (lags, fine) = (self._correlators_on(transfer, own) for own in (mesh, finer))
        errors = 2 * np.abs(fine - rough)
        errors[:, 1:] += (100 * noise + 1e-13) * np.abs(fine[:, 1:2])
        errors[:, 0] += (100 * noise + 1e-13) * np.sqrt(np.abs(fine[:, 1]))
        return [
            Correlator(lags, Estimate(row[1:], error[1:]), Estimate(row[:1], error[:1]))
            for row, error in zip(fine, errors, strict=True)
        ]

    def _correlators_on(self, transfer: TransferMatrix, mesh: Mesh) -> tuple[Array, Array]:
        """The lags τ = kε, and for each f its mean and then tr(K^(N-k) f K^k f)/tr K^N, from K's eigenvectors."""
        grid, powers = transfer.grid(mesh, closed=True, kinks=self._kinks), transfer.slices
        kernel, stride = grid.kernel(), ceil(powers / (2 * MOST_LAGS))
        while powers % 2 == 0 and stride % 2 == 0:
            kernel, powers, stride = grid.product(kernel, kernel), powers // 2, stride // 2
            kernel = kernel.thinned() if grid.doubled() else kernel
        if kernel.size > MOST_DENSE:
            raise TooCostly
        values, vectors = np.linalg.eigh(kernel.scaled_matrix())
        lags, ratios = np.arange(0, powers // 2 + 1, stride), values / values.max()
        longer, shorter = ratios ** (powers - lags[:, None]), ratios ** lags[:, None]
        rows = []
        for f in self.correlated:
            elements = (vectors.T * f.function(grid.points)) @ vectors
            rows.append([longer[0] @ elements.diagonal(), *((longer @ elements**2) * shorter).sum(axis=1)])
        return self.particle.time * lags / powers, np.array(rows) / longer[0].sum()


def _mean(loops: Loops, formula: Formula) -> tuple[float, float]:
    """By the grid's own rule if f is smooth. The error is what refining the grid cannot show."""
    if not formula.detail:
        return loops.interpolate(loops.logs).mean(formula.function, formula.marks)[:2]
    weights = np.exp(loops.logs - log_sum(loops.logs))
    return (formula.function(loops.points) * weights)[weights > 0].sum(), 0.0


def _derivatives(transfer: TransferMatrix, mesh: Mesh, logarithm: float, error: float) -> Estimate:
    """E and C with their errors: the change from seven to nine times, and the error of ln Z on this mesh."""
    time = transfer.particle.time
    logs = np.array(
        [log_sum(transfer.loops(mesh, np.exp(_STRETCH * k)).logs) - logarithm if k else 0.0 for k in _OFFSETS]
    )

    def energy_and_capacity(offsets: Array, values: Array) -> Array:
        taylor = np.array([(_STRETCH * offsets) ** k / factorial(k) for k in range(len(offsets))]).T
        _, slope, curvature, *_ = np.linalg.solve(taylor, values)
        return np.array([-slope / time, curvature - slope])

    fine, rough = energy_and_capacity(_OFFSETS, logs), energy_and_capacity(_OFFSETS[1:-1], logs[1:-1])
    noise = error + rounding(transfer, logarithm)
    return Estimate(fine, np.abs(fine - rough) + noise * np.array([2 / (_STRETCH * time), 2 / _STRETCH**2]))
