"""Keeps machine code that is the same for every problem on disk, from one process to the next.

numba's own cache notices a change only in a function's own file, so it would run stale code after an upgrade. Here a
file's name is a digest of all that the code depends on. A file that is missing, damaged or another user's, or a folder
that cannot be written, costs a compilation and nothing else.
"""

import marshal
import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from mpipath.version import IMPORTED_AT

PACKAGE = Path(__file__).parent
"""The compiler, whose source enters every digest. The name of a piece of code stands for all else that is in it."""
SUFFIX = ".mpipath-code"
MOST_FILES = 512
"""The newest are kept: enough for several versions on several kinds of processor."""
DRAFT = ".mpipath-draft"
ABANDONED = 86_400
"""The seconds after which a draft can only be one that a killed process left."""
DIGEST_BYTES = sha256().digest_size


def cached(name: str, make: Callable[[], list[bytes]]) -> list[bytes]:
    """What `make` gives, or gave to an earlier process."""
    path = _path(name)
    if path and (pieces := _read(path)):
        return pieces
    pieces = make()
    if path and path == _path(name):
        with suppress(OSError):
            _write(path, pieces)
    return pieces


def _folder() -> Path | None:
    if (chosen := os.environ.get("MPIPATH_CACHE")) is not None:
        return Path(chosen) if chosen else None
    base = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    return base / "mpipath" if base.is_absolute() else None


def _path(name: str) -> Path | None:
    """None if the cache is off, or if the sources on disk may not be the ones that this process runs."""
    folder, sources = _folder(), sorted(PACKAGE.rglob("*.py"))
    if not folder or not sources:
        return None
    import llvmlite
    import numba
    from numba.core.registry import cpu_target

    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    processor = cpu_target.target_context.codegen().magic_tuple()
    tools = sys.version, numba.__version__, llvmlite.__version__, numba.config.USING_SVML
    digest = sha256(repr((name, settings, processor, tools)).encode())
    try:
        for source in sources:
            digest.update(source.read_bytes())
            if source.stat().st_ctime > IMPORTED_AT:
                return None
    except OSError:
        return None
    return folder / (digest.hexdigest()[:32] + SUFFIX)


def _checksum(path: Path, body: bytes) -> bytes:
    return sha256(path.name.encode() + body).digest()


def _read(path: Path) -> list[bytes] | None:
    with suppress(OSError), path.open("rb") as file:
        checksum, body = file.read(DIGEST_BYTES), file.read()
        if os.fstat(file.fileno()).st_uid == os.geteuid() and checksum == _checksum(path, body):
            return list(marshal.loads(body))
    return None


def _write(path: Path, pieces: list[bytes]) -> None:
    """Under a name of its own first, since many ranks may write at once."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    body = marshal.dumps(pieces)
    descriptor, draft = tempfile.mkstemp(DRAFT, dir=path.parent)
    try:
        with open(descriptor, "wb") as file:
            file.write(_checksum(path, body) + body)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)
    _prune(path.parent)


def _prune(folder: Path) -> None:
    """Other ranks may be pruning too, so a file may vanish at any moment."""
    ages = {}
    for file in folder.iterdir():
        with suppress(OSError):
            ages[file] = time.time() - file.stat().st_mtime
    finished = sorted((file for file in ages if file.suffix == SUFFIX), key=ages.__getitem__)
    drafts = [file for file, age in ages.items() if file.suffix == DRAFT and age > ABANDONED]
    for file in finished[MOST_FILES:] + drafts:
        file.unlink(missing_ok=True)
