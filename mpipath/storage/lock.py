"""Keeps two live runs off one output, and never lets a dead one hold up the next.

The owner keeps a small file beside the output, and changes it every second. File locks cannot be trusted
between the nodes of NFS or Lustre, so there only that heartbeat counts. On the owner's own host the kernel's
lock tells at once.
"""

import json
import os
import secrets
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpipath.activity import doing
from mpipath.cluster.platforms import require_unix
from mpipath.errors import InputError

BEAT_SECONDS = 1.0
SILENCE_SECONDS = 10.0
"""An owner on another host that is silent for this long is dead."""
DYING_SECONDS = 2.0
"""Ranks outlive a killed launcher for a moment."""


class Lock:
    """Taken when made. Raises InputError if a live run has it, and OSError if it cannot be written."""

    def __init__(self, output: Path) -> None:
        require_unix()
        self._output = output
        self._path = output.with_name(f".{output.name}.lock")
        self._token = secrets.token_hex(8)
        while True:
            try:
                self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
                break
            except FileExistsError:
                with doing("waiting to see whether the last run on this output is still alive"):
                    self._clear_if_dead()
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, name="mpipath-heartbeat", daemon=True)
        self._kernel_lock = _try_lock(self._descriptor)
        try:
            self._beat(0)
        except OSError:
            self._path.unlink()
            os.close(self._descriptor)
            raise
        self._heart.start()

    def is_held(self) -> bool:
        """False if another run has taken over, as it may from one that was suspended."""
        return _owner(self._contents()).get("token") == self._token

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        with suppress(OSError):
            if self.is_held():
                self._path.unlink()
        os.close(self._descriptor)

    def _beat(self, count: int) -> None:
        owner = {"host": socket.gethostname(), "pid": os.getpid(), "token": self._token}
        os.pwrite(
            self._descriptor, json.dumps(owner | {"flock": self._kernel_lock, "beat": count}).encode(), 0
        )

    def _keep_beating(self) -> None:
        count = 0
        while not self._released.wait(BEAT_SECONDS):
            count += 1
            with suppress(OSError):  # A failing disk is reported by the next checkpoint.
                self._beat(count)
                os.fsync(self._descriptor)

    def _contents(self) -> bytes | None:
        """Opened afresh each time, which is what makes NFS look past its cache."""
        try:
            return self._path.read_bytes()
        except FileNotFoundError:
            return None

    def _clear_if_dead(self) -> None:
        seen = self._contents()
        owner = _owner(seen)
        local = owner.get("host") == socket.gethostname() and owner.get("flock")
        deadline = time.monotonic() + (DYING_SECONDS if local else SILENCE_SECONDS)
        while (now := self._contents()) is not None and not (local and self._is_unlocked()):
            waited_out = time.monotonic() > deadline
            if waited_out if local else now != seen:
                owner = _owner(now)
                raise InputError(
                    f"{str(self._output)!r} is in use by another run that is still going (process "
                    f"{owner.get('pid')!r} on {owner.get('host')!r}): "
                    "wait for it, stop it, or name another output"
                )
            if waited_out:
                break
            time.sleep(0.05)
        if _owner(self._contents()).get("token") == owner.get("token"):  # Not a rival's, made just now.
            self._path.unlink(missing_ok=True)

    def _is_unlocked(self) -> bool:
        try:
            with self._path.open("rb") as file:
                return _try_lock(file.fileno(), shared=True)
        except FileNotFoundError:
            return True


def _try_lock(descriptor: int, shared: bool = False) -> bool:
    import fcntl

    try:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _owner(contents: bytes | None) -> dict[str, Any]:
    try:
        return dict(json.loads(contents or b""))
    except (TypeError, ValueError):
        return {}
