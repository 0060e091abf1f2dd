"""The stages of the kernel that grow a block of paths slice by slice, and weigh them.

A path lives in the guide's coordinates y, which have unit mass. With `left` slices to go, a step is

    y' = y + (end - y)/left + σ z,   σ² = ε (left - 1)/left,

which for a normal z is the free particle's. `guided` transforms z first. A path that crosses a wall has no weight.
"""

import math
from operator import add

import numpy as np
from numpy.typing import NDArray

from mpipath.compiler.vector.lanes import REAL, Lanes
from mpipath.compiler.vector.lowering import VectorProgram
from mpipath.compiler.vector.maths import LN2, exp
from mpipath.compiler.vector.routine import Routine
from mpipath.sampling.direct.columns import BLOCK, EXPONENT, LARGEST, M2, WEIGHT
from mpipath.sampling.direct.stages.frame_fields import frame_of
from mpipath.sampling.direct.stages.state import (
    END,
    END_X,
    LOG_WEIGHT,
    POSITION,
    STEERED,
    STRETCH,
    SUMS,
    WOUND,
    Layout,
    State,
)

NOTHING = -1e15
"""The logarithm that stands for a weight of zero."""
SKIN = 2.0**-50
"""A point within this of a wall, relative to the wall's position, may be outside it by rounding."""


def schedule(time: float, slices: int) -> NDArray[np.float64]:
    """For each step: half its pull 1/left, half its σ, and the shares of the path beyond its middle and in it."""
    left = np.arange(slices, 0, -1)
    sigma = np.sqrt(time / slices * (left - 1) / left)
    return np.column_stack([0.5 / left, 0.5 * sigma, (left - 0.5) / slices, np.full(slices, 1 / slices)])


def _within_walls(layout: Layout, x: list[Lanes], delta: list[Lanes], log_weight: Lanes) -> Lanes:
    """Whether a path has lived so far, and both ends of its step lie inside every wall."""
    alive = log_weight.equals(-math.inf) ^ 1
    for middle, step, lower, upper in zip(x, delta, layout.lower, layout.upper, strict=True):
        if math.isfinite(lower):
            alive &= middle - abs(step) * 0.5 > lower + SKIN * abs(lower)
        if math.isfinite(upper):
            alive &= middle + abs(step) * 0.5 < upper - SKIN * abs(upper)
    return alive


def step(routine: Routine, layout: Layout) -> None:
    """Take slice n, with the noise from `noise_row` on, and add its action and its measurements."""
    program, (n, noise_row) = VectorProgram(layout.program), routine.arguments[1:3]
    state = State(routine, layout, program.width)
    frame, axes = state.frame, range(layout.dimension)
    pull, sigma, beyond, share = (frame.array("schedule").load(n * 4 + i) for i in range(4))
    ends = [frame.array("ends").load(layout.dimension + axis) for axis in axes]
    evaluate = program.emitter(routine, frame.array("coefficients"))

    def straight_path(at: Lanes) -> list[Lanes]:
        """The mid-point and the step of the straight path between a closed path's ends. It moves only on a ring."""
        middles = [state.get(layout.row(END_X, axis), at) for axis in axes]
        steps = [routine.real(0, state.width)] * len(axes)
        for axis in layout.rings:
            wound = state.get(layout.row(WOUND, axis), at)
            middles[axis], steps[axis] = middles[axis] - wound * beyond, wound * share
        return middles + steps

    def move(at: Lanes) -> None:
        middles, steps = [], []
        for axis in axes:
            y = state.get(layout.row(POSITION, axis), at)
            z = (
                state.get(layout.row(STEERED, axis), at)
                if layout.guided
                else state.noise(noise_row + axis, at)
            )
            end = state.get(layout.row(END, axis), at) if layout.closed else ends[axis]
            half = (end - y) * pull + z * sigma  # From half a step, the rest needs no multiplier.
            steps.append(half + half)
            middles.append(y + half)
            state.put(layout.row(POSITION, axis), at, y + steps[-1])

        x, delta = layout.physical(middles), layout.physical(steps)
        action, *measured = evaluate([*x, *delta, *(straight_path(at) if layout.closed else [])])
        before = state.get(LOG_WEIGHT, at)
        after = before - action
        if any(map(math.isfinite, layout.lower + layout.upper)):
            after = after.where(_within_walls(layout, x, delta, before), -math.inf)
        state.put(LOG_WEIGHT, at, after)
        for row, value in enumerate(measured, SUMS):
            state.add(row, at, value)

    state.each(move)


def weigh(routine: Routine, layout: Layout) -> None:
    """Sum up the block's draws: their scale, sums, squared deviations from the mean, and largest weight."""
    state, count = State(routine, layout), frame_of(routine).number("count")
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
