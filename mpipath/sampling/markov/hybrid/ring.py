"""The normal modes of the free ring polymer, whose links in Chin's action are of unequal length."""

import numpy as np

from mpipath.action.chin import FACTORIZATIONS
from mpipath.sampling.markov.system import Array


class Ring:
    """For a unit mass and β = 1. The modes q give the beads `shapes @ q`, and the springs' action Σ Ω² q²/2."""

    def __init__(self, level: int, slices: int) -> None:
        factors = FACTORIZATIONS[level]
        self.weights = np.tile(factors.potential, slices) / slices
        """Of V on each bead. They add up to 1, and also give the centroid, which is mode 0."""
        self.gradient_weights = np.tile(factors.gradient, slices) / slices**3
        """Of |∇V|²/m."""
        self.corrected = bool(self.gradient_weights.any())
        links = np.roll(np.eye(len(self.weights)), 1, axis=1) - np.eye(len(self.weights))
        self.springs = links.T @ (links * slices / np.tile(factors.flights, slices)[:, None])
        roots = np.sqrt(self.weights)[:, None]
        self.squares, vectors = np.linalg.eigh(self.springs / roots / roots.T)
        """Ω² of each mode."""
        self.squares[0], vectors[:, :1] = 0.0, roots
        self.shapes, self.to_modes = vectors / roots, (vectors * roots).T.copy()

    def low_pass(self, frequency: float) -> Array:
        """The matrix that multiplies each mode by ω²/(Ω² + ω²), and leaves the centroid out."""
        gains = frequency**2 / (self.squares[1:] + frequency**2)
        return (self.shapes[:, 1:] * gains) @ self.to_modes[1:]

    @property
    def to_centroid(self) -> Array:
        """The matrix that puts every bead at the centroid."""
        return np.tile(self.weights, (len(self.weights), 1))
