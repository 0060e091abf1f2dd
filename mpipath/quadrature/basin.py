"""A rough look at the bound states of a potential in one or two coordinates: how many, how high, and where.

Positions here are scaled with sqrt(m), which gives every coordinate the mass 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import brentq
from scipy.sparse.linalg import eigsh

from mpipath.errors import InputError
from mpipath.quadrature.band import Array
from mpipath.quadrature.profile import WALL

Heights = Callable[[Array], Array]
"""V, made finite, at positions whose last axis runs over the coordinates."""

NEAREST, FARTHEST = 1e-9, 1e11
WEAKEST_BINDING = {1: 1e-8, 2: 2e-3}
"""For each dimension, the share of the well's depth by which a level must be bound to be found."""


@dataclass(frozen=True)
class Basin:
    centre: Array
    floor: float
    """The least V, which is at the centre."""
    rim: float
    """The least V far away. Only the levels below it are bound."""
    energies: Array
    """Estimates of the bound levels, no more than were asked for."""
    box: Array
    """Two corners, between which V lies below those levels."""


def find_basin(heights: Heights, dimension: int, count: int) -> Basin:
    """Search all scales for the lowest well, and solve for its levels by finite differences."""
    centre = np.zeros(dimension)
    for _ in range(8):
        points, _ = _cloud(centre)
        if not (lowest := heights(points).argmin()):
            break
        centre = points[lowest]
    floor, rim = float(heights(centre)), _rim(heights, dimension)
    if not rim - floor > 1e-6 * abs(floor) or np.abs(centre).max() > FARTHEST / 1e3:
        raise InputError(
            "the potential has no bound states: it has no well that is lower than it gets far away; "
            "give one with a well, such as harmonic, morse or poschl-teller"
        )
    points, volumes = _cloud(centre)
    rise = heights(points) - floor
    energy = _weyl_energy(rise, volumes, dimension, count + 1, 0.9 * (rim - floor))
    inside = points[rise <= energy]
    if np.ptp(inside, axis=0).min() < 100 * NEAREST:
        raise InputError("the potential is singular at its lowest point, or too narrow there; soften it")
    rough = floor + _finite_differences(lambda x: heights(x) - floor, _corners(inside), energy, count)
    depth = min(rim - floor, 1e3 * (rough[-1] - floor))
    bound = rough[rough < rim - WEAKEST_BINDING[dimension] * depth]
    if not len(bound):
        raise InputError(
            f"no level was found below {rim:.6g}, the potential's height far away: "
            "the well binds too weakly or not at all; deepen it, or raise the mass"
        )
    return Basin(centre, floor, rim, bound, _corners(points[rise <= max(bound[-1] - floor, energy)]))


def _corners(points: Array) -> Array:
    return np.array([points.min(axis=0), points.max(axis=0)])


def _directions(angles: Array) -> Array:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def _cloud(centre: Array) -> tuple[Array, Array]:
    """The centre and points at all distances from it, with the volume that each stands for."""
    dimension = len(centre)
    radii = np.geomspace(NEAREST, FARTHEST, 200_000 if dimension == 1 else 2000)
    directions = np.array([[-1.0], [1.0]]) if dimension == 1 else _directions(np.arange(256) * np.pi / 128)
    shells = np.log(radii[1] / radii[0]) * radii**dimension * (2 if dimension == 1 else 2 * np.pi)
    offsets = np.multiply.outer(radii, directions).reshape(-1, dimension)
    volumes = np.repeat(shells / len(directions), len(directions))
    return np.vstack([centre, centre + offsets]), np.concatenate([[0.0], volumes])


def _rim(heights: Heights, dimension: int) -> float:
    """The least V over the last decade of distances, with a close look for a valley."""
    radii = np.geomspace(FARTHEST / 10, FARTHEST, 4096 if dimension == 1 else 64)
    if dimension == 1:
        return float(heights(np.outer(radii, [-1, 1])[..., None]).min())
    angle, least = 0.0, WALL
    for reach in np.pi * 100.0 ** -np.arange(9):
        angles = angle + reach * np.linspace(-1, 1, 257)
        lowest = heights(np.multiply.outer(radii, _directions(angles))).min(axis=0)
        angle, least = angles[lowest.argmin()], min(least, lowest.min())
    return float(least)


def _weyl_energy(rise: Array, volumes: Array, dimension: int, count: int, highest: float) -> float:
    """The energy above the floor below which phase space holds `count` cells of size (2π)^d."""

    def surplus(logarithm: float) -> float:
        kinetic = (np.exp(logarithm) - rise).clip(0)
        density = np.sqrt(2 * kinetic) / np.pi if dimension == 1 else kinetic / (2 * np.pi)
        return float(density @ volumes - count)

    if surplus(np.log(highest)) < 0:
        return highest
    return float(np.exp(brentq(surplus, -200, np.log(highest), xtol=0.01)))


def _finite_differences(rise: Heights, box: Array, energy: float, count: int) -> Array:
    """The lowest levels, on a grid that is even in the box and stretches far beyond it."""
    dimension = box.shape[1]
    stretched = np.sinh(np.linspace(-18, 18, 60_001) if dimension == 1 else np.linspace(-4, 4, 181))
    axes = [(low + high) / 2 + (high - low) / 2 * stretched for low, high in box.T]
    kinetic = reduce(lambda first, second: sparse.kronsum(second, first), map(_kinetic, axes))
    points = np.stack(np.meshgrid(*(axis[1:-1] for axis in axes), indexing="ij"), axis=-1)
    hamiltonian = (kinetic + sparse.diags_array(rise(points).ravel().clip(max=1e8 * energy))).tocsc()
    if dimension == 1:
        bands = hamiltonian.diagonal(), hamiltonian.diagonal(1)
        return eigh_tridiagonal(*bands, True, select="i", select_range=(0, count - 1), tol=1e-12 * energy)
    start = np.random.default_rng(0).normal(size=hamiltonian.shape[0])
    return np.sort(eigsh(hamiltonian, count, sigma=0, v0=start, tol=1e-4, return_eigenvectors=False))


def _kinetic(axis: Array) -> sparse.dia_array:
    """-(1/2) d²/dx² between walls, in symmetric form."""
    steps = np.diff(axis)
    cells = (steps[1:] + steps[:-1]) / 2
    beside = -1 / (2 * steps[1:-1] * np.sqrt(cells[1:] * cells[:-1]))
    return sparse.diags_array([beside, 1 / (steps[1:] * steps[:-1]), beside], offsets=(-1, 0, 1))
