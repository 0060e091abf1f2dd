"""W^(p) for a given potential, as the shortest program that the derivations can give."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import sympy

from mpipath.action.expanded import ExpandedAlgebra, NotClosed
from mpipath.action.factored import FactoredAlgebra, through_general
from mpipath.action.recursion import orders
from mpipath.compiler.graph import Graph, TooLarge, Value
from mpipath.compiler.program import Program
from mpipath.compiler.translate import Translator, exact, formula_program
from mpipath.errors import InputError
from mpipath.problem.problem import Problem

__all__ = ["ActionTooLarge", "build_action", "formula_program", "problem_action"]

SMALL = 300
"""An expanded W with no more terms than this is not worth comparing with the factored one, which moreover
grows faster than the cube of the level."""
MOST_TERMS = 60_000
"""The terms of an expanded W."""
MOST_WORK = 2_000_000
"""The terms visited in factoring W: a few seconds."""
HIGHEST_GENERAL_LEVEL = 20
"""Where the general W in one coordinate comes to about MOST_TERMS."""
MOST_CANCELLATION = 1e4
"""T Σ|term of V|, beyond which multiplying V out would cost the action its twelfth decimal."""


class ActionTooLarge(InputError):
    """W cannot be built at the level asked for, but can at `fits`."""

    def __init__(self, level: int, fits: int) -> None:
        super().__init__(level, fits)
        self.level, self.fits = level, fits

    def __str__(self) -> str:
        return (
            f"the action of this potential is too large to build at level {self.level}; "
            f"level {self.fits} fits: use it, with more slices"
        )


@dataclass(frozen=True)
class _Request:
    potential: sympy.Expr
    coordinates: tuple[sympy.Symbol, ...]
    mass: tuple[float, ...]
    level: int
    centre: tuple[float, ...]
    time: float
    constants: tuple[sympy.Expr, ...]

    def translated(self) -> tuple[Graph, Value]:
        dimension = len(self.coordinates)
        graph = Graph(1 + 2 * dimension + len(self.constants), MOST_WORK)
        inputs = graph.inputs[1 : 1 + dimension] + graph.inputs[1 + 2 * dimension :]
        known = dict(zip(self.coordinates + self.constants, inputs, strict=True))
        return graph, Translator(graph, known)(self.potential)


def _expanded(request: _Request, most_terms: int) -> Program | int:
    """The program, or the highest level that stays within `most_terms`."""
    graph, potential = request.translated()
    rows: list[list] = []
    with suppress(NotClosed, TooLarge):
        algebra = ExpandedAlgebra(graph, potential, len(request.mass), most_terms)
        if algebra.term_size(request.centre) > MOST_CANCELLATION / request.time:
            return 0
        for row in orders(algebra, [exact(m) for m in request.mass]):
            most_terms -= sum(map(len, row))
            if most_terms < 0:
                break
            rows.append(row)
            if len(rows) == request.level:
                return graph.program([algebra.assemble(rows)])
    return len(rows)


def _factored(request: _Request) -> Program | int:
    """The program, or the highest level that stays within the budget."""
    graph, potential = request.translated()
    mass = [exact(m) for m in request.mass]
    if len(mass) == 1:
        if request.level > HIGHEST_GENERAL_LEVEL:
            return HIGHEST_GENERAL_LEVEL
        graph.budget = float("inf")
        return graph.program([through_general(graph, potential, mass[0], request.level)])
    algebra = FactoredAlgebra(graph, potential, len(mass))
    parts: list[Value] = []
    with suppress(TooLarge):
        for row in orders(algebra, mass):
            parts.append(algebra.order(row))
            if len(parts) == request.level:
                return graph.program([graph.sum(parts)])
    return len(parts)


def operations(program: Program) -> int:
    """The steps that differ from path to path: those that depend on more than ε."""
    return sum(program.varying())


@lru_cache(maxsize=8)
def _build(request: _Request) -> Program:
    small = _expanded(request, SMALL * 4)
    if isinstance(small, Program) and operations(small) <= max(2 * SMALL, request.level**3 / 2):
        return small
    factored = _factored(request)
    rival = operations(factored) // 2 if isinstance(factored, Program) else MOST_TERMS
    expanded = small if isinstance(small, Program) else _expanded(request, min(rival, MOST_TERMS))
    programs = [found for found in (expanded, factored) if isinstance(found, Program)]
    if not programs:
        raise ActionTooLarge(
            request.level, max(found for found in (expanded, factored) if isinstance(found, int))
        )
    return min(programs, key=operations)


def build_action(
    potential: sympy.Expr,
    coordinates: Sequence[sympy.Symbol],
    mass: Sequence[float],
    level: int,
    *,
    centre: Sequence[float] | None = None,
    time: float = 1.0,
    constants: Sequence[sympy.Expr] = (),
) -> Program:
    """W^(level), with the inputs (ε, x_1..x_d, δ_1..δ_d, *constants).

    `centre` is a point that paths of duration `time` visit. V is not multiplied out if that loses digits there.
    """
    centre = (0.0,) * len(mass) if centre is None else tuple(centre)
    return _build(_Request(potential, tuple(coordinates), tuple(mass), level, centre, time, tuple(constants)))


def problem_action(problem: Problem, level: int) -> Program:
    """W^(level) of a problem, with the inputs (ε, x_1..x_d, δ_1..δ_d)."""
    farthest = [max(abs(a), abs(b)) for a, b in zip(problem.start, problem.end, strict=True)]
    return build_action(
        problem.potential, problem.coordinates, problem.mass, level, centre=farthest, time=problem.time
    )
