"""The reasons to stop early: signals, the wall time, and the end of a SLURM allocation."""

import math
import os
import re
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from mpipath.cluster.platforms import require_unix

SIGNALS = tuple(
    number for number in signal.Signals if number.name in ("SIGUSR1", "SIGTERM", "SIGINT", "SIGHUP")
)
SQUEUE_SECONDS = 2
"""The longest wait for SLURM to say whether the time limit has been raised."""


class Stopped(Exception):
    """Raised on all ranks at once, when they have agreed to stop."""


class Stop:
    """One rank's wish to stop. It is also the handler of the signals."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._signal: str | None = None
        self._wall_time_ends = self._allocation_ends = math.inf
        self._heeding_clocks = self._slurm_agrees = False
        self.interrupts: str | None = None
        """The long step, if any, whose work a stop throws away."""

    def __call__(self, number: int, _frame: FrameType | None) -> None:
        self._signal = signal.Signals(number).name

    def set_clocks(self, wall_time: float | None, watch_slurm: bool) -> None:
        """Stop also `wall_time` after this object was made and, on one rank, shortly before SLURM would."""
        self._wall_time_ends = self._began + (wall_time or math.inf)
        end = os.environ.get("SLURM_JOB_END_TIME", "")
        if watch_slurm and end.isdecimal():
            self._set_allocation(float(end) - time.time())
            if float(end) <= time.time():  # The job is alive, so its limit has been raised.
                self._set_allocation(_slurms_time_left() or math.inf)

    def heed_clocks(self) -> None:
        """Until this is called, only a signal is a `reason`."""
        self._heeding_clocks = True

    @property
    def reason(self) -> str | None:
        return self._signal or (self._clock() if self._heeding_clocks else None)

    def is_set(self) -> bool:
        """As of the event at which a step is abandoned."""
        return self.reason is not None

    @property
    def told(self) -> bool:
        """Whether a signal has come or the time is up, heeded or not."""
        return bool(self._signal or self._clock())

    def _clock(self) -> str | None:
        now = time.monotonic()
        if now >= self._wall_time_ends:
            return "the wall time"
        if now >= self._allocation_ends and not self._slurm_agrees:
            # A raised limit does not reach the environment of a job that is running.
            if (left := _slurms_time_left()) is not None:
                self._set_allocation(left)
            self._slurm_agrees = now >= self._allocation_ends
        return "SLURM's end time" if self._slurm_agrees else None

    def _set_allocation(self, seconds_left: float) -> None:
        """A tenth of the run's time, from 3 to 60 s, is kept for saving."""
        end = time.monotonic() + seconds_left
        self._allocation_ends = end - min(max((end - self._began) / 10, 3), 60)


def _slurms_time_left() -> float | None:
    """The job's seconds left as the controller has them now, or None if it does not say."""
    job = os.environ.get("SLURM_JOB_ID", "")
    if not job.isdecimal():
        return None
    try:
        command = ["squeue", "--noheader", f"--jobs={job}", "--format=%A %L"]
        listing = subprocess.run(command, capture_output=True, text=True, timeout=SQUEUE_SECONDS).stdout
    except (OSError, subprocess.SubprocessError):
        return None
    if f"{job} UNLIMITED" in listing:
        return math.inf
    found = re.search(rf"^{job} (?:(\d+)-)?(?:(\d+):)?(\d+):(\d+)$", listing, re.MULTILINE)
    return found and sum(
        int(part) * unit for part, unit in zip(found.groups(0), (86400, 3600, 60, 1), strict=True)
    )


@contextmanager
def listening() -> Iterator[Stop]:
    """Turn the signals into a wish to stop, then restore their handlers. Nested uses share one wish.

    Python gives signals to the main thread alone, so in any other only the clocks count. A SIGHUP that is
    ignored, as it is under nohup, stays so.
    """
    require_unix()
    if threading.current_thread() is not threading.main_thread():
        yield Stop()
        return
    previous = {number: signal.getsignal(number) for number in SIGNALS}
    outer = previous[signal.SIGUSR1]
    stop = outer if isinstance(outer, Stop) else Stop()
    try:
        for number in SIGNALS:
            if (number, previous[number]) != (signal.SIGHUP, signal.SIG_IGN):
                signal.signal(number, stop)
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def signals_held() -> Iterator[None]:
    """Hold the signals back while MPI starts, and then undo its handlers: MPICH takes SIGUSR1, and UCX SIGHUP."""
    handlers = {number: signal.getsignal(number) for number in SIGNALS}
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            if isinstance(handler, Stop) and threading.current_thread() is threading.main_thread():
                signal.signal(number, handler)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
