"""The vector routines that evaluate V and its gradient on the beads, and with them the action

U = Σ_beads (w V + c Σ_i |∇_i V|²/m_i).
"""

from functools import lru_cache
from typing import Any

from mpipath.activity import doing
from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Routine
from mpipath.sampling.markov.interactions.beads import Beads, ForceField, Index, Vector, dot
from mpipath.sampling.markov.interactions.central import CentralPairs
from mpipath.sampling.markov.interactions.directed import DirectedPairs
from mpipath.sampling.markov.interactions.external import External
from mpipath.sampling.markov.interactions.interaction import Interaction
from mpipath.sampling.markov.paths import ENERGY, GRADIENT, POSITION, TRIAL
from mpipath.sampling.markov.system import System

INTERACTIONS: list[type[Interaction]] = [External, CentralPairs, DirectedPairs]
"""The first begins the terms of every body."""


def propose(routine: Routine, field: ForceField) -> None:
    """(particle, first, end): the change of U at the particle's trial beads, but for its partners' |∇V|²."""
    beads, (particle, first, end) = Beads(routine, field), routine.arguments[1:]
    body = routine.word(0) if field.joint else particle

    def layer(axis: int) -> Index:
        moved = particle.equals(axis // field.dimensions)
        return routine.word(TRIAL).where(moved, POSITION) if field.joint else TRIAL

    def change(at: Lanes, mask: Lanes) -> Vector:
        here = [beads.load(layer(axis), body, axis, at) for axis in range(field.span)]
        new: Vector = []
        for interaction in field.interactions:
            new = interaction.propose(beads, body, here, at, mask, new)
        beads.store_terms(TRIAL, body, at, new)
        old = beads.terms(0, body, at)
        rises = [new[0] - old[0], beads.square(body, new[1:]) - beads.square(body, old[1:])]
        return [dot(beads.weights(at), rises), new[0]]

    beads.over_beads(first, end, change, 2)


def respond(routine: Routine, field: ForceField, undo: bool = False) -> None:
    """(particle, first, end), after `propose`: update the partners' terms, and give the rest of the change of U."""
    beads, (particle, first, end) = Beads(routine, field), routine.arguments[1:]

    def change(at: Lanes, mask: Lanes) -> Vector:
        rise = beads.zero
        for interaction in field.interactions:
            rise = interaction.respond(beads, particle, at, mask, undo, rise)
        return [beads.weights(at)[1] * rise]

    beads.over_beads(first, end, change, 1)


def retract(routine: Routine, field: ForceField) -> None:
    """Undo `respond`. Few moves fail so late, so that is cheaper than keeping the old terms."""
    respond(routine, field, undo=True)


def commit(routine: Routine, field: ForceField) -> None:
    """(particle, first, end): accept the particle's own trial terms."""
    beads, (particle, first, end) = Beads(routine, field), routine.arguments[1:]
    body = 0 if field.joint else particle

    def copy(at: Lanes, mask: Lanes) -> Vector:
        for layer, values in ((ENERGY, 1), (GRADIENT, field.span)):
            for axis in range(values):
                kept = beads.load(TRIAL + layer, body, axis, at).where(
                    mask, beads.load(layer, body, axis, at)
                )
                beads.put(layer, body, axis, at, kept)
        if field.slabs:
            field.slabs.mark(
                beads, POSITION, particle, beads.bounds([beads.vector(TRIAL, body, at)], mask), at, mask
            )
        return []

    beads.over_beads(first, end, copy, 0)


def evaluate(routine: Routine, field: ForceField) -> None:
    """(offset): all the terms of the present or the trial positions, and the two sums Σ w V and Σ c |∇V|²/m."""
    beads, offset = Beads(routine, field), routine.arguments[1]

    def action(at: Lanes, mask: Lanes) -> Vector:
        beads.locate(offset, at, mask)

        def add_body(body: Lanes, energy: Lanes) -> Vector:
            here, terms = beads.vector(offset + POSITION, body, at), list[Lanes]()
            for interaction in field.interactions:
                terms = interaction.add(beads, offset, body, here, at, mask, terms)
            beads.store_terms(offset, body, at, terms)
            return [energy + terms[0]]

        def add_square(body: Lanes, total: Lanes) -> Vector:
            return [total + beads.square(body, beads.vector(offset + GRADIENT, body, at))]

        sums = [routine.loop(beads.bodies, 1, part, [beads.zero])[0] for part in (add_body, add_square)]
        return [weight * total for weight, total in zip(beads.weights(at), sums, strict=True)]

    beads.over_beads(0, beads.length, action, 2)


def curvature(routine: Routine, field: ForceField) -> None:
    """(): H ∇V/m in the trial gradient, H being V's Hessian; and U's derivative by ln(the box's size)."""
    beads = Beads(routine, field)

    def virial(at: Lanes, mask: Lanes) -> Vector:
        def add_body(body: Lanes, *virials: Lanes) -> Vector:
            sums = list(virials)
            for interaction in field.interactions:
                sums = interaction.curve(beads, body, at, mask, sums)
            beads.store(TRIAL + GRADIENT, body, at, sums[2:])
            return sums[:2]

        return [dot(beads.weights(at), routine.loop(beads.bodies, 1, add_body, [beads.zero] * 2))]

    beads.over_beads(0, beads.length, virial, 1)


ROUTINES = (propose, respond, retract, commit, evaluate, curvature)


@lru_cache(maxsize=4)
@doing("compiling the forces")
def _force_field(system: System, *kinds: Any) -> ForceField:
    field = ForceField(system, [interaction for kind in kinds for interaction in kind.of(system)])
    for write in ROUTINES:
        field.routine(write)
    return field


def force_field(system: System) -> ForceField:
    return _force_field(system, *INTERACTIONS)  # type: ignore[arg-type]
