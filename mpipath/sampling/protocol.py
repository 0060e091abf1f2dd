"""All that the driver, the cluster and the storage know of a sampler.

A job has *points*, each a level and a number of slices. A point's work is split over independent *streams*.
A stream's state is a short *row* of measurements, from which the results follow, and perhaps a large
*configuration*, which only the kernel needs. What a stream holds after so much work depends neither on the rank
that did it nor on the calls that it was cut into, which is why the ranks cannot change a bit of a result.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mpipath.results.result import Result

Rows = NDArray[np.float64]
Counts = NDArray[np.int64]
Configurations = dict[str, NDArray[Any]]
"""Named arrays, each with an entry for every stream along its first index."""

DONE = 0
"""The column of a row that counts the stream's work. A row of zeros is a stream that has not begun."""


class Notes(Protocol):
    """A sampler's own record of what it has found out or decided about a point."""

    def to_json(self) -> dict[str, Any]: ...


@dataclass
class Point:
    """All that the results of a point are computed from."""

    level: int
    slices: int
    columns: tuple[str, ...]
    rows: Rows
    """One for each stream."""
    goal: int
    """The number of samples that the point is being taken to."""
    notes: Any
    """The sampler's `Notes`, of its own type."""


@dataclass
class Streams:
    """Some of a point's streams, as the rank that advances them holds them."""

    numbers: Counts
    """Their places among the point's rows, ascending. Streams move between ranks, so a kernel keeps no array."""
    rows: Rows
    configurations: Configurations = field(default_factory=dict)

    @classmethod
    def of(cls, point: Point, kernel: "Kernel") -> "Streams":
        """All the streams of a point that has no configurations yet. They share its rows."""
        numbers = np.arange(len(point.rows))
        return cls(numbers, point.rows, kernel.blank_configurations(len(numbers)))

    @contextmanager
    def undone_on_failure(self, index: int) -> Iterator[None]:
        """Put one stream back as it was, if the work on it is cut short."""
        arrays = self.rows, *self.configurations.values()
        kept = [array[index].copy() for array in arrays]
        try:
            yield
        except BaseException:
            for array, entry in zip(arrays, kept, strict=True):
                array[index] = entry
            raise


class Section(NamedTuple):
    """The part of some streams that belongs to one of several points, which they hold side by side."""

    columns: slice
    prefix: str
    """Of the names of its configurations."""

    def of(self, streams: Streams) -> Streams:
        """It shares their memory."""
        named = streams.configurations.items()
        own = {name.removeprefix(self.prefix): array for name, array in named if name.startswith(self.prefix)}
        return Streams(streams.numbers, streams.rows[:, self.columns], own)

    def within(self, outer: "Section") -> "Section":
        first = outer.columns.start
        return Section(
            slice(first + self.columns.start, first + self.columns.stop), outer.prefix + self.prefix
        )


def side_by_side(points: Sequence[Point]) -> list[Section]:
    ends = np.cumsum([0, *(len(point.columns) for point in points)]).tolist()
    return [Section(slice(*ends[n : n + 2]), f"{n}/" if points[1:] else "") for n in range(len(points))]


class Kernel(Protocol):
    """The compiled code for one point, on one rank."""

    @property
    def block(self) -> int:
        """A stream can pause only when its work is a multiple of this, or has reached its goal."""

    def blank_configurations(self, count: int) -> Configurations:
        """Zeros, for streams that have not begun. The kernel fills them when it first advances a stream."""

    def advance(self, streams: Streams, tasks: Counts) -> None:
        """For each task (index into `streams`, work), advance that stream in place until it has done so much."""


class Sampler(Protocol):
    """A way to sample one job, at one time. Only `kernel` is called on every rank; rank 0 alone calls the rest."""

    @property
    def observables(self) -> list[str]:
        """The names of a point's results, in their order."""

    def choose_points(self) -> list[tuple[int, int]]:
        """The levels and slices, for a job that leaves out either: what it lists, and what the problem needs."""

    def prepare(
        self, level: int, slices: int, notes: Any, columns: tuple[str, ...] = ()
    ) -> tuple[Point, Any]:
        """A point before its first sample, and the set-up that `kernel` needs, which must pickle.

        `notes` are those that an earlier command stored for the point, or None. What they hold stays in force.
        `columns` are those of the stored rows. A sampler that finds its own among them by name keeps them.
        """

    def kernel(self, point: Point, setup: Any) -> Kernel:
        """Compile. The point has no rows here. The kernel may keep it: the driver keeps its goal and notes current."""

    def plan_next(self, point: Point) -> Counts | None:
        """The work that each stream is to have done by the end of the next stage; None if the point is finished.

        It sees every row, and may change the goal and the notes, or zero a row to have that stream begin again.
        """

    def progress(self, point: Point) -> "Tally":
        """How far the point has got."""

    def analyse(self, point: Point) -> list[Result]:
        """One result for each observable, from the point alone."""

    def pool(self, points: Sequence[Point]) -> Point:
        """Independent runs of a point as one run of this job. A ValueError says how they differ."""

    def read_notes(self, stored: Mapping[str, Any], rows: Rows) -> Notes:
        """The notes whose `to_json` gave `stored`. A ValueError says that they, or the rows, make no sense."""


class Ensemble(Protocol):
    """Points that are sampled together. Each stream holds its share of all of them, as `side_by_side` says."""

    def kernel(self, points: Sequence[Point], setups: Sequence[Any]) -> Kernel: ...

    def plan_next(self, points: Sequence[Point]) -> Counts | None: ...


class Alone(NamedTuple):
    """The ensemble of one point."""

    sampler: Sampler

    def kernel(self, points: Sequence[Point], setups: Sequence[Any]) -> Kernel:
        return self.sampler.kernel(points[0], setups[0])

    def plan_next(self, points: Sequence[Point]) -> Counts | None:
        return self.sampler.plan_next(points[0])


class ForceCalls(NamedTuple):
    """Each is one configuration of all the atoms, given to a calculator."""

    made: int
    expected: int
    """By the end of the point. It is a guess."""


@dataclass(frozen=True)
class Tally:
    samples: int
    expected: int
    """The samples that the point will end with; with an error target, a guess."""
    finished: bool
    force_calls: ForceCalls | None = None
