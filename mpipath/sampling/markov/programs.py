"""From a system's formulas to the straight-line programs of its forces."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import sympy
from gmpy2 import mpq

from mpipath.compiler.calculus import Calculus, gradient
from mpipath.compiler.graph import ONE, Graph, Value
from mpipath.compiler.translate import Translator, exact
from mpipath.compiler.vector.lowering import VectorProgram
from mpipath.compiler.vector.routine import Memory, Routine
from mpipath.sampling.markov.arrays import LINE
from mpipath.sampling.markov.spline import Emitter, Spline
from mpipath.sampling.markov.system import System

SLOW_FUNCTIONS = {"exp", "log", "sin", "cos", "tanh", "sech", "atan", "erf"}
FUNCTION_COST, SPLINE_COST = 20, 50
"""Of one of those functions, and of a look-up in a spline, in multiplications."""


class Formula:
    """A program on lanes, with the numbers that its machine code reads, which must outlive that code."""

    def __init__(self, graph: Graph, outputs: Sequence[Value]) -> None:
        self._program = VectorProgram(graph.program(outputs), LINE)
        self._coefficients = self._program.coefficients(0.0)
        self.shortcut: Callable[..., Emitter] | None = None

    def emitter(self, routine: Routine) -> Emitter:
        emit = self._program.emitter(routine, Memory(routine.word(self._coefficients.ctypes.data)))
        return self.shortcut(routine, formula=emit) if self.shortcut else emit


@dataclass(frozen=True)
class ForceField:
    """All that the machine code depends on. The number of particles is not among it, unless V is typed whole."""

    dimensions: int
    span: int
    """The coordinates that the external potential depends on: one particle's, or all."""
    box: tuple[float, ...] | None
    harmless: float
    """The r² of lanes beyond the end of a window, which are then spared the slow path of a spline."""
    external: Formula
    """x → V, ∇V."""
    external_curvature: Formula
    """x, u → H u."""
    pair: Formula | None
    """r² → V, a = V'/r."""
    pair_curvature: Formula | None
    """r² → a, a'/r."""
    formulas: Formula | None
    """The coordinates in `measured_rows` → each average, and then each formula to correlate."""
    measured_rows: tuple[int, ...]

    @property
    def joint(self) -> bool:
        return self.span > self.dimensions


def _external(system: System) -> list[Formula]:
    span = len(system.symbols)
    graph = Graph(1 + 2 * span)
    x, u = graph.inputs[1 : 1 + span], graph.inputs[1 + span :]
    energy = Translator(graph, dict(zip(system.symbols, x, strict=True)))(system.external)
    slopes = gradient(graph, energy, x)
    product = gradient(graph, graph.sum(map(graph.mul, slopes, u)), x)
    return [Formula(graph, [energy, *slopes]), Formula(graph, product)]


def _pair(system: System) -> list[Formula | None]:
    if system.pair is None:
        return [None, None]
    graph, square = Graph(2), sympy.Dummy(positive=True)
    formula = system.pair.xreplace({sympy.Symbol("r"): sympy.sqrt(square)})
    energy = Translator(graph, {square: graph.inputs[1]})(formula)
    (half_slope,) = gradient(graph, energy, graph.inputs[1:])
    slope = half_slope.times(2)
    bend = Calculus(graph, [{1: ONE}])(slope, (0,)).times(2)
    formulas = [Formula(graph, [energy, slope]), Formula(graph, [slope, bend])]
    steps = graph.program([energy, slope]).steps
    if sum(FUNCTION_COST if step[0] in SLOW_FUNCTIONS else len(step) == 3 for step in steps) > SPLINE_COST:
        spline = Spline(graph.program([energy, half_slope, bend.times(mpq(1, 4))]), system.time)
        for order, each in enumerate(formulas if spline.faithful else ()):
            each.shortcut = partial(spline.emitter, order=order)
    return [*formulas]


def _measured(system: System) -> tuple[Formula | None, tuple[int, ...]]:
    """The formulas are in the user's coordinates, x = origin + length · y."""
    if not system.measured:
        return None, ()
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


def force_field(system: System) -> ForceField:
    external, external_curvature = _external(system)
    pair, pair_curvature = _pair(system)
    return ForceField(
        system.dimensions,
        len(system.symbols),
        system.box,
        system.time,
        external,
        external_curvature,
        pair,
        pair_curvature,
        *_measured(system),
    )
