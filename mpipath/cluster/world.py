"""The ranks of a run and what they do together. One plain process is a world of one, with no MPI."""

import os
import pickle
import sys
import time
import traceback
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from mpipath.errors import MpipathError

if TYPE_CHECKING:
    import numpy as np
    from mpi4py.MPI import Intracomm, Request
    from numpy.typing import NDArray

Value = TypeVar("Value")

BUSY_SECONDS = 0.002
LONGEST_NAP = 0.005


class World:
    """Every method is collective: all ranks call it, in the same order."""

    def __init__(self, comm: "Intracomm | None" = None) -> None:
        self.comm = comm
        self.rank, self.size = (0, 1) if comm is None else (comm.Get_rank(), comm.Get_size())

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def broadcast(self, value: Value, source: int = 0) -> Value:
        """The value that rank `source` gave."""
        if self.comm is None or self.size == 1:
            return value
        data = bytearray(pickle.dumps(value) if self.rank == source else b"")
        length = array("q", [len(data)])
        _wait(self.comm.Ibcast(length, source))
        data = data or bytearray(length[0])
        _wait(self.comm.Ibcast(data, source))
        return value if self.rank == source else pickle.loads(data)

    def gather(self, number: float) -> Sequence[float]:
        """Each rank's number, on every rank."""
        numbers = array("d", [number]) * self.size
        if self.comm is not None:
            mine = array("d", [number])
            _wait(self.comm.Iallgather(mine, numbers))
        return numbers

    def any(self, flag: bool) -> bool:
        """Whether any rank says yes."""
        return self._lowest_rank(flag) < self.size

    def share_rows(self, rows: "NDArray[np.float64]", bounds: Sequence[int]) -> None:
        """Give every rank the rows from bounds[r] up to bounds[r + 1] as rank r has them."""
        if self.comm is not None:
            from mpi4py import MPI

            starts = [int(bound) * rows.shape[1] for bound in bounds]
            counts = [end - start for start, end in pairwise(starts)]
            _wait(self.comm.Iallgatherv(MPI.IN_PLACE, [rows, counts, starts[:-1], MPI.DOUBLE]))

    def everywhere(self, task: Callable[[], Value]) -> Value:
        """Do a task on each rank. If it fails on any in a way that mpipath explains, it fails on all."""
        try:
            value, error = task(), None
        except MpipathError as failure:
            error = failure
        source = self._lowest_rank(error is not None)
        if source < self.size:
            shared = self.broadcast(error, source)
            assert shared is not None
            self.fail(shared)
        return value

    def fail(self, error: MpipathError) -> NoReturn:
        """Raise an error that all ranks raise at once, so that none is left waiting."""
        vars(error)["on_all_ranks"] = True
        raise error

    def from_root(self, task: Callable[[], Value]) -> Value:
        """Do a task on rank 0, and give every rank its value or its failure."""
        value: Any = self.everywhere(lambda: task() if self.is_root else None)
        return self.broadcast(value)

    @contextmanager
    def ending_together(self) -> Iterator[None]:
        """End all ranks at a failure that the others do not know of, since they would wait for ever."""
        try:
            yield
        except BaseException as error:
            if self.comm is None or self.size == 1 or hasattr(error, "on_all_ranks"):
                raise
            sys.stderr.write(
                f"{traceback.format_exc()}error: rank {self.rank} failed, which ends all ranks\n"
            )
            sys.stderr.flush()
            time.sleep(0.2)  # A launcher drops the output that it has not yet passed on.
            self.comm.Abort(1)

    def _lowest_rank(self, flag: bool) -> int:
        """The lowest rank that says yes, or the number of ranks if none does."""
        lowest = array("q", [self.rank if flag else self.size])
        if self.comm is not None:
            from mpi4py import MPI

            _wait(self.comm.Iallreduce(MPI.IN_PLACE, lowest, MPI.MIN))
        return lowest[0]


def _wait(request: "Request") -> None:
    """MPI's own wait spins, which starves working ranks on a shared core and holds back Python's signals.

    Naps of a twentieth of the time already waited lengthen no wait by more than that.
    """
    began = time.monotonic()
    while not request.Test():
        waited = time.monotonic() - began
        if waited < BUSY_SECONDS:
            os.sched_yield()
        else:
            time.sleep(min(waited / 20, LONGEST_NAP))
