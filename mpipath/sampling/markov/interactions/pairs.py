"""A potential between every two particles, which depends on their distance. In a box it ends at the cut."""

from collections.abc import Sequence
from functools import partial

import sympy
from gmpy2 import mpq

from mpipath.compiler.calculus import Calculus, gradient
from mpipath.compiler.graph import ONE, Graph
from mpipath.compiler.translate import Translator
from mpipath.compiler.vector.lanes import Lanes
from mpipath.formula.tabulated import Tabulated
from mpipath.sampling.markov.interactions.beads import Beads, Index, Vector, dot, minus, plus
from mpipath.sampling.markov.interactions.formula import Formula
from mpipath.sampling.markov.interactions.interaction import Interaction
from mpipath.sampling.markov.interactions.spline import Spline
from mpipath.sampling.markov.paths import GRADIENT, POSITION, TRIAL
from mpipath.sampling.markov.system import System

SLOW_FUNCTIONS = {"exp", "log", "sin", "cos", "tanh", "sech", "atan", "erf"}
FUNCTION_COST, SPLINE_COST = 20, 50
"""Of one of those functions, and of a look-up in a spline, in multiplications."""


def _reaction(terms: Vector, pair: Vector) -> Vector:
    """A partner's terms with those of a pair added: the same energy, and the opposite gradient."""
    return [terms[0] + pair[0], *minus(terms[1:], pair[1:])]


class Pairs(Interaction):
    def __init__(self, pair: sympy.Expr, time: float) -> None:
        graph, square = Graph(2), sympy.Dummy(positive=True)
        formula = pair.xreplace({sympy.Symbol("r"): sympy.sqrt(square)})
        energy = Translator(graph, {square: graph.inputs[1]})(formula)
        (half_slope,) = gradient(graph, energy, graph.inputs[1:])
        slope = half_slope.times(2)
        bend = Calculus(graph, [{1: ONE}])(slope, (0,)).times(2)
        self.formulas = Formula(graph, [energy, slope]), Formula(graph, [slope, bend])
        """r² → V, a = V'/r; and r² → a, b = a'/r."""
        self._harmless = time
        """The r² of lanes beyond the end of a window, which are then spared the slow path of a spline."""
        steps = graph.program([energy, slope]).steps
        if sum(
            FUNCTION_COST if step[0] in SLOW_FUNCTIONS else len(step) == 3 for step in steps
        ) > SPLINE_COST or formula.has(Tabulated):
            spline = Spline(graph.program([energy, half_slope, bend.times(mpq(1, 4))]), time)
            for order, each in enumerate(self.formulas if spline.faithful else ()):
                each.shortcut = partial(spline.emitter, order=order)

    @classmethod
    def of(cls, system: System) -> Sequence[Interaction]:
        return [] if system.pair is None else [cls(system.pair, system.time)]

    def _outputs(
        self, beads: Beads, order: int, here: Vector, there: Vector, mask: Lanes
    ) -> tuple[Vector, Lanes, Vector]:
        """The separation, its square, and the outputs of one of the formulas."""
        separation = beads.separation(here, there)
        square = dot(separation, separation)
        outputs = beads.apply(self.formulas[order], [square.where(mask, self._harmless)])
        if beads.field.box:
            near = (square < beads.reach * beads.reach) & mask
            outputs = [value.where(near, 0) for value in outputs]
        return separation, square, outputs

    def _terms(self, beads: Beads, here: Vector, there: Vector, mask: Lanes) -> Vector:
        """The pair's energy, and its gradient at `here`."""
        separation, _, (energy, slope) = self._outputs(beads, 0, here, there, mask)
        return [energy, *(r * slope for r in separation)]

    def add(
        self, beads: Beads, offset: Index, body: Lanes, here: Vector, at: Lanes, mask: Lanes, terms: Vector
    ) -> Vector:
        def meet(partner: Lanes, *sums: Lanes) -> Vector:
            pair = self._terms(beads, here, beads.vector(offset + POSITION, partner, at), mask)
            beads.store_terms(offset, partner, at, _reaction(beads.terms(offset, partner, at), pair))
            return plus(sums, pair)

        return beads.over_partners(body, [offset + POSITION], at, mask, meet, terms)

    def propose(
        self, beads: Beads, body: Lanes, here: Vector, at: Lanes, mask: Lanes, terms: Vector
    ) -> Vector:
        """Each partner's trial terms keep the pair's, for `respond`."""

        def meet(partner: Lanes, *sums: Lanes) -> Vector:
            pair = self._terms(beads, here, beads.vector(POSITION, partner, at), mask)
            beads.store_terms(TRIAL, partner, at, pair)
            return plus(sums, pair)

        return beads.over_partners(body, (POSITION, TRIAL), at, mask, meet, terms)

    def respond(self, beads: Beads, body: Lanes, at: Lanes, mask: Lanes, undo: bool, rise: Lanes) -> Lanes:
        here = beads.vector(POSITION, body, at)

        def meet(partner: Lanes, rise: Lanes) -> Vector:
            left = self._terms(beads, here, beads.vector(POSITION, partner, at), mask)
            entered, old = beads.terms(TRIAL, partner, at), beads.terms(0, partner, at)
            changes = minus(left, entered) if undo else minus(entered, left)
            new = _reaction(old, [part.where(mask, 0) for part in changes])
            beads.store_terms(0, partner, at, new)
            return [rise - dot(beads.velocity(partner, changes[1:]), plus(new[1:], old[1:]))]

        return beads.over_partners(body, (POSITION, TRIAL), at, mask, meet, [rise])[0]

    def curve(self, beads: Beads, body: Lanes, at: Lanes, mask: Lanes, sums: Vector) -> Vector:
        """H u = a u + b r (r · u)."""
        here, flow = beads.vector(POSITION, body, at), beads.flow(body, at)

        def meet(partner: Lanes, *sums: Lanes) -> Vector:
            r, square, (a, b) = self._outputs(beads, 1, here, beads.vector(POSITION, partner, at), mask)
            u = minus(flow, beads.flow(partner, at))
            along = dot(r, u)
            product = [a * part + b * along * side for part, side in zip(u, r, strict=True)]
            before = beads.vector(TRIAL + GRADIENT, partner, at)
            beads.store(TRIAL + GRADIENT, partner, at, minus(before, product))
            return plus(sums, [a * square, (a + b * square) * along * 2, *product])

        return beads.over_partners(body, [POSITION], at, mask, meet, sums)
