"""Ranks that stop together, and keep in touch, also in the middle of a long step."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from mpipath.activity import abandoned_at, under_way
from mpipath.cluster.launch import connect
from mpipath.cluster.silence import SILENCE_LIMIT, Watch
from mpipath.cluster.stopping import Stop, Stopped, listening
from mpipath.cluster.world import Value, World

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

POLL_SECONDS = 0.2
"""During a long step the ranks exchange a word this often, so a busy rank is never taken for a frozen one."""
SHORT_LOOP_SECONDS = 3.0
"""The clocks leave a shorter loop to finish, so that even a run with hardly any time gets somewhere."""
STACK_BYTES = 64 * 2**20
"""Compilers recurse deeply, and under `ulimit -s unlimited` a thread gets only 2 MB."""
_tasks: WeakSet[Future[Any]] = WeakSet()


@dataclass(frozen=True)
class Ranks:
    """Every method is collective."""

    world: World
    stop: Stop

    def check_stop(self) -> None:
        """Raise Stopped on all ranks if any wishes to stop: a signal may reach only some."""
        if self.world.any(self.stop.reason is not None):
            raise Stopped

    def everywhere(self, task: Callable[[], Value], *, stoppable: bool = True) -> Value:
        """As `World.everywhere`, for a long task that makes no call to MPI.

        Nothing can interrupt a compiler, so the task gets a thread. A stop leaves that to run out alone, or to
        end at the next item of a loop of `activity.counting`.
        """
        if stoppable:
            self.check_stop()
        abandoned = threading.Event()
        future = in_thread(abandoned_at(abandoned)(task))
        _tasks.add(future)
        try:
            while self.world.any(not self.world.watch.finishes(future, POLL_SECONDS)):
                if stoppable:
                    if loop := _long_loop():
                        self.stop.heed_clocks()
                    self.stop.interrupts = loop
                    self.check_stop()
        finally:
            abandoned.set()
        if stoppable:
            self.stop.interrupts = None
        return self.world.everywhere(future.result)

    def on_root(self, task: Callable[[], Value], *, stoppable: bool = True) -> Any:
        """A long task for rank 0 alone, which gets its value. The others get None, or its failure."""
        return self.everywhere(lambda: task() if self.world.is_root else None, stoppable=stoppable)

    def from_root(self, task: Callable[[], Value], *, stoppable: bool = True) -> Value:
        """As `World.from_root`, for a long task."""
        value: Value = self.world.broadcast(self.on_root(task, stoppable=stoppable))
        return value

    def blocking(self, call: Callable[[], Value], name: str) -> Value:
        """Make a collective call that blocks in MPI, while this thread hears signals and watches the clock."""
        assert self.world.any_thread_may_call
        future = self.world.call_under_way = in_thread(call)
        self.world.watch.wait(future.done, busy_with=name)
        return future.result()


@contextmanager
def assemble(comm: "Intracomm | None" = None, silence_limit: float = SILENCE_LIMIT) -> Iterator[Ranks]:
    """The ranks, listening for signals, and sure to end together if one fails or falls silent."""
    with listening() as stop:
        comm = connect(comm, silence_limit)
        world = World(comm, Watch(0 if comm is None else comm.Get_rank(), stop, silence_limit))
        with world.together():
            yield Ranks(world, stop)


def left_running() -> bool:
    """Whether a task that a stop left behind is still going on."""
    return not all(task.done() for task in _tasks)


def _long_loop() -> str | None:
    """What this rank is doing, if it is in a counted loop that is not short."""
    now, steps = time.monotonic(), under_way()
    for count in (step.count for step in steps):
        if count and now - count.began + (count.seconds_left(now) or 0) > SHORT_LOOP_SECONDS:
            return steps[0].description
    return None


def in_thread(task: Callable[[], Value]) -> Future[Value]:
    pool = ThreadPoolExecutor(1, "mpipath-long-step")
    usual = threading.stack_size(STACK_BYTES)
    try:
        return pool.submit(copy_context().run, task)
    finally:
        threading.stack_size(usual)
        pool.shutdown(wait=False)
