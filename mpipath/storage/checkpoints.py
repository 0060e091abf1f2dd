"""The output as the ranks of a run share it.

Rank 0 lays out each new version, with room left for the configurations. Those of the live point come from the
ranks that hold them, and those of the other points from the version before. With the `mpio` writer each rank
fills in its own part. With the `serial` one, rank 0 passes them through, a piece at a time.

A checkpoint of the live point alone is written in the same way, and becomes one of the output's `parts`.
"""

import os
from collections.abc import Callable, Iterator, Sequence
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
from mpipath.sampling.protocol import Counts, Section, Streams
from mpipath.storage import hdf5, mpio, parts
from mpipath.storage.configurations import Checkpoint, Source, Stored, digests, pieces
from mpipath.storage.hdf5 import Outline, damaged
from mpipath.storage.output import Output, sync
from mpipath.storage.record import PointKey, Record, read_checkpoint

WRITERS = ("auto", "serial", "mpio")
_Described = dict[PointKey, dict[str, Stored]]


class Live(NamedTuple):
    """A point whose streams the ranks hold. Points that are sampled together have one share."""

    key: PointKey
    share: Share
    section: Section

    @property
    def streams(self) -> Streams:
        return self.section.of(self.share.streams)


_Lives = dict[PointKey, Live]


class _Room(NamedTuple):
    """A dataset of a draft that is yet to be filled."""

    dataset: str
    outline: Outline
    name: str | None
    """Among the configurations, or None for the rows."""
    key: PointKey
    copy_of: Source | None = None
    """What has its entries, unless they are a live point's."""


