"""The stages of the kernel that grow a block of paths slice by slice, and weigh them.

A path lives in the guide's coordinates y, which have unit mass. With `left` slices to go, a step is

    y' = y + (end - y)/left + σ z,   σ² = ε (left - 1)/left,

which for a normal z is the free particle's. `guided` transforms z first.
"""

import math
from operator import add

from mpipath.compiler.vector.lanes import REAL, Lanes
from mpipath.compiler.vector.lowering import VectorProgram
from mpipath.compiler.vector.maths import LN2, exp, log_of_normal
from mpipath.compiler.vector.routine import Routine
from mpipath.sampling.direct.columns import BLOCK, EXPONENT, LARGEST, M2, WEIGHT
from mpipath.sampling.direct.guide.tables import KNOTS
from mpipath.sampling.direct.state import (
    CELL,
    FIRST_X,
    FIRST_Y,
    LOG_WEIGHT,
    POSITION,
    PROBE,
    STEERED,
    STRETCH,
    SUMS,
    Layout,
    State,
)

NOTHING = -1e15
"""The logarithm that stands for a weight of zero."""


def _draw_first(state: State, axis: Lanes) -> None:
    """Map a closed path's first number z to y, through the knots around it, which a bisection finds."""
    routine, layout = state.routine, state.layout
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
        y = knots.load(KNOTS) + state.get(CELL, at).bits().converted(REAL) * spacing + (z - low) * slope
        state.put(layout.row(FIRST_Y, 0), at + axis * layout.paths, y)
        owed = z * z * 0.5 + log_of_normal(slope * math.sqrt(2 * math.pi))
        state.put(LOG_WEIGHT, at, state.get(LOG_WEIGHT, at) + owed)

    state.each(lambda at: state.put(CELL, at, routine.real(0)))
    routine.loop(KNOTS.bit_length() - 1, 1, halve)
    state.each(place)


def begin(routine: Routine, layout: Layout) -> None:
    """Put each path at its first point."""
    state, axes = State(routine, layout), range(layout.dimension)
    ends = state.frame.array("ends")
    state.each(lambda at: state.put(LOG_WEIGHT, at, ends.load(2 * layout.dimension)))
    if layout.closed:
        routine.loop(layout.dimension, 1, lambda axis: _draw_first(state, axis))

    def place(at: Lanes) -> None:
        y = [state.get(layout.row(FIRST_Y, axis), at) if layout.closed else ends.load(axis) for axis in axes]
        for axis in axes:
            state.put(layout.row(POSITION, axis), at, y[axis])
        for axis, x in enumerate(layout.physical(y) if layout.closed else []):
            state.put(layout.row(FIRST_X, axis), at, x)
        for row in range(SUMS, SUMS + layout.measured):
            state.put(row, at, routine.real(0))
        if layout.guided:
            state.put(STRETCH, at, routine.real(1))

    state.each(place)


def step(routine: Routine, layout: Layout) -> None:
    """Take slice n, with the noise from `noise_row` on, and add its action and its measurements."""
    program, (n, noise_row) = VectorProgram(layout.program), routine.arguments[1:3]
    state = State(routine, layout, program.width)
    frame, d = state.frame, layout.dimension
    pull, sigma = (frame.array("schedule").load(n * 2 + i) * 0.5 for i in range(2))
    ends = [frame.array("ends").load(d + axis) for axis in range(d)]
    evaluate = program.emitter(routine, frame.array("coefficients"))

    def move(at: Lanes) -> None:
        middles, steps = [], []
        for axis in range(d):
            y = state.get(layout.row(POSITION, axis), at)
            z = (
                state.get(layout.row(STEERED, axis), at)
                if layout.guided
                else state.noise(noise_row + axis, at)
            )
            end = state.get(layout.row(FIRST_Y, axis), at) if layout.closed else ends[axis]
            half = (end - y) * pull + z * sigma  # From half a step, the rest needs no multiplier.
            steps.append(half + half)
            middles.append(y + half)
            state.put(layout.row(POSITION, axis), at, y + steps[-1])

        x, delta = layout.physical(middles), layout.physical(steps)
        first = [state.get(layout.row(FIRST_X, axis), at) for axis in range(d)] if layout.closed else []
        if layout.closed:
            state.put(PROBE, at, x[layout.probe] - delta[layout.probe] * 0.5)
        action, *measured = evaluate([*x, *delta, *first])
        state.put(LOG_WEIGHT, at, state.get(LOG_WEIGHT, at) - action)
        for row, value in enumerate(measured, SUMS):
            state.put(row, at, state.get(row, at) + value)

    state.each(move)


def weigh(routine: Routine, layout: Layout) -> None:
    """Sum up the first `count` draws: their scale, sums, squared deviations from the mean, and largest weight."""
    state, count = State(routine, layout), routine.arguments[1]
    width, summary = state.width, state.frame.array("summary")
    zero = routine.real(0, width)

    def counted(value: Lanes, at: Lanes, otherwise: float) -> Lanes:
        return value.where(routine.lane_numbers(width) < count - (at & (BLOCK - 1)), otherwise)

    def highest(at: Lanes, top: Lanes) -> list[Lanes]:
        return [top.at_least(counted(state.get(LOG_WEIGHT, at), at, NOTHING))]

    (top,) = state.each(highest, routine.real(NOTHING, width))
    exponent = (top.reduce(Lanes.at_least) * (1 / LN2)).intrinsic("floor")
    scale = exponent * LN2 + math.log(layout.paths / BLOCK)

    def total(at: Lanes, *sums: Lanes) -> list[Lanes]:
        weight = exp(state.get(LOG_WEIGHT, at) - scale)
        weight = counted(weight * state.get(STRETCH, at) if layout.guided else weight, at, 0)
        state.put(LOG_WEIGHT, at, weight)
        values = [state.get(SUMS + i, at) for i in range(layout.measured)]
        if layout.closed:
            values[1] = values[0] * values[0] - values[1]
        terms = [weight, *((weight * value).where(weight > 0, 0) for value in values)]
        return list(map(add, sums, terms))

    sums = [lanes.reduce(add) for lanes in state.each(total, *[zero] * (1 + layout.measured))]
    mean = sums[0] / count.converted(REAL)

    def spread(at: Lanes, squares: Lanes, largest: Lanes) -> list[Lanes]:
        weight = state.get(LOG_WEIGHT, at)
        if layout.guided:
            weight += state.get(LOG_WEIGHT, at + BLOCK)
        deviation = counted(weight - mean, at, 0)
        return [squares + deviation * deviation, largest.at_least(weight)]

    squares, largest = routine.loop(BLOCK, width, spread, [zero, zero])
    summary.store(EXPONENT, exponent)
    summary.store(M2, squares.reduce(add))
    summary.store(LARGEST, largest.reduce(Lanes.at_least))
    for column, value in enumerate(sums, WEIGHT):
        summary.store(column, value)
