"""Named arrays in an HDF5 file, under a format version and a checksum."""

import hashlib
import io
import os
import stat
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar

import h5py
import numpy as np
from numpy.typing import NDArray

from mpipath.errors import InputError

FORMAT = b"mpipath"
FORMAT_VERSION = 3
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LAYOUT = ("v108", "v108")
"""HDF5 1.8's structures: every library in use reads them, and they carry checksums of their own."""
CONFIGURATIONS = "/configurations/"
"""A dataset with this in its path may be too large for memory. It is checked by its digests, piece by piece."""

Arrays = Mapping[str, NDArray[Any]]
Value = TypeVar("Value")


class Outline(NamedTuple):
    """An array without its data."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]


class Contents(NamedTuple):
    arrays: Arrays
    outlines: Mapping[str, Outline]
    """Of the configurations, which stay in the file."""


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


def lay_out(path: Path, arrays: Arrays, blanks: Mapping[str, Outline]) -> dict[str, int]:
    """Make a new file of the arrays, but only leave room for those in `blanks`. Gives where each room begins."""
    allocated = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    allocated.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    allocated.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    with _UnfailingFile(path, "x+") as stream, h5py.File(stream, "w", libver=_LAYOUT) as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["checksum"] = np.bytes_(checksum(arrays))
        for name in sorted(arrays.keys() - blanks.keys()):
            file[name] = arrays[name]
            stream.check()
        offsets = {
            name: file.create_dataset(name, *outline, dcpl=allocated.copy()).id.get_offset() or 0
            for name, outline in blanks.items()
        }
    stream.check()
    return offsets


class _UnfailingFile(io.FileIO):
    """Keeps a failure to write from HDF5, which does not recover from one, and raises it when asked."""

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        with self._keeping_failure():
            while rest and not self._failure:
                rest = rest[super().write(rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._keeping_failure():
            super().truncate(size)
        return size or 0

    def check(self) -> None:
        if self._failure:
            raise self._failure

    @contextmanager
    def _keeping_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error


def read(path: str, reader: Callable[[h5py.File], Value]) -> Value:
    """What `reader` makes of the open file. Reading takes no lock, so it never holds up a writer."""
    with suppress(InputError), opened(path) as file:  # On NFS, a file that a run replaces vanishes.
        return reader(file)
    with opened(path) as file:
        return reader(file)


def contents(file: h5py.File) -> Contents:
    """The arrays of a file whose checksum matches."""
    arrays, outlines = {}, {}

    def collect(name: str, entry: Any) -> None:
        if isinstance(entry, h5py.Dataset) and CONFIGURATIONS in name:
            outlines[name] = Outline(entry.shape, entry.dtype)
        elif isinstance(entry, h5py.Dataset):
            arrays[name] = np.asarray(entry[...])

    file.visititems(collect)
    if stored_checksum(file) != checksum(arrays):
        raise Damage("its checksum does not match, so it is corrupted or was edited")
    return Contents(arrays, outlines)


def stored_checksum(file: h5py.File) -> bytes:
    return _text(file.attrs["checksum"])


class Damage(Exception):
    """A sign of damage, found in a file that is `opened`."""


def damaged(path: str, sign: str) -> InputError:
    return InputError(f"{path!r} is damaged ({sign}): restore it from a copy, or run again with --overwrite")


@contextmanager
def opened(path: str, descriptor: int | None = None) -> Iterator[h5py.File]:
    """An mpipath file, to read. Whatever goes wrong with it becomes an InputError that names the cause.

    Given the descriptor of the open file, the path only serves as its name.
    """
    source = path if descriptor is None else descriptor
    try:
        if not stat.S_ISREG(os.stat(source).st_mode):
            raise InputError(f"{path!r} is not a file: name an HDF5 file that mpipath wrote")
        with open(source, "rb", closefd=descriptor is None) as stream, _as_hdf5(path, stream) as file:
            yield file
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path!r}: {getattr(error, 'strerror', error)}") from error


@contextmanager
def _as_hdf5(path: str, stream: BinaryIO) -> Iterator[h5py.File]:
    stream.seek(0)
    beginning = stream.read(len(_SIGNATURE))
    if not _SIGNATURE.startswith(beginning):
        raise _foreign(path, "it is not an HDF5 file")
    try:
        with h5py.File(stream, "r") as file:
            _check_format(path, file.attrs)
            yield file
    except (InputError, MemoryError):
        raise
    except Damage as sign:
        raise damaged(path, str(sign)) from None
    except Exception as error:  # What HDF5 raises depends on where the damage is.
        # The frames of a failed open hold HDF5's property list, which refers to `stream`. If they last until
        # exit, HDF5 frees the list after Python has gone, and dies of a segmentation fault on that reference.
        traceback.clear_frames(error.__traceback__)
        short = len(beginning) < len(_SIGNATURE) or "truncated" in str(error)
        raise damaged(path, "it is truncated" if short else "its HDF5 structure is corrupted") from error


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
