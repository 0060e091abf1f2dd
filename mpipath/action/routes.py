"""The three ways to W for a given potential, each with a forecast of its cost at any level.

A forecast derives the first few orders, which every level needs anyway, and extrapolates from their sizes. It
counts and never times, so it is the same on every machine, and whatever was derived before.
"""

from collections.abc import Sequence
from functools import cache
from math import log
from typing import NamedTuple

import sympy
from gmpy2 import mpq

from mpipath.action.contraction import contracted_order
from mpipath.action.diagrams import DIAGRAMS
from mpipath.action.expanded import ExpandedAlgebra
from mpipath.action.general import general_terms, summed, term_count, with_mass
from mpipath.action.recursion import Rows
from mpipath.action.vertices import Vertices
from mpipath.compiler.graph import Graph, TooLarge, Value
from mpipath.compiler.program import Program
from mpipath.compiler.translate import Translator

MOST_TERMS = 60_000
"""Of an expanded W, and of the general one at a given V: about a minute to derive and compile."""
MOST_OPERATIONS = 500_000
"""Of a W from diagrams: the same."""
TRIAL_TERMS, TRIAL_WORK, TRIAL_LEVEL = 1200, 1500, 3
"""A forecast derives up to this many terms, or this much work on a graph, but always this level."""
DOUBT = 1.3
"""The factor by which a forecast of the terms may be off, for each level that it reaches ahead."""
MISJUDGED = 20
"""A derivation by diagrams is given up at this many times MOST_OPERATIONS in work, whatever the forecast said."""
TERM_SECONDS, GENERAL_TERM_SECONDS, OPERATION_SECONDS, DIAGRAM_SECONDS = 3e-5, 9e-5, 1.2e-5, 1.5e-4
"""On a nominal core: a term of an expanded W and of the general one, an operation, and a general diagram."""


class ActionCost(NamedTuple):
    seconds: float
    """To derive W from nothing, on a nominal core."""
    operations: int
    """For each slice of each path."""
    fits: bool


OUT_OF_REACH = ActionCost(1e9, 10**9, fits=False)


def operations(program: Program) -> int:
    """The steps that differ from path to path: those that depend on more than ε."""
    return sum(program.varying())


class System(NamedTuple):
    """A potential and its masses. Its programs have the inputs (ε, x_1..x_d, δ_1..δ_d, *constants)."""

    potential: sympy.Expr
    coordinates: tuple[sympy.Symbol, ...]
    mass: tuple[mpq, ...]
    constants: tuple[sympy.Expr, ...]

    def new_graph(self) -> tuple[Graph, dict[sympy.Expr, Value]]:
        """A graph with those inputs, and the one for each coordinate and constant."""
        d = len(self.coordinates)
        graph = Graph(1 + 2 * d + len(self.constants))
        inputs = graph.inputs[1 : 1 + d] + graph.inputs[1 + 2 * d :]
        return graph, dict(zip(self.coordinates + self.constants, inputs, strict=True))

    def derivatives(self, count: int) -> tuple[Graph, list[Value]]:
        """In one coordinate: V, V', V'', .. on a new graph."""
        graph, known = self.new_graph()
        vertices = Vertices(graph, self.potential, known, self.mass)
        return graph, [vertices.vertex(0, 0, (0,) * order) for order in range(count)]


