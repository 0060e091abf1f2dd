"""The grid of a transfer matrix: as fine as its steps need, and as the budget allows."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, inf, isfinite, sqrt
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpipath.errors import InputError
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.terrain import FREE_REACH, wrapped

FEWEST_NODES, MOST_NODES = 161, 1025
"""Fewer would save no time that can be felt; with more, each product of matrices would."""
FEWEST_IN_PERIOD = 12
"""The nodes that a period of a ring should have, to show the shape of V."""
SPACING = 0.6
"""The widest spacing of nodes, in free steps √ε. The mid-point rule is then good to rounding."""
LONGEST_STEP = 12
"""In free steps √ε. A longer one weighs under e^-72."""
MOST_WORK = 3e8
"""Steps times links of a problem's transfer matrices. Beyond it a matrix takes longer steps than the path."""
CLOSED_COST = 4
"""Closed paths need tables for many ends, so they get this many times less work."""

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Axis:
    """One direction in which the paths move."""

    time: float
    closed: bool
    start: float
    end: float
    """For closed paths on a ring, the middle of the home period, in which they end."""
    among: int
    """The axes that share the budget."""
    lower: float = -inf
    upper: float = inf
    period: float = inf

    @property
    def nearest_start(self) -> float:
        return float(wrapped(np.array(self.start), self.end, self.period))

    @cached_property
    def starts(self) -> Array:
        """An open path's start; on a ring, its images as far as a free path could come from, and a period more.

        The period more lets the path go the other way round, should a barrier block the short one.
        """
        if not isfinite(self.period):
            return np.array([self.start])
        reach = FREE_REACH * sqrt(self.time) + self.period
        most = min(ceil(reach / self.period), MOST_NODES)
        images = self.nearest_start + self.period * np.arange(-most, most + 1)
        return images[np.abs(images - self.end) < reach]


@dataclass(frozen=True)
class Grid:
    """The centres of some of the cells of an even lattice. Walls and the bounds of a period fall between cells.

    The cells come in runs, one for each window. Tables are laid over the *closed-up* coordinate, which leaves out
    the gaps between the runs.
    """

    axis: Axis
    origin: float
    """The centre of cell 0."""
    spacing: float
    cells: Indices

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def points(self) -> Array:
        return self.origin + self.spacing * self.cells

    @cached_property
    def nodes(self) -> Array:
        """The points, and after them an open path's starts and its end."""
        return (
            self.points
            if self.axis.closed
            else np.concatenate([self.points, self.axis.starts, [self.axis.end]])
        )

    @cached_property
    def runs(self) -> Indices:
        """[run, 2]: the indices of its first and its last point."""
        lasts = np.append(np.flatnonzero(np.diff(self.cells) > 1), len(self) - 1)
        return np.column_stack([np.append(0, lasts[:-1] + 1), lasts])

    @property
    def windows(self) -> Array:
        return self.points[self.runs] + self.spacing * np.array([-0.5, 0.5])

    def closed_up(self, index: ArrayLike) -> Array:
        """The closed-up coordinate of a point, by its index."""
        return self.points[0] + self.spacing * np.asarray(index, dtype=float)

    @property
    def gaps(self) -> Array:
        """[gap, 3]: where it starts, its seam in the closed-up coordinate, and its length."""
        starts, ends = self.windows[:-1, 1], self.windows[1:, 0]
        return np.column_stack([starts, self.closed_up(self.runs[:-1, 1] + 0.5), ends - starts])

    @cached_property
    def images(self) -> Indices:
        """For each point, the index of the one where a closed path from it ends; -1 if that is not on the grid."""
        if not self.axis.closed:
            return np.arange(len(self))
        cells = np.rint((wrapped(self.points, self.axis.end, self.axis.period) - self.origin) / self.spacing)
        found = np.searchsorted(self.cells, cells).clip(max=len(self) - 1)
        return np.where(self.cells[found] == cells, found, -1)

    def thinned(self) -> tuple[Self, Indices]:
        """The grid of the even cells, and the indices of its nodes among these."""
        even = np.flatnonzero(self.cells % 2 == 0)
        grid = replace(self, spacing=2 * self.spacing, cells=self.cells[even] // 2)
        return grid, np.append(even, np.arange(len(self), len(self.nodes)))


def _lattice(axis: Axis, windows: Array, spacing: float) -> tuple[float, float]:
    """A bound between cells, and a spacing no wider than the given one, that fit the period or the walls reached."""
    low, high = windows[0, 0], windows[-1, 1]
    if isfinite(axis.period):
        return axis.end, axis.period / (2 * ceil(axis.period / spacing / 2))
    if low == axis.lower and high == axis.upper:
        return low, (high - low) / ceil((high - low) / spacing - 1e-9)
    return (high if high == axis.upper else low), spacing


def even_grid(axis: Axis, windows: Array, slices: int, fewest: int = FEWEST_NODES) -> tuple[Grid, int]:
    """A grid that covers the windows, and the number of steps that it can resolve and the budget allows.

    n nodes over a width L resolve T (SPACING n/L)² steps, and the work is the steps times n², so it grows as n⁴.
    """
    width = np.ptp(windows, axis=1).sum()
    if width / axis.period > MOST_NODES / 2:
        raise InputError(
            "the paths wind round a ring hundreds of times, so only its ground state counts: shorten `time`, "
            "raise `temperature`, or ask `spectrum` for that level"
        )
    wanted = width / (SPACING * sqrt(axis.time / slices))
    work = MOST_WORK / axis.among / (CLOSED_COST if axis.closed else 1)
    affordable = (work / axis.time * (width / SPACING) ** 2) ** 0.25
    size = min(max(fewest, min(wanted, affordable), FEWEST_IN_PERIOD * width / axis.period), MOST_NODES)
    bound, spacing = _lattice(axis, windows, width / ceil(size))
    runs = (
        np.arange(np.floor(low + 1e-6), np.ceil(high - 1e-6)) for low, high in (windows - bound) / spacing
    )
    grid = Grid(axis, bound + spacing / 2, spacing, np.unique(np.concatenate(list(runs))).astype(np.int64))
    inside = (grid.points > axis.lower) & (grid.points < axis.upper)
    steps = slices if size >= wanted else int(axis.time * (SPACING / spacing) ** 2)
    return replace(grid, cells=grid.cells[inside]), max(1, min(steps, slices, int(work / size**2)))
