"""Formulas as straight-line programs on lanes."""

from collections.abc import Callable, Sequence

import sympy

from mpipath.compiler.calculus import gradient
from mpipath.compiler.graph import Graph, Value
from mpipath.compiler.translate import Translator
from mpipath.compiler.vector.lowering import VectorProgram
from mpipath.compiler.vector.routine import Memory, Routine
from mpipath.sampling.markov.interactions.spline import Emitter
from mpipath.sampling.markov.paths import LINE


class Formula:
    """A program on lanes, with the numbers that its machine code reads, which must outlive that code."""

    def __init__(self, graph: Graph, outputs: Sequence[Value]) -> None:
        self._program = VectorProgram(graph.program(outputs), LINE)
        self._coefficients = self._program.coefficients(0.0)
        self.shortcut: Callable[..., Emitter] | None = None

    def emitter(self, routine: Routine) -> Emitter:
        emit = self._program.emitter(routine, Memory(routine.word(self._coefficients.ctypes.data)))
        return self.shortcut(routine, formula=emit) if self.shortcut else emit


def field_formulas(
    formula: sympy.Expr, symbols: Sequence[sympy.Symbol], constants: Sequence[sympy.Symbol] = ()
) -> tuple[Formula, Formula]:
    """constants, x → V, ∇V; and constants, x, u → H u, with H the Hessian by x."""
    names = [*constants, *symbols]
    graph = Graph(1 + len(names) + len(symbols))
    given, u = graph.inputs[1 : 1 + len(names)], graph.inputs[1 + len(names) :]
    energy, x = Translator(graph, dict(zip(names, given, strict=True)))(formula), given[len(constants) :]
    slopes = gradient(graph, energy, x)
    product = gradient(graph, graph.sum(map(graph.mul, slopes, u)), x)
    return Formula(graph, [energy, *slopes]), Formula(graph, product)
