"""Says on standard error what a command is doing, once it has been at it for a while."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mpipath.activity import under_way
from mpipath.cluster.launcher_env import launcher_rank

PATIENCE = 1.5
"""The seconds before the first line, and the least between two. With POLL, that is under two."""
POLL = 0.2


class Reporter:
    """Decides when to speak: after PATIENCE of marked steps, be they one or many, and never twice of the same."""

    def __init__(self) -> None:
        self._quiet_since: float | None = None
        self._said: set[str] = set()

    def line(self, now: float) -> str | None:
        """The outermost step and the innermost, as in "Planning the slices: compiling the kernel..."."""
        steps = under_way()
        if not steps:
            self._quiet_since = None
            return None
        if self._quiet_since is None:
            self._quiet_since = steps[0].began
        text = ": ".join(dict.fromkeys([steps[0].description, steps[-1].description]))
        if now - self._quiet_since < PATIENCE or text in self._said:
            return None
        self._quiet_since = now
        self._said.add(text)
        return f"{text[0].upper()}{text[1:]}..."


@contextmanager
def reporting_activity() -> Iterator[None]:
    """Watch the marks of `doing` from a thread, on rank 0 alone."""
    finished, reporter = threading.Event(), Reporter()

    def watch() -> None:
        while launcher_rank() == 0 and not finished.wait(POLL):
            if line := reporter.line(time.monotonic()):
                with suppress(OSError):  # A closed terminal is no reason to lose the run.
                    # A progress bar puts its own stream here, which prints above the bar.
                    sys.stderr.write(f"{line}\n")
                    sys.stderr.flush()

    watcher = threading.Thread(target=watch, name="activity", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
