"""Says on standard error what a command is doing, once it has been at it for a while."""

import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from mpipath.activity import under_way
from mpipath.cluster.launcher_env import launcher_rank

PATIENCE = 1.5
"""The seconds before the first line, and the least between two. With POLL, that is under two."""
POLL = 0.2
LONGEST_SILENCE = 300
"""The wait between lines of progress doubles up to this many seconds."""


def duration_text(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e12))))


class Reporter:
    """Decides when to speak: after PATIENCE of marked steps, be they one or many.

    It speaks again of the same step only if that counts its progress, and then after ever longer waits.
    """

    def __init__(self) -> None:
        self._quiet_since: float | None = None
        self._said: Counter[str] = Counter()

    def line(self, now: float) -> str | None:
        """The outermost step and the innermost, as in "Planning the slices: compiling the kernel..."."""
        steps = under_way()
        if not steps:
            self._quiet_since = None
            return None
        if self._quiet_since is None:
            self._quiet_since = steps[0].began
        text = ": ".join(dict.fromkeys([steps[0].description, steps[-1].description]))
        count, ending = steps[-1].count, "..."
        if count and (left := count.seconds_left(now)) is not None:
            ending = f": {count.done / count.total:.0%}, {duration_text(left)} left"
        elif text in self._said:
            return None
        if now - self._quiet_since < min(PATIENCE * 2 ** min(self._said[text], 16), LONGEST_SILENCE):
            return None
        self._quiet_since = now
        self._said[text] += 1
        return f"{text[0].upper()}{text[1:]}{ending}"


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
