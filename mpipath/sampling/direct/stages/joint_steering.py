"""The stage of the kernel that steers a step in two or three coordinates together, by `guide/joint.py`.

With g and H the gradient and the Hessian of R halfway along the free step's pull, the noise z becomes

    z' = L (z + drift · g - fading · (end - anchor)),   L ≈ (1 - stiffness · H)⁻¹,

which in a harmonic well is the ideal step to second order in ωε. The path then owes the weight
det L · exp((z² - z'²)/2). L is kept positive, so the estimate is unbiased whatever the tables hold.
"""

from functools import cache, reduce
from itertools import combinations
from operator import add, mul

import numpy as np

from mpipath.compiler.vector.lanes import REAL, Lanes
from mpipath.compiler.vector.maths import ROUNDER
from mpipath.compiler.vector.routine import Memory, Routine
from mpipath.sampling.direct.stages.state import (
    ANCHOR,
    ANCHOR_NUMBER,
    CELL,
    END,
    LOG_WEIGHT,
    POSITION,
    STEERED,
    STRETCH,
    Layout,
    State,
)

NARROWEST, WIDEST = 0.6, 1.4
"""The bounds on the diagonal of L. A narrower step would risk large weights."""
MOST_SHEAR = 0.25
"""The bound on stiffness · H off the diagonal. Twice this is under 1/WIDEST, which keeps L positive."""
MOST_DRIFT = 6.0
"""In deviations of a step. Where the tables have underflowed, their gradient is anything."""

Matrix = dict[tuple[int, int], Lanes]


def _within(value: Lanes, low: float, high: float) -> Lanes:
    return value.at_least(low).at_most(high)


def _differences(state: State, table: Memory, strides: list[Lanes], at: Lanes) -> tuple[list[Lanes], Matrix]:
    """Central first and second differences about each path's node, in units of the spacings."""
    units = np.eye(len(strides), dtype=int)

    @cache
    def row(*offsets: int) -> list[Lanes]:
        start = sum(stride * offset for stride, offset in zip(strides, offsets, strict=False)) - 1
        return (table + start).gather(state.cells(at), state.width, 4)

    def value(offsets: np.ndarray) -> Lanes:
        return row(*offsets[:-1].tolist())[offsets[-1] + 1]

    def bend(offsets: np.ndarray) -> Lanes:
        centre = value(0 * offsets)
        return (value(offsets) - centre) + (value(-offsets) - centre)

    bends = list(map(bend, units))
    second = {(i, i): own.converted(REAL) for i, own in enumerate(bends)}
    for i, j in combinations(range(len(units)), 2):
        second[i, j] = second[j, i] = (bend(units[i] + units[j]) - bends[i] - bends[j]).converted(REAL) * 0.5
    return [(value(unit) - value(-unit)).converted(REAL) * 0.5 for unit in units], second


def _determinant(m: Matrix) -> Lanes:
    """Of a symmetric matrix with two or three rows."""
    minor = m[0, 0] * m[1, 1] - m[0, 1] * m[0, 1]
    if (2, 2) not in m:
        return minor
    cross = m[0, 1] * m[1, 2] * 2 - m[1, 1] * m[0, 2]
    return minor * m[2, 2] + cross * m[0, 2] - m[0, 0] * m[1, 2] * m[1, 2]


def steer_jointly(routine: Routine, layout: Layout) -> None:
    """Transform the noise of slice n, from `noise_row` on. L is D M D, with D the inverse of M's diagonal."""
    state, (n, noise_row), axes = State(routine, layout), routine.arguments[1:3], range(layout.dimension)
    frame = state.frame
    entry, half_pull, stiffness, drift, fading = (
        frame.array("joint_schedule").load(n * 5 + i) for i in range(5)
    )
    first, density, nodes, strides = ([frame.array("grids").load(i * 4 + k) for i in axes] for k in range(4))

    def whole(number: Lanes) -> Lanes:
        return (number + ROUNDER).bits() & (2**32 - 1)

    def end(axis: int, at: Lanes) -> Lanes:
        shared = frame.array("ends").load(layout.dimension + axis)
        return state.get(layout.row(END, axis), at) if layout.closed else shared

    def find(at: Lanes) -> None:
        """The nearest node that is off the faces of the mesh. The distance from it waits in the row of z'."""
        cell = state.get(ANCHOR_NUMBER, at) * (nodes[0] * strides[0]) + entry if layout.closed else entry
        for i in axes:
            y = state.get(layout.row(POSITION, i), at)
            place = (y + (end(i, at) - y) * half_pull - first[i]) * density[i]
            place = place.where(place > 0, 0).at_most(nodes[i] - 1)
            node = (place.at_least(1).at_most(nodes[i] - 2) + ROUNDER) - ROUNDER
            state.put(layout.row(STEERED, i), at, place - node)
            cell = node * strides[i] + cell
        state.put(CELL, at, whole(cell).as_real())

    def apply(at: Lanes) -> None:
        slopes, second = _differences(state, frame.singles("corrections"), list(map(whole, strides)), at)
        m: Matrix = {}
        for i in axes:
            m[i, i] = _within(
                1 - second[i, i] * (stiffness * density[i] * density[i]), 1 / WIDEST, 1 / NARROWEST
            )
            for j in range(i):
                shear = second[i, j] * (stiffness * density[i] * density[j])
                m[i, j] = m[j, i] = _within(shear, -MOST_SHEAR, MOST_SHEAR)
        widths, noise = [1 / m[i, i] for i in axes], [state.noise(noise_row + i, at) for i in axes]
        offsets, scaled = [state.get(layout.row(STEERED, i), at) for i in axes], []
        for i in axes:
            slope = sum((second[i, j] * offsets[j] for j in axes), slopes[i])
            shifted = noise[i] + _within(slope * (drift * density[i]), -MOST_DRIFT, MOST_DRIFT)
            if layout.closed:
                shifted -= (end(i, at) - state.get(layout.row(ANCHOR, i), at)) * fading
            scaled.append(shifted * widths[i])
        steered = [reduce(add, (m[i, j] * scaled[j] for j in axes)) * widths[i] for i in axes]
        for i in axes:
            state.put(layout.row(STEERED, i), at, steered[i])
        squares = (z * z - new * new for z, new in zip(noise, steered, strict=True))
        state.add(LOG_WEIGHT, at, reduce(add, squares) * 0.5)
        volume = reduce(mul, widths)
        state.put(STRETCH, at, state.get(STRETCH, at) * (volume * volume) * _determinant(m))

    state.each(find)
    state.each(apply)
