"""Potentials as calculators, for the tests and the benchmark, and jobs that use them."""

import numpy as np

WATER = {
    "species": {"O": {"count": 1, "mass": "15.994915 amu"}, "H": {"count": 2, "mass": "1.007825 amu"}},
    **{"dimensions": 3, "units": "atomic", "positions": [[0, 0, 0], [1.78, 0, 0], [-0.53, 1.7, 0]]},
    **{"calculator": "force_fields:water", "temperature": 300},
}
WELL = {
    **{"particles": 2, "dimensions": 2, "positions": [[0, 0], [1, 0]], "temperature": 0.5},
    **{"calculator": "force_fields:well", "streams": 2, "samples": 32, "slices": 2, "seed": 1},
}
"""A job of a few thousand cheap calls."""


def water(positions, cell):
    """The bonds and the angle of q-TIP4P/F (Habershon, Markland and Manolopoulos), in atomic units, for O, H, H."""
    arms = positions[:, 1:] - positions[:, :1]
    r = np.sqrt((arms**2).sum(axis=2, keepdims=True))
    unit, s = arms / r, 1.21 * (r - 1.78)
    angle = np.arccos((unit[:, 0] * unit[:, 1]).sum(axis=1))[:, None, None]
    opening = angle - np.deg2rad(107.4)
    energies = 0.185 * (s * s * (1 - s + 7 * s * s / 12)).sum(axis=(1, 2)) + 0.07 * opening[:, 0, 0] ** 2
    closing = (unit[:, ::-1] - np.cos(angle) * unit) / (r * np.sin(angle))
    pulls = 0.14 * opening * closing - 0.185 * 1.21 * s * (2 - 3 * s + 7 * s * s / 3) * unit
    return energies, np.hstack([-pulls.sum(axis=1, keepdims=True), pulls])


def well(positions, cell, spring=1.0):
    """Each particle in the trap spring · r²/2."""
    return spring / 2 * (positions**2).sum(axis=(1, 2)), -spring * positions


def soft_spheres(positions, cell, height=6.0):
    """The pair height · exp(-r²), in any cell that is wide enough for one image of each particle to matter."""
    apart = positions[:, :, None] - positions[:, None]
    if cell is not None:
        apart -= np.rint(apart @ np.linalg.inv(cell)) @ cell
    pairs = height * np.exp(-(apart**2).sum(axis=3))
    return (pairs.sum(axis=(1, 2)) - height * positions.shape[1]) / 2, 2 * (pairs[..., None] * apart).sum(
        axis=2
    )


def oscillator_energy(frequency, temperature):
    return frequency / 2 / np.tanh(frequency / temperature / 2)
