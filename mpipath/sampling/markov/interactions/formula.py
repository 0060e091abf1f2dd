"""Formulas as straight-line programs on lanes."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from mpipath.compiler.graph import ONE, Graph, Value
from mpipath.compiler.translate import Translator, exact
from mpipath.compiler.vector.lowering import VectorProgram
from mpipath.compiler.vector.routine import Memory, Routine
from mpipath.sampling.markov.interactions.spline import Emitter
from mpipath.sampling.markov.paths import LINE

if TYPE_CHECKING:
    from mpipath.sampling.markov.system import System


class Formula:
    """A program on lanes, with the numbers that its machine code reads, which must outlive that code."""

    def __init__(self, graph: Graph, outputs: Sequence[Value]) -> None:
        self._program = VectorProgram(graph.program(outputs), LINE)
        self._coefficients = self._program.coefficients(0.0)
        self.shortcut: Callable[..., Emitter] | None = None

    def emitter(self, routine: Routine) -> Emitter:
        emit = self._program.emitter(routine, Memory(routine.word(self._coefficients.ctypes.data)))
        return self.shortcut(routine, formula=emit) if self.shortcut else emit


def measured_formulas(system: "System") -> tuple[Formula, tuple[int, ...]]:
    """The averages and the formulas to correlate, and the rows that are their inputs.

    The formulas are in the user's coordinates, x = origin + length · y.
    """
    used = set().union(*(formula.free_symbols for formula in system.measured))
    rows = tuple(row for row, name in enumerate(system.coordinates) if name in used)
    graph = Graph(1 + len(rows))
    known = {
        system.coordinates[row]: graph.sum(
            [y.times(exact(system.units.length[row])), ONE.times(exact(system.units.origin[row]))]
        )
        for row, y in zip(rows, graph.inputs[1:], strict=True)
    }
    return Formula(graph, list(map(Translator(graph, known), system.measured))), rows
