"""The eigenstates of H = -∇²/2 + V on finite elements, in one coordinate or on a product of two.

With u = √w ψ at the nodes, whose weights are w, the Hamiltonian is the symmetric matrix Σ BᵀB/2 + diag V, where B
takes the gradient along one axis.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from math import inf, sqrt

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.linalg import SuperLU, splu

from mpipath.quadrature.failure import TooCostly
from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.grids.eigenpairs import lanczos
from mpipath.quadrature.grids.elements import Elements, lobatto

MOST_DENSE = 2600
"""The nodes up to which a matrix may be diagonalised whole, which then takes a few seconds."""


class Basis:
    """The nodes of some runs of elements on one axis, without those at which ψ vanishes."""

    def __init__(self, runs: Sequence[Elements], order: int) -> None:
        nodes, rule, derivative = lobatto(order)
        self.order = order
        self.lows = np.concatenate([run.borders[:-1] for run in runs])
        self.highs = np.concatenate([run.borders[1:] for run in runs])
        # Neighbours share the node between them, and the last node of a ring is its first.
        numbers, size, ends = [], 0, []
        for run in runs:
            own = size + order * np.arange(len(run.halves))[:, None] + np.arange(order + 1)
            size = own[-1, -1] + 1
            ends += [(own[0, 0], 0.0 if run.ring else run.slopes[0]), (size - 1, run.slopes[1])]
            own[-1, -1] = own[0, 0] if run.ring else size - 1
            numbers.append(own)
        self._numbers: NDArray[np.intp] = np.vstack(numbers)
        self._free = ~np.isin(np.arange(size), [node for node, slope in ends if slope == inf])

        halves, points = (self.highs - self.lows)[:, None] / 2, np.zeros(size)
        points[self._numbers[:, ::-1]] = np.vstack([run.points(nodes[::-1]) for run in runs])
        self.points: Array = points[self._free]
        weights = np.zeros(size)
        np.add.at(weights, self._numbers, halves * rule)
        self.weights: Array = weights[self._free]

        # ∫ ψ'² dx by Lobatto's rule, and slope · ψ² for what lies beyond an end at which ψ does not vanish.
        entries = np.sqrt(rule / halves)[:, :, None] * derivative
        rows = np.arange(self._numbers.size).repeat(order + 1)
        columns = self._numbers.repeat(order + 1, axis=0).ravel()
        open_ends = [(node, sqrt(slope)) for node, slope in ends if 0 < slope < inf]
        rows = np.append(rows, self._numbers.size + np.arange(len(open_ends)))
        columns = np.append(columns, np.array([node for node, _ in open_ends], dtype=np.intp))
        entries, kept = np.append(entries, [root for _, root in open_ends]), self._free[columns]
        free = (np.cumsum(self._free) - 1)[columns[kept]]
        self.gradient = sparse.csr_array((entries[kept] / np.sqrt(self.weights[free]), (rows[kept], free)))
        """B, with a row for each node of each element."""

    def values(self, vectors: Array, x: Array) -> Array:
        """[point, state]: ψ(x) for each column u. It is 0 outside the elements."""
        waves = np.zeros((len(self._free), vectors.shape[1]))
        waves[self._free] = vectors / np.sqrt(self.weights[:, None])
        owners = (np.searchsorted(self.lows, x, side="right") - 1).clip(0)
        where = 2 * (x - self.lows[owners]) / (self.highs - self.lows)[owners] - 1
        to_legendre = np.linalg.inv(legendre.legvander(lobatto(self.order)[0], self.order))
        lagrange = (
            legendre.legvander(where.clip(-1, 1), self.order) @ to_legendre * (np.abs(where) <= 1)[:, None]
        )
        starts = (self.order + 1) * np.arange(len(x) + 1)
        return (
            sparse.csr_array((lagrange.ravel(), self._numbers[owners].ravel(), starts), (len(x), len(waves)))
            @ waves
        )


@dataclass(frozen=True)
class Eigenstates:
    bases: Sequence[Basis]
    energies: Array
    vectors: Array
    """u = √w ψ, a column for each state."""
    rounding: Array
    """The error of each energy from the rounding of V and of the positions in it."""

    def at(self, x: Array) -> Array:
        """[point, state]: ψ_n(x), in one coordinate."""
        return self.bases[0].values(self.vectors, x)


class Hamiltonian:
    def __init__(self, bases: Sequence[Basis], potential: Callable[..., Array]) -> None:
        self.bases = bases
        self.heights = potential(*np.meshgrid(*(basis.points for basis in bases), indexing="ij")).ravel()
        self.gradients = [
            reduce(
                sparse.kron, [b.gradient if b is own else sparse.eye_array(len(b.points)) for b in bases]
            ).tocsr()
            for own in bases
        ]
        self.kinetic = sum(gradient.T @ gradient for gradient in self.gradients) / 2

    def _factors(self, shift: float) -> SuperLU:
        """H - shift = L D Lᵀ, without pivoting."""
        matrix = (self.kinetic + sparse.diags_array(self.heights - shift)).tocsc()
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def count_below(self, energy: float) -> int:
        """By Sylvester's law of inertia, as many levels lie below the energy as D has negative entries."""
        return int(np.count_nonzero(self._factors(energy).U.diagonal() < 0))

    def eigenstates(self, lowest: float, spread: float, count: int | None = None) -> Eigenstates:
        """All states, or so many, given a guess of the lowest level and of the range of those that matter.

        It is the inverse of H - shift that is diagonalised, where the huge energies of small elements swamp
        no low ones. Each energy is then <u|H|u>, summed as squares, which loses no digits.
        """
        size = len(self.heights)
        if count is None and size > MOST_DENSE:
            raise TooCostly
        while np.any((factors := self._factors(lowest - spread)).U.diagonal() <= 0):
            spread *= 4
        if count is None:
            vectors = eigh(factors.solve(np.eye(size)), driver="evd")[1]
        elif size <= (MOST_DENSE if len(self.bases) == 1 else 6 * count):
            vectors = eigh(factors.solve(np.eye(size)), subset_by_index=(max(size - count, 0), size - 1))[1]
        else:
            vectors = lanczos(factors.solve, size, count)
        energies = (
            self.heights @ vectors**2 + sum(((g @ vectors) ** 2).sum(axis=0) for g in self.gradients) / 2
        )
        order = np.argsort(energies)[:count]
        return Eigenstates(
            self.bases, energies[order], vectors[:, order], self._rounding() @ vectors[:, order] ** 2
        )

    def _rounding(self) -> Array:
        """A few units in the last place of |V| + |x · ∇V|, at each node."""
        heights = self.heights.reshape([len(basis.points) for basis in self.bases])
        points = np.ix_(*(basis.points for basis in self.bases))
        slopes = (np.abs(x * np.gradient(heights, x.ravel(), axis=k)) for k, x in enumerate(points))
        return 1e-15 * (np.abs(heights) + sum(slopes)).ravel()
