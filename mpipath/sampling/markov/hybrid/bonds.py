"""A network of springs between neighbouring atoms that is fitted to the calculator's forces.

Only the control variates use it. A poor fit leaves more noise in the results, and no bias.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mpipath.problem.problem import Problem
from mpipath.sampling.markov.hybrid.atoms import lattice_of, neighbours
from mpipath.sampling.markov.system import Array, System

REACH = 1.7
"""In an atom's distance from its nearest: far enough for the two ends of an angle, and for a crystal's second shell."""
GAP = 1.08
"""Pairs of the same two species belong to different classes if their lengths leave a gap of this ratio."""


class Network(NamedTuple):
    pairs: NDArray[np.int64]
    """[bond, 0 or 1]: the particles, among which the fixed ones come last."""
    images: Array
    """[bond, axis]: the vector of the lattice that joins them."""
    classes: NDArray[np.int64]

    @classmethod
    def of(cls, problem: Problem, system: System) -> "Network":
        """From the positions that the job gives."""
        places = system.with_fixed(system.wells[0])
        _, pairs, apart = neighbours(places, lattice_of(problem, system.units.length[0]), REACH)
        moving = pairs.min(axis=1, initial=system.particles) < system.particles
        pairs, apart = pairs[moving], apart[moving]
        kinds = np.repeat(np.arange(len(system.kinds)), [len(kind.members) for kind in system.kinds])
        both, lengths = np.sort(kinds[pairs], axis=1) @ [len(system.kinds), 1], np.linalg.norm(apart, axis=1)
        order, classes = np.lexsort([lengths, both]), np.zeros(len(pairs), np.int64)
        classes[order[1:]] = np.cumsum(
            (np.diff(both[order]) > 0) | (lengths[order[1:]] > GAP * lengths[order[:-1]])
        )
        return cls(pairs, apart - (places[pairs[:, 1]] - places[pairs[:, 0]]), classes)

    def subset(self, chosen: NDArray[np.bool_]) -> "Network":
        return Network(*(array[chosen] for array in self))  # type: ignore[arg-type]

    def differences(self, vectors: Array) -> Array:
        """[bead, bond, axis] from [bead, particle, axis]."""
        return np.take(vectors, self.pairs[:, 1], axis=1) - np.take(vectors, self.pairs[:, 0], axis=1)

    def fitted(self, system: System, beads: Array, scales: Array, gradient: Array) -> list[list[float]]:
        """Each class's mean length and spring constant, by least squares on the gradients at some beads."""
        if not len(self.pairs):
            return []
        apart = self.differences(system.with_fixed(beads)) + scales[:, None, None] * self.images
        lengths, count = np.linalg.norm(apart, axis=2), self.classes.max() + 1
        means = np.bincount(self.classes, lengths.mean(axis=0)) / np.bincount(self.classes)
        bead, bond, axis = np.indices(apart.shape)
        design, size = sparse.csr_array((gradient.size, 2 * count)), system.rows
        for end, sign in enumerate((-1, 1)):
            row = self.pairs[bond, end] * system.dimensions + axis
            for power in range(2):
                values = sign * apart * ((lengths / means[self.classes] - 1) ** power / lengths)[..., None]
                places = (bead * size + row)[row < size], (self.classes[bond] + power * count)[row < size]
                design += sparse.csr_array((values[row < size], places), design.shape)
        fit = np.linalg.lstsq((design.T @ design).toarray(), design.T @ gradient.ravel(), rcond=1e-8)[0]
        return np.column_stack([means, fit[count:] / means]).tolist()
