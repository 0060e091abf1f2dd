"""Vector routines with which moves and estimators ask the slabs who is near."""

from mpipath.compiler.vector.lanes import REAL, Lanes
from mpipath.compiler.vector.routine import Routine
from mpipath.sampling.markov.interactions.beads import Beads, ForceField, Vector
from mpipath.sampling.markov.paths import LINE, POSITION, TRIAL


def locate(routine: Routine, field: ForceField) -> None:
    """(offset, end): mark the slabs afresh, for the beads before that one of the present or the trial positions."""
    beads, (offset, end) = Beads(routine, field), routine.arguments[1:3]

    def mark(at: Lanes, mask: Lanes) -> Vector:
        beads.locate(offset, at, mask)
        return []

    beads.over_beads(0, end, mark, 0)


def around(routine: Routine, field: ForceField) -> None:
    """(slot, bead, other bead): list in `nearby` the particles whose other bead may be near that bead of the slot.

    `sums[0]` gives the distance, which may be longer than the cut, and is replaced by their number.
    """
    assert field.slabs
    beads, (slot, bead, other) = Beads(routine, field), routine.arguments[1:]
    sums, everyone = beads.frame.array("sums"), (routine.word(0), beads.bodies)
    more = (sums.load(0) - field.slabs.reach(beads)).at_least(0)
    bounds = [(x.lane(0) - more, x.lane(0) + more) for x in beads.vector(POSITION, slot, bead)]
    count = field.slabs.candidates(beads, POSITION, routine.word(-1), everyone, bounds, other)
    sums.store(0, count.converted(REAL))


def earlier_partners(routine: Routine, field: ForceField) -> None:
    """(particle, end), after `locate`: list in `nearby` the earlier slots within the cut of it, and count them.

    It looks at the trial positions of the beads before that one, which must fit into a vector.
    """
    beads, (body, end) = Beads(routine, field), routine.arguments[1:3]
    among, mask = (routine.word(0), body.at_most(beads.bodies)), routine.lane_numbers(LINE) < end
    beads.located = TRIAL
    count = beads.list_partners(body, among, [TRIAL], routine.word(0), mask)
    beads.frame.array("sums").store(0, count.converted(REAL))
