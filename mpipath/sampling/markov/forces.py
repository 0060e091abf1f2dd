"""The vector routines that evaluate V and its gradient on the beads, and with them the action

U = Σ_beads (w V + c Σ_i |∇_i V|²/m_i).
"""

from mpipath.compiler.vector.frame import Frame
from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Routine
from mpipath.sampling.markov.arrays import (
    ENERGY,
    FIELDS,
    GRADIENT,
    LINE,
    POSITION,
    TRIAL,
)
from mpipath.sampling.markov.beads import Beads, Index, Vector, dot, minus, plus
from mpipath.sampling.markov.programs import ForceField


def _reaction(terms: Vector, pair: Vector) -> Vector:
    """A partner's terms with those of a pair added: the same energy, and the opposite gradient."""
    return [terms[0] + pair[0], *minus(terms[1:], pair[1:])]


def propose(routine: Routine, field: ForceField) -> None:
    """(particle, first, end): the change of U at the particle's trial beads, but for its partners' |∇V|²."""
    beads, (particle, first, end) = Beads(routine, field), routine.arguments[1:]
    external, pair = field.external.emitter(routine), beads.emitter(field.pair)
    body = 0 if field.joint else particle

    def layer(axis: int) -> Index:
        moved = particle.equals(axis // field.dimensions)
        return routine.word(TRIAL).where(moved, POSITION) if field.joint else TRIAL

    def change(at: Lanes, mask: Lanes) -> Vector:
        here = [beads.load(layer(axis), body, axis, at) for axis in range(field.span)]
        new = external(here)

        def meet(partner: Lanes, *sums: Lanes) -> Vector:
            terms = beads.pair_terms(here, beads.vector(POSITION, partner, at), mask, pair)
            beads.store_terms(TRIAL, partner, at, terms)
            return plus(sums, terms)

        if pair:
            new = beads.over_partners(particle, (POSITION, TRIAL), at, mask, meet, new)
        beads.store_terms(TRIAL, body, at, new)
        old = beads.terms(0, body, at)
        rises = [new[0] - old[0], beads.square(body, new[1:]) - beads.square(body, old[1:])]
        return [dot(beads.weights(at), rises), new[0]]

    beads.over_beads(first, end, change, 2)


def respond(routine: Routine, field: ForceField, undo: bool = False) -> None:
    """(particle, first, end), after `propose`: update the partners' terms, and give the rest of the change of U."""
    beads, (particle, first, end) = Beads(routine, field), routine.arguments[1:]
    if field.pair is None:
        return
    pair = field.pair.emitter(routine)

    def change(at: Lanes, mask: Lanes) -> Vector:
        here = beads.vector(POSITION, particle, at)

        def meet(partner: Lanes, rise: Lanes) -> Vector:
            left = beads.pair_terms(here, beads.vector(POSITION, partner, at), mask, pair)
            entered, old = beads.terms(TRIAL, partner, at), beads.terms(0, partner, at)
            changes = minus(left, entered) if undo else minus(entered, left)
            new = _reaction(old, [part.where(mask, 0) for part in changes])
            beads.store_terms(0, partner, at, new)
            return [rise - dot(beads.velocity(partner, changes[1:]), plus(new[1:], old[1:]))]

        (rise,) = beads.over_partners(particle, (POSITION, TRIAL), at, mask, meet, [beads.zero])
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
        return []

    beads.over_beads(first, end, copy, 0)


def evaluate(routine: Routine, field: ForceField) -> None:
    """(offset): all the terms of the present or the trial positions, and the two sums Σ w V and Σ c |∇V|²/m."""
    beads, offset = Beads(routine, field), routine.arguments[1]
    external, pair = field.external.emitter(routine), beads.emitter(field.pair)

    def action(at: Lanes, mask: Lanes) -> Vector:
        def add_body(body: Lanes, energy: Lanes) -> Vector:
            here = beads.vector(offset + POSITION, body, at)
            own = external(here)

            def meet(partner: Lanes, *sums: Lanes) -> Vector:
                terms = beads.pair_terms(here, beads.vector(offset + POSITION, partner, at), mask, pair)
                beads.store_terms(offset, partner, at, _reaction(beads.terms(offset, partner, at), terms))
                return plus(sums, terms)

            terms = beads.over_partners(body, [offset + POSITION], at, mask, meet, own) if pair else own
            beads.store_terms(offset, body, at, terms)
            return [energy + terms[0]]

        def add_square(body: Lanes, total: Lanes) -> Vector:
            return [total + beads.square(body, beads.vector(offset + GRADIENT, body, at))]

        sums = [routine.loop(beads.bodies, 1, part, [beads.zero])[0] for part in (add_body, add_square)]
        return [weight * total for weight, total in zip(beads.weights(at), sums, strict=True)]

    beads.over_beads(0, beads.length, action, 2)


def curvature(routine: Routine, field: ForceField) -> None:
    """(): H ∇V/m in the trial gradient, H being V's Hessian; and the pairs' virial, Σ r · ∂U/∂r.

    For a pair, H u = a u + b r (r · u), with a = V'/r and b = a'/r.
    """
    beads = Beads(routine, field)
    external = field.external_curvature.emitter(routine)
    pair = beads.emitter(field.pair_curvature)

    def virial(at: Lanes, mask: Lanes) -> Vector:
        def state(body: Lanes) -> tuple[Vector, Vector]:
            return beads.vector(POSITION, body, at), beads.velocity(body, beads.vector(GRADIENT, body, at))

        def add_body(body: Lanes, *virials: Lanes) -> Vector:
            here, velocity = state(body)
            own = [*virials, *external([*here, *velocity])]

            def meet(partner: Lanes, *sums: Lanes) -> Vector:
                there, other = state(partner)
                r, square, (a, b) = beads.pair(here, there, mask, pair)
                u = minus(velocity, other)
                along = dot(r, u)
                product = [a * part + b * along * side for part, side in zip(u, r, strict=True)]
                before = beads.vector(TRIAL + GRADIENT, partner, at)
                beads.store(TRIAL + GRADIENT, partner, at, minus(before, product))
                return plus(sums, [a * square, (a + b * square) * along * 2, *product])

            sums = beads.over_partners(body, [POSITION], at, mask, meet, own) if pair else own
            beads.store(TRIAL + GRADIENT, body, at, sums[2:])
            return sums[:2]

        return [dot(beads.weights(at), routine.loop(beads.bodies, 1, add_body, [beads.zero] * 2))]

    beads.over_beads(0, beads.length, virial, 1)


def formulas(routine: Routine, field: ForceField) -> None:
    """(count): each measured formula at the first `count` points."""
    if field.formulas is None:
        return
    frame, emit = Frame(routine, FIELDS), field.formulas.emitter(routine)
    points, values, stride = frame.array("points"), frame.array("measured"), frame.number("beads.3")

    def chunk(at: Lanes) -> None:
        for i, value in enumerate(
            emit([points.load(stride * row + at, LINE) for row in field.measured_rows])
        ):
            values.store(stride * i + at, value)

    routine.loop(routine.arguments[1], LINE, chunk)