class Checkpoints:
    """`restore` and `save` are collective. Only rank 0 has the `output`, and knows what it holds."""

    def __init__(self, ranks: Ranks, output: Output | None, writer: str) -> None:
        self._ranks, self._world, self._output = ranks, ranks.world, output
        self._parallel = not self._world.any(
            self._world.size == 1
            or writer == "serial"
            or not hdf5.has_mpio()
            or not self._world.any_thread_may_call
        )
        self._sources: dict[PointKey, Source] = {}
        self._whole: Checkpoint | None = None
        """The last version of the output that this run wrote."""
        self._parts_written = 0

    @property
    def writer(self) -> str:
        """`mpio` if every rank writes its own streams, and `serial` if rank 0 writes them all."""
        return "mpio" if self._parallel else "serial"

    @property
    def has_parts(self) -> bool:
        """On rank 0, whether the output lacks something that is only in a part."""
        return any(source.checkpoint.descriptor is None for source in self._sources.values())

    @property
    def may_add_part(self) -> bool:
        """On rank 0, whether the output is there as this run last wrote it."""
        return self._whole is not None and self._claim.is_in_place()

    def resume(self) -> Record | None:
        """On rank 0, what the output holds, if it exists. Its configurations stay through later versions."""
        if not self._claim.exists():
            return None
        record, self._sources = read_checkpoint(self._claim.name)
        self._claim.hold(self._claim.path)
        for key, source in self._sources.items():
            if source.checkpoint.path == str(self._claim.path):
                held = source.checkpoint._replace(descriptor=self._claim.descriptor)
                self._sources[key] = source._replace(checkpoint=held)
        return record

    def restore(self, live: Live) -> None:
        """Give the streams the configurations that the file has for them, if it has their point."""
        share, mine = live.share, live.streams.configurations
        if not mine or (source := self._world.from_root(lambda: self._source_for(live))) is None:
            return
        self._parallel = self._parallel and self._succeeds_everywhere(partial(_read_own, live, source))
        if self._parallel:
            return
        for name, stored in source.arrays.items():
            for piece in pieces(stored.outline):
                entries = self._ranks.on_root(partial(source.read, name, piece), stoppable=False)
                entries = entries if self._world.is_root else mine[name][:0]
                mine[name][share.within(piece)] = share.scatter(entries, piece)

    def save(self, make_record: Callable[[], Record], live: Sequence[Live], whole: bool) -> None:
        """Write the record that rank 0 makes, from rows that are up to date, and its points' configurations.

        Unless it is `whole`, it has the live point alone.
        """
        fresh = {each.key: self._describe(each) for each in live}
        while not self._write(make_record, fresh, {each.key: each for each in live}, whole):
            self._parallel = False

    @property
    def _claim(self) -> Output:
        assert self._output is not None
        return self._output

    def _source_for(self, live: Live) -> Source | None:
        """It must have the very arrays that the kernel needs."""
        source = self._sources.get(live.key)
        if source and {name: stored.outline for name, stored in source.arrays.items()} != _outlines(live):
            raise damaged(self._claim.name, "its configurations are not those that this job has")
        return source and _without_digests(source)

    def _describe(self, live: Live) -> dict[str, Stored]:
        """The outlines of the live configurations and, on rank 0, their digests."""
        share, mine = live.share, live.streams.configurations
        own = self._ranks.everywhere(lambda: {name: digests(mine[name]) for name in mine}, stoppable=False)
        return {
            name: Stored(outline, share.gather(own[name], slice(None)))
            for name, outline in _outlines(live).items()
        }

    def _write(
        self, make_record: Callable[[], Record], fresh: _Described, lives: _Lives, whole: bool
    ) -> bool:
        """False, with the output as it was, if the mpio writer does not work here."""
        laid_out = self._ranks.on_root(lambda: self._lay_out(make_record(), fresh), stoppable=False)
        draft, rooms = self._world.from_root(lambda: laid_out[1:])
        if not self._parallel:
            self._fill_in_serially(rooms, lives)
        elif not self._fill_in_parallel(draft, rooms, lives):
            return False
        self._ranks.on_root(lambda: self._publish(laid_out[0], draft.checksum, whole), stoppable=False)
        return True

    def _lay_out(self, record: Record, fresh: _Described) -> tuple[Record, Checkpoint, list[_Room]]:
        """Begin a draft. Gives the record with its configurations, the draft, and the rooms to fill."""
        kept = {key: self._sources[key] for key in record.points if key in self._sources and key not in fresh}
        record = replace(record, configurations={key: source.arrays for key, source in kept.items()} | fresh)
        arrays, rooms = record.arrays(), []
        for key, named in record.configurations.items():
            copy_of = _without_digests(kept[key]) if key in kept else None
            for name, stored in named.items():
                rooms.append(_Room(record.dataset(key, name), stored.outline, name, key, copy_of))
            if self._parallel and key in fresh:
                rows = f"{record.groups[key]}/rows"
                rooms.append(_Room(rows, Outline(arrays[rows].shape, arrays[rows].dtype), None, key))
        self._claim.begin_draft(arrays, {room.dataset: room.outline for room in rooms})
        return record, Checkpoint(str(self._claim.draft), hdf5.checksum(arrays)), rooms

    def _publish(self, record: Record, checksum: bytes, whole: bool) -> None:
        output = self._claim
        if whole:
            output.publish()
            written = self._whole = Checkpoint(str(output.path), checksum, output.descriptor)
        else:
            assert self._whole is not None
            self._parts_written += 1
            name = parts.part_name(output.path, self._whole.checksum, self._parts_written)
            output.publish_as(name)
            written = Checkpoint(str(name), checksum)
            older = [self._sources[key].checkpoint for key in record.points if key in self._sources]
            parts.remove(*(Path(part.path) for part in older if part != self._whole))
        for key, group in record.groups.items():
            self._sources[key] = Source(written, group, record.configurations.get(key, {}))

    def _fill_in_serially(self, rooms: list[_Room], lives: _Lives) -> None:
        def fill_in(room: _Room, piece: slice, entries: NDArray[Any] | None) -> None:
            entries = room.copy_of.read(room.name, piece) if room.copy_of and room.name else entries
            assert entries is not None
            self._claim.fill_in(room.dataset, piece.start, entries)

        for room in rooms:
            live = lives.get(room.key)
            for piece in pieces(room.outline):
                entries = live.share.gather(_held(live, room), piece) if live else None
                self._ranks.on_root(partial(fill_in, room, piece, entries), stoppable=False)

    def _fill_in_parallel(self, draft: Checkpoint, rooms: list[_Room], lives: _Lives) -> bool:
        """False where the ranks do not share a file system on which MPI-IO works."""
        own = [(room, piece) for room in rooms for piece in pieces(room.outline, self._own(room, lives))]

        def entries(room: _Room, piece: slice) -> NDArray[Any]:
            if room.copy_of and room.name:
                return room.copy_of.read(room.name, piece)
            live = lives[room.key]
            return _held(live, room)[live.share.within(piece)]

        def read_back() -> None:
            sync(Path(draft.path))
            for room, piece in own:
                if room.name is not None:
                    draft.read(room.dataset, piece)

        writes = ((room.dataset, piece, entries(room, piece)) for room, piece in own)
        return (
            not self._world.any(not os.access(draft.path, os.R_OK | os.W_OK))
            and mpio.write(self._ranks, draft.path, writes)
            and self._succeeds_everywhere(read_back)
            and self._succeeds_everywhere(
                lambda: self._world.is_root and hdf5.read(draft.path, hdf5.contents)
            )
        )

    def _own(self, room: _Room, lives: _Lives) -> Counts:
        """The streams of a room that this rank fills in."""
        if live := lives.get(room.key):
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


def _read_own(live: Live, source: Source) -> None:
    share, mine = live.share, live.streams.configurations
    for name, stored in source.arrays.items():
        for piece in pieces(stored.outline, share.streams.numbers):
            mine[name][share.within(piece)] = source.read(name, piece)


def _without_digests(source: Source) -> Source:
    """For the other ranks, which find in the file the few digests that they need."""
    return source._replace(
        arrays={name: Stored(s.outline, s.digests[:0]) for name, s in source.arrays.items()}
    )


def _held(live: Live, room: _Room) -> NDArray[Any]:
    streams = live.streams
    return streams.rows if room.name is None else streams.configurations[room.name]


def _outlines(live: Live) -> dict[str, Outline]:
    share, mine = live.share, live.streams.configurations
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
