"""The continuum's answers, with ħ = k_B = 1. Nothing here imports mpipath."""

import numpy as np

Truth = dict[str, float]
"""From a row's name to its value."""
SIGNS = {"distinguishable": 0, "bose": 1, "fermi": -1}
THERMAL_RANGE = 26
"""States count up to this many kT above the lowest."""


def of_levels(levels: np.ndarray, beta: float, degeneracies: np.ndarray | float = 1.0) -> Truth:
    weights = degeneracies * np.exp(-beta * (levels - levels.min()))
    energy = np.average(levels, weights=weights)
    return {"energy": energy, "heat_capacity": beta**2 * np.average((levels - energy) ** 2, weights=weights)}


def together(*parts: Truth) -> Truth:
    """Of independent motions, whose rows add."""
    return {name: sum(part.get(name, 0) for part in parts) for name in parts[0]}
