"""The vector routines that move one classical particle. Their lanes are partners, and they need no force."""

from operator import add

from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Memory, Routine
from mpipath.sampling.markov.interactions.beads import Beads, ForceField, Vector
from mpipath.sampling.markov.interactions.central import CentralPairs
from mpipath.sampling.markov.interactions.directed import DirectedPairs
from mpipath.sampling.markov.interactions.external import External
from mpipath.sampling.markov.interactions.pairs import Pairs
from mpipath.sampling.markov.paths import LINE, POSITION, TRIAL

PLACE = 4
"""The room for a particle in the table of places, which is small enough to stay in the fastest cache."""


def needs_no_forces(field: ForceField) -> bool:
    """Whether there are pairs, and every term of V is one that these routines know."""
    known = all(type(each) in (External, CentralPairs, DirectedPairs) for each in field.interactions)
    return known and bool(field.system.pairs) and field.span <= PLACE


def _place(beads: Beads, layer: int, body: Lanes) -> Vector:
    return [x.lane(0) for x in beads.vector(layer, body, beads.routine.word(0))]


def _pairs_rise(beads: Beads, pairs: Pairs, body: Lanes, places: Memory) -> Lanes:
    routine, slabs, (first, end) = beads.routine, beads.field.slabs, pairs.partners(beads, body)
    numbers, ends = routine.lane_numbers(LINE), [_place(beads, layer, body) for layer in (POSITION, TRIAL)]
    if slabs:
        steps = zip(ends[0], beads.separation(ends[1], ends[0]), strict=True)
        bounds = [(x + step.at_most(0), x + step.at_least(0)) for x, step in steps]
        count = slabs.candidates(beads, POSITION, body, (first, end), bounds, routine.word(0))
    else:
        count = end - first

    def meet(index: Lanes, total: Lanes) -> Vector:
        mask, columns = numbers + index < count, beads.span + beads.span % 2
        if slabs:
            there = places.gather(beads.frame.words("nearby") + index, LINE, columns, PLACE)
        else:
            mask = mask & ((numbers + first + index).equals(body) ^ 1)
            there = places.gather(numbers + first + index, LINE, columns, PLACE)
        old, new = (
            pairs.terms(beads, body, beads.separation(here, there[: beads.span]), mask)[0] for here in ends
        )
        return [total + (new - old).where(mask, 0)]

    return routine.when(count > 0, lambda: routine.loop(count, LINE, meet, [beads.zero]), [beads.zero])[
        0
    ].reduce(add)


def energy_rise(routine: Routine, field: ForceField) -> None:
    """(particle, the address of the places): the rise of U if it went to its trial position."""
    beads, body, at = Beads(routine, field), routine.arguments[1], routine.word(0)
    numbers, rise = routine.lane_numbers(LINE), routine.real(0)
    ends = zip(_place(beads, TRIAL, body), _place(beads, POSITION, body), strict=True)
    both = [new.spread(LINE).where(numbers.equals(0), old) for new, old in ends]
    for interaction in field.interactions:
        if isinstance(interaction, Pairs):
            rise = rise + _pairs_rise(beads, interaction, body, Memory(routine.arguments[2]))
        else:
            energies = interaction.propose(beads, body, both, at, numbers < 2, [])[0]
            rise = rise + (energies.lane(0) - energies.lane(1))
    beads.frame.array("sums").store(0, rise * beads.weights(at)[0].lane(0))


def note_arrival(routine: Routine, field: ForceField) -> None:
    """(particle): mark the slabs about the place to which it has moved."""
    beads, body = Beads(routine, field), routine.arguments[1]
    if field.slabs:
        field.slabs.mark(
            beads, POSITION, body, [(x, x) for x in _place(beads, POSITION, body)], routine.word(0)
        )
