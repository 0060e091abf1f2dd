"""A table's interpolant on lanes.

The breaks may lie anywhere, so the piece is found through an even grid of cells in t = x/(1 + |x|), which holds the
whole line. A cell names its first piece and the break within it. The few cells with several breaks take a search.
"""

from functools import cache
from math import perm
from typing import Any, NamedTuple

import numpy as np

from mpipath.compiler.vector.frame import aligned
from mpipath.compiler.vector.lanes import WORD, Lanes
from mpipath.compiler.vector.maths import ROUNDER
from mpipath.compiler.vector.routine import Memory
from mpipath.formula.tabulated import DEGREE, Array, Interpolant

FEWEST_CELLS, CELLS_PER_BREAK = 2048, 8
ROW = 8
"""The numbers that are kept for a piece: its terms, its origin, and one to fill a cache line."""


class _Arrays(NamedTuple):
    cells: Array
    """[cell, 2]: as a word, its first piece, or -1 if it has more than two; and where the second begins."""
    breaks: Array
    """[break, 2], filled up with NaN, which no x reaches, to one less than a power of two."""
    pieces: Array


@cache
def _arrays(interpolant: Interpolant) -> _Arrays:
    """They are kept for good, since machine code holds their addresses."""
    breaks = interpolant.breaks
    count = max(FEWEST_CELLS, CELLS_PER_BREAK * len(breaks))
    owners = np.rint((breaks / (1 + np.abs(breaks)) + 1) * (count / 2))
    before, through = (np.searchsorted(owners, np.arange(count + 1), side) for side in ("left", "right"))
    arrays = _Arrays(
        aligned(count + 1, 2), aligned(1 << len(breaks).bit_length(), 2), aligned(len(breaks) + 1, ROW)
    )
    arrays.breaks[:] = np.nan
    arrays.breaks[: len(breaks), 0] = breaks
    arrays.cells.view(np.int64)[:, 0] = np.where(through - before > 1, -1, before)
    arrays.cells[:, 1] = arrays.breaks[before, 0]
    arrays.pieces[:, : DEGREE + 2] = np.column_stack([interpolant.terms, interpolant.origins])
    return arrays


class Piece:
    """The polynomial that holds at x. All the derivatives there share it."""

    def __init__(self, interpolant: Interpolant, x: Lanes) -> None:
        arrays, x = _arrays(interpolant), x.at_least(-1e300).at_most(1e300)
        if interpolant.periodic:
            first, last = interpolant.breaks[[0, -1]]
            x = x - ((x - first) * (1 / (last - first))).intrinsic("floor") * (last - first)
        half = (len(arrays.cells) - 1) / 2
        t = x / (abs(x) + 1) * half + half
        cell = (t.where(t > 0, 0) + ROUNDER).bits() & (2**32 - 1)  # A NaN takes the first.
        first_piece, inner_break = _rows(arrays.cells, cell)
        known = first_piece.bits()
        piece = (
            (known + 1).where(x > inner_break, known).patched(known < 0, lambda: _search(arrays.breaks, x))
        )
        *self._terms, origin, _ = _rows(arrays.pieces, piece)
        self._offset = x - origin

    def derivative(self, order: int) -> Lanes:
        total: Any = self._offset.full(0)
        for power in range(DEGREE, order - 1, -1):
            term = self._terms[power] * perm(power, order) if order else self._terms[power]
            total = term if power == DEGREE else total * self._offset + term
        return total


def _rows(array: Array, rows: Lanes) -> list[Lanes]:
    """The columns of an array, at a row for each lane."""
    memory = Memory(rows.made(WORD(array.ctypes.data)))
    return memory.gather(rows * array.shape[1], rows.width, array.shape[1])


def _search(breaks: Array, x: Lanes) -> Lanes:
    """The number of breaks below x, by bisection."""
    count = x.bits().full(0)
    for bit in reversed(range(len(breaks).bit_length() - 1)):
        count = (count + 2**bit).where(x > _rows(breaks, count + (2**bit - 1))[0], count)
    return count
