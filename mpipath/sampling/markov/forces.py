"""The vector routines that evaluate V and its gradient on the beads, and with them the action

    U = Σ_beads (w V + c Σ_i |∇_i V|²/m_i).

The lanes of a vector are neighbouring beads of one particle, and a loop runs over its partners. So the code does
not depend on the number of particles, and is as quick for two as for hundreds.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import add, or_
from typing import Any

from mpipath.compiler.vector.frame import Frame
from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Routine
from mpipath.sampling.markov.arrays import (
    ENERGY,
    FIELDS,
    GRADIENT,
    GRADIENT_WEIGHT,
    LINE,
    POSITION,
    POTENTIAL_WEIGHT,
    TRIAL,
)
from mpipath.sampling.markov.programs import ForceField, Formula

Vector = list[Lanes]
Index = Lanes | int


def _dot(first: Sequence[Lanes], second: Sequence[Lanes]) -> Lanes:
    return reduce(add, (a * b for a, b in zip(first, second, strict=True)))


def _plus(first: Sequence[Lanes], second: Sequence[Lanes]) -> Vector:
    return [a + b for a, b in zip(first, second, strict=True)]


def _minus(first: Sequence[Lanes], second: Sequence[Lanes]) -> Vector:
    return [a - b for a, b in zip(first, second, strict=True)]


class _Beads:
    """The paths, seen from a routine. A *body* is a particle, or all of them if V is one typed formula."""

    def __init__(self, routine: Routine, field: ForceField) -> None:
        self.routine, self.field, self.span = routine, field, field.span
        self.frame = frame = Frame(routine, FIELDS)
        self._beads, self._stride, self._times = (
            frame.array("beads"),
            frame.number("beads.3"),
            frame.array("times"),
        )
        self._mobility, self.length = frame.array("axes"), frame.number("length")
        self._layer = frame.number("beads.2")
        self.bodies = routine.word(1) if field.joint else frame.number("particles")
        self.zero = routine.real(0, LINE)

    def emitter(self, formula: Formula | None) -> Any:
        return formula and formula.emitter(self.routine)

    def _place(self, layer: Index, body: Index, axis: int, at: Lanes) -> Lanes:
        return self._layer * layer + self._stride * (body * self.span) + self._stride * axis + at

    def load(self, layer: Index, body: Index, axis: int, at: Lanes) -> Lanes:
        return self._beads.load(self._place(layer, body, axis, at), LINE)

    def vector(self, layer: Index, body: Index, at: Lanes) -> Vector:
        return [self.load(layer, body, axis, at) for axis in range(self.span)]

    def terms(self, offset: Index, body: Index, at: Lanes) -> Vector:
        """The body's energy, and then its gradient."""
        return [self.load(offset + ENERGY, body, 0, at), *self.vector(offset + GRADIENT, body, at)]

    def put(self, layer: Index, body: Index, axis: int, at: Lanes, value: Lanes) -> None:
        self._beads.store(self._place(layer, body, axis, at), value)

    def store(self, layer: Index, body: Index, at: Lanes, values: Vector) -> None:
        for axis, value in enumerate(values):
            self.put(layer, body, axis, at, value)

    def store_terms(self, offset: Index, body: Index, at: Lanes, terms: Vector) -> None:
        self.put(offset + ENERGY, body, 0, at, terms[0])
        self.store(offset + GRADIENT, body, at, terms[1:])

    def velocity(self, body: Index, gradient: Vector) -> Vector:
        """∇V/m."""
        return [g * self._mobility.load(body * self.span + axis) for axis, g in enumerate(gradient)]

    def square(self, body: Index, gradient: Vector) -> Lanes:
        return _dot(self.velocity(body, gradient), gradient)

    def weights(self, at: Lanes) -> Vector:
        rows = (POTENTIAL_WEIGHT, GRADIENT_WEIGHT)
        return [self._times.load(self._stride * (2 * row) + at, LINE) for row in rows]

    def _separation(self, here: Vector, there: Vector, mask: Lanes) -> tuple[Vector, Lanes, Lanes]:
        """By the nearest image in a box; its square; and the lanes in which the pair counts."""
        separation, box = _minus(here, there), self.field.box
        if box:
            images = zip(separation, box, strict=True)
            separation = [r - (r * (1 / side)).intrinsic("rint") * side for r, side in images]
        square = _dot(separation, separation)
        return separation, square, (square < (min(box) / 2) ** 2) & mask if box else mask

    def pair(self, here: Vector, there: Vector, mask: Lanes, emit: Callable) -> tuple[Vector, Lanes, Vector]:
        """The separation, its square, and the outputs of the pair's program."""
        separation, square, near = self._separation(here, there, mask)
        outputs = emit([square.where(mask, self.field.harmless)])
        return separation, square, [value.where(near, 0) for value in outputs] if self.field.box else outputs

    def pair_terms(self, here: Vector, there: Vector, mask: Lanes, emit: Callable) -> Vector:
        """The pair's energy, and its gradient at `here`."""
        separation, _, (energy, slope) = self.pair(here, there, mask, emit)
        return [energy, *(r * slope for r in separation)]

    def over_beads(
        self, first: Index, end: Lanes, body: Callable[[Lanes, Lanes], Vector], count: int
    ) -> None:
        """Run body(at, mask) over a range of beads, and leave the sums of its `count` values in the frame."""

        def chunk(done: Lanes, *sums: Lanes) -> Vector:
            mask = self.routine.lane_numbers(LINE) < end - (done + first)
            return _plus(sums, [value.where(mask, 0) for value in body(done + first, mask)])

        for i, total in enumerate(self.routine.loop(end - first, LINE, chunk, [self.zero] * count)):
            self.frame.array("sums").store(i, total.reduce(add))

    def over_partners(
        self, body: Lanes, layers: Sequence[Index], at: Lanes, mask: Lanes, visit: Callable, start: Vector
    ) -> Vector:
        """Carry values through visit(partner, *values).

        With one layer of positions, the partners are the bodies before this one. With the present and the trial
        layer they are all the others. In a box, those within the cut are listed first, which spares a branch that
        no processor can predict.
        """
        routine, listed = self.routine, self.frame.words("nearby")
        count = body if len(layers) == 1 else self.bodies - 1

        def other(index: Lanes) -> Lanes:
            return index.where(index < body, index + 1)

        def over(end: Lanes, step: Callable[..., Vector], first: Vector) -> Vector:
            return routine.when(end > 0, lambda: routine.loop(end, 1, step, first), first)

        if self.field.box is None:
            return over(count, lambda index, *values: visit(other(index), *values), start)
        places = [self.vector(layer, body, at) for layer in layers]

        def note(index: Lanes, found: Lanes) -> Vector:
            there = self.vector(layers[0], other(index), at)
            near = reduce(or_, (self._separation(here, there, mask)[2] for here in places))
            listed.store(found, other(index))
            return [(found + 1).where(near.any(), found)]

        (found,) = over(count, note, [routine.word(0)])
        return over(found, lambda index, *values: visit(listed.load(index), *values), start)


