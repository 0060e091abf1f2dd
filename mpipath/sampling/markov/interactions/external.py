"""The potential of each body by itself: a trap, or all of a typed V."""

from collections.abc import Sequence

import sympy

from mpipath.compiler.calculus import gradient
from mpipath.compiler.graph import Graph
from mpipath.compiler.translate import Translator
from mpipath.compiler.vector.lanes import Lanes
from mpipath.sampling.markov.interactions.beads import Beads, Index, Vector, dot, plus
from mpipath.sampling.markov.interactions.formula import Formula
from mpipath.sampling.markov.interactions.interaction import Interaction
from mpipath.sampling.markov.paths import POSITION
from mpipath.sampling.markov.system import System


class External(Interaction):
    def __init__(self, formula: sympy.Expr, symbols: Sequence[sympy.Symbol]) -> None:
        graph = Graph(1 + 2 * len(symbols))
        x, u = graph.inputs[1 : 1 + len(symbols)], graph.inputs[1 + len(symbols) :]
        energy = Translator(graph, dict(zip(symbols, x, strict=True)))(formula)
        slopes = gradient(graph, energy, x)
        product = gradient(graph, graph.sum(map(graph.mul, slopes, u)), x)
        self._terms, self._curvature = Formula(graph, [energy, *slopes]), Formula(graph, product)
        """x → V, ∇V; and x, u → H u."""

    @classmethod
    def of(cls, system: System) -> Sequence[Interaction]:
        return [cls(system.external, system.symbols)]

    def add(
        self, beads: Beads, offset: Index, body: Lanes, here: Vector, at: Lanes, mask: Lanes, terms: Vector
    ) -> Vector:
        return plus(terms, beads.apply(self._terms, here))

    def curve(self, beads: Beads, body: Lanes, at: Lanes, mask: Lanes, sums: Vector) -> Vector:
        """A trap in a box grows with it, so V stays the same while its gradient shrinks."""
        here, flow = beads.vector(POSITION, body, at), beads.flow(body, at)
        shrinking = dot(flow, beads.apply(self._terms, here)[1:]) * 2
        return [sums[0], sums[1] - shrinking, *plus(sums[2:], beads.apply(self._curvature, [*here, *flow]))]
