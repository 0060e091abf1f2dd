"""Waiting for the other ranks, but not for ever: a frozen rank or a cut link ends the run, and is named."""

import faulthandler
import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, NoReturn

from mpipath.cluster.stopping import Stop

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

SILENCE_LIMIT = 300.0
"""The default for the longest wait, in seconds. It has to outlast the imports on a busy file system."""
LIMIT_WHEN_STOPPING = 15.0
"""Once a run is told to stop, so that with ENDING_SECONDS a frozen rank holds it up for less than 30 s."""
ROLL_CALL_SECONDS = 2.0
ENDING_SECONDS = 10.0
"""From the roll call on, the process has this long to free its lock and end the others."""
BUSY_SECONDS = 0.002
LONGEST_NAP = 0.005
ERRAND_SECONDS = 0.001
LONGEST_GAP = 1.0
"""If more time passes between two polls, this rank was suspended itself, as all are when SLURM suspends a job."""
ROLL_CALL = 1
"""The tag of the empty message that both asks whether a rank is there, and answers."""
RANK_LOST = 69
"""The exit code, which is EX_UNAVAILABLE in sysexits.h."""


class Silence(BaseException):
    """Some ranks no longer answer. An exchange cannot be called off, so all that is left is to end."""


def limit_when_stopping(limit: float) -> float:
    """A limit that is raised above the default raises this one in proportion."""
    return min(limit, LIMIT_WHEN_STOPPING * max(1, limit / SILENCE_LIMIT))


class Watch:
    """One rank's patience with the others."""

    def __init__(self, rank: int, stop: Stop, limit: float) -> None:
        self._rank, self._stop, self._limit = rank, stop, limit
        self._comm: Intracomm | None = None
        self._hosts: dict[int, str] = {}
        self.errand: Callable[[], None] | None = None
        """What this thread is to do whenever it waits, and may call MPI."""

    def introduce(self, comm: "Intracomm", hosts: dict[int, str]) -> None:
        """Whom a roll call asks: rank 0 asks all the others, and they ask rank 0."""
        self._comm, self._hosts = comm, hosts

    def wait(self, done: Callable[[], bool], busy_with: str | None = None) -> None:
        """Poll, since MPI's own wait spins on a core that others may need, and holds back Python's signals.

        Naps of a twentieth of the time already waited lengthen no wait by more than that. `busy_with` names
        a call that another thread is making to MPI, during which this one may make none.
        """
        waited, now, comm = 0.0, time.monotonic(), None if busy_with else self._comm
        while not done():
            if self.errand and not busy_with:
                self.errand()
            before, now = now, time.monotonic()
            waited += min(now - before, LONGEST_GAP)
            if waited < BUSY_SECONDS:
                os.sched_yield()
                continue
            time.sleep(min(waited / 20, LONGEST_NAP))
            limit = limit_when_stopping(self._limit) if self._stop.told else self._limit
            if waited > limit or (comm is not None and comm.Iprobe(tag=ROLL_CALL)):
                self._give_up(comm, busy_with or "their first exchange", waited)

    def finishes(self, task: Future[Any], seconds: float) -> bool:
        """Wait so long for a task that another of this rank's threads is doing."""
        deadline = time.monotonic() + seconds
        while not wait([task], ERRAND_SECONDS if self.errand else seconds).done:
            if not self.errand or time.monotonic() > deadline:
                return False
            self.errand()
        return True

    def _give_up(self, comm: "Intracomm | None", step: str, waited: float) -> NoReturn:
        """Rank 0 names the cause and ends first. The others leave it time to, and speak only if it is gone."""
        _end_process_after(ENDING_SECONDS)
        absent = None if comm is None else self._call_the_roll(comm)
        if self._rank:
            time.sleep(ROLL_CALL_SECONDS + math.log2(self._rank) / 4)  # So that few of thousands speak.
        if absent is None:
            cause = f"the ranks did not get through {step} in {waited:.0f} s"
        elif absent:
            cause = f"{self._named(absent)} did not answer for {waited:.0f} s"
        else:
            cause = f"an exchange was stuck for {waited:.0f} s, though every rank can reach rank 0"
        if not self._rank or absent != []:
            say(
                f"error: {cause}: a process or a disk is frozen, or a link is cut. The last checkpoint is "
                "whole: run the same command again. If the ranks were only slow, raise --silence-limit"
            )
        raise Silence

    def _call_the_roll(self, comm: "Intracomm") -> list[int]:
        from mpi4py import MPI

        absent, status, calls = set(self._hosts) - {self._rank}, MPI.Status(), []
        for rank in absent:
            with suppress(MPI.Exception):
                calls.append(comm.Isend(b"", rank, ROLL_CALL))
        deadline = time.monotonic() + ROLL_CALL_SECONDS
        while time.monotonic() < deadline:
            with suppress(MPI.Exception):
                while comm.Iprobe(tag=ROLL_CALL, status=status):
                    comm.Recv(bytearray(), status.source, ROLL_CALL)
                    absent.discard(status.source)
            time.sleep(LONGEST_NAP)
        return sorted(absent)

    def _named(self, ranks: Sequence[int], most: int = 4) -> str:
        names = ", ".join(f"rank {rank} on {self._hosts[rank]!r}" for rank in ranks[:most])
        return names + (f" and {len(ranks) - most} more" if len(ranks) > most else "")


def say(text: str) -> None:
    """A last word on standard error."""
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)


@contextmanager
def ended_after(seconds: float) -> Iterator[None]:
    """End the process, with the traceback of where it stands, if a call that holds up all of Python hangs."""
    _end_process_after(seconds)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def _end_process_after(seconds: float) -> None:
    """faulthandler's timer is a thread in C, so it runs whatever Python does."""
    faulthandler.dump_traceback_later(min(1e9, seconds), exit=True, file=2)
