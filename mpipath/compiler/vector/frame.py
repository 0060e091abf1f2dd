"""The one table of addresses and numbers through which the routines of a kernel find their data."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from mpipath.compiler.vector.lanes import SINGLE, WORD, Lanes
from mpipath.compiler.vector.routine import Memory, Routine


def aligned(*shape: int) -> NDArray[np.float64]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    space = np.zeros(size + 8)
    skip = -space.ctypes.data % 64 // 8
    return space[skip : skip + size].reshape(shape)


def pack(fields: Sequence[str], entries: Mapping[str, NDArray | int]) -> NDArray[np.int64]:
    """A frame with these fields. The arrays must be contiguous, and outlive it."""
    frame = np.zeros(len(fields), dtype=np.int64)
    for name, entry in entries.items():
        frame[fields.index(name)] = entry.ctypes.data if isinstance(entry, np.ndarray) else entry
    return frame


class Frame:
    """A frame, seen from a routine that gets it as an argument."""

    def __init__(self, routine: Routine, fields: Sequence[str], argument: int = 0) -> None:
        self._table, self._fields = Memory(routine.arguments[argument], WORD), fields

    def number(self, name: str) -> Lanes:
        return self._table.load(self._fields.index(name))

    def array(self, name: str) -> Memory:
        return Memory(self.number(name))

    def words(self, name: str) -> Memory:
        return Memory(self.number(name), WORD)

    def singles(self, name: str) -> Memory:
        return Memory(self.number(name), SINGLE)
