"""The stage of the kernel that puts each path at its start.

A closed path draws its first point, and on a ring its winding with it: the path starts anywhere on the unrolled
line, and ends at the image of its start in one chosen period. An open path on a ring draws the image of its start.
So in both cases the end lies where the guide has tables for it.
"""

import math

from mpipath.compiler.vector.lanes import REAL, Lanes
from mpipath.compiler.vector.maths import log_of_normal
from mpipath.compiler.vector.routine import Routine
from mpipath.sampling.direct.guide.first_points import KNOTS
from mpipath.sampling.direct.state import (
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


def _draw_point(state: State, axis: Lanes) -> None:
    """Map a closed path's first number z to y, through the knots around it, which a bisection finds."""
    routine = state.routine
    knots = state.frame.array("knots") + axis * (KNOTS + 2)

    def halve(level: Lanes) -> None:
        stride = routine.word(KNOTS // 2) >> level

        def choose(at: Lanes) -> None:
            middle = (knots + (stride - 1)).gather(state.cells(at), state.width, 2)[1]
            cell = state.get(CELL, at).bits()
            cell = cell.where(state.noise(axis, at) < middle, (cell + stride).at_most(KNOTS - 2))
            state.put(CELL, at, cell.as_real())

        state.each(choose)

    def place(at: Lanes) -> None:
        low, high = knots.gather(state.cells(at), state.width, 2)
        z, spacing = state.noise(axis, at), knots.load(KNOTS + 1)
        slope = spacing / (high - low)
        u = knots.load(KNOTS) + state.get(CELL, at).bits().converted(REAL) * spacing + (z - low) * slope
        y = state.over_gaps(axis, u, lambda _, seam, length: u.full(length).where(u > seam, 0))
        state.put(*state.along(POSITION, axis, at), y)
        state.add(LOG_WEIGHT, at, z * z * 0.5 + log_of_normal(slope * math.sqrt(2 * math.pi)))

    state.each(lambda at: state.put(CELL, at, routine.real(0)))
    routine.loop(KNOTS.bit_length() - 1, 1, halve)
    state.each(place)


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
    if layout.drawn_start:
        draw = _draw_point if layout.closed else _draw_winding
        routine.loop(layout.dimension, 1, lambda axis: draw(state, axis))
    if layout.closed:
        state.each(close)
