"""The potential between the particles of two kinds, whatever its form. In a box it ends at the cut."""

from collections.abc import Sequence
from typing import ClassVar

from mpipath.compiler.vector.lanes import Lanes
from mpipath.sampling.markov.interactions.beads import Beads, Index, Vector, dot, minus, plus
from mpipath.sampling.markov.interactions.interaction import Interaction
from mpipath.sampling.markov.paths import GRADIENT, POSITION, TRIAL
from mpipath.sampling.markov.system import Pair, System


def _reaction(terms: Vector, pair: Vector) -> Vector:
    """A partner's terms with those of a pair added: the same energy, and the opposite gradient."""
    return [terms[0] + pair[0], *minus(terms[1:], pair[1:])]


class Pairs(Interaction):
    """A subclass gives `terms` and `curvature`. Fixed partners act without being acted on."""

    directed: ClassVar[bool]

    def __init__(self, system: System, pair: Pair) -> None:
        self.pair, self.index, self._mutual = (
            pair,
            system.pairs.index(pair),
            pair.second.start < system.particles,
        )

    @classmethod
    def of(cls, system: System) -> Sequence[Interaction]:
        return [cls(system, pair) for pair in system.bead_pairs if pair.directed == cls.directed]

    def terms(self, beads: Beads, body: Lanes, separation: Vector, mask: Lanes) -> Vector:
        """The pair's energy, and its gradient at the body."""
        raise NotImplementedError

    def curvature(self, beads: Beads, body: Lanes, separation: Vector, u: Vector, mask: Lanes) -> Vector:
        """r · ∇V, 2 r · H u, and H u."""
        raise NotImplementedError

    def cut_off(self, beads: Beads, square: Lanes, mask: Lanes, outputs: Vector) -> Vector:
        if not beads.field.box:
            return outputs
        near = (square < beads.reach * beads.reach) & mask
        return [value.where(near, 0) for value in outputs]

    def partners(self, beads: Beads, body: Lanes, once: bool = False) -> tuple[Lanes, Lanes]:
        """The first and the end of the body's partners. With `once`, a pair counts only for its later member."""
        word, first, second = beads.routine.word, self.pair.first, self.pair.second
        begins, ends = word(first.start), word(first.stop).where(beads.within(body, second), 0)
        if first != second:
            leads = beads.within(body, first)
            begins, ends = word(second.start).where(leads, begins), word(second.stop).where(leads, ends)
        return begins, ends.at_most(body) if once and self._mutual else ends

    def _terms(self, beads: Beads, body: Lanes, here: Vector, there: Vector, mask: Lanes) -> Vector:
        return self.terms(beads, body, beads.separation(here, there), mask)

    def add(
        self, beads: Beads, offset: Index, body: Lanes, here: Vector, at: Lanes, mask: Lanes, terms: Vector
    ) -> Vector:
        def meet(partner: Lanes, *sums: Lanes) -> Vector:
            pair = self._terms(beads, body, here, beads.vector(offset + POSITION, partner, at), mask)
            if self._mutual:
                beads.store_terms(offset, partner, at, _reaction(beads.terms(offset, partner, at), pair))
            return plus(sums, pair)

        partners = self.partners(beads, body, once=True)
        return beads.over_partners(body, partners, [offset], at, mask, meet, terms)

    def propose(
        self, beads: Beads, body: Lanes, here: Vector, at: Lanes, mask: Lanes, terms: Vector
    ) -> Vector:
        """Each partner's trial terms keep the pair's, for `respond`."""

        def meet(partner: Lanes, *sums: Lanes) -> Vector:
            pair = self._terms(beads, body, here, beads.vector(POSITION, partner, at), mask)
            beads.store_terms(TRIAL, partner, at, pair)
            return plus(sums, pair)

        return beads.over_partners(body, self.partners(beads, body), (POSITION, TRIAL), at, mask, meet, terms)

    def respond(self, beads: Beads, body: Lanes, at: Lanes, mask: Lanes, undo: bool, rise: Lanes) -> Lanes:
        if not self._mutual:
            return rise
        here = beads.vector(POSITION, body, at)

        def meet(partner: Lanes, rise: Lanes) -> Vector:
            left = self._terms(beads, body, here, beads.vector(POSITION, partner, at), mask)
            entered, old = beads.terms(TRIAL, partner, at), beads.terms(0, partner, at)
            changes = minus(left, entered) if undo else minus(entered, left)
            new = _reaction(old, [part.where(mask, 0) for part in changes])
            beads.store_terms(0, partner, at, new)
            return [rise - dot(beads.velocity(partner, changes[1:]), plus(new[1:], old[1:]))]

        return beads.over_partners(
            body, self.partners(beads, body), (POSITION, TRIAL), at, mask, meet, [rise]
        )[0]

    def curve(self, beads: Beads, body: Lanes, at: Lanes, mask: Lanes, sums: Vector) -> Vector:
        here, flow = beads.vector(POSITION, body, at), beads.flow(body, at)

        def meet(partner: Lanes, *sums: Lanes) -> Vector:
            separation = beads.separation(here, beads.vector(POSITION, partner, at))
            u = minus(flow, beads.flow(partner, at)) if self._mutual else flow
            found = self.curvature(beads, body, separation, u, mask)
            if self._mutual:
                before = beads.vector(TRIAL + GRADIENT, partner, at)
                beads.store(TRIAL + GRADIENT, partner, at, minus(before, found[2:]))
            return plus(sums, found)

        return beads.over_partners(
            body, self.partners(beads, body, once=True), [POSITION], at, mask, meet, sums
        )
