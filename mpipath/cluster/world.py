"""The ranks of a run and what they do together. One plain process is a world of one, with no MPI."""

import os
import pickle
import socket
import time
import traceback
from array import array
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from mpipath.cluster.silence import RANK_LOST, Silence, Watch, say
from mpipath.errors import InputError, MpipathError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

Value = TypeVar("Value")


class World:
    """Every method but `wait` is collective: all ranks call it, in the same order. None blocks in MPI."""

    def __init__(self, comm: "Intracomm | None", watch: Watch) -> None:
        self.comm, self.watch = comm, watch
        self.rank, self.size = (0, 1) if comm is None else (comm.Get_rank(), comm.Get_size())
        self.call_under_way: Future[Any] | None = None
        """The last call to MPI that was left to another thread."""

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @property
    def any_thread_may_call(self) -> bool:
        """Whether MPI has granted that a second thread calls it, while the first does not."""
        from mpi4py import MPI

        return MPI.Query_thread() >= MPI.THREAD_SERIALIZED

    def wait(self, *requests: "Request") -> None:
        from mpi4py import MPI

        self.watch.wait(lambda: MPI.Request.Testall(requests))

    def broadcast(self, value: Value, source: int = 0) -> Value:
        """The value that rank `source` gave."""
        if self.comm is None:
            return value
        data = bytearray(pickle.dumps(value) if self.rank == source else b"")
        length = array("q", [len(data)])
        self.wait(self.comm.Ibcast(length, source))
        data = data or bytearray(length[0])
        self.wait(self.comm.Ibcast(data, source))
        return value if self.rank == source else pickle.loads(data)

    def gather(self, value: Value) -> list[Value]:
        """On rank 0, each rank's value; on the others, nothing."""
        if self.comm is None:
            return [value]
        data, lengths = pickle.dumps(value), array("q", [0] * self.size if self.is_root else [])
        length = array("q", [len(data)])
        self.wait(self.comm.Igather(length, lengths))
        joined = bytearray(sum(lengths))
        self.wait(self.comm.Igatherv(data, (joined, lengths.tolist()) if self.is_root else None))
        return [pickle.loads(joined[start:end]) for start, end in pairwise(accumulate(lengths, initial=0))]

    def totals(self, *counts: int) -> list[int]:
        """Each count summed over the ranks. Whole numbers, so that all ranks get the same."""
        sums = array("q", counts)
        if self.comm is not None:
            from mpi4py import MPI

            self.wait(self.comm.Iallreduce(MPI.IN_PLACE, sums, MPI.SUM))
        return sums.tolist()

    def any(self, flag: bool) -> bool:
        """Whether any rank says yes."""
        return self.totals(flag)[0] > 0

    def everywhere(self, task: Callable[[], Value]) -> Value:
        """Do a task on each rank. If it fails on any in a way that mpipath explains, it fails on all."""
        try:
            value, error = task(), None
        except MpipathError as failure:
            error = failure
        if self.any(error is not None):
            self.share_failure(error)
        return value

    def from_root(self, task: Callable[[], Value]) -> Value:
        """Do a task on rank 0, and give every rank its value or its failure."""
        value: Any = self.everywhere(lambda: task() if self.is_root else None)
        return self.broadcast(value)

    def require_same(self, settings: Mapping[str, Any], what: str, fix: str) -> None:
        """Refuse, on all ranks, settings that differ between them."""
        first = self.broadcast(settings)
        differing = [key for key in first if settings[key] != first[key]]
        if self.any(bool(differing)):
            message = f"the ranks were given different {what}: rank {self.rank} differs from rank 0 in"
            self.share_failure(InputError(f"{message} {', '.join(differing)}; {fix}") if differing else None)

    def share_failure(self, error: MpipathError | None) -> NoReturn:
        """Raise on all ranks the error of the lowest rank that has one, so that none is left waiting."""
        errors = [error for error in self.gather(error) if error is not None]
        shared = self.broadcast(errors[0] if errors else None)
        assert shared is not None
        vars(shared)["on_all_ranks"] = True
        raise shared

    @contextmanager
    def together(self) -> Iterator[None]:
        """Talk on a private communicator, and end all ranks at a failure that the others do not know of."""
        if (given := self.comm) is None:
            yield
            return
        try:
            private, request = given.Idup()
            self.wait(request)
            self.comm = private
            hosts = self.gather(socket.gethostname())
            first = self.broadcast(hosts[:1])
            self.watch.introduce(private, dict(enumerate(hosts or first)))
            yield
        except BaseException as error:
            if not hasattr(error, "on_all_ranks"):
                self._abort(error)
            raise
        finally:
            self.comm = given
            private.Free()

    def _abort(self, error: BaseException) -> NoReturn:
        """On any communicator but COMM_WORLD, MPICH would write to each rank, and wait for those that are gone."""
        from mpi4py import MPI

        if not isinstance(error, Silence):
            say(f"{traceback.format_exc()}error: rank {self.rank} failed, which ends all ranks")
        time.sleep(0.2)  # A launcher drops the output that it has not yet passed on.
        code = RANK_LOST if isinstance(error, Silence | MPI.Exception) else 1  # Some MPIs notice a lost peer.
        # While another thread is inside MPI, only the highest thread level allows a call, even to Abort.
        if not self.call_under_way or self.call_under_way.done() or MPI.Query_thread() == MPI.THREAD_MULTIPLE:
            with suppress(Exception):
                MPI.COMM_WORLD.Abort(code)
        os._exit(code)  # MPICH's Abort only asks the launcher, which may be out of reach.
