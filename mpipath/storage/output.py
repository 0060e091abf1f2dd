"""The file that a command writes: claimed before the work begins, and only ever replaced whole."""

import glob
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path

from mpipath.cluster.world import World
from mpipath.errors import ComputationError, InputError
from mpipath.sampling.protocol import Point
from mpipath.storage import hdf5
from mpipath.storage.lock import Lock
from mpipath.storage.record import Record, group_name


class Output:
    """One process's claim on a file. A new version is drafted beside it, synced, and renamed over it."""

    def __init__(self, name: str) -> None:
        self.name = name
        try:
            self._path = Path(os.path.realpath(name))
            if os.path.lexists(self._path) and not self._path.is_file():
                raise InputError(f"output: {name!r} is not a plain file: name one, such as run.h5")
            if self.exists() and not os.access(self._path, os.W_OK):
                raise InputError(f"output: cannot write {name!r}, which is read-only: name another file")
            self._lock = Lock(self._path)
        except OSError as error:
            fix = "" if os.path.isdir(os.path.dirname(name) or ".") else "make its folder, or "
            raise InputError(
                f"output: cannot write {name!r} ({error.strerror}): {fix}name another file"
            ) from error
        self.draft = self._path.with_name(f".{self._path.name}.{self._lock.token}.tmp")
        for leftover in self._path.parent.glob(f".{glob.escape(self._path.name)}.{'[0-9a-f]' * 16}.tmp*"):
            with suppress(OSError):
                leftover.unlink()

    def exists(self) -> bool:
        return self._path.exists()

    def close(self) -> None:
        with suppress(OSError):
            self.draft.unlink()
        self._lock.release()

    def save(self, record: Record) -> None:
        self.write_draft(record)
        self.publish()

    def write_draft(self, record: Record, blank: str | None = None) -> None:
        image = hdf5.file_image(record.arrays(), blank)
        with self._writing(), self.draft.open("wb") as file:
            file.write(image)

    def publish(self) -> None:
        with self._writing():
            _sync(self.draft)
            if not self._lock.is_held():
                raise ComputationError(
                    f"another run has taken over {self.name!r}, or its lock file was removed, so this one "
                    "ends without writing: see `mpipath show`, and run the same command again if need be"
                )
            with suppress(OSError):  # There may be no earlier file, or no modes on this file system.
                shutil.copymode(self._path, self.draft)
            self.draft.replace(self._path)
        with suppress(OSError):  # Not every file system can sync a folder.
            _sync(self._path.parent)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            kept = "the last checkpoint is whole" if self.exists() else "nothing was saved"
            raise ComputationError(
                f"cannot write {self.name!r} ({error.strerror}); {kept}: fix that, and run again"
            ) from error


class Checkpoints:
    """The output as the ranks of a run share it. Rank 0 holds the claim; the others have None for it."""

    def __init__(self, world: World, output: Output | None) -> None:
        self._world, self.output = world, output
        self._parallel = not world.any(world.comm is None or not hdf5.has_mpio())

    @property
    def writer(self) -> str:
        """`mpio` if every rank writes its own rows, and `serial` if rank 0 writes them all."""
        return "mpio" if self._parallel else "serial"

    def save(self, make_record: Callable[[], Record], live: Point | None) -> None:
        """Write the record that rank 0 makes. All ranks hold `live`, its point in progress. Collective."""
        if self._parallel and live is not None:
            self._parallel = self._save_in_parallel(make_record, live)
        if not self._parallel or live is None:
            self._world.from_root(lambda: self._claim.save(make_record()))

    @property
    def _claim(self) -> Output:
        assert self.output is not None
        return self.output

    def _save_in_parallel(self, make_record: Callable[[], Record], live: Point) -> bool:
        """False, with the file as it was, where the ranks do not share a file system that MPI-IO works on."""
        name = f"{group_name(live)}/rows"

        def lay_out() -> str:
            self._claim.write_draft(make_record(), blank=name)
            return str(self._claim.draft)

        def check_and_publish() -> bool:
            try:
                hdf5.read_arrays(draft)
            except InputError:
                return False
            self._claim.publish()
            return True

        draft = self._world.from_root(lay_out)
        if self._world.any(not os.access(draft, os.R_OK | os.W_OK)):
            return False
        hdf5.fill_in(self._world, draft, name, live.rows)
        return self._world.from_root(check_and_publish)


@contextmanager
def checkpointing(world: World, name: str | None) -> Iterator[Checkpoints | None]:
    """Claim the file that rank 0 names, if it names one, for the length of a run. Collective."""
    if not world.broadcast(name):
        yield None
        return
    output = world.everywhere(lambda: Output(name) if world.is_root and name else None)
    with closing(output) if output else nullcontext():
        yield Checkpoints(world, output)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
