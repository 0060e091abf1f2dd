"""A pair that depends on the direction. Its value at the cut is no one number, so in a box it is tapered to 0."""

import sympy

from mpipath.compiler.vector.lanes import Lanes
from mpipath.problem.pairs import R
from mpipath.problem.particles import at_distance, axis_symbols
from mpipath.sampling.markov.interactions.beads import Beads, Vector, dot
from mpipath.sampling.markov.interactions.formula import field_formulas
from mpipath.sampling.markov.interactions.pairs import Pairs
from mpipath.sampling.markov.paths import LINE
from mpipath.sampling.markov.system import Pair, System
from mpipath.sampling.markov.tail import taper


class DirectedPairs(Pairs):
    directed = True

    def __init__(self, system: System, pair: Pair) -> None:
        super().__init__(system, pair)
        axes, cut = axis_symbols(system.dimensions), sympy.Dummy(positive=True)
        formula = pair.formula * taper(R / cut) if system.box else pair.formula
        self._gradient, self._curvature = field_formulas(at_distance(formula, axes), axes, [cut])

    def _inputs(self, beads: Beads, body: Lanes, separation: Vector) -> tuple[Lanes, Vector]:
        """The factor from this separation to the formula's, which runs from the second kind to the first."""
        scale = beads.scale or beads.routine.real(1)
        factor = scale.where(beads.within(body, self.pair.first), -scale)
        return factor, [(beads.reach * scale).spread(LINE), *(side * factor for side in separation)]

    def terms(self, beads: Beads, body: Lanes, separation: Vector, mask: Lanes) -> Vector:
        factor, inputs = self._inputs(beads, body, separation)
        energy, *slopes = beads.apply(self._gradient, inputs)
        outputs = [energy, *(slope * factor for slope in slopes)]
        return self.cut_off(beads, dot(separation, separation), mask, outputs)

    def curvature(self, beads: Beads, body: Lanes, separation: Vector, u: Vector, mask: Lanes) -> Vector:
        factor, inputs = self._inputs(beads, body, separation)
        product = [part * (factor * factor) for part in beads.apply(self._curvature, [*inputs, *u])]
        product = self.cut_off(beads, dot(separation, separation), mask, product)
        slopes = self.terms(beads, body, separation, mask)[1:]
        return [dot(separation, slopes), dot(separation, product) * 2, *product]
