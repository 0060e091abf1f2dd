"""Real processes for the tests, each with a time-out."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parent.parent
TIME_OUT = 300
MPIPATH = ("-m", "mpipath")
PAPER_JOB = str(CHECKOUT / "jobs" / "anharmonic.toml")
PATH = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
"""This environment's own programs come first, such as the mpiexec of the mpich package."""


def environment() -> dict[str, str]:
    """For a process that the tests start, which can then import their helpers."""
    helpers = os.pathsep.join([str(CHECKOUT / "tests"), *filter(None, [os.environ.get("PYTHONPATH")])])
    return os.environ | {"PATH": PATH, "PYTHONPATH": helpers}


def mpiexec() -> str:
    return shutil.which("mpiexec", path=PATH) or pytest.skip("there is no mpiexec: install the mpich extra")


def wait_until(condition: Callable[[], object], nap: float = 0.05) -> None:
    deadline = time.monotonic() + TIME_OUT
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(nap)


class Launcher:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._started: list[subprocess.Popen[str]] = []

    def start(self, *arguments: object, ranks: int = 0, **variables: str) -> subprocess.Popen[str]:
        """Python with these arguments: under mpiexec if `ranks` is given, and else alone."""
        prefix = [mpiexec(), "-n", ranks] if ranks else []
        return self.spawn(*prefix, sys.executable, *arguments, **variables)

    def spawn(self, *command: object, **variables: str) -> subprocess.Popen[str]:
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=self._folder,
            env=environment() | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self._started.append(process)
        return process

    def finish(
        self, process: subprocess.Popen[str], within: float = TIME_OUT
    ) -> subprocess.CompletedProcess[str]:
        stdout, stderr = process.communicate(timeout=within)
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def run(self, *arguments: object, ranks: int = 0, **variables: str) -> subprocess.CompletedProcess[str]:
        return self.finish(self.start(*arguments, ranks=ranks, **variables))

    def close(self) -> None:
        """SIGTERM first, which a launcher passes on to its ranks."""
        for process in self._started:
            process.terminate()
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                process.kill()
