"""The reasons to stop early: signals, the wall time, and the end of a SLURM allocation."""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
STALE_SECONDS = 300
"""A job that is alive this long after SLURM's end time has had its limit raised."""


class Stopped(Exception):
    """Raised on all ranks at once, when they have agreed to stop."""


class Stop:
    """One rank's wish to stop. It is also the handler of the signals."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._signal: str | None = None
        self._deadline = (math.inf, "")

    def __call__(self, number: int, _frame: FrameType | None) -> None:
        self._signal = signal.Signals(number).name

    @property
    def reason(self) -> str | None:
        moment, name = self._deadline
        return self._signal or (name if time.monotonic() >= moment else None)

    def heed_clocks(self, wall_time: float | None) -> None:
        """From now on, stop also `wall_time` after this object was made, and shortly before SLURM would."""
        self._deadline = min(
            (self._began + (wall_time or math.inf), "the wall time"),
            (self._began + _allocation_left(time.monotonic() - self._began), "SLURM's end time"),
        )


def _allocation_left(seconds_ago: float) -> float:
    """The seconds that SLURM had left for the job then, less a tenth (3 to 60 s) in which to save."""
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    left = float(end) - time.time() + seconds_ago if end.isdecimal() else math.inf
    return left - min(max(left / 10, 3), 60) if left > -STALE_SECONDS else math.inf


@contextmanager
def listening() -> Iterator[Stop]:
    """Turn the signals into a wish to stop, then restore their handlers. Nested uses share one wish.

    Python gives signals to the main thread alone, so in any other only the clocks count.
    """
    if threading.current_thread() is not threading.main_thread():
        yield Stop()
        return
    previous = {number: signal.getsignal(number) for number in SIGNALS}
    outer = previous[signal.SIGUSR1]
    stop = outer if isinstance(outer, Stop) else Stop()
    try:
        for number in SIGNALS:
            signal.signal(number, stop)
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def signals_held() -> Iterator[None]:
    """Hold the signals back while MPI starts, and then undo the SIGUSR1 handler that MPICH installs."""
    handler = signal.getsignal(signal.SIGUSR1)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
    try:
        yield
    finally:
        if isinstance(handler, Stop) and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGUSR1, handler)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
