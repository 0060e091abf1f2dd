"""The stages of the kernel that grow a block of paths slice by slice, and weigh them.

A path lives in the guide's coordinates y, which have unit mass. Each step is the free particle's,

    y' = y + (end - y)/left + σ z',   σ² = ε (left - 1)/left,   z' = shift + stretch · z,

with z normal. `bridge` has z' = z. `guided` reads the shift and the stretch from tables, and owes the weight
stretch · exp((z² - z'²)/2), so that any table at all leaves the estimate unbiased.
"""

import math
from dataclasses import dataclass
from operator import add
from typing import Any

from mpipath.action.program import Program
from mpipath.sampling.frame import Frame
from mpipath.sampling.guide import QUANTILE_REACH, QUANTILES
from mpipath.sampling.point import BLOCK, EXPONENT, LARGEST, M2, WEIGHT
from mpipath.sampling.vector.lanes import Lanes
from mpipath.sampling.vector.lowering import VectorProgram
from mpipath.sampling.vector.maths import LN2, ROUNDER, exp, log_of_normal
from mpipath.sampling.vector.routine import Memory, Routine, lane_count

LOG_WEIGHT, STRETCH, PROBE, SUMS = range(4)
"""The first rows of the paths' state. In the end the weight takes the place of its logarithm."""
NOTHING = -1e15
"""The logarithm that stands for a weight of zero."""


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
        """The paths of a block: `guided` follows each draw z with its mirror image -z."""
        return BLOCK * (1 + self.guided)

    @property
    def measured(self) -> int:
        return len(self.program.outputs) - 1

    def row(self, kind: int, axis: int) -> int:
        """After the sums come y (kind 0), then a closed path's first point as y (1) and as x (2)."""
        return SUMS + self.measured + kind * self.dimension + axis

    def physical(self, y: list[Lanes]) -> list[Lanes]:
        rows = ([c if a == 1 else c * a for a, c in zip(row, y, strict=True) if a] for row in self.axes)
        return [sum(terms[1:], terms[0]) for terms in rows]


class _Stage:
    """Access to the state of the paths at one place in the block."""

    def __init__(self, routine: Routine, layout: Layout) -> None:
        self.routine, self.layout, self.frame = routine, layout, Frame(routine)
        self.width = lane_count()
        self._state, self._noise = self.frame.array("paths"), self.frame.array("noise")

    def get(self, row: int, at: Lanes) -> Lanes:
        return self._state.load(at + row * self.layout.paths, self.width)

    def put(self, row: int, at: Lanes, value: Lanes) -> None:
        self._state.store(at + row * self.layout.paths, value.spread(self.width))

    def noise(self, row: Any, at: Lanes) -> Lanes:
        z = self._noise.load((at & (BLOCK - 1)) + row * BLOCK, self.width)
        return (z.bits() ^ ((at & BLOCK) << (64 - BLOCK.bit_length()))).as_real() if self.layout.guided else z

    def each(self, body: Any, *start: Lanes) -> list[Lanes]:
        return self.routine.loop(self.layout.paths, self.width, body, start)


def _locate(position: Lanes, last: Any) -> tuple[Lanes, Lanes]:
    """The cell of a table that holds a position, or the nearest of 0 .. last, and the distance into it."""
    inside = position.where(position > 0, 0).at_most(last)
    rounded = (inside - 0.4999) + ROUNDER
    return rounded.bits() & (2**32 - 1), position - (rounded - ROUNDER)


def begin(routine: Routine, layout: Layout) -> None:
    """Put each path at its first point. A closed one draws it through the quantiles of the guide's density."""
    stage, axes = _Stage(routine, layout), range(layout.dimension)
    ends, quantiles = stage.frame.array("ends"), stage.frame.array("quantiles")
    density = (QUANTILES - 1) / (2 * QUANTILE_REACH)

    def place(at: Lanes) -> None:
        log_weight = ends.load(2 * layout.dimension)
        y = [ends.load(axis) for axis in axes]
        if layout.closed:
            for axis in axes:
                z = stage.noise(axis, at)
                cell, offset = _locate((z + QUANTILE_REACH) * density, QUANTILES - 2)
                low, high = (quantiles + axis * QUANTILES).gather(cell, 2)
                y[axis] = low + (high - low) * offset
                log_weight += z * z * 0.5 + log_of_normal((high - low) * (density * math.sqrt(2 * math.pi)))
            for axis, x in enumerate(layout.physical(y)):
                stage.put(layout.row(1, axis), at, y[axis])
                stage.put(layout.row(2, axis), at, x)
        for axis in axes:
            stage.put(layout.row(0, axis), at, y[axis])
        for row in range(SUMS, SUMS + layout.measured):
            stage.put(row, at, routine.real(0))
        stage.put(LOG_WEIGHT, at, log_weight)
        if layout.guided:
            stage.put(STRETCH, at, routine.real(1))

    stage.each(place)


