"""The stages of the kernel that keep values at some points of a path, for the density and the correlators."""

from math import isfinite
from operator import add

from mpipath.compiler.program import Program
from mpipath.compiler.vector.lanes import WORD, Lanes
from mpipath.compiler.vector.lowering import VectorProgram
from mpipath.compiler.vector.routine import Memory, Routine
from mpipath.sampling.direct.columns import DENSITY_BINS
from mpipath.sampling.direct.stages.state import LOG_WEIGHT, POSITION, Layout, State


def record(routine: Routine, layout: Layout, formulas: Program) -> None:
    """Store the formulas' values at the paths' present points, in rows from the address `target` on."""
    program, (target, coefficients) = VectorProgram(formulas), map(Memory, routine.arguments[1:3])
    state, evaluate = State(routine, layout, program.width), program.emitter(routine, coefficients)

    def store(at: Lanes) -> None:
        y = [state.get(layout.row(POSITION, axis), at) for axis in range(layout.dimension)]
        for row, value in enumerate(evaluate(layout.physical(y))):
            target.store(at + row * layout.paths, value)

    state.each(store)


def histogram(routine: Routine, layout: Layout, coordinate: int) -> None:
    """Share each path's weight among the bins of its `count` recorded positions, from the column `first` on."""
    state, (first, count), period = (
        State(routine, layout, 1),
        routine.arguments[1:3],
        layout.period[coordinate],
    )
    probes, sums = state.frame.array("probes"), state.frame.array("summary") + first
    low, per_length, share = (state.frame.array("bins").load(i) for i in range(3))

    def enter(point: Lanes, path: Lanes) -> None:
        distance = probes.load(point * layout.paths + path) - low
        if isfinite(period):
            distance -= (distance / period).intrinsic("floor") * period
        place = distance * per_length

        def add_weight() -> None:
            column = place.made(routine.builder.fptosi(place.value, WORD))
            sums.store(column, sums.load(column) + state.get(LOG_WEIGHT, path).lane(0) * share)

        routine.when((place > 0) & (place < DENSITY_BINS), add_weight)

    routine.loop(DENSITY_BINS, 1, lambda column: sums.store(column, routine.real(0)))
    routine.loop(count, 1, lambda point: state.each(lambda path: enter(point, path)))


def correlate(routine: Routine, layout: Layout) -> None:
    """For each of `count` columns from `first` on, the weighted mean product of its `origins` pairs of records."""
    state, (first, count, origins) = State(routine, layout), routine.arguments[1:]
    records, zero = state.frame.array("records"), routine.real(0, state.width)

    def fill(column: Lanes) -> None:
        pairs = state.frame.words("pairs") + column * origins * 2

        def weighted(at: Lanes, total: Lanes) -> list[Lanes]:
            def multiply(pair: Lanes, products: Lanes) -> list[Lanes]:
                rows = (pairs.load(pair + i) * layout.paths for i in range(2))
                one, other = (records.load(row + at, state.width) for row in rows)
                return [products + one * other]

            (products,), weight = routine.loop(origins * 2, 2, multiply, [zero]), state.get(LOG_WEIGHT, at)
            return [total + (weight * products).where(weight > 0, 0)]

        total = state.each(weighted, zero)[0].reduce(add)
        state.frame.array("summary").store(first + column, total / origins.converted(zero.element))

    routine.loop(count, 1, fill)
