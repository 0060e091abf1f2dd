"""The systems that a run works on."""

import sys

from mpipath.errors import InputError


def require_unix() -> None:
    """Stopping relies on Unix's signals, and the claim on an output on its locks and renames."""
    if sys.platform == "win32":
        raise InputError(
            "mpipath needs Linux or macOS: on Windows, use WSL (wsl --install), and install it there"
        )