def _correction(stage: _Stage, table: Memory, axis: int, y: Lanes, end: Lanes) -> list[Lanes]:
    """The shift and the stretch less one, linear between the nodes in y and the anchors in a closed path's end."""
    nodes, anchors = stage.frame.number("nodes"), stage.frame.number("anchors")
    grid = stage.frame.array("grids") + 6 * axis

    def locate(value: Lanes, first: int) -> tuple[Lanes, Lanes]:
        cell, offset = _locate((value - grid.load(first)) * grid.load(first + 1), grid.load(first + 2))
        return cell, offset.at_least(0).at_most(1)

    def between(low: list[Lanes], high: list[Lanes], offset: Lanes) -> list[Lanes]:
        return [a + (b - a) * offset for a, b in zip(low, high, strict=True)]

    def along_y(line: Memory, cell: Lanes) -> list[Lanes]:
        entries = line.gather(cell * 2, 4)
        return between(entries[:2], entries[2:], offset)

    table += anchors * nodes * (2 * axis)
    cell, offset = locate(y, 0)
    if not stage.layout.closed:
        return along_y(table, cell)
    anchor, share = locate(end, 3)
    cell += (anchor & (2**32 - 1)) * (nodes & (2**32 - 1))
    return between(along_y(table, cell), along_y(table + nodes * 2, cell), share)


def step(routine: Routine, layout: Layout) -> None:
    """Take slice n, with the noise from `noise_row` on and the corrections from `table_at` on."""
    stage, (n, noise_row, table_at) = _Stage(routine, layout), routine.arguments[1:]
    frame, d, program = stage.frame, layout.dimension, VectorProgram(layout.program)
    pull, sigma = (frame.array("schedule").load(n * 2 + i) for i in range(2))
    ends = [frame.array("ends").load(d + axis) for axis in range(d)]
    table, coefficients = frame.singles("corrections") + table_at, frame.array("coefficients")

    def move(at: Lanes) -> None:
        log_weight = stage.get(LOG_WEIGHT, at)
        middles, steps, stretches = [], [], []
        for axis in range(d):
            y, z = stage.get(layout.row(0, axis), at), stage.noise(noise_row + axis, at)
            end = stage.get(layout.row(1, axis), at) if layout.closed else ends[axis]
            if layout.guided:
                shift, extra = _correction(stage, table, axis, y, end)
                change = shift + extra * z
                log_weight -= change * (change * 0.5 + z)
                stretches.append(extra + 1)
                z += change
            steps.append((end - y) * pull + z * sigma)
            middles.append(y + steps[-1] * 0.5)
            stage.put(layout.row(0, axis), at, y + steps[-1])
        if layout.guided:
            stage.put(STRETCH, at, math.prod(stretches, start=stage.get(STRETCH, at)))

        x, delta = layout.physical(middles), layout.physical(steps)
        first = [stage.get(layout.row(2, axis), at) for axis in range(d)] if layout.closed else []
        if layout.closed:
            stage.put(PROBE, at, x[layout.probe] - delta[layout.probe] * 0.5)
        action, *measured = program.emit(routine, coefficients, [*x, *delta, *first])
        stage.put(LOG_WEIGHT, at, log_weight - action)
        for row, value in enumerate(measured, SUMS):
            stage.put(row, at, stage.get(row, at) + value)

    stage.each(move)


def settle(routine: Routine, layout: Layout) -> None:
    """Move the product of the stretches into the logarithm of the weight, before it can underflow."""
    stage = _Stage(routine, layout)

    def move(at: Lanes) -> None:
        stage.put(LOG_WEIGHT, at, stage.get(LOG_WEIGHT, at) + log_of_normal(stage.get(STRETCH, at)))
        stage.put(STRETCH, at, routine.real(1))

    stage.each(move)


def weigh(routine: Routine, layout: Layout) -> None:
    """Sum up the first `count` draws: their scale, sums, squared deviations from the mean, and largest weight."""
    stage, count = _Stage(routine, layout), routine.arguments[1]
    width, summary = stage.width, stage.frame.array("summary")
    zero = routine.real(0, width)

    def counted(value: Lanes, at: Lanes, otherwise: float) -> Lanes:
        return value.where(routine.lane_numbers(width) < count - (at & (BLOCK - 1)), otherwise)

    def highest(at: Lanes, top: Lanes) -> list[Lanes]:
        return [top.at_least(counted(stage.get(LOG_WEIGHT, at), at, NOTHING))]

    (top,) = stage.each(highest, routine.real(NOTHING, width))
    exponent = (top.reduce(Lanes.at_least) * (1 / LN2)).intrinsic("floor")
    scale = exponent * LN2 + math.log(layout.paths / BLOCK)

    def total(at: Lanes, *sums: Lanes) -> list[Lanes]:
        weight = exp(stage.get(LOG_WEIGHT, at) - scale)
        weight = counted(weight * stage.get(STRETCH, at) if layout.guided else weight, at, 0)
        stage.put(LOG_WEIGHT, at, weight)
        values = [stage.get(SUMS + i, at) for i in range(layout.measured)]
        if layout.closed:
            values[1] = values[0] * values[0] - values[1]
        terms = [weight, *((weight * value).where(weight > 0, 0) for value in values)]
        return list(map(add, sums, terms))

    sums = [lanes.reduce(add) for lanes in stage.each(total, *[zero] * (1 + layout.measured))]
    mean = sums[0] / count.made(routine.builder.sitofp(count.value, zero.element))

    def spread(at: Lanes, squares: Lanes, largest: Lanes) -> list[Lanes]:
        weight = stage.get(LOG_WEIGHT, at)
        if layout.guided:
            weight += stage.get(LOG_WEIGHT, at + BLOCK)
        deviation = counted(weight - mean, at, 0)
        return [squares + deviation * deviation, largest.at_least(weight)]

    squares, largest = routine.loop(BLOCK, width, spread, [zero, zero])
    summary.store(EXPONENT, exponent)
    summary.store(M2, squares.reduce(add))
    summary.store(LARGEST, largest.reduce(Lanes.at_least))
    for column, value in enumerate(sums, WEIGHT):
        summary.store(column, value)
