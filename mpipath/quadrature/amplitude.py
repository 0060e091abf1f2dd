"""The logarithm of the amplitude between two points."""

from dataclasses import dataclass
from math import log, pi

import numpy as np

from mpipath.quadrature.band import Array
from mpipath.quadrature.failure import NoValue
from mpipath.quadrature.modes import Modes, sum_over_modes
from mpipath.quadrature.path_sum import Chain, Mesh
from mpipath.quadrature.profile import Landscape
from mpipath.quadrature.refine import Estimate, converge, rounding
from mpipath.quadrature.region import Region


@dataclass(frozen=True)
class Amplitude:
    """Its estimates hold the one value ln A."""

    start: float
    end: float

    def on_chain(self, chain: Chain, first: Mesh) -> Estimate:
        land, distance = chain.land, self.end - self.start
        if chain.slices == 1:
            value = float(chain.log_kernel(land.time, self.start + distance / 2, distance))
            if not np.isfinite(value):
                raise NoValue("singularity", "the action of the one step is not finite; use more slices")
            return Estimate(np.array([value]), np.array([4 * rounding(chain, value)]))

        def measure(mesh: Mesh) -> Array:
            return np.array([chain.log_amplitude(self.start, self.end, mesh)])

        free = -log(2 * pi * land.spread**2) / 2 - (distance / land.spread) ** 2 / 2
        return converge(chain, measure, first, free)

    def from_modes(self, land: Landscape, region: Region) -> Estimate:
        def read(modes: Modes) -> tuple[Array, Array]:
            first, last = (modes.states[np.abs(modes.points - x).argmin()] for x in (self.start, self.end))
            lowest = land.time * modes.energies[0]
            factors = np.exp(lowest - land.time * modes.energies)
            total = max((first * last) @ factors, 1e-300)
            # Each state is known to a fixed share of its own largest value.
            largest = np.abs(modes.states).max(axis=0)
            noise = 1e-14 * (largest * (np.abs(first) + np.abs(last) + 1e-14 * largest)) @ factors / total
            return np.array([log(total) - lowest]), np.array([noise + modes.noise])

        return sum_over_modes(land, region, read, (self.start, self.end), ())
