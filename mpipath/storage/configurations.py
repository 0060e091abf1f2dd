"""The streams' configurations in a file. They are read in pieces, and each stream's entry has its own digest."""

import hashlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from mpipath.sampling.protocol import Counts
from mpipath.storage import hdf5
from mpipath.storage.hdf5 import CONFIGURATIONS, Damage, Outline

PIECE_BYTES = 2**23
"""The most that is held of other ranks' configurations at once, unless a single stream's entry is larger."""
DIGEST_BYTES = 32


class Stored(NamedTuple):
    """One named array of a point's configurations, as much of it as is kept in memory."""

    outline: Outline
    digests: NDArray[np.uint8]


class Checkpoint(NamedTuple):
    """One version of a file."""

    path: str
    checksum: bytes
    descriptor: int | None = None
    """Of the file, if this process holds it open, and so can read it even after it is renamed or removed."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Checkpoint, (self.path, self.checksum)

    def read(self, dataset: str, piece: slice) -> NDArray[Any]:
        """An InputError if the entries are damaged, or if the path leads to another version, as on NFS it may."""
        with hdf5.opened(self.path, self.descriptor) as file:
            if hdf5.stored_checksum(file) != self.checksum:
                raise Damage("it was replaced while the run was using it")
            return _checked(file, dataset, piece)


class Source(NamedTuple):
    """Where the latest configurations of a point are."""

    checkpoint: Checkpoint
    group: str
    arrays: dict[str, Stored]

    def read(self, name: str, piece: slice) -> NDArray[Any]:
        return self.checkpoint.read(self.group + CONFIGURATIONS + name, piece)


def digests(entries: NDArray[Any]) -> NDArray[np.uint8]:
    """The SHA-256 of each stream's entry."""
    joined = b"".join(
        hashlib.sha256(entries[index : index + 1].tobytes()).digest() for index in range(len(entries))
    )
    return np.frombuffer(joined, np.uint8).reshape(-1, DIGEST_BYTES)


def digests_path(dataset: str) -> str:
    return dataset.replace(CONFIGURATIONS, "/digests/")


def pieces(outline: Outline, numbers: Counts | None = None) -> Iterator[slice]:
    """Ranges of streams, of at most PIECE_BYTES each, that cover all the streams or the ascending `numbers`."""
    numbers = np.arange(outline.shape[0]) if numbers is None else numbers
    most = max(1, PIECE_BYTES // max(1, math.prod(outline.shape[1:]) * outline.dtype.itemsize))
    for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1):
        for first in run[::most].tolist():
            yield slice(first, min(first + most, int(run[-1]) + 1))


def check(file: h5py.File, dataset: str) -> None:
    """Read all of an array, a piece at a time, for the sake of its digests."""
    for piece in pieces(Outline(file[dataset].shape, file[dataset].dtype)):
        _checked(file, dataset, piece)


def _checked(file: h5py.File, dataset: str, piece: slice) -> NDArray[Any]:
    entries: NDArray[Any] = file[dataset][piece]
    if not np.array_equal(digests(entries), file[digests_path(dataset)][piece]):
        raise Damage("the checksum of a configuration does not match, so it is corrupted or was edited")
    return entries
