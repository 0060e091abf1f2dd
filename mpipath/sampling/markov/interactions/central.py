"""A pair that depends on the distance alone. In a box it is shifted to vanish at the cut."""

from functools import partial

import sympy
from gmpy2 import mpq

from mpipath.compiler.calculus import Calculus, gradient
from mpipath.compiler.graph import ONE, Graph
from mpipath.compiler.translate import Translator
from mpipath.compiler.vector.lanes import Lanes
from mpipath.formula.tabulated import Tabulated
from mpipath.landscape.substitution import rational
from mpipath.sampling.markov.interactions.beads import Beads, Vector, dot
from mpipath.sampling.markov.interactions.formula import Formula
from mpipath.sampling.markov.interactions.pairs import Pairs
from mpipath.sampling.markov.interactions.spline import Spline
from mpipath.sampling.markov.paths import SHIFTS
from mpipath.sampling.markov.system import Pair, System

SLOW_FUNCTIONS = {"exp", "log", "sin", "cos", "tanh", "sech", "atan", "erf"}
FUNCTION_COST, SPLINE_COST = 20, 50
"""Of one of those functions, and of a look-up in a spline, in multiplications."""


class CentralPairs(Pairs):
    directed = False

    def __init__(self, system: System, pair: Pair) -> None:
        super().__init__(system, pair)
        shifted = pair.formula - rational(pair.shift) if system.pressure is None else pair.formula
        graph, square = Graph(2), sympy.Dummy(positive=True)
        formula = shifted.xreplace({sympy.Symbol("r"): sympy.sqrt(square)})
        energy = Translator(graph, {square: graph.inputs[1]})(formula)
        (half_slope,) = gradient(graph, energy, graph.inputs[1:])
        slope = half_slope.times(2)
        bend = Calculus(graph, [{1: ONE}])(slope, (0,)).times(2)
        self.formulas = Formula(graph, [energy, slope]), Formula(graph, [slope, bend])
        """r² → V, a = V'/r; and r² → a, b = a'/r."""
        self._harmless = system.time
        """The r² of lanes beyond the end of a window, which are then spared the slow path of a spline."""
        steps = graph.program([energy, slope]).steps
        if sum(
            FUNCTION_COST if step[0] in SLOW_FUNCTIONS else len(step) == 3 for step in steps
        ) > SPLINE_COST or formula.has(Tabulated):
            spline = Spline(graph.program([energy, half_slope, bend.times(mpq(1, 4))]), system.time)
            for order, each in enumerate(self.formulas if spline.faithful else ()):
                each.shortcut = partial(spline.emitter, order=order)

    def _outputs(self, beads: Beads, order: int, separation: Vector, mask: Lanes) -> tuple[Lanes, Vector]:
        """The separation's square, and the outputs of one of the formulas."""
        square = dot(separation, separation)
        if beads.scale is None:
            outputs = beads.apply(self.formulas[order], [square.where(mask, self._harmless)])
        else:
            area = beads.scale * beads.scale
            first, second = beads.apply(self.formulas[order], [(square * area).where(mask, self._harmless)])
            shift = beads.now.load(SHIFTS + self.index)
            outputs = [first * area, second * (area * area)] if order else [first - shift, second * area]
        return square, self.cut_off(beads, square, mask, outputs)

    def terms(self, beads: Beads, body: Lanes, separation: Vector, mask: Lanes) -> Vector:
        _, (energy, slope) = self._outputs(beads, 0, separation, mask)
        return [energy, *(r * slope for r in separation)]

    def curvature(self, beads: Beads, body: Lanes, separation: Vector, u: Vector, mask: Lanes) -> Vector:
        """H u = a u + b r (r · u)."""
        square, (a, b) = self._outputs(beads, 1, separation, mask)
        along = dot(separation, u)
        product = [a * part + b * along * side for part, side in zip(u, separation, strict=True)]
        return [a * square, (a + b * square) * along * 2, *product]