class Expanded:
    """The recursion on V itself, multiplied out. It raises NotClosed or TooLarge if V cannot be."""

    def __init__(self, system: System) -> None:
        graph, known = system.new_graph()
        potential = Translator(graph, known)(system.potential)
        self.algebra = ExpandedAlgebra(graph, potential, len(system.mass), MOST_TERMS)
        self._rows = Rows(self.algebra, system.mass)
        self._size = cache(self._count)

    def _first_rows(self, level: int) -> list[Sequence]:
        return [self._rows[m] for m in range(level)]

    def _count(self, level: int) -> tuple[int, int] | None:
        """The terms of W, and those left once ε is folded into the coefficients; None if they are too many."""
        try:
            functions = [function for row in self._first_rows(level) for function in row]
        except TooLarge:
            return None
        return max(1, sum(map(len, functions))), max(1, len(sum(functions[1:], functions[0])))

    def cost(self, level: int, rival: float) -> ActionCost:
        """The terms of a polynomial grow as a power of its degree, and so of the level.

        Where it is in doubt whether they fit, more orders are derived, unless a `rival` has fewer operations.
        """
        for known in range(min(2, level), level + 1):
            if (now := self._size(known)) is None or now[0] > MOST_TERMS:
                return OUT_OF_REACH
            terms, folded = self._extrapolated(known, level)
            doubt = DOUBT ** (level - known)
            decided = terms * doubt < MOST_TERMS or terms > MOST_TERMS * doubt or 2 * folded > rival
            if decided and self._extrapolated(known, known + 1)[0] > TRIAL_TERMS:
                break
        return ActionCost(TERM_SECONDS * terms, round(2 * folded), terms <= MOST_TERMS)

    def _extrapolated(self, known: int, level: int) -> list[float]:
        earlier = max(1, known - 2)
        now, before = self._size(known), self._size(earlier)
        assert now is not None
        assert before is not None
        power = log((level + 1) / (known + 1)) / log((known + 1) / (earlier + 1)) if known > 1 else 0
        return [new * (new / old) ** power for new, old in zip(now, before, strict=True)]

    def program(self, level: int) -> Program:
        return self.algebra.program(self._first_rows(level))


class General:
    """In one coordinate: the general W at the derivatives of V."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._trial = cache(self._derivative_operations)

    def _derivative_operations(self) -> tuple[int, int]:
        """Of V itself, and of its derivatives at TRIAL_LEVEL."""
        graph, derivatives = self.system.derivatives(2 * TRIAL_LEVEL - 1)
        own = operations(graph.program(derivatives[:1]))
        return own, operations(graph.program(derivatives)) - own

    def cost(self, level: int) -> ActionCost:
        """The n-th derivative takes between a few operations and a few for each lower one."""
        own, trial = self._trial()
        terms, derivatives = term_count(level), own + trial * ((level - 1) / (TRIAL_LEVEL - 1)) ** 1.7
        seconds = GENERAL_TERM_SECONDS * terms + OPERATION_SECONDS * derivatives
        return ActionCost(seconds, round(2.2 * (terms - 1) + derivatives), terms <= MOST_TERMS)

    def program(self, level: int) -> Program:
        graph, derivatives = self.system.derivatives(2 * level - 1)
        terms = with_mass(general_terms(level), self.system.mass[0])
        return graph.program([summed(graph, terms, graph.inputs[0], graph.inputs[2], derivatives)])


class Diagrammatic:
    """In several coordinates: the general diagrams at the derivatives of V."""

    def __init__(self, system: System) -> None:
        self.graph, known = system.new_graph()
        self.graph.budget = MISJUDGED * MOST_OPERATIONS
        self._vertices = Vertices(self.graph, system.potential, known, system.mass)
        self._dimension = len(system.mass)
        self._orders: list[Value] = []
        self._levels: list[tuple[Value, float]] = []
        """W, and the work up to it."""
        self._operations = cache(lambda level: operations(self.program(level)))

    def _derived(self, level: int) -> tuple[Value, float]:
        """Every lower level is summed too, so that the graph is the same whichever were asked for."""
        graph = self.graph
        for order in range(len(self._levels), level):
            self._orders[order:] = [contracted_order(self._vertices, order)]
            self._levels.append(
                (graph.pin(graph.sum(self._orders)), MISJUDGED * MOST_OPERATIONS - graph.budget)
            )
        return self._levels[level - 1]

    def cost(self, level: int) -> ActionCost:
        """The operations grow as a power of the number of diagrams, which is higher the more axes meet in them."""
        if level > len(DIAGRAMS):
            return OUT_OF_REACH
        known = min(level, TRIAL_LEVEL)
        while known < level and self._derived(known)[1] < TRIAL_WORK:
            known += 1
        growth = DIAGRAMS[level - 1] / DIAGRAMS[known - 1]
        count = self._operations(known) * growth ** (0.75 + 0.2 * log(self._dimension))
        seconds = (
            OPERATION_SECONDS * (count + self._derived(known)[1] * growth)
            + DIAGRAM_SECONDS * DIAGRAMS[level - 1]
        )
        return ActionCost(seconds, round(count), count <= MOST_OPERATIONS)

    def program(self, level: int) -> Program:
        return self.graph.program([self._derived(level)[0]])


Route = Expanded | General | Diagrammatic
