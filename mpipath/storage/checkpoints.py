"""The output as the ranks of a run share it.

Rank 0 lays out each new version, with room left for the configurations. Those of the live point come from the
ranks that hold them, and those of the other points from the version before. With the `mpio` writer each rank
fills in its own part. With the `serial` one, rank 0 passes them through, a piece at a time.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mpipath.cluster.ranks import Ranks
from mpipath.cluster.share import Share, even_owners
from mpipath.errors import InputError
from mpipath.sampling.protocol import Counts
from mpipath.storage import hdf5, mpio
from mpipath.storage.configurations import Checkpoint, Stored, digests, pieces
from mpipath.storage.hdf5 import Outline, damaged
from mpipath.storage.output import Output, sync
from mpipath.storage.record import PointKey, Record, read_checkpoint

WRITERS = ("auto", "serial", "mpio")
_Described = dict[PointKey, dict[str, Stored]]


class Live(NamedTuple):
    """The point whose streams the ranks hold."""

    key: PointKey
    share: Share


class _Room(NamedTuple):
    """A dataset of a draft that is yet to be filled."""

    dataset: str
    outline: Outline
    name: str | None
    """Among the configurations, or None for the rows."""
    copy_of: str | None = None
    """The dataset of the last version that has its entries, unless they are the live point's."""


