"""The file that a command writes: claimed before the work begins, and only ever replaced whole."""

import glob
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from mpipath.errors import ComputationError, InputError
from mpipath.storage import hdf5, parts
from mpipath.storage.hdf5 import Arrays, Outline
from mpipath.storage.lock import Lock
from mpipath.storage.record import Record


class Output:
    """One process's claim on a file. A new version is drafted beside it, synced, and renamed over it."""

    def __init__(self, name: str) -> None:
        self.name = name
        try:
            self.path = Path(os.path.realpath(name))
            if os.path.lexists(self.path) and not self.path.is_file():
                raise InputError(f"output: {name!r} is not a plain file: name one, such as run.h5")
            if self.exists() and not os.access(self.path, os.W_OK):
                raise InputError(f"output: cannot write {name!r}, which is read-only: name another file")
            self._lock = Lock(self.path)
        except OSError as error:
            fix = "" if os.path.isdir(os.path.dirname(name) or ".") else "make its folder, or "
            raise InputError(
                f"output: cannot write {name!r} ({error.strerror}): {fix}name another file"
            ) from error
        self.draft = self._new_draft_name()
        self._offsets: dict[str, int] = {}
        self.descriptor: int | None = None
        """Of the version that is held, which stays readable if someone renames or removes the file."""
        for leftover in self.path.parent.glob(f".{glob.escape(self.path.name)}.{'[0-9a-f]' * 16}.tmp*"):
            with suppress(OSError):
                leftover.unlink()

    def exists(self) -> bool:
        return self.path.exists()

    def hold(self, version: Path) -> None:
        """Keep a version open, in place of the one before."""
        self._let_go()
        with self._writing():
            self.descriptor = os.open(version, os.O_RDONLY)

    def is_in_place(self) -> bool:
        """Whether the name still leads to the version that is held."""
        with suppress(OSError):
            return self.descriptor is not None and os.path.samestat(
                os.fstat(self.descriptor), self.path.stat()
            )
        return False

    def close(self) -> None:
        self._let_go()
        self._drop_draft()
        self._lock.release()

    def save(self, record: Record) -> None:
        """Write a record that has no configurations."""
        self.begin_draft(record.arrays(), {})
        self.publish()

    def begin_draft(self, arrays: Arrays, blanks: Mapping[str, Outline]) -> None:
        """Write the arrays, but only leave room for those in `blanks`."""
        self._drop_draft()
        self.draft = self._new_draft_name()
        with self._writing():
            self._offsets = hdf5.lay_out(self.draft, arrays, blanks)

    def fill_in(self, dataset: str, first: int, entries: NDArray[Any]) -> None:
        """Write the entries of a range of streams into their room in the draft."""
        with self._writing(), self.draft.open("r+b") as file:
            file.seek(self._offsets[dataset] + first * entries[:1].nbytes)
            file.write(entries.tobytes())

    def publish(self) -> None:
        """Make the draft the output, which then needs no parts, and hold it."""
        self.hold(self.draft)
        self.publish_as(self.path)
        parts.remove(*parts.parts_of(self.path))

    def publish_as(self, path: Path) -> None:
        with self._writing():
            sync(self.draft)
            if not self._lock.is_held():
                raise ComputationError(
                    f"another run has taken over {self.name!r}, or its lock file was removed, so this one "
                    "ends without writing: see `mpipath show`, and run the same command again if need be"
                )
            with suppress(OSError):  # There may be no earlier file, or no modes on this file system.
                shutil.copymode(self.path, self.draft)
            self.draft.replace(path)
        with suppress(OSError):  # Not every file system can sync a folder.
            sync(self.path.parent)

    def _let_go(self) -> None:
        if self.descriptor is not None:
            with suppress(OSError):
                os.close(self.descriptor)
        self.descriptor = None

    def _new_draft_name(self) -> Path:
        """No name is used twice, since another node may remember for a minute which file it stood for."""
        return self.path.with_name(f".{self.path.name}.{secrets.token_hex(8)}.tmp")

    def _drop_draft(self) -> None:
        with suppress(OSError):
            self.draft.unlink()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            kept = "the last checkpoint is whole" if self.exists() else "nothing was saved"
            raise ComputationError(
                f"cannot write {self.name!r} ({error.strerror}); {kept}: fix that, and run again"
            ) from error


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
