"""Each chain's energy from its first sweep on, summed over intervals that lengthen as the chain does."""

import math

import numpy as np

from mpipath.compiler.scalar import Array1, compiled

EACH_DOUBLING, INTERVALS = 4, 96
"""The last interval begins after 29 million sweeps, and has no end."""
TRACE = "trace/"
COLUMNS = tuple(f"{TRACE}{name}_{i}" for i in range(INTERVALS) for name in ("count", "energy"))
TRACED = ("plain_slope", "shifts", "tail")
"""The measurements that add up to β times the energy, less its constants."""


def interval_starts() -> np.ndarray:
    index = np.arange(INTERVALS)
    doublings = np.maximum(index // EACH_DOUBLING - 1, 0)
    return np.asarray((index - EACH_DOUBLING * doublings) << doublings)


@compiled
def add_to_trace(trace: Array1, sweep: int, energy: float) -> None:
    """The first sweeps may have no finite energy, and are then left out."""
    doublings = 0
    while sweep >> doublings >= 2 * EACH_DOUBLING:
        doublings += 1
    index = min(EACH_DOUBLING * doublings + (sweep >> doublings), INTERVALS - 1)
    if math.isfinite(energy):
        trace[2 * index] += 1
        trace[2 * index + 1] += energy
