"""The stages of the kernel that turn the noise z of a step into the guided z' = z + cubic(z).

The cubic is read from the guide's tables at the path's position. The path then owes the weight
dz'/dz · exp((z² - z'²)/2), so any table in which z' rises with z leaves the estimate unbiased.
"""

from mpipath.compiler.vector.lanes import REAL, SINGLE, Lanes
from mpipath.compiler.vector.maths import ROUNDER, log_of_normal
from mpipath.compiler.vector.routine import Memory, Routine
from mpipath.sampling.direct.guide.cornish_fisher import CUBIC, CUBIC_REACH
from mpipath.sampling.direct.stages.state import (
    CELL,
    END,
    LOG_WEIGHT,
    OFFSET,
    POSITION,
    SHARE,
    STEERED,
    STRETCH,
    Layout,
    State,
)


def _locate(position: Lanes, last: Lanes) -> tuple[Lanes, Lanes]:
    """The cell of a table that holds a position, or the nearest of 0 .. last, and the distance into it."""
    inside = position.where(position > 0, 0).at_most(last)
    rounded = inside.intrinsic("floor") + ROUNDER
    return rounded.bits() & (2**32 - 1), position - (rounded - ROUNDER)


def _cubic_at(cubic: list[Lanes], z: Lanes) -> tuple[Lanes, Lanes]:
    """The value and the slope of the cubic, continued along its tangents beyond CUBIC_REACH."""
    inner = z.at_least(-CUBIC_REACH).at_most(CUBIC_REACH)
    linear = cubic[3] * inner + cubic[2]
    quadratic = linear * inner + cubic[1]
    slope = (cubic[3] * inner + linear) * inner + quadratic
    return quadratic * inner + cubic[0] + slope * (z - inner), slope


def _between(low: list[Lanes], high: list[Lanes], share: Lanes) -> list[Lanes]:
    return [a + (b - a) * share for a, b in zip(low, high, strict=True)]


def steer(routine: Routine, layout: Layout) -> None:
    """Transform one axis's noise, by a table linear between nodes in y and between anchors in the path's end."""
    state, (axis, noise_row, table_at) = State(routine, layout), routine.arguments[1:]
    frame = state.frame
    nodes, table = frame.number("nodes"), frame.singles("corrections") + table_at
    grid = [frame.array("grids").load(axis * 6 + i) for i in range(6)]

    def find(at: Lanes) -> None:
        def cell_of(kind: int, row: int, first: Lanes, density: Lanes, last: Lanes) -> Lanes:
            y = state.get(*state.along(kind, axis, at))
            closed_up = state.over_gaps(
                axis, y, lambda start, _, length: -(y - start).at_least(0).at_most(length)
            )
            cell, offset = _locate((closed_up - first) * density, last)
            state.put(row, at, offset.at_least(0).at_most(1))
            return cell

        cell = cell_of(POSITION, OFFSET, *grid[:3])
        if layout.closed:
            cell += cell_of(END, SHARE, *grid[3:]) * (nodes & (2**32 - 1))
        state.put(CELL, at, (cell * CUBIC).as_real())

    def read(line: Memory, at: Lanes) -> list[Lanes]:
        entries = line.gather(state.cells(at), state.width, 2 * CUBIC)
        return _between(entries[:CUBIC], entries[CUBIC:], state.get(OFFSET, at).converted(SINGLE))

    def apply(at: Lanes) -> None:
        cubic = read(table, at)
        if layout.closed:
            cubic = _between(cubic, read(table + nodes * CUBIC, at), state.get(SHARE, at).converted(SINGLE))
        z = state.noise(noise_row, at)
        change, slope = _cubic_at([coefficient.converted(REAL) for coefficient in cubic], z)
        state.put(*state.along(STEERED, axis, at), z + change)
        state.put(LOG_WEIGHT, at, state.get(LOG_WEIGHT, at) - change * (change * 0.5 + z))
        stretch = state.get(STRETCH, at)
        state.put(STRETCH, at, stretch * slope + stretch)

    state.each(find)
    state.each(apply)


def settle(routine: Routine, layout: Layout) -> None:
    """Move the product of the slopes dz'/dz into the logarithm of the weight, before it can underflow."""
    state = State(routine, layout)

    def move(at: Lanes) -> None:
        state.add(LOG_WEIGHT, at, log_of_normal(state.get(STRETCH, at)))
        state.put(STRETCH, at, routine.real(1))

    state.each(move)
