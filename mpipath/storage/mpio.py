"""All ranks writing into one HDF5 file at once, through MPI-IO."""

import ctypes
import os
import time
from collections.abc import Iterator
from typing import Any

import h5py
from numpy.typing import NDArray

from mpipath.cluster.ranks import POLL_SECONDS, Ranks
from mpipath.errors import InputError

Write = tuple[str, slice, NDArray[Any]]
"""A dataset, a range of streams, and their entries."""
_FAILURES = (OSError, RuntimeError, KeyError, InputError)
"""What h5py makes of a failure in HDF5, and what a write's source raises if it cannot be read."""


def write(ranks: Ranks, path: str, writes: Iterator[Write]) -> bool:
    """Each rank makes its writes into the room that is left for them. False if any failed. Collective.

    The writes are independent, as a rank with none would hang a collective one. The file is closed only in
    the ordinary course, because closing waits for all ranks, and an exception means that some are gone.
    """
    world = ranks.world
    file = ranks.blocking(lambda: _open(path, world.comm), "opening the checkpoint with MPI-IO")
    failed, more = file is None, True
    while True:
        try:
            more = more and not failed and _write_for_a_while(file, writes)
        except _FAILURES:
            failed = True
        if not world.any(more):
            break
    closed = ranks.blocking(lambda: _close(file), "closing the checkpoint with MPI-IO")
    return not world.any(failed or not closed)


def _write_for_a_while(file: h5py.File, writes: Iterator[Write]) -> bool:
    """Whether there may be more to write."""
    deadline = time.monotonic() + POLL_SECONDS
    for dataset, piece, entries in writes:
        file[dataset][piece] = entries
        if time.monotonic() > deadline:
            return True
    return False


def _open(path: str, comm: Any) -> h5py.File | None:
    """As `h5py.File(path, "r+", driver="mpio")`, which would keep Python's global lock while it waits for all ranks.

    Through ctypes the lock is free, so the heartbeat and the watch for a frozen rank go on.
    """
    from mpi4py import MPI

    library, access = ctypes.CDLL(h5py.h5f.__file__), h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    library.H5Fopen.restype = identifier = ctypes.c_int64
    handles = (ctypes.c_void_p(comm.handle), ctypes.c_void_p(MPI.INFO_NULL.handle))
    if library.H5Pset_fapl_mpio(identifier(access.id), *handles) < 0:
        return None
    opened = library.H5Fopen(os.fsencode(path), h5py.h5f.ACC_RDWR, identifier(access.id))
    return h5py.File(h5py.h5f.FileID(opened)) if opened >= 0 else None


def _close(file: h5py.File | None) -> bool:
    try:
        if file is not None:
            file.close()
    except _FAILURES:
        return False
    return True
