"""What a term of the potential must be able to do."""

from collections.abc import Sequence

from mpipath.compiler.vector.lanes import Lanes
from mpipath.sampling.markov.interactions.beads import Beads, Index, Vector
from mpipath.sampling.markov.paths import TRIAL
from mpipath.sampling.markov.system import System


class Interaction:
    """Its methods emit code for a vector of beads from bead `at`, of which those in `mask` count.

    *Terms* are an energy and then its gradient by a body's coordinates. A method gets those of the earlier
    interactions, and returns `plus(terms, its own)`. An interaction may own tables, which its code reads by address.
    """

    @classmethod
    def of(cls, system: System) -> Sequence["Interaction"]:
        """The terms of this kind that the system has, if any."""
        raise NotImplementedError

    def add(
        self, beads: Beads, offset: Index, body: Lanes, here: Vector, at: Lanes, mask: Lanes, terms: Vector
    ) -> Vector:
        """Add what the body has alone or with earlier bodies, whose stored terms at this offset gain their share."""
        raise NotImplementedError

    def propose(
        self, beads: Beads, body: Lanes, here: Vector, at: Lanes, mask: Lanes, terms: Vector
    ) -> Vector:
        """Add all that the body would have at `here`. Only a term that joins several bodies needs its own."""
        return self.add(beads, TRIAL, body, here, at, mask, terms)

    def respond(self, beads: Beads, body: Lanes, at: Lanes, mask: Lanes, undo: bool, rise: Lanes) -> Lanes:
        """After `propose`, update the other bodies' terms, or undo that, and add the rise of their |∇V|²/m."""
        return rise

    def curve(self, beads: Beads, body: Lanes, at: Lanes, mask: Lanes, sums: Vector) -> Vector:
        """As `add`, for H ∇V/m in the trial gradient, with H the term's Hessian.

        The two sums before that vector are the derivatives of V and of Σ |∇V|²/m by the log of the box's size.
        """
        raise NotImplementedError
