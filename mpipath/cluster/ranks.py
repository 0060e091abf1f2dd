"""Ranks that stop together, also in the middle of a long step of start-up."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

from mpipath.cluster.launch import connect
from mpipath.cluster.stopping import Stop, Stopped, listening
from mpipath.cluster.world import Value, World

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

POLL_SECONDS = 0.2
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

    def everywhere(self, task: Callable[[], Value]) -> Value:
        """As `World.everywhere`, for a task too long to wait out.

        Nothing can interrupt a compiler, so the task gets a thread, which a stop leaves to run out alone.
        """
        self.check_stop()
        future = _in_thread(task)
        _tasks.add(future)
        while self.world.any(not wait([future], POLL_SECONDS).done):
            self.check_stop()
        return self.world.everywhere(future.result)

    def from_root(self, task: Callable[[], Value]) -> Value:
        """As `World.from_root`, for a task too long to wait out."""
        value: Any = self.everywhere(lambda: task() if self.world.is_root else None)
        return self.world.broadcast(value)


@contextmanager
def assemble(comm: "Intracomm | None" = None) -> Iterator[Ranks]:
    """The ranks, listening for signals, and sure to end together if one fails."""
    with listening() as stop:
        world = connect(comm)
        with world.ending_together():
            yield Ranks(world, stop)


def left_running() -> bool:
    """Whether a task that a stop left behind is still going on."""
    return not all(task.done() for task in _tasks)


def _in_thread(task: Callable[[], Value]) -> Future[Value]:
    pool = ThreadPoolExecutor(1, "mpipath-start-up")
    usual = threading.stack_size(STACK_BYTES)
    try:
        return pool.submit(task)
    finally:
        threading.stack_size(usual)
        pool.shutdown(wait=False)
