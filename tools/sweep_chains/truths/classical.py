"""Heavy particles, by integrals over their positions."""

import numpy as np

from truths import Truth


def heavy_dimer(stiffness: float, mass: float, beta: float) -> Truth:
    """Two Lennard-Jones atoms in the trap stiffness r², with the term of Wigner and Kirkwood in ħ²."""
    r = np.geomspace(0.7, 12 / np.sqrt(beta * stiffness), 20000)
    potential = 4 * (r**-12 - r**-6) + stiffness * r**2 / 2
    slope = 24 * (r**-7 - 2 * r**-13) + stiffness * r
    weights, quantum = r**3 * np.exp(-beta * potential), beta**3 * slope**2 / (12 * mass)
    relative = np.sum(weights * (potential * (1 - quantum) + 3 * quantum / beta)) / np.sum(
        weights * (1 - quantum)
    )
    return {"energy": relative + 4.5 / beta}
