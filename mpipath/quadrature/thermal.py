"""Thermal quantities from the diagonal of the amplitude.

    Z = ∫ A(q, q) dq        E = -d ln Z/dT        C = T² d² ln Z/dT²        <f> = ∫ f(q) A(q, q) dq / Z

The derivatives are taken at fixed N, by central differences in ln T on one grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial, log, pi

import numpy as np
from scipy.special import sici

from mpipath.quadrature.band import Array, log_sum
from mpipath.quadrature.eigenstates import Eigenstates, sum_over_eigenstates
from mpipath.quadrature.path_sum import Mesh, TransferMatrix
from mpipath.quadrature.profile import Function, Particle
from mpipath.quadrature.refine import Estimate, converge, rounding
from mpipath.quadrature.region import Region

BINS = 128
"""Of the density."""
_STRETCH = 0.025
"""The spacing of the differences, in ln T."""
_OFFSETS = np.arange(-4.0, 5.0)


@dataclass(frozen=True)
class Thermal:
    """Its estimates hold ln Z, the averages, E, C and then the density in each bin."""

    averages: Sequence[Function]
    sizes: Sequence[float]
    """The typical magnitude of each averaged formula."""
    edges: Array
    """Those of the density's bins."""

    def by_transfer_matrix(self, transfer: TransferMatrix, first: Mesh) -> Estimate:
        diagonals: dict[Mesh, tuple[Array, Array]] = {}
        sizes = np.array([1.0, *self.sizes])

        def measure(mesh: Mesh) -> Array:
            points, logs = diagonals[mesh] = transfer.log_diagonal(mesh)
            total = log_sum(logs)
            with np.errstate(all="ignore"):
                weights = np.exp(logs - total)
                means = [(f(points) * weights)[weights > 0].sum() for f in self.averages]
            return np.array([total, *means]) / sizes

        low, high = transfer.window(first)
        found = converge(transfer, measure, first, log((high - low) / transfer.particle.spread))
        slopes, slope_errors = _derivatives(transfer, found)
        coarser, fine = (self._density(*diagonals[mesh]) for mesh in _last_two(list(diagonals), found.mesh))
        density_errors = np.abs(fine - coarser).max() + fine.max() * found.errors[0] + np.zeros(BINS)
        return Estimate(
            np.concatenate([found.values * sizes, slopes, fine]),
            np.concatenate([found.errors * sizes, slope_errors, density_errors]),
            found.mesh,
        )

    def by_eigenstates(self, particle: Particle, region: Region) -> Estimate:
        def read(basis: Eigenstates) -> tuple[Array, Array]:
            lowest, excitations = basis.energies[0], basis.energies - basis.energies[0]
            shares = np.exp(-particle.time * excitations)
            logarithm, shares = log(shares.sum()) - particle.time * lowest, shares / shares.sum()
            density, excitation = basis.states**2 @ shares, shares @ excitations
            values = np.concatenate(
                [
                    [logarithm, *(f(basis.points) * density @ basis.weights for f in self.averages)],
                    [lowest + excitation, particle.time**2 * shares @ (excitations - excitation) ** 2],
                    np.diff(basis.integral_below(density, self.edges)) / np.diff(self.edges),
                ]
            )
            return values, basis.noise + 1e-14 * (1 + np.abs(values))

        return sum_over_eigenstates(particle, region, read, (), self.averages)

    def _density(self, points: Array, logs: Array) -> Array:
        """The mean over each bin of the band-limited function through the points."""
        weights = np.exp(logs - log_sum(logs))
        spacing = (points[-1] - points[0]) / (len(points) - 1)
        below = [sici(pi * (edge - points) / spacing)[0] @ weights / pi for edge in self.edges]
        return np.diff(below) / np.diff(self.edges)


def _last_two(meshes: list[Mesh], finest: Mesh) -> tuple[Mesh, Mesh]:
    return [mesh for mesh in meshes if mesh.extent == finest.extent and mesh != finest][-1], finest


def _derivatives(transfer: TransferMatrix, found: Estimate) -> tuple[Array, Array]:
    """E and C with their errors: the change from seven to nine times, and the noise of ln Z."""
    logs = np.array(
        [
            log_sum(transfer.log_diagonal(found.mesh, np.exp(_STRETCH * k))[1]) - found.values[0]
            if k
            else 0.0
            for k in _OFFSETS
        ]
    )

    def energy_and_capacity(offsets: Array, values: Array) -> Array:
        taylor = np.array([(_STRETCH * offsets) ** k / factorial(k) for k in range(len(offsets))]).T
        _, slope, curvature, *_ = np.linalg.solve(taylor, values)
        return np.array([-slope / transfer.particle.time, curvature - slope])

    fine, rough = energy_and_capacity(_OFFSETS, logs), energy_and_capacity(_OFFSETS[1:-1], logs[1:-1])
    noise = found.errors[0] + rounding(transfer, found.values[0])
    return fine, np.abs(fine - rough) + noise * np.array(
        [2 / (_STRETCH * transfer.particle.time), 2 / _STRETCH**2]
    )
