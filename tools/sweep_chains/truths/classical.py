"""Classical or heavy particles, by integrals over their positions."""

import numpy as np

from truths import Truth, of_levels, together
from truths.grids import Potential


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


def classical_line(potential: Potential, beta: float, reach: float = 8.0) -> Truth:
    energies = potential(np.linspace(-reach, reach, 4001))
    return together(of_levels(energies, beta), {"energy": 0.5 / beta, "heat_capacity": 0.5})


def rods_at_a_pressure(n: int, power: int, pressure: float, beta: float) -> Truth:
    """On a ring, with 1/r^power between neighbours only, so that the gaps are independent (Takahashi's gas).

    The ring may be turned as a whole, which weights each state by the ring's length.
    """
    gaps = np.linspace(0.5, 2 + 40 / (beta * pressure), 20000)
    energies = gaps**-power
    weights = np.exp(-beta * (energies + pressure * gaps))
    gap, energy = np.average([gaps, energies], axis=1, weights=weights)
    with_gap = np.cov(gaps, energies, aweights=weights, ddof=0)[0] / gap
    return {"volume": n * gap + with_gap[0], "potential_energy": n * energy + with_gap[1]}


def heavy_particle(potential: Potential, farthest: float) -> Truth:
    """In a central potential in three dimensions, at unit temperature."""
    r = np.geomspace(1e-3, farthest, 20000)
    return {"energy": 1.5 + np.average(potential(r), weights=r**3 * np.exp(-potential(r)))}
