"""A free cluster is put back at the origin after each sweep. Where it is has no bearing on anything else."""

from typing import TYPE_CHECKING, ClassVar

from mpipath.compiler.scalar import Array1, compiled
from mpipath.sampling.markov.parts import Move, State
from mpipath.sampling.markov.paths import (
    POSITION,
    STALE,
    SWEEP,
)

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


class CentreState(State):
    shares: Array1
    """Of each row in the centre of mass, times its length."""
    lengths: Array1


@compiled
def _centre(s: CentreState) -> None:
    p = s.paths
    for axis in range(p.dimensions):
        centre = 0.0
        for row in range(axis, len(s.shares), p.dimensions):
            for bead in range(p.length):
                centre += s.shares[row] * p.beads[POSITION, row, bead] / p.length
        for row in range(axis, len(s.shares), p.dimensions):
            for bead in range(p.length):
                p.beads[POSITION, row, bead] -= centre / s.lengths[row]
    p.now[STALE] = 1  # The forces differ by rounding, and must follow from the positions alone.


class Centre(Move):
    hooks: ClassVar = {SWEEP: _centre}

    @property
    def wanted(self) -> bool:
        return self.problem.free

    def attach(self, replica: "Replica") -> State:
        lengths = replica.system.units.length
        return CentreState(shares=replica.system.mass_shares * lengths, lengths=lengths)
