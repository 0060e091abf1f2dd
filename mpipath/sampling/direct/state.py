"""The state of a block of paths: rows of numbers, one column for each path."""

from dataclasses import dataclass
from typing import Any

from mpipath.compiler.program import Program
from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Memory, Routine, lane_count
from mpipath.sampling.direct.columns import BLOCK
from mpipath.sampling.direct.frame import Frame

LOG_WEIGHT, STRETCH, PROBE, CELL, OFFSET, SHARE, SUMS = range(7)
"""The first rows. In the end the weight takes the place of its logarithm; CELL to SHARE serve table look-ups."""
POSITION, STEERED, FIRST_Y, FIRST_X, AXIS_ROWS = range(5)
"""The rows of each axis: y, the noise z' of the next step, and a closed path's first point as y and as x."""


@dataclass(frozen=True)
class Layout:
    """All that the code of the stages depends on. Points that share a layout share their machine code."""

    program: Program
    axes: tuple[tuple[float, ...], ...]
    """x = axes · y."""
    closed: bool
    guided: bool
    probe: int
    """The coordinate whose density is measured."""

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
        self.routine, self.layout, self.frame = routine, layout, Frame(routine)
        self.width = width or lane_count()
        self._state, self._noise = self.frame.array("paths"), self.frame.array("noise")
        self._cells = self.frame.words("paths") + CELL * layout.paths

    def get(self, row: int, at: Lanes) -> Lanes:
        return self._state.load(at + row * self.layout.paths, self.width)

    def put(self, row: int, at: Lanes, value: Lanes) -> None:
        self._state.store(at + row * self.layout.paths, value.spread(self.width))

    def cells(self, at: Lanes) -> Memory:
        return self._cells + at

    def noise(self, row: Any, at: Lanes) -> Lanes:
        z = self._noise.load((at & (BLOCK - 1)) + row * BLOCK, self.width)
        return (z.bits() ^ ((at & BLOCK) << (64 - BLOCK.bit_length()))).as_real() if self.layout.guided else z

    def each(self, body: Any, *start: Lanes) -> list[Lanes]:
        return self.routine.loop(self.layout.paths, self.width, body, start)
