"""The row of a chain. It holds a record for the path itself, and one for its companion at other slices.

A record is a few counters and then BINS bins, each with the sum of every measurement over some sweeps in a row.
When all are full, neighbours are joined, so a row keeps its size however long the chain. Each part names its own
counters and columns, and a stored row is read by those names. After the records comes the trace of the energy.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

from mpipath.sampling.markov import trace
from mpipath.sampling.markov.parts import Part, Use
from mpipath.sampling.protocol import DONE, Rows

BINS = 16
SWEEPS, SINCE, RECORDS = range(DONE, DONE + 3)
"""All the sweeps so far; the one at which the records began; and where they stand."""
RECORDED = COUNT = 0
"""The first counter is the sweeps in all the bins, and the first entry of a bin is the sweeps in it."""
LADDER = "ladder/"
"""The columns of a point's other rungs begin with this, and follow its own."""
_PREFIXES = ("", "companion/")


class Record(NamedTuple):
    """The names in a record."""

    counters: tuple[str, ...]
    entries: tuple[str, ...]
    """Of each bin."""

    @classmethod
    def of(cls, parts: Iterable[Part], use: Use) -> "Record":
        serving = [part for part in parts if use in part.uses]
        return cls(
            ("recorded", "undefined", *(name for part in serving for name in part.counters)),
            ("count", "sign", *(name for part in serving for each in part.columns for name in each.entries)),
        )

    def holds(self, part: Part, use: Use) -> bool:
        return not self.lacks(Record.of([part], use))

    def lacks(self, other: "Record") -> set[str]:
        return set(other.counters) - set(self.counters) | set(other.entries) - set(self.entries)


@dataclass(frozen=True)
class Layout:
    records: tuple[Record, ...]
    """The path's own, and the companion's."""
    traced: bool = True
    """Rows of format 2 have no trace."""

    @classmethod
    def of(cls, parts: Sequence[Part]) -> "Layout":
        layout = cls((Record.of(parts, Use.OWN), Record.of(parts, Use.COMPANION)))
        if len(set(layout.names())) < len(layout.names()):
            raise ValueError("two parts have a column or a counter of the same name")
        return layout

    @classmethod
    @lru_cache(maxsize=16)
    def named(cls, columns: tuple[str, ...]) -> "Layout":
        """The layout whose `names` these are. A ValueError says that there is none."""
        columns = tuple(takewhile(lambda name: not name.startswith(LADDER), columns))
        recorded = [name for name in columns[RECORDS:] if not name.startswith(trace.TRACE)]
        own = [name for name in recorded if not name.startswith(_PREFIXES[1])]
        companion = [name.removeprefix(_PREFIXES[1]) for name in recorded[len(own) :]]
        layout = cls(
            tuple(
                Record(
                    tuple(name for name in names if "/" not in name),
                    tuple(name.removeprefix("bin_0/") for name in names if name.startswith("bin_0/")),
                )
                for names in (own, companion)
            ),
            traced=RECORDS + len(recorded) < len(columns),
        )
        if layout.names() != columns or any(
            (counters[:1], entries[:1]) != (("recorded",), ("count",)) for counters, entries in layout.records
        ):
            raise ValueError("the columns are not those of a Markov chain")
        return layout

    def names(self) -> tuple[str, ...]:
        names = ["sweeps", "since"]
        for prefix, (counters, entries) in zip(_PREFIXES, self.records, strict=True):
            names += [prefix + name for name in counters]
            names += [f"{prefix}bin_{b}/{name}" for b in range(BINS) for name in entries]
        return *names, *trace.COLUMNS * self.traced

    @property
    def end(self) -> int:
        """Of the records."""
        return RECORDS + sum(len(counters) + BINS * len(entries) for counters, entries in self.records)

    def trace(self, rows: Rows) -> Rows:
        """A view."""
        return rows[..., self.end : self.end + len(trace.COLUMNS) * self.traced]

    def holding(self, parts: Iterable[Part]) -> list[Part]:
        """Those of the parts that have their places here. A point that an older version began keeps its parts."""
        return [part for part in parts if self.records[0].holds(part, Use.OWN)]

    def record(self, rows: Rows, companion: bool = False) -> tuple[Rows, Rows]:
        """Views of the counters, [..., counter], and of the bins, [..., bin, entry]."""
        own, (counters, entries) = self.records[0], self.records[companion]
        start = RECORDS + companion * (len(own.counters) + BINS * len(own.entries))
        middle = start + len(counters)
        bins = rows[..., middle : middle + BINS * len(entries)]
        return rows[..., start:middle], bins.reshape(*rows.shape[:-1], BINS, len(entries))
