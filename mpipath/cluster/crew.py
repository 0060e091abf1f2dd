"""Ranks that have no chain of their own make force calls for those that have one.

MPI is called from the main thread alone. It passes the messages on whenever it waits, while other threads compute.
"""

import pickle
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from mpipath.activity import Abandoned, abandoned_at, unless_abandoned
from mpipath.calculators.function import Array, ForceFunction
from mpipath.cluster.ranks import POLL_SECONDS, in_thread
from mpipath.cluster.world import World
from mpipath.errors import MpipathError

if TYPE_CHECKING:
    from mpi4py.MPI import Request

_TAG = 3


class Crew:
    """Calling it evaluates some configurations, on this rank and its helpers."""

    def __init__(self, world: World, function: ForceFunction) -> None:
        self._world, self._function = world, function
        self._leaders = 1
        self._outbox: deque[tuple[int, bytes]] = deque()
        self._sending: list[Request] = []
        self._receiving: list[tuple[Request, int, bytearray]] = []
        self._answers: dict[int, Future[Any]] = {}
        self._numbers, self._balance = count(), 0
        self._closed, self._computing = threading.Event(), threading.Lock()

    @contextmanager
    def led_by(self, leaders: int) -> Iterator[None]:
        """Rank r is helped by r + leaders, r + 2 leaders, and so on. At other times all help rank 0."""
        self._leaders = leaders
        try:
            yield
        finally:
            self._leaders = 1

    def __call__(self, positions: Array, cell: Array | None) -> tuple[Array, Array]:
        helpers = range(self._world.rank, self._world.size, self._leaders)[1 : len(positions)]
        if not helpers:
            with self._computing:
                return self._function(positions, cell)
        own, *shares = np.array_split(positions, len(helpers) + 1)
        answers = {next(self._numbers): Future[Any]() for _ in helpers}
        self._answers = answers
        for helper, number, share in zip(helpers, answers, shares, strict=True):
            self._outbox.append((helper, pickle.dumps((number, True, (share, cell)))))
        with self._computing:
            parts = [self._function(own, cell)]
        while wait(answers.values(), POLL_SECONDS).not_done:
            unless_abandoned()
        parts += [answer.result() for answer in answers.values()]
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def pass_messages(self) -> None:
        from mpi4py import MPI

        comm, status = self._world.comm, MPI.Status()
        assert comm is not None
        while self._outbox and not self._closed.is_set():
            rank, data = self._outbox.popleft()
            self._sending.append(comm.Isend(data, rank, _TAG))
            self._balance += 1
        while comm.Iprobe(tag=_TAG, status=status):
            room = bytearray(status.Get_count())
            self._receiving.append((comm.Irecv(room, status.source, _TAG), status.source, room))
        self._sending = [request for request in self._sending if not request.Test()]
        for arrived in [each for each in self._receiving if each[0].Test()]:
            self._receiving.remove(arrived)
            self._balance -= 1
            self._take(arrived[1], *pickle.loads(arrived[2]))

    def _take(self, rank: int, number: int, asking: bool, content: Any) -> None:
        if asking and not self._closed.is_set():
            in_thread(lambda: self._help(rank, number, *content))
        elif not asking and (answer := self._answers.get(number)):
            answer.set_exception(content) if isinstance(content, BaseException) else answer.set_result(
                content
            )

    def _help(self, rank: int, number: int, positions: Array, cell: Array | None) -> None:
        answer: Any
        with suppress(Abandoned), abandoned_at(self._closed), self._computing:
            try:
                answer = self._function(positions, cell)
            except Exception as error:  # Whatever it is, the rank that waits must hear of it.
                kind = type(error) if isinstance(error, MpipathError) else RuntimeError
                answer = kind(f"on rank {self._world.rank}, {error}")
            self._outbox.append((rank, pickle.dumps((number, False, answer))))

    def disband(self) -> None:
        """Collective. No message may be under way when the communicator is freed."""
        self._closed.set()
        while any(self._world.totals(self._balance, len(self._sending))):
            self.pass_messages()


@contextmanager
def crew_of(world: World, function: ForceFunction) -> Iterator[Crew]:
    crew = Crew(world, function)
    if world.size == 1:
        yield crew
        return
    world.watch.errand = crew.pass_messages
    try:
        yield crew
    except BaseException as error:
        if hasattr(error, "on_all_ranks"):
            crew.disband()
        raise
    else:
        crew.disband()
    finally:
        world.watch.errand = None
