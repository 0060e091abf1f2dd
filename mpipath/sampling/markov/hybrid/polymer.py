"""One chain's beads with the forces on them, which are stored with it."""

from typing import NamedTuple

import numpy as np

from mpipath.sampling.markov.hybrid.ring import Ring
from mpipath.sampling.markov.hybrid.surface import Surface
from mpipath.sampling.markov.system import Array


class Polymer(NamedTuple):
    ring: Ring
    mobility: Array
    beads: Array
    scale: float
    """The factor by which the cell has grown."""
    energies: Array
    gradient: Array
    bend: Array
    """H ∇V/m, with H the Hessian of V; 0 until `bent` has found it."""

    def moved(self, surface: Surface, beads: Array, scale: float) -> "Polymer":
        """One force call for each bead."""
        return Polymer(self.ring, self.mobility, beads, scale, *surface(beads, scale), np.zeros_like(beads))

    def bent(self, surface: Surface, distance: float, toss: Array) -> "Polymer":
        """With its `bend`, from one more call for each bead, at about this distance along ∇V/m.

        The side is chosen by the signs of `toss`, so the error of first order in the distance has the mean 0.
        """
        if not self.ring.corrected:
            return self
        direction = self.gradient * self.mobility
        sizes = np.abs(direction).max(axis=1)
        steps = np.copysign(distance / np.maximum(sizes, 1e-30), toss)[:, None]
        return self._replace(
            bend=(surface(self.beads + steps * direction, self.scale)[1] - self.gradient) / steps
        )

    def dilated(self, surface: Surface, factor: float) -> "Polymer":
        """With the cell and the centroids scaled, and the rings at their true size."""
        return self.moved(surface, self.beads + (factor - 1) * self.centroids, self.scale * factor)

    @property
    def centroids(self) -> Array:
        return self.ring.weights @ self.beads

    @property
    def potential(self) -> float:
        """The action's term in V."""
        return float(self.ring.weights @ self.energies)

    @property
    def corrections(self) -> Array:
        """Each row's part of Chin's term in |∇V|²/m."""
        return self.ring.gradient_weights @ self.gradient**2 * self.mobility

    @property
    def action(self) -> float:
        """Without the springs."""
        return self.potential + float(self.corrections.sum())

    @property
    def correction_slopes(self) -> Array:
        return 2 * self.ring.gradient_weights[:, None] * self.bend

    @property
    def slopes(self) -> Array:
        """The gradient of `action`."""
        return self.ring.weights[:, None] * self.gradient + self.correction_slopes

    @property
    def whole_slopes(self) -> Array:
        """∇S, with the springs."""
        return self.slopes + self.ring.springs @ (self.beads - self.centroids) / self.mobility
