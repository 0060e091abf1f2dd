"""The potential of each body by itself: a trap, or all of a typed V."""

from collections.abc import Callable, Sequence

import sympy

from mpipath.compiler.vector.lanes import Lanes
from mpipath.sampling.markov.interactions.beads import Beads, Index, Vector, dot, plus
from mpipath.sampling.markov.interactions.formula import field_formulas
from mpipath.sampling.markov.interactions.interaction import Interaction
from mpipath.sampling.markov.paths import POSITION
from mpipath.sampling.markov.system import System


class External(Interaction):
    def __init__(
        self, formula: sympy.Expr, symbols: Sequence[sympy.Symbol], members: range | None = None
    ) -> None:
        """`members` are the particles that feel it, if not all do."""
        self._members = members
        self._terms, self._curvature = field_formulas(formula, symbols)
        """x → V, ∇V; and x, u → H u."""

    @classmethod
    def of(cls, system: System) -> Sequence[Interaction]:
        if len({kind.trap for kind in system.moving}) == 1:
            return [cls(system.moving[0].trap, system.symbols)]
        return [cls(kind.trap, system.symbols, kind.members) for kind in system.moving]

    def _felt(self, beads: Beads, body: Lanes, size: int, own: Callable[[], Vector]) -> Vector:
        if self._members is None:
            return own()
        zeros = [beads.zero] * size
        return beads.routine.when(beads.within(body, self._members), own, zeros)

    def add(
        self, beads: Beads, offset: Index, body: Lanes, here: Vector, at: Lanes, mask: Lanes, terms: Vector
    ) -> Vector:
        return plus(terms, self._felt(beads, body, len(here) + 1, lambda: beads.apply(self._terms, here)))

    def curve(self, beads: Beads, body: Lanes, at: Lanes, mask: Lanes, sums: Vector) -> Vector:
        """A trap in a box grows with it, so V stays the same while its gradient shrinks."""
        here, flow = beads.vector(POSITION, body, at), beads.flow(body, at)

        def own() -> Vector:
            return [
                dot(flow, beads.apply(self._terms, here)[1:]),
                *beads.apply(self._curvature, [*here, *flow]),
            ]

        square, *product = self._felt(beads, body, len(here) + 1, own)
        return [sums[0], sums[1] - square * 2, *plus(sums[2:], product)]
