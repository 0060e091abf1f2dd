"""The logarithm of the amplitude between two points."""

from math import log, pi

import numpy as np

from mpipath.quadrature.chain import Chain, Mesh
from mpipath.quadrature.failure import NoValue
from mpipath.quadrature.refine import Estimate, converge, rounding


def log_amplitude(start: float, end: float, chain: Chain, first: Mesh) -> Estimate:
    """ln A_N(start, end)."""
    land = chain.land
    if chain.slices == 1:
        value = float(chain.log_kernel(land.time, (start + end) / 2, end - start))
        if not np.isfinite(value):
            raise NoValue("singularity", "the action of the one step is not finite; use more slices")
        return Estimate(np.array([value]), np.array([4 * rounding(chain, value)]), first)

    def ceiling(mesh: Mesh) -> float:
        """A free particle at the lowest height of the window."""
        free = -log(2 * pi * land.spread**2) / 2 - ((end - start) / land.spread) ** 2 / 2
        return free - land.time * land.bottom(*chain.window(mesh))[1]

    return converge(chain, lambda mesh: np.array([chain.log_amplitude(start, end, mesh)]), first, ceiling)
