"""The largest eigenvalues of a sparse symmetric matrix, each as often as it occurs."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from mpipath.quadrature.grids.band import Array

_DENSE = 700
"""The size up to which a matrix is diagonalised whole."""
MOST_RESTARTS = 60
"""Of Lanczos's method. A few are usual; values that crowd so closely as to need more would take minutes."""


def largest_eigenvalues(matrix: sparse.csr_array, count: int, above: float | None) -> Array:
    """Largest first.

    Given a number just `above` them, the inverse about it is iterated, which suits a narrow band.
    """
    size = matrix.shape[0]
    if size <= max(_DENSE, 6 * count):
        vectors = eigh(matrix.toarray(), subset_by_index=(size - count, size - 1))[1]
    elif above is None:
        vectors = lanczos(matrix.dot, size, count)
    else:
        vectors = lanczos(splu((above * sparse.eye_array(size) - matrix).tocsc()).solve, size, count)
    values = np.einsum("ij,ij->j", vectors, matrix @ vectors) / np.einsum("ij,ij->j", vectors, vectors)
    return -np.sort(-values)[:count]


def lanczos(apply: Callable[[Array], Array], size: int, count: int) -> Array:
    """The eigenvectors of the largest values, as columns; there may be some more than `count`.

    One Krylov space may miss the partners of a degenerate value, so the rest of the space is searched.
    """
    vectors = np.empty((size, 0))
    random = np.random.default_rng(0)

    def on_the_rest(vector: Array) -> Array:
        image = apply(vector - vectors @ (vector @ vectors))
        return image - vectors @ (image @ vectors)

    rest = LinearOperator((size, size), on_the_rest, dtype=float)

    def search(wanted: int, tolerance: float) -> tuple[Array, Array]:
        room = min(2 * wanted + 30, size)
        first = random.normal(size=size)
        return eigsh(rest, wanted, which="LA", v0=first, ncv=room, tol=tolerance, maxiter=MOST_RESTARTS)

    values, vectors = search(count, 1e-13)
    # A Ritz value is a lower bound, so a rough search is enough to show that something is missing.
    while search(1, 1e-5)[0][0] > np.sort(values)[-count] * (1 - 1e-5):
        value, vector = search(1, 1e-13)
        if value[0] <= np.sort(values)[-count]:
            break
        values, vectors = np.append(values, value), np.hstack([vectors, vector])
    return vectors
