"""The one table of addresses and numbers through which the stages of a kernel find their data."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from mpipath.compiler.vector.lanes import SINGLE, WORD, Lanes
from mpipath.compiler.vector.routine import Memory, Routine

FIELDS = (
    *("stream", "block"),  # Which block is being made.
    *("keys", "generators", "directions", "components", "modes", "noise"),  # Its numbers.
    *("ends", "grids", "corrections", "nodes", "anchors", "knots", "schedule"),  # The guide.
    *("coefficients", "paths", "summary"),  # The action, the paths' state, and the block's moments.
)
STREAM, BLOCK_NUMBER = FIELDS.index("stream"), FIELDS.index("block")


def aligned(*shape: int) -> NDArray[np.float64]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    space = np.zeros(size + 8)
    skip = -space.ctypes.data % 64 // 8
    return space[skip : skip + size].reshape(shape)


def pack(entries: Mapping[str, NDArray | int]) -> NDArray[np.int64]:
    """A frame. The arrays must be contiguous, and outlive it."""
    frame = np.zeros(len(FIELDS), dtype=np.int64)
    for name, entry in entries.items():
        frame[FIELDS.index(name)] = entry.ctypes.data if isinstance(entry, np.ndarray) else entry
    return frame


class Frame:
    """The frame, seen from a stage, whose first argument it is."""

    def __init__(self, routine: Routine) -> None:
        self._table = Memory(routine.arguments[0], WORD)

    def number(self, name: str) -> Lanes:
        return self._table.load(FIELDS.index(name))

    def array(self, name: str) -> Memory:
        return Memory(self.number(name))

    def words(self, name: str) -> Memory:
        return Memory(self.number(name), WORD)

    def singles(self, name: str) -> Memory:
        return Memory(self.number(name), SINGLE)
