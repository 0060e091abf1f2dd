"""Symmetric band matrices with positive entries, held as logarithms.

No sum here has terms of both signs, so each entry keeps its relative accuracy however small it is.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from numpy.typing import NDArray

from mpipath.quadrature.failure import TooCostly

Array = NDArray[np.float64]

MOST_ENTRIES = 12_000_000
"""Of one matrix: about 100 MB."""
SMALLEST_FACTOR = -350.0
"""The logarithm below which a factor is dropped, so that no product of two is a slow, denormal number."""


def log_sum(logs: Array) -> Array:
    """ln Σ exp along the last axis; much quicker than SciPy's on small arrays."""
    top = logs.max(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return np.log(np.exp(np.fmax(logs - top, SMALLEST_FACTOR)).sum(axis=-1)) + top[..., 0]


def empty_rows(size: int, reach: int) -> Array:
    """The logarithms of a band of zeros."""
    if size * (2 * reach + 1) > MOST_ENTRIES:
        raise TooCostly
    return np.full((size, 2 * reach + 1), -np.inf)


@dataclass(frozen=True)
class Band:
    """logs[i, reach + d] = ln K[i, i + d], and -inf where i + d is outside the matrix."""

    logs: Array

    @property
    def size(self) -> int:
        return len(self.logs)

    @property
    def reach(self) -> int:
        return self.logs.shape[1] // 2

    def apply(self, vector: Array) -> Array:
        """ln(K v), given ln v."""
        padded = np.pad(vector, self.reach, constant_values=-np.inf)
        with np.errstate(invalid="ignore"):
            return log_sum(self.logs + sliding_window_view(padded, 2 * self.reach + 1))

    def with_reach(self, reach: int) -> "Band":
        """The band cut, or padded with zeros, to another width."""
        logs, kept = empty_rows(self.size, reach), min(reach, self.reach)
        logs[:, reach - kept : reach + kept + 1] = self.logs[:, self.reach - kept : self.reach + kept + 1]
        return Band(logs)

    def thinned(self) -> "Band":
        """Every other row and column, of points that then weigh twice as much."""
        return Band(self.logs[::2, self.reach % 2 :: 2] + np.log(2))

    def scaled_matrix(self) -> Array:
        """The whole matrix, divided by its largest entry."""
        return _scaled(self.with_reach(self.size - 1)._square().reshape(1, -1))[0].reshape(self.size, -1)

    def times(self, other: "Band", tile: int) -> "Band":
        """The product with a matrix that commutes with this one.

        The inner sum is taken `tile` terms at a time, by BLAS, after scaling each row of each tile to a
        largest entry of 1. So the entries that matter must lie within e^350 of it.
        """
        reach = max(self.reach, other.reach)
        padded = min(reach + tile, self.size - 1)
        left = self.with_reach(padded)._square()
        right = left if other is self else other.with_reach(padded)._square()
        product = Band(empty_rows(self.size, min(2 * reach + tile, self.size - 1)))
        for first in range(0, self.size, tile):
            inner, outer = slice(first, first + tile), slice(max(first - reach, 0), first + tile + reach)
            rows, row_scales = _scaled(left[outer, inner])
            columns, column_scales = (rows, row_scales) if other is self else _scaled(right[outer, inner])
            target = product._square()[outer, outer]
            with np.errstate(all="ignore"):
                part = np.log(rows @ columns.T) + row_scales + column_scales.T
                target[...] = _log_add(target, part) if first else part
        return product

    def _square(self) -> Array:
        """A view that is indexed as [i, j], valid for |i - j| ≤ reach."""
        item = self.logs.itemsize
        return as_strided(
            self.logs.reshape(-1)[self.reach :], (self.size, self.size), (2 * self.reach * item, item)
        )


def _log_add(first: Array, second: Array) -> Array:
    """numpy.logaddexp, from functions that use vector instructions."""
    return np.maximum(first, second) + np.log(1 + np.exp(np.fmax(-np.abs(first - second), -50.0)))


def _scaled(logs: Array) -> tuple[Array, Array]:
    top = logs.max(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):
        shifted = np.fmax(logs - top, SMALLEST_FACTOR)
    return np.exp(shifted) * (shifted > SMALLEST_FACTOR), top