class Checkpoints:
    """Every public method but `resume` is collective. Only rank 0 has the `output`, and the last record."""

    def __init__(self, ranks: Ranks, output: Output | None, writer: str) -> None:
        self._ranks, self._world, self._output = ranks, ranks.world, output
        self._parallel = not self._world.any(
            self._world.size == 1 or writer == "serial" or not hdf5.has_mpio()
        )
        self._last_record: Record | None = None
        self._last: Checkpoint | None = None

    @property
    def writer(self) -> str:
        """`mpio` if every rank writes its own streams, and `serial` if rank 0 writes them all."""
        return "mpio" if self._parallel else "serial"

    def resume(self) -> Record | None:
        """On rank 0, what the output holds, if it exists. Its configurations stay through later versions."""
        if self._claim.exists():
            self._last_record, self._last = read_checkpoint(self._claim.name)
        return self._last_record

    def restore(self, live: Live) -> None:
        """Give the streams the configurations that the file has for them, if it has their point."""
        share, mine = live.share, live.share.streams.configurations
        if not mine:
            return
        self._last, rooms = self._world.from_root(lambda: (self._last, self._stored_for(live)))
        read = partial(self._read_own, share, rooms)
        self._parallel = self._parallel and self._succeeds_everywhere(read)
        if self._parallel:
            return
        for name, (dataset, outline) in rooms.items():
            for piece in pieces(outline):
                entries = self._ranks.on_root(partial(self._read, dataset, piece), stoppable=False)
                entries = entries if self._world.is_root else mine[name][:0]
                mine[name][share.within(piece)] = share.scatter(entries, piece)

    def save(self, make_record: Callable[[], Record], live: Live | None) -> None:
        """Write the record that rank 0 makes, from rows that are up to date, and the configurations."""
        fresh = {} if live is None else {live.key: self._describe(live.share)}
        while not self._replace_output(make_record, fresh, live):
            self._parallel = False

    @property
    def _claim(self) -> Output:
        assert self._output is not None
        return self._output

    def _read(self, dataset: str, piece: slice) -> NDArray[Any]:
        assert self._last is not None
        return self._last.read(dataset, piece)

    def _stored_for(self, live: Live) -> dict[str, tuple[str, Outline]]:
        """Each array's dataset in the last version, which must have the very arrays that the kernel needs."""
        record = self._last_record
        if record is None or live.key not in record.points:
            return {}
        outlines = {name: stored.outline for name, stored in record.configurations.get(live.key, {}).items()}
        if outlines != _outlines(live.share):
            raise damaged(self._claim.name, "its configurations are not those that this job has")
        return {name: (record.dataset(live.key, name), outline) for name, outline in outlines.items()}

    def _read_own(self, share: Share, rooms: dict[str, tuple[str, Outline]]) -> None:
        for name, (dataset, outline) in rooms.items():
            for piece in pieces(outline, share.streams.numbers):
                share.streams.configurations[name][share.within(piece)] = self._read(dataset, piece)

    def _describe(self, share: Share) -> dict[str, Stored]:
        """The outlines of the live configurations and, on rank 0, their digests."""
        mine = share.streams.configurations
        own = self._ranks.everywhere(lambda: {name: digests(mine[name]) for name in mine}, stoppable=False)
        return {
            name: Stored(outline, share.gather(own[name], slice(None)))
            for name, outline in _outlines(share).items()
        }

    def _replace_output(
        self, make_record: Callable[[], Record], fresh: _Described, live: Live | None
    ) -> bool:
        """False, with the output as it was, if the mpio writer does not work here."""
        laid_out = self._ranks.on_root(lambda: self._lay_out(make_record(), fresh), stoppable=False)
        draft, rooms, self._last = self._world.from_root(lambda: (laid_out[1], laid_out[2], self._last))
        if not self._parallel:
            self._fill_in_serially(rooms, live)
        elif not self._fill_in_parallel(draft, rooms, live):
            return False
        self._ranks.on_root(lambda: self._claim.publish(), stoppable=False)
        if self._world.is_root:
            self._last_record, self._last = laid_out[0], draft._replace(path=str(self._claim.path))
        return True

    def _lay_out(self, record: Record, fresh: _Described) -> tuple[Record, Checkpoint, list[_Room]]:
        """Begin a draft. Gives the record with its configurations, the draft, and the rooms to fill."""
        last = self._last_record or record
        record = replace(record, configurations=last.configurations | fresh)
        arrays, rooms = record.arrays(), []
        for key, named in record.configurations.items():
            for name, stored in named.items():
                copy_of = None if key in fresh else last.dataset(key, name)
                rooms.append(_Room(record.dataset(key, name), stored.outline, name, copy_of))
            if self._parallel and key in fresh:
                rows = f"{record.groups[key]}/rows"
                rooms.append(_Room(rows, Outline(arrays[rows].shape, arrays[rows].dtype), None))
        self._claim.begin_draft(arrays, {room.dataset: room.outline for room in rooms})
        return record, Checkpoint(str(self._claim.draft), hdf5.checksum(arrays)), rooms

    def _fill_in_serially(self, rooms: list[_Room], live: Live | None) -> None:
        def fill_in(room: _Room, piece: slice, entries: NDArray[Any] | None) -> None:
            entries = self._read(room.copy_of, piece) if room.copy_of else entries
            assert entries is not None
            self._claim.fill_in(room.dataset, piece.start, entries)

        for room in rooms:
            for piece in pieces(room.outline):
                entries = live.share.gather(_held(live, room), piece) if live and not room.copy_of else None
                self._ranks.on_root(partial(fill_in, room, piece, entries), stoppable=False)

    def _fill_in_parallel(self, draft: Checkpoint, rooms: list[_Room], live: Live | None) -> bool:
        """False where the ranks do not share a file system on which MPI-IO works."""
        parts = [(room, piece) for room in rooms for piece in pieces(room.outline, self._own(room, live))]

        def entries(room: _Room, piece: slice) -> NDArray[Any]:
            if room.copy_of:
                return self._read(room.copy_of, piece)
            assert live is not None
            return _held(live, room)[live.share.within(piece)]

        def read_back() -> None:
            sync(Path(draft.path))
            for room, piece in parts:
                if room.name is not None:
                    draft.read(room.dataset, piece)

        writes = ((room.dataset, piece, entries(room, piece)) for room, piece in parts)
        return (
            not self._world.any(not os.access(draft.path, os.R_OK | os.W_OK))
            and mpio.write(self._ranks, draft.path, writes)
            and self._succeeds_everywhere(read_back)
            and self._succeeds_everywhere(
                lambda: self._world.is_root and hdf5.read(draft.path, hdf5.contents)
            )
        )

    def _own(self, room: _Room, live: Live | None) -> Counts:
        """The streams of a room that this rank fills in."""
        if live and not room.copy_of:
            return live.share.streams.numbers
        return np.flatnonzero(even_owners(room.outline.shape[0], self._world.size) == self._world.rank)

    def _succeeds_everywhere(self, task: Callable[[], object]) -> bool:
        def succeeds() -> bool:
            try:
                task()
            except (InputError, OSError):
                return False
            return True

        return not self._world.any(not self._ranks.everywhere(succeeds, stoppable=False))


def _held(live: Live, room: _Room) -> NDArray[Any]:
    streams = live.share.streams
    return streams.rows if room.name is None else streams.configurations[room.name]


def _outlines(share: Share) -> dict[str, Outline]:
    mine = share.streams.configurations
    return {name: Outline((len(share.owners), *mine[name].shape[1:]), mine[name].dtype) for name in mine}


@contextmanager
def checkpointing(ranks: Ranks, name: str | None, writer: str) -> Iterator[Checkpoints | None]:
    """Claim the file that rank 0 names, if it names one, for the length of a run. Collective."""
    if not (path := ranks.world.broadcast(name)):
        yield None
        return
    output = ranks.on_root(lambda: Output(path), stoppable=False)
    with closing(output) if output else nullcontext():
        yield Checkpoints(ranks, output, writer)
