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
    """h5py would keep Python's global lock until all ranks have opened the file. ctypes lets go of it, so that
    the heartbeat and the watch for a frozen rank go on."""
    from mpi4py import MPI

    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_fapl_mpio(comm, MPI.INFO_NULL)
    hdf5_open = ctypes.CDLL(h5py.h5f.__file__).H5Fopen
    hdf5_open.argtypes, hdf5_open.restype = (ctypes.c_char_p, ctypes.c_uint, ctypes.c_int64), ctypes.c_int64
    identifier = hdf5_open(os.fsencode(path), h5py.h5f.ACC_RDWR, access.id)
    return h5py.File(h5py.h5f.FileID(identifier)) if identifier >= 0 else None


def _close(file: h5py.File | None) -> bool:
    try:
        if file is not None:
            file.close()
    except _FAILURES:
        return False
    return True