def _reaction(terms: Vector, pair: Vector) -> Vector:
    """A partner's terms with those of a pair added: the same energy, and the opposite gradient."""
    return [terms[0] + pair[0], *_minus(terms[1:], pair[1:])]


def propose(routine: Routine, field: ForceField) -> None:
    """(particle, first, end): the change of U at the particle's trial beads, but for its partners' |∇V|²."""
    beads, (particle, first, end) = _Beads(routine, field), routine.arguments[1:]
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
            return _plus(sums, terms)

        if pair:
            new = beads.over_partners(particle, (POSITION, TRIAL), at, mask, meet, new)
        beads.store_terms(TRIAL, body, at, new)
        old = beads.terms(0, body, at)
        rises = [new[0] - old[0], beads.square(body, new[1:]) - beads.square(body, old[1:])]
        return [_dot(beads.weights(at), rises), new[0]]

    beads.over_beads(first, end, change, 2)


def respond(routine: Routine, field: ForceField, undo: bool = False) -> None:
    """(particle, first, end), after `propose`: update the partners' terms, and give the rest of the change of U."""
    beads, (particle, first, end) = _Beads(routine, field), routine.arguments[1:]
    if field.pair is None:
        return
    pair = field.pair.emitter(routine)

    def change(at: Lanes, mask: Lanes) -> Vector:
        here = beads.vector(POSITION, particle, at)

        def meet(partner: Lanes, rise: Lanes) -> Vector:
            left = beads.pair_terms(here, beads.vector(POSITION, partner, at), mask, pair)
            entered, old = beads.terms(TRIAL, partner, at), beads.terms(0, partner, at)
            changes = _minus(left, entered) if undo else _minus(entered, left)
            new = _reaction(old, [part.where(mask, 0) for part in changes])
            beads.store_terms(0, partner, at, new)
            return [rise - _dot(beads.velocity(partner, changes[1:]), _plus(new[1:], old[1:]))]

        (rise,) = beads.over_partners(particle, (POSITION, TRIAL), at, mask, meet, [beads.zero])
        return [beads.weights(at)[1] * rise]

    beads.over_beads(first, end, change, 1)


def retract(routine: Routine, field: ForceField) -> None:
    """Undo `respond`. Few moves fail so late, so that is cheaper than keeping the old terms."""
    respond(routine, field, undo=True)


def commit(routine: Routine, field: ForceField) -> None:
    """(particle, first, end): accept the particle's own trial terms."""
    beads, (particle, first, end) = _Beads(routine, field), routine.arguments[1:]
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
    beads, offset = _Beads(routine, field), routine.arguments[1]
    external, pair = field.external.emitter(routine), beads.emitter(field.pair)

    def action(at: Lanes, mask: Lanes) -> Vector:
        def add_body(body: Lanes, energy: Lanes) -> Vector:
            here = beads.vector(offset + POSITION, body, at)
            own = external(here)

            def meet(partner: Lanes, *sums: Lanes) -> Vector:
                terms = beads.pair_terms(here, beads.vector(offset + POSITION, partner, at), mask, pair)
                beads.store_terms(offset, partner, at, _reaction(beads.terms(offset, partner, at), terms))
                return _plus(sums, terms)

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
    beads = _Beads(routine, field)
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
                u = _minus(velocity, other)
                along = _dot(r, u)
                product = [a * part + b * along * side for part, side in zip(u, r, strict=True)]
                before = beads.vector(TRIAL + GRADIENT, partner, at)
                beads.store(TRIAL + GRADIENT, partner, at, _minus(before, product))
                return _plus(sums, [a * square, (a + b * square) * along * 2, *product])

            sums = beads.over_partners(body, [POSITION], at, mask, meet, own) if pair else own
            beads.store(TRIAL + GRADIENT, body, at, sums[2:])
            return sums[:2]

        return [_dot(beads.weights(at), routine.loop(beads.bodies, 1, add_body, [beads.zero] * 2))]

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
