"""Named arrays in an HDF5 file, under a format version and a checksum."""

import hashlib
import io
import os
import stat
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from mpipath.cluster.world import World
from mpipath.errors import InputError

FORMAT = b"mpipath"
FORMAT_VERSION = 1
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LAYOUT = ("v108", "v108")
"""HDF5 1.8's structures: every library in use reads them, and they carry checksums of their own."""

Arrays = Mapping[str, NDArray[Any]]


def has_mpio() -> bool:
    """Whether h5py was built with MPI."""
    return bool(h5py.get_config().mpi)


def checksum(arrays: Arrays) -> bytes:
    """The SHA-256 of each array's name, shape and bytes, in the order of the names."""
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(f"{name} {list(arrays[name].shape)}\n".encode())
        digest.update(arrays[name].tobytes())
    return digest.hexdigest().encode()


def file_image(arrays: Arrays, blank: str | None = None) -> bytes:
    """The bytes of the file, with zeros in the place of the array `blank`, for `fill_in` to replace.

    It is made in memory, because HDF5 does not recover from a write that fails.
    """
    image = io.BytesIO()
    with h5py.File(image, "w", libver=_LAYOUT) as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["checksum"] = np.bytes_(checksum(arrays))
        for name, array in arrays.items():
            file[name] = np.zeros_like(array) if name == blank else array
    return image.getvalue()


def fill_in(world: World, path: str, name: str, rows: NDArray[np.float64]) -> None:
    """Each rank writes its share of the rows through the mpio driver. Collective.

    The writes are independent, as a rank with no rows would hang a collective one. One that fails must not
    keep its rank from closing the file with the others; it shows in the checksum.
    """
    start, end = (len(rows) * rank // world.size for rank in (world.rank, world.rank + 1))
    try:
        with h5py.File(path, "r+", driver="mpio", comm=world.comm, libver=_LAYOUT) as file:
            if end > start:
                file[name][start:end] = rows[start:end]
    except (OSError, RuntimeError):
        return


def read_arrays(path: str) -> Arrays:
    """The arrays of a whole and unchanged file. Reading takes no lock, so it never holds up a writer."""
    with suppress(InputError):  # On NFS, a file that a run replaces vanishes under its reader.
        return _open_and_read(path)
    return _open_and_read(path)


def _open_and_read(path: str) -> Arrays:
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise InputError(f"{path!r} is not a file: name an HDF5 file that mpipath wrote")
        with open(path, "rb") as stream:
            return _read(path, stream)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path!r}: {getattr(error, 'strerror', error)}") from error


def damaged(path: str, sign: str) -> InputError:
    return InputError(f"{path!r} is damaged ({sign}): restore it from a copy, or run again with --overwrite")


def _read(path: str, stream: BinaryIO) -> Arrays:
    beginning = stream.read(len(_SIGNATURE))
    if not _SIGNATURE.startswith(beginning):
        raise _foreign(path, "it is not an HDF5 file")
    arrays = {}

    def collect(name: str, entry: Any) -> None:
        if isinstance(entry, h5py.Dataset):
            arrays[name] = np.asarray(entry[...])

    try:
        with h5py.File(stream, "r") as file:
            _check_format(path, file.attrs)
            file.visititems(collect)
            whole = _text(file.attrs["checksum"]) == checksum(arrays)
    except InputError:
        raise
    except Exception as error:  # What HDF5 raises depends on where the damage is.
        short = len(beginning) < len(_SIGNATURE) or "truncated" in str(error)
        raise damaged(path, "it is truncated" if short else "its HDF5 structure is corrupted") from error
    if not whole:
        raise damaged(path, "its checksum does not match, so it is corrupted or was edited")
    return arrays


def _check_format(path: str, attributes: Mapping[str, Any]) -> None:
    if "format" not in attributes or _text(attributes["format"]) != FORMAT:
        raise _foreign(path, "another program wrote this HDF5 file")
    if (version := int(attributes["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"{path!r} has the newer format version {version}, and this mpipath reads up to "
            f"{FORMAT_VERSION}: upgrade mpipath"
        )


def _foreign(path: str, sign: str) -> InputError:
    return InputError(f"{path!r} is not an mpipath file ({sign}): check the name")


def _text(attribute: Any) -> bytes:
    return attribute if isinstance(attribute, bytes) else str(attribute).encode()
