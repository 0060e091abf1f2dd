"""A point's streams as the ranks hold them: each stream on one rank, and moved only when there is need."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpipath.cluster.world import World
from mpipath.errors import OutOfMemory
from mpipath.sampling.protocol import Configurations, Counts, Kernel, Rows, Streams

LONGEST_MESSAGE = 2**30
"""In bytes. MPI before version 4 counts with 32 bits."""
_STREAMS = 2
"""The tag of the messages."""


def even_owners(count: int, ranks: int) -> Counts:
    """The rank of each of `count` streams, when each rank has one range of about the same length."""
    return np.arange(count) * min(ranks, count) // count


@contextmanager
def needing_memory_for(streams: int, *, only_rows: bool = False) -> Iterator[None]:
    """Name the streams as the cause if memory runs out; with `only_rows`, if numpy was refused a row for each."""
    try:
        yield
    except OutOfMemory:
        raise
    except MemoryError as error:
        if only_rows and getattr(error, "shape", ())[:1] not in ((streams,), (streams + 1,)):
            raise
        raise OutOfMemory(
            f"out of memory for {streams} streams, each of which keeps its own measurements and, if it is a "
            "Markov chain, its own paths: lower `streams`, use fewer slices, or spread the ranks over more nodes"
        ) from error


class Share:
    """This rank's streams of a point. Every method is collective."""

    def __init__(self, world: World, kernel: Kernel, rows: Rows) -> None:
        """`rows` are all the point's on rank 0, where `collect` keeps them current, and none elsewhere."""
        self._world, self.collected_rows, self._collected = world, rows, True
        self.owners = even_owners(world.broadcast(len(rows)), world.size)
        """The rank that holds each stream."""
        numbers = np.flatnonzero(self.owners == world.rank)
        mine = self.scatter(rows, slice(None))

        def blank() -> Configurations:
            with needing_memory_for(len(self.owners)):
                return kernel.blank_configurations(len(numbers))

        self.streams = Streams(numbers, mine, world.everywhere(blank))

    def advanced(self) -> None:
        """Note that rank 0's rows are out of date."""
        self._collected = False

    def collect(self) -> None:
        """Bring rank 0's rows up to date."""
        if not self._collected:
            self.collected_rows[:] = self.gather(self.streams.rows, slice(None))
            self._collected = True

    def begin_again(self, blank: NDArray[np.bool_]) -> None:
        """Zero the streams that rank 0 has zeroed the rows of."""
        for array in (self.streams.rows, *self.streams.configurations.values()):
            array[blank[self.streams.numbers]] = 0

    def hand_over(self, owners: Counts) -> None:
        """Send each stream whose owner changes straight to its new one."""
        streams = self.streams
        streams.rows = move(self._world, streams.rows, self.owners, owners)
        for name in streams.configurations:
            streams.configurations[name] = move(
                self._world, streams.configurations[name], self.owners, owners
            )
        self.owners, streams.numbers = owners, np.flatnonzero(owners == self._world.rank)

    def within(self, piece: slice) -> slice:
        """Where this rank keeps those of its streams whose numbers are in the piece."""
        return slice(*self.streams.numbers.searchsorted(piece.indices(len(self.owners))[:2]))

    def gather(self, mine: NDArray[Any], piece: slice) -> NDArray[Any]:
        """On rank 0, the entries of a range of streams, from an array with one for each of a rank's own."""
        owners = self.owners[piece]
        return move(self._world, mine[self.within(piece)], owners, np.zeros_like(owners))

    def scatter(self, entries: NDArray[Any], piece: slice) -> NDArray[Any]:
        """This rank's part of the entries that rank 0 has for a range of streams."""
        owners = self.owners[piece]
        return move(self._world, entries, np.zeros_like(owners), owners)


def move(world: World, held: NDArray[Any], old: Counts, new: Counts) -> NDArray[Any]:
    """Entry i goes from rank old[i] to rank new[i]. A rank holds its entries in order, before and after."""
    destinations, sources = new[old == world.rank], old[new == world.rank]
    if world.comm is None or ((destinations == world.rank).all() and (sources == world.rank).all()):
        return held
    moved = np.empty((len(sources), *held.shape[1:]), held.dtype)
    moved[sources == world.rank] = held[destinations == world.rank]
    leaving = [(rank, held[places]) for rank, places in _by_rank(destinations) if rank != world.rank]
    arriving = [(rank, places, moved[places]) for rank, places in _by_rank(sources) if rank != world.rank]
    world.wait(
        *(
            world.comm.Irecv(part, rank, _STREAMS)
            for rank, _, parcel in arriving
            for part in _messages(parcel)
        ),
        *(world.comm.Isend(part, rank, _STREAMS) for rank, parcel in leaving for part in _messages(parcel)),
    )
    for _, places, parcel in arriving:
        moved[places] = parcel
    return moved


def _by_rank(ranks: Counts) -> Iterator[tuple[int, Counts]]:
    """Each rank that occurs, and the places where it does."""
    order = np.argsort(ranks, kind="stable")
    present, starts = np.unique(ranks[order], return_index=True)
    return zip(present.tolist(), np.split(order, starts)[1:], strict=True)


def _messages(parcel: NDArray[Any]) -> list[NDArray[np.uint8]]:
    data = parcel.reshape(-1).view(np.uint8)
    return [data[start : start + LONGEST_MESSAGE] for start in range(0, len(data), LONGEST_MESSAGE)]
