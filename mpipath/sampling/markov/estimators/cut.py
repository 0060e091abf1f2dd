"""The energy that the paths do not feel in a box: each pair's shift within the cut, and the tail beyond it."""

from typing import TYPE_CHECKING, ClassVar

from mpipath.compiler.scalar import call, compiled
from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Routine
from mpipath.sampling.markov.interactions.beads import Beads, ForceField, Vector, dot
from mpipath.sampling.markov.interactions.pairs import Pairs
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import (
    LINE,
    MEASURE,
    POSITION,
    SHIFTS,
)
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums


def _shifts(routine: Routine, field: ForceField) -> None:
    """(end): the shifts of all the pairs within the cut, summed over the beads before that one."""
    beads = Beads(routine, field)

    def total(at: Lanes, mask: Lanes) -> Vector:
        def add_body(body: Lanes, *found: Lanes) -> Vector:
            here, sums = beads.vector(POSITION, body, at), list(found)
            for pairs in (Pairs(field.system, pair) for pair in field.system.pairs if not pair.directed):
                shift = beads.now.load(SHIFTS + pairs.index)

                def meet(partner: Lanes, carried: Lanes, shift: Lanes = shift) -> Vector:
                    r = beads.separation(here, beads.vector(POSITION, partner, at))
                    return [(carried + shift).where(dot(r, r) < beads.reach * beads.reach, carried)]

                partners = pairs.partners(beads, body, once=True)
                sums = beads.over_partners(body, partners, [POSITION], at, mask, meet, sums)
            return sums

        return routine.loop(beads.bodies, 1, add_body, [beads.zero])

    beads.over_beads(0, routine.arguments[1], total, 1)


class CutState(State):
    shifts: int
    time: float


@compiled
def _measure(s: CutState) -> None:
    """The shifts are small, so one vector of beads is sample enough."""
    beads = min(s.paths.length, LINE)
    call(s.shifts, s.paths, beads, 0, 0)
    s.values[0] = s.time * s.paths.sums[0] / beads


class Cut(Estimator):
    hooks: ClassVar = {MEASURE: _measure}
    columns = (Column("shifts"),)

    @property
    def wanted(self) -> bool:
        particles = self.problem.particles
        return bool(particles and particles.box and particles.interactions)

    def attach(self, replica: "Replica") -> State:
        return CutState(shifts=replica.forces.routine(_shifts), time=replica.system.time)


def energy_tail(sums: "Sums", records: "Records") -> Rows | float:
    return sums.mean("tail") / records.problem.time if "tail" in sums else records.notes.energy_tail


def left_out(sums: "Sums", records: "Records") -> Rows | float:
    """The shifts and the tail, in the user's units."""
    if "shifts" in sums:
        return energy_tail(sums, records) + sums.mean("shifts") / records.problem.time
    if not records.notes.pair_shift:
        return energy_tail(sums, records)
    # Files of format 2 count the pairs within the cut, on the path alone. The companion borrows that count.
    inside = (records.own.total if records.companion else sums).mean("inside")
    return energy_tail(sums, records) + records.notes.pair_shift * inside
