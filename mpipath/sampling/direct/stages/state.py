"""The state of a block of paths: rows of numbers, one column for each path."""

from collections.abc import Callable
from dataclasses import dataclass
from math import isfinite
from typing import Any

from mpipath.compiler.program import Program
from mpipath.compiler.vector.lanes import REAL, Lanes
from mpipath.compiler.vector.routine import Memory, Routine, lane_count
from mpipath.sampling.direct.columns import BLOCK
from mpipath.sampling.direct.stages.frame_fields import frame_of

LOG_WEIGHT, STRETCH, CELL, OFFSET, SHARE, SUMS = range(6)
"""The first rows. In the end the weight takes the place of its logarithm; CELL to SHARE serve table look-ups."""
ANCHOR_NUMBER = SHARE
"""A joint guide does not blend anchors, and keeps in this row which one a closed path has."""
POSITION, STEERED, END, END_X, WOUND, ANCHOR, AXIS_ROWS = range(7)
"""The rows of each axis: y; the noise z' of the next step; and for a closed path its last point, as y and as x,
on a ring how far that lies from its first, and the place of its anchor in a joint guide."""


@dataclass(frozen=True)
class Layout:
    """All that the code of the stages depends on. Points that share a layout share their machine code."""

    program: Program
    axes: tuple[tuple[float, ...], ...]
    """x = axes · y, a rotation. A coordinate on a ring is its own axis."""
    closed: bool
    guided: bool
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    period: tuple[float, ...]
    gapped: bool
    """Whether the guide's tables skip stretches of an axis that no path visits."""
    joint: bool
    """Whether the axes are steered together."""
    singles: bool
    """Whether the noise has single precision. Not where it is steered, or picks a start by fine thresholds."""

    @property
    def rings(self) -> list[int]:
        return [axis for axis, period in enumerate(self.period) if isfinite(period)]

    @property
    def drawn_start(self) -> bool:
        """Whether a path's first row of noise goes to its start: to the place, the winding, or both."""
        return self.closed or bool(self.rings)

    @property
    def dimension(self) -> int:
        return len(self.axes)

    @property
    def paths(self) -> int:
        """The paths of a block: `guided` follows each draw z with the antithetic -z."""
        return BLOCK * (1 + self.guided)

    @property
    def measured(self) -> int:
        return len(self.program.outputs) - 1

    def row(self, kind: int, axis: int) -> int:
        return SUMS + self.measured + kind * self.dimension + axis

    def physical(self, y: list[Lanes]) -> list[Lanes]:
        rows = ([c if a == 1 else c * a for a, c in zip(row, y, strict=True) if a] for row in self.axes)
        return [sum(terms[1:], terms[0]) for terms in rows]


class State:
    """The state, seen from a stage of the kernel, `width` paths at a time."""

    def __init__(self, routine: Routine, layout: Layout, width: int | None = None) -> None:
        self.routine, self.layout, self.frame = routine, layout, frame_of(routine)
        self.width = width or lane_count()
        self._state = self.frame.array("paths")
        self._noise = self.frame.singles("noise") if layout.singles else self.frame.array("noise")
        self._cells = self.frame.words("paths") + CELL * layout.paths

    def get(self, row: int, at: Lanes) -> Lanes:
        return self._state.load(at + row * self.layout.paths, self.width)

    def put(self, row: int, at: Lanes, value: Lanes) -> None:
        self._state.store(at + row * self.layout.paths, value.spread(self.width))

    def add(self, row: int, at: Lanes, value: Lanes) -> None:
        self.put(row, at, self.get(row, at) + value)

    def along(self, kind: int, axis: Lanes, at: Lanes) -> tuple[int, Lanes]:
        """The arguments of `get` and `put` for an axis that is known only when the stage runs."""
        return self.layout.row(kind, 0), at + axis * self.layout.paths

    def over_gaps(self, axis: Lanes, total: Lanes, term: Callable[[Lanes, Lanes, Lanes], Lanes]) -> Lanes:
        """`total` plus the term of each gap of an axis, from its entries in `Guide.gaps`."""
        if not self.layout.gapped:
            return total
        size = self.frame.number("gap_count") * 3
        gaps = self.frame.array("gaps") + axis * size

        def add(at: Lanes, so_far: Lanes) -> list[Lanes]:
            return [so_far + term(gaps.load(at), gaps.load(at + 1), gaps.load(at + 2))]

        return self.routine.loop(size, 3, add, [total])[0]

    def cells(self, at: Lanes) -> Memory:
        return self._cells + at

    def noise(self, row: Any, at: Lanes) -> Lanes:
        z = self._noise.load((at & (BLOCK - 1)) + row * BLOCK, self.width)
        if self.layout.singles:
            return z.converted(REAL)
        return (z.bits() ^ ((at & BLOCK) << (64 - BLOCK.bit_length()))).as_real() if self.layout.guided else z

    def each(self, body: Any, *start: Lanes) -> list[Lanes]:
        return self.routine.loop(self.layout.paths, self.width, body, start)
