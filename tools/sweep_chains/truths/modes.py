"""Harmonic systems by their normal modes, and crystals as a lattice sum with phonons."""

from itertools import product

import numpy as np

from truths import Truth


def oscillators(frequencies: np.ndarray | list[float], beta: float) -> Truth:
    half = beta * np.asarray(frequencies) / 2
    return {
        "energy": np.sum(half / np.tanh(half)) / beta,
        "heat_capacity": np.sum((half / np.sinh(half)) ** 2),
    }


def frequencies_of(hessian: np.ndarray, masses: np.ndarray | float) -> np.ndarray:
    """In ascending order."""
    scale = np.broadcast_to(masses, len(hessian)) ** -0.5
    return np.sqrt(np.abs(np.linalg.eigvalsh(hessian * np.outer(scale, scale))))


def spring_hessian(stiffness: np.ndarray, trap: np.ndarray | float = 1.0) -> np.ndarray:
    """Along one axis, of Σ trap x²/2 and a spring stiffness[i, j] (xᵢ − xⱼ)²/2 for each pair."""
    return np.diag(stiffness.sum(axis=1) + trap) - stiffness


def trapped_springs(masses: np.ndarray, stiffness: float, beta: float) -> Truth:
    """In the trap r²/2, with `masses` as [particle, axis]."""
    hessian = spring_hessian(np.full((len(masses),) * 2, stiffness))
    truth = oscillators(np.concatenate([frequencies_of(hessian, axis) for axis in masses.T]), beta)
    return truth | {"kinetic_energy": truth["energy"] / 2}


CELLS = {
    "triangular": ([1, 3**0.5], [[0, 0], [1 / 2, 1 / 2]]),
    "fcc": ([2**0.5] * 3, [[0, 0, 0], [0, 1 / 2, 1 / 2], [1 / 2, 0, 1 / 2], [1 / 2, 1 / 2, 0]]),
    "hcp": (
        [1, 3**0.5, (8 / 3) ** 0.5],
        [[0, 0, 0], [1 / 2, 1 / 2, 0], [1 / 2, 1 / 6, 1 / 2], [0, 2 / 3, 1 / 2]],
    ),
}
"""The sides of a rectangular cell whose nearest neighbours are 1 apart, and its sites as shares of them."""


def lattice_sites(lattice: str, cells: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The sites, and the box that they fill."""
    sides, basis = map(np.array, CELLS[lattice])
    corners = np.array(list(product(*map(range, cells))))
    return ((corners[:, None] + basis) * sides).reshape(-1, len(cells)), sides * cells


def crystal_energy(sites: np.ndarray, box: np.ndarray, power: int, mass: float, beta: float) -> float:
    """For the pair 1/r^power with all its images. It omits the anharmonic terms, of order (kT)²."""
    n, d = sites.shape
    images = np.array(list(product(range(-2, 3), repeat=d))) * box
    apart = sites[:, None, None] - sites[None, :, None] + images
    squares = (apart**2).sum(axis=-1)
    squares[squares == 0] = np.inf
    energies = squares ** (-power / 2)
    along = np.einsum("ijm,ijma,ijmb->iajb", power * (power + 2) * energies / squares**2, apart, apart)
    blocks = along - np.einsum("ijm,ab->iajb", power * energies / squares, np.eye(d))
    hessian = np.einsum("ij,iakb->iajb", np.eye(n), blocks) - blocks
    phonons = frequencies_of(hessian.reshape(n * d, -1), mass)[d:]
    return energies.sum() / 2 + oscillators(phonons, beta)["energy"] + d / (2 * beta)
