"""The logarithm of the amplitude between two points."""

from dataclasses import dataclass
from math import log, pi

import numpy as np

from mpipath.quadrature.band import Array
from mpipath.quadrature.eigenstates import Eigenstates, sum_over_eigenstates
from mpipath.quadrature.failure import NoValue
from mpipath.quadrature.path_sum import Mesh, TransferMatrix
from mpipath.quadrature.profile import Particle
from mpipath.quadrature.refine import Estimate, converge, rounding
from mpipath.quadrature.region import Region


@dataclass(frozen=True)
class Amplitude:
    """Its estimates hold the one value ln A."""

    start: float
    end: float

    def by_transfer_matrix(self, transfer: TransferMatrix, first: Mesh) -> Estimate:
        particle, distance = transfer.particle, self.end - self.start
        if transfer.slices == 1:
            value = float(transfer.log_kernel(particle.time, self.start + distance / 2, distance))
            if not np.isfinite(value):
                raise NoValue("singularity", "the action of the one step is not finite; use more slices")
            return Estimate(np.array([value]), np.array([4 * rounding(transfer, value)]))

        def measure(mesh: Mesh) -> Array:
            return np.array([transfer.log_amplitude(self.start, self.end, mesh)])

        free = -log(2 * pi * particle.spread**2) / 2 - (distance / particle.spread) ** 2 / 2
        return converge(transfer, measure, first, free)

    def by_eigenstates(self, particle: Particle, region: Region) -> Estimate:
        def read(basis: Eigenstates) -> tuple[Array, Array]:
            first, last = (basis.states[np.abs(basis.points - x).argmin()] for x in (self.start, self.end))
            lowest = particle.time * basis.energies[0]
            factors = np.exp(lowest - particle.time * basis.energies)
            total = max((first * last) @ factors, 1e-300)
            # Each state is known to a fixed share of its own largest value.
            largest = np.abs(basis.states).max(axis=0)
            noise = 1e-14 * (largest * (np.abs(first) + np.abs(last) + 1e-14 * largest)) @ factors / total
            return np.array([log(total) - lowest]), np.array([noise + basis.noise])

        return sum_over_eigenstates(particle, region, read, (self.start, self.end), ())
