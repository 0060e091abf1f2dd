"""The stage of the kernel that puts each path at its start.

A closed path draws its first point, and on a ring its winding with it: the path starts anywhere on the unrolled
line, and ends at the image of its start in one chosen period. An open path on a ring draws the image of its start.
So in both cases the end lies where the guide has tables for it.
"""

import math
from functools import reduce
from operator import add

from mpipath.compiler.vector.lanes import REAL, Lanes
from mpipath.compiler.vector.maths import log_of_normal
from mpipath.compiler.vector.routine import Memory, Routine
from mpipath.sampling.direct.guide.first_points import KNOTS
from mpipath.sampling.direct.guide.joint import JOINT_KNOTS
from mpipath.sampling.direct.stages.state import (
    ANCHOR,
    ANCHOR_NUMBER,
    CELL,
    END,
    END_X,
    LOG_WEIGHT,
    POSITION,
    STRETCH,
    SUMS,
    WOUND,
    Layout,
    State,
)


def _draw_point(state: State, axis: Lanes, knots: Memory, count: int, span: Memory) -> None:
    """Map a closed path's first number z to y, through the knots around it, which a bisection finds.

    CELL is the first of the path's `count` knots, and becomes the one below z. `span` holds the first's place and
    their spacing.
    """
    routine = state.routine

    def halve(level: Lanes) -> None:
        stride = routine.word(count // 2) >> level

        def choose(at: Lanes) -> None:
            middle = (knots + (stride - 1)).gather(state.cells(at), state.width, 2)[1]
            cell = state.get(CELL, at).bits()
            cell = cell.where(
                state.noise(axis, at) < middle, (cell + stride).at_most((cell | (count - 1)) - 1)
            )
            state.put(CELL, at, cell.as_real())

        state.each(choose)

    def place(at: Lanes) -> None:
        low, high = knots.gather(state.cells(at), state.width, 2)
        z, spacing = state.noise(axis, at), span.load(1)
        slope, knot = spacing / (high - low), state.get(CELL, at).bits() & (count - 1)
        u = span.load(0) + knot.converted(REAL) * spacing + (z - low) * slope
        y = state.over_gaps(axis, u, lambda _, seam, length: u.full(length).where(u > seam, 0))
        state.put(*state.along(POSITION, axis, at), y)
        state.add(LOG_WEIGHT, at, z * z * 0.5 + log_of_normal(slope * math.sqrt(2 * math.pi)))

    routine.loop(count.bit_length() - 1, 1, halve)
    state.each(place)


def _draw_alone(state: State, axis: Lanes) -> None:
    knots = state.frame.array("knots") + axis * (KNOTS + 2)
    state.each(lambda at: state.put(CELL, at, state.routine.real(0)))
    _draw_point(state, axis, knots, KNOTS, knots + KNOTS)


def _draw_jointly(state: State) -> None:
    """Draw each axis from the knots that belong to the cells of those before it, and take the nearest anchor."""
    routine, layout, axes = state.routine, state.layout, range(state.layout.dimension)
    spans, count, anchors = state.frame.array("knots"), JOINT_KNOTS[len(axes)], state.frame.array("anchors")

    def draw(axis: Lanes, first: Lanes, rows: Lanes) -> list[Lanes]:
        state.each(lambda at: state.put(CELL, at, (state.get(CELL, at).bits() * count).as_real()))
        _draw_point(state, axis, spans + first, count, spans + axis * 2)
        return [first + rows * count, rows * count]

    def anchor(at: Lanes) -> None:
        y = [state.get(layout.row(POSITION, axis), at) for axis in axes]

        def consider(number: Lanes, *best: Lanes) -> list[Lanes]:
            place = [anchors.load(number * len(axes) + axis) for axis in axes]
            square = reduce(add, ((a - b) * (a - b) for a, b in zip(y, place, strict=True)))
            found = [square, number.converted(REAL), *place]
            return [old.full(new).where(square < best[0], old) for new, old in zip(found, best, strict=True)]

        rows, none = [ANCHOR_NUMBER, *(layout.row(ANCHOR, axis) for axis in axes)], y[0].full(0)
        _, *nearest = routine.loop(
            state.frame.number("anchor_count"), 1, consider, [none.full(math.inf), *[none] * len(rows)]
        )
        for row, value in zip(rows, nearest, strict=True):
            state.put(row, at, value)

    state.each(lambda at: state.put(CELL, at, routine.real(0)))
    routine.loop(len(axes), 1, draw, [routine.word(2 * len(axes)), routine.word(1)])
    state.each(anchor)


def _draw_winding(state: State, axis: Lanes) -> None:
    """Start an open path at the last image whose threshold its first number z passes."""
    size = state.frame.number("winding_count") * 3
    images = state.frame.array("windings") + axis * size

    def place(at: Lanes) -> None:
        z = state.noise(axis, at)

        def consider(entry: Lanes, *chosen: Lanes) -> list[Lanes]:
            passed = z > images.load(entry)
            return [z.full(images.load(entry + i)).where(passed, old) for i, old in enumerate(chosen, 1)]

        y, log_factor = state.routine.loop(size, 3, consider, [z.full(0)] * 2)
        state.put(*state.along(POSITION, axis, at), y)
        state.add(LOG_WEIGHT, at, log_factor)

    state.each(place)


def begin(routine: Routine, layout: Layout) -> None:
    """Put each path at its first point, with the weight and the sums that it has before its first step."""
    state, axes = State(routine, layout), range(layout.dimension)
    ends, initial = state.frame.array("ends"), state.frame.array("initial")

    def reset(at: Lanes) -> None:
        for i, row in enumerate([LOG_WEIGHT, *range(SUMS, SUMS + layout.measured)]):
            state.put(row, at, initial.load(i))
        if layout.guided:
            state.put(STRETCH, at, routine.real(1))
        for axis in [] if layout.drawn_start else axes:
            state.put(layout.row(POSITION, axis), at, ends.load(axis))

    def close(at: Lanes) -> None:
        """The straight path's action K = (wL)²/2T belongs to U, and under T → λT has U' = -K and U'' = 2K."""
        y = [state.get(layout.row(POSITION, axis), at) for axis in axes]
        for axis in layout.rings:
            period = layout.period[axis]
            wound = ((ends.load(layout.dimension + axis) - y[axis]) / period + 0.5).intrinsic(
                "floor"
            ) * period
            state.put(layout.row(WOUND, axis), at, wound)
            y[axis] += wound
            action = wound * wound * ends.load(2 * layout.dimension)
            for row, factor in ((LOG_WEIGHT, -1), (SUMS, -1), (SUMS + 1, 2)):
                state.add(row, at, action * factor)
        for axis, x in enumerate(layout.physical(y)):
            state.put(layout.row(END, axis), at, y[axis])
            state.put(layout.row(END_X, axis), at, x)

    state.each(reset)
    if layout.joint and layout.closed:
        _draw_jointly(state)
    elif layout.drawn_start:
        draw = _draw_alone if layout.closed else _draw_winding
        routine.loop(layout.dimension, 1, lambda axis: draw(state, axis))
    if layout.closed:
        state.each(close)
