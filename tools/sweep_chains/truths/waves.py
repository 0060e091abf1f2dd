"""Smooth potentials in one or two dimensions, by diagonalising H among plane waves."""

from collections.abc import Callable
from itertools import product

import numpy as np

from truths import Truth, of_levels


def _second_derivative(side: float, points: int) -> np.ndarray:
    waves = 2 * np.pi * np.fft.fftfreq(points, side / points)
    return np.fft.ifft(-(waves[:, None] ** 2) * np.fft.fft(np.eye(points), axis=0), axis=0).real


def in_a_plane(
    potential: Callable, masses: np.ndarray, beta: float, reach: float = 7.5, points: int = 29
) -> Truth:
    """For a potential that holds the particle well within `reach` of the origin."""
    x, one = (np.arange(points) - points // 2) * 2 * reach / points, np.eye(points)
    curvature = _second_derivative(2 * reach, points)
    kinetic = -np.kron(curvature, one) / (2 * masses[0]) - np.kron(one, curvature) / (2 * masses[1])
    return of_levels(np.linalg.eigvalsh(kinetic + np.diag(potential(x[:, None], x).ravel())), beta)


def in_a_cosine(height: float, side: float, beta: float, points: int = 61) -> Truth:
    """A unit mass on a ring, in V = height cos(2πx/side)."""
    kinetic = -_second_derivative(side, points) / 2
    levels, states = np.linalg.eigh(
        kinetic + np.diag(height * np.cos(2 * np.pi * np.arange(points) / points))
    )
    each = np.einsum("ik,ij,jk->k", states, kinetic, states)
    weights = np.exp(-beta * (levels - levels[0]))
    return of_levels(levels, beta) | {"kinetic_energy": np.average(each, weights=weights)}


def gaussian_pair_in_a_box(height: float, width: float, box: np.ndarray, beta: float) -> Truth:
    """Two unit masses with the pair height exp(−r²/2 width²), which acts between all images, their own too.

    Along each axis, the relative momentum is half a whole step off if the total momentum is an odd one.
    """
    own = height * (np.prod(np.exp(-((np.arange(-20, 21)[:, None] * box / width) ** 2) / 2).sum(axis=0)) - 1)
    levels = []
    for parities in product((0, 1), repeat=len(box)):
        kinetic, coupling, centre = np.zeros(1), np.full((1, 1), height), np.zeros(1)
        for parity, side in zip(parities, box, strict=True):
            most = int(side * max(np.sqrt(26 / beta), 3.5 / width) / (2 * np.pi)) + 2
            k = 2 * np.pi / side * (np.arange(-most, most + 1 - parity) + parity / 2)
            transform = np.sqrt(2 * np.pi) * width / side * np.exp(-(((k - k[:, None]) * width) ** 2) / 2)
            kinetic, coupling = np.add.outer(kinetic, k**2).ravel(), np.kron(coupling, transform)
            centre = np.add.outer(centre, k**2).ravel()
        levels.append(np.add.outer(np.linalg.eigvalsh(np.diag(kinetic) + coupling), centre).ravel())
    return of_levels(np.concatenate(levels) + own, beta)
