"""A path leaps from one well of its pair with a partner into another well, or into one about another partner.

That carries a bond over a barrier between two lengths, and an atom from one fixed site to the next.
"""

import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array1, Array2, compiled
from mpipath.sampling.markov.draws import normal, uniform
from mpipath.sampling.markov.free import wrapped
from mpipath.sampling.markov.moves.shifts import carry
from mpipath.sampling.markov.parts import Move, State
from mpipath.sampling.markov.paths import NEXT, PATH, PERIOD, POSITION, TRIAL, Paths

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


HOPPERS = 4
"""The paths that try in a pass, on average, however many there are."""
HERE, BOND, DIRECTION = range(3)


class HopState(State):
    lengths: Array1
    """The distances at which a pair has a well."""
    reach: float
    """Half the shortest period. A longer bond would be to another image."""
    vectors: Array2


@compiled
def _centroid(p: Paths, particle: int, axis: int) -> float:
    row, total = particle * p.dimensions + axis, 0.0
    for bead in range(p.length):
        total += wrapped(p.beads[POSITION, row, bead] - p.beads[POSITION, row, 0], p.axes[PERIOD, axis])
    return p.beads[POSITION, row, 0] + total / p.length


@compiled
def _partner(p: Paths, slot: int) -> int:
    other = int(uniform(p) * (len(p.kinds) - 1))
    return other + (other >= slot)


@compiled
def _hop(s: HopState, slot: int) -> None:
    """The bond keeps its offset from the well's length, and either its direction or none of it.

    The way back has the two partners and the two wells in the other order, so only the shells' areas are left to weigh.
    """
    p, d, v = s.paths, s.paths.dimensions, s.vectors
    if p.order[NEXT, slot] != slot or uniform(p) * p.particles > HOPPERS:
        return
    old, keep = _partner(p, slot), uniform(p) < 0.5
    new = old if uniform(p) < 0.5 else _partner(p, slot)
    before = size = 0.0
    for axis in range(d):
        v[HERE, axis] = _centroid(p, slot, axis)
        v[BOND, axis] = wrapped(v[HERE, axis] - _centroid(p, old, axis), p.axes[PERIOD, axis])
        v[DIRECTION, axis] = v[BOND, axis] if keep else normal(p)
        before, size = before + v[BOND, axis] ** 2, size + v[DIRECTION, axis] ** 2
    before, wells = math.sqrt(before), len(s.lengths)
    after = before + (s.lengths[int(uniform(p) * wells)] - s.lengths[int(uniform(p) * wells)])
    if not (0 < before < s.reach and 0 < after < s.reach) or (keep and new == old and after == before):
        return
    for axis in range(d):
        step = _centroid(p, new, axis) + v[DIRECTION, axis] * after / math.sqrt(size) - v[HERE, axis]
        for bead in range(p.length):
            x = p.beads[POSITION, slot * d + axis, bead] + step
            p.beads[TRIAL, slot * d + axis, bead] = wrapped(x, p.axes[PERIOD, axis])
    carry(p, slot, (d - 1) * math.log(after / before))


class Hop(Move):
    hooks: ClassVar = {PATH: _hop}

    @property
    def wanted(self) -> bool:
        """A box that changes its size has no fixed lengths, and rings may differ from one particle to the next."""
        problem = self.problem
        return problem.by_particle and problem.pressure is None and not problem.has_rings

    def attach(self, replica: "Replica") -> State | None:
        from mpipath.sampling.markov.cores import pair_wells

        system = replica.system
        lengths = [well.length for well in pair_wells(system)]
        uneven = system.fixed.size or any(pair.directed for pair in system.pairs)
        if len(lengths) < (1 if uneven else 2):
            return None
        return HopState(
            lengths=np.array(lengths), reach=system.period.min() / 2, vectors=np.zeros((3, system.dimensions))
        )
