"""Metropolis's move for classical particles, whose paths are points: each in turn tries a random step."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array2, call, compiled
from mpipath.compiler.vector.frame import aligned
from mpipath.sampling.markov.draws import normal, uniform
from mpipath.sampling.markov.free import wrapped
from mpipath.sampling.markov.moves.shifts import first_step, largest_step, shift
from mpipath.sampling.markov.moves.staging import ACCEPTED, TRIED, seldom
from mpipath.sampling.markov.moves.tuning import adjusted
from mpipath.sampling.markov.moves.windows import accepts
from mpipath.sampling.markov.parts import Move, State
from mpipath.sampling.markov.paths import (
    GAIN,
    LOWER,
    ON_ROWS,
    PERIOD,
    POSITION,
    START,
    TRIAL,
    UNDEFINED,
    UPPER,
    refresh,
)

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


PASSES = 8
"""Over the particles in a sweep. They cost somewhat more than its measurements."""
LONGEST = 30.0
"""Now and then a step is up to this many times the tuned one, which crosses barriers and suits the softer motions."""


class DisplaceState(State):
    largest: float
    energy_rise: int
    note_arrival: int
    """The routines of interactions/classical.py, or 0 where a step is made as for a path, with its forces."""
    places: Array2
    """[particle, axis]: a copy of the positions."""
    address_of_places: int


@compiled
def _step(s: DisplaceState, slot: int, size: float) -> bool:
    p, first = s.paths, slot * s.paths.dimensions
    if not s.energy_rise:
        return shift(p, slot, size)
    for row in range(first, first + p.dimensions):
        p.beads[TRIAL, row, 0] = x = wrapped(
            p.beads[POSITION, row, 0] + size * normal(p), p.axes[PERIOD, row]
        )
        if p.walled and not p.axes[LOWER, row] < x < p.axes[UPPER, row]:
            return False
    call(s.energy_rise, p, slot, s.address_of_places, 0)
    p.now[UNDEFINED] += math.isnan(p.sums[0])
    if not accepts(p, p.sums[0]):
        return False
    for axis in range(p.dimensions):
        s.places[slot, axis] = p.beads[POSITION, first + axis, 0] = p.beads[TRIAL, first + axis, 0]
    call(s.note_arrival, p, slot, 0, 0)
    return True


@compiled
def _displace_all(s: DisplaceState) -> None:
    p = s.paths
    for row in range(len(p.kinds) * p.dimensions if s.energy_rise else 0):
        s.places[row // p.dimensions, row % p.dimensions] = p.beads[POSITION, row, 0]
    for kind in range(len(s.settings)):
        tried = accepted = 0
        for _ in range(PASSES):
            for slot in range(p.bounds[kind], p.bounds[kind + 1]):
                if 4 * uniform(p) < seldom(p):
                    _step(s, slot, s.settings[kind] * LONGEST ** uniform(p))
                accepted += _step(s, slot, s.settings[kind])
                tried += 1
        aimed = tried if p.dimensions == 1 else tried * 3 // 4  # With more axes, bolder steps go farther.
        s.settings[kind] = adjusted(s.settings[kind], accepted, aimed, p.now[GAIN], 1e-9, s.largest)
        s.counts[TRIED] += tried
        s.counts[ACCEPTED] += accepted
    if s.energy_rise:
        refresh(p)


class Displace(Move):
    hooks: ClassVar = {START: _displace_all}
    counters = ("tried", "accepted")

    @property
    def wanted(self) -> bool:
        return self.problem.classical

    @property
    def settings(self) -> Sequence[str]:
        return self.problem.for_each_species("step")

    def attach(self, replica: "Replica") -> State:
        from mpipath.sampling.markov.interactions.classical import (
            PLACE,
            energy_rise,
            needs_no_forces,
            note_arrival,
        )
        from mpipath.sampling.markov.interactions.slabs import BITS

        p, field = replica.paths, replica.forces
        quick = needs_no_forces(field) and np.count_nonzero(p.hooks[ON_ROWS, :, 0]) == p.walled
        places = aligned(len(p.kinds) + BITS, PLACE)  # A vector of partners may run beyond the last.
        return DisplaceState(
            largest=largest_step(replica.system),
            places=places,
            address_of_places=places.ctypes.data,
            **{write.__name__: field.routine(write) if quick else 0 for write in (energy_rise, note_arrival)},
        )

    def first_settings(self, replica: "Replica") -> Sequence[float]:
        return [first_step(replica.system)] * len(self.settings)
