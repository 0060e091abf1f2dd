"""A new origin of time, where windows begin and the worm cuts, and a new order of like paths among the slots."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Integers1, compiled
from mpipath.sampling.markov.draws import uniform
from mpipath.sampling.markov.parts import Move, State
from mpipath.sampling.markov.paths import LINK, NEXT, PREVIOUS, SPARE, SWEEP, TRIAL, refresh

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


class RelabelState(State):
    alike: Integers1
    """For each kind, whether its particles are shuffled, as any could stand in any other's slot."""


@compiled
def _relabel(s: RelabelState) -> None:
    p = s.paths
    d, turn = p.dimensions, int(uniform(p) * (p.length // p.beads_per_step)) * p.beads_per_step
    for slot in range(p.particles):
        first = p.bounds[p.kinds[slot]]
        other = first + int(uniform(p) * (slot + 1 - first)) if s.alike[p.kinds[slot]] else slot
        p.order[SPARE, slot] = p.order[SPARE, other]
        p.order[SPARE, other] = slot
    for layer in range(LINK + 1):
        for slot in range(p.particles):
            for axis in range(d):
                target, onward = p.order[SPARE, slot] * d + axis, p.order[NEXT, slot] * d + axis
                for bead in range(p.length - turn):
                    p.beads[TRIAL + layer, target, bead] = p.beads[layer, slot * d + axis, bead + turn]
                for bead in range(turn):
                    p.beads[TRIAL + layer, target, p.length - turn + bead] = p.beads[layer, onward, bead]
        for row in range(p.particles * d):
            for bead in range(p.length):
                p.beads[layer, row, bead] = p.beads[TRIAL + layer, row, bead]
    for slot in range(p.particles):
        p.order[PREVIOUS, p.order[SPARE, p.order[NEXT, slot]]] = p.order[SPARE, slot]
    for slot in range(p.particles):
        p.order[NEXT, p.order[PREVIOUS, slot]] = slot
    refresh(p)


class Relabel(Move):
    hooks: ClassVar = {SWEEP: _relabel}

    def attach(self, replica: "Replica") -> State | None:
        from mpipath.sampling.markov.neighbours import keeps_its_order

        system = replica.system
        alike = np.array([int(system.alike(kind) and not keeps_its_order(system)) for kind in system.moving])
        return RelabelState(alike=alike) if alike.any() or not system.classical else None
