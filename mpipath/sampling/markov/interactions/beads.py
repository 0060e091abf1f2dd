"""The paths as a vector routine sees them.

The lanes of a vector are neighbouring beads of one particle, and a loop runs over its partners. So the code does
not depend on the number of particles, and is as quick for two as for hundreds.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from math import inf
from operator import add, or_
from typing import TYPE_CHECKING, Any, TypeVar

from mpipath.compiler.vector.frame import Frame
from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Routine, address_of, compile_routine
from mpipath.sampling.markov.interactions.formula import Formula
from mpipath.sampling.markov.interactions.slabs import Bounds, Slabs
from mpipath.sampling.markov.interactions.spline import Emitter
from mpipath.sampling.markov.paths import (
    ENERGY,
    FIELDS,
    GRADIENT,
    GRADIENT_WEIGHT,
    LINE,
    POSITION,
    POTENTIAL_WEIGHT,
    REACH,
    SCALE,
)

if TYPE_CHECKING:
    from mpipath.sampling.markov.system import System

Vector = list[Lanes]
Index = Lanes | int
Kept = TypeVar("Kept")


def dot(first: Sequence[Lanes], second: Sequence[Lanes]) -> Lanes:
    return reduce(add, (a * b for a, b in zip(first, second, strict=True)))


def plus(first: Sequence[Lanes], second: Sequence[Lanes]) -> Vector:
    """An empty first vector is a sum that has no terms yet."""
    return [a + b for a, b in zip(first, second, strict=True)] if first else list(second)


def minus(first: Sequence[Lanes], second: Sequence[Lanes]) -> Vector:
    return [a - b for a, b in zip(first, second, strict=True)]


class ForceField:
    """A system's interactions, and the routines that are compiled for it."""

    def __init__(self, system: "System", interactions: Sequence[Any]) -> None:
        self.system, self.interactions, self.dimensions, self.box = (
            system,
            interactions,
            system.dimensions,
            system.box,
        )
        self.span, self.joint = len(system.symbols), system.typed
        """The coordinates of a body, and whether those are all there are."""
        self.slabs = Slabs.of(system)
        self._routines: dict[Callable[..., None], Any] = {}
        self._kept: list[Any] = []

    def routine(self, write: Callable[..., None]) -> int:
        """The address of the machine code that `write` emits."""
        if write not in self._routines:
            self._routines[write] = compile_routine(partial(write, field=self))
        return address_of(self._routines[write])

    def keep(self, memory: Kept) -> Kept:
        """Have something that machine code reads by its address live as long as that code."""
        self._kept.append(memory)
        return memory


class Beads:
    """A *body* is a particle, or all of them if V is one typed formula."""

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
        self.zero, self.now = routine.real(0, LINE), frame.array("now")
        breathes = field.system.pressure is not None
        self.scale = self.now.load(SCALE) if breathes else None
        """At a constant pressure, the factor from a separation here to the true one."""
        self.reach = self.now.load(REACH) if breathes else routine.real(field.system.reach)
        self.located: Index = POSITION
        """The layer whose slabs are marked, as those of the present positions always are."""
        self._emitters: dict[Formula, Emitter] = {}

    def apply(self, formula: Formula, inputs: Vector) -> Vector:
        """The formula's outputs. Its coefficients are loaded before every loop."""
        if formula not in self._emitters:
            with self.routine.builder.goto_entry_block():
                self._emitters[formula] = formula.emitter(self.routine)
        return self._emitters[formula](inputs)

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

    def flow(self, body: Index, at: Lanes) -> Vector:
        """∇V/m of the body where it is."""
        return self.velocity(body, self.vector(GRADIENT, body, at))

    def square(self, body: Index, gradient: Vector) -> Lanes:
        return dot(self.velocity(body, gradient), gradient)

    def weights(self, at: Lanes) -> Vector:
        rows = (POTENTIAL_WEIGHT, GRADIENT_WEIGHT)
        return [self._times.load(self._stride * (2 * row) + at, LINE) for row in rows]

    def separation(self, here: Vector, there: Vector) -> Vector:
        """By the nearest image, in a box."""
        if self.field.box is None:
            return minus(here, there)
        images = zip(minus(here, there), self.field.box, strict=True)
        return [r - (r * (1 / side)).intrinsic("rint") * side if side < inf else r for r, side in images]

    def over_beads(
        self, first: Index, end: Lanes, body: Callable[[Lanes, Lanes], Vector], count: int
    ) -> None:
        """Run body(at, mask) over a range of beads, and leave the sums of its `count` values in the frame."""

        def chunk(done: Lanes, *sums: Lanes) -> Vector:
            mask = self.routine.lane_numbers(LINE) < end - (done + first)
            return plus(sums, [value.where(mask, 0) for value in body(done + first, mask)])

        for i, total in enumerate(self.routine.loop(end - first, LINE, chunk, [self.zero] * count)):
            self.frame.array("sums").store(i, total.reduce(add))

    def within(self, body: Lanes, members: range) -> Lanes:
        return (body > members.start - 1) & (body < members.stop)

    def over_partners(
        self,
        body: Lanes,
        among: tuple[Lanes, Lanes],
        layers: Sequence[Index],
        at: Lanes,
        mask: Lanes,
        visit: Callable,
        start: Vector,
    ) -> Vector:
        """Carry values through visit(partner, *values), for the other bodies from the first of `among` to its end.

        In a box, those within reach of the body's position in any of the layers are listed first, which spares a
        branch that no processor can predict. The partners stand where the first layer has them.
        """
        if self.field.box is None:
            count, partner = self._others(body, among)
        else:
            count, partner = (
                self.list_partners(body, among, layers, at, mask),
                self.frame.words("nearby").load,
            )
        return self._over(count, lambda index, *values: visit(partner(index), *values), start)

    def _over(self, end: Lanes, step: Callable[..., Vector], start: Vector) -> Vector:
        return self.routine.when(end > 0, lambda: self.routine.loop(end, 1, step, start), start)

    def _others(self, body: Lanes, among: tuple[Lanes, Lanes]) -> tuple[Lanes, Callable[[Lanes], Lanes]]:
        """The number of the other bodies in a range, and each by its index."""
        first, end = among
        own = body.where((body > first - 1) & (body < end), end)
        count = (end - 1).where(own < end, end) - first
        return count, lambda index: (first + index).where(first + index < own, first + index + 1)

    def list_partners(
        self, body: Lanes, among: tuple[Lanes, Lanes], layers: Sequence[Index], at: Lanes, mask: Lanes
    ) -> Lanes:
        """Put those that `over_partners` visits in a box into `nearby`, and count them."""
        listed, places = self.frame.words("nearby"), [self.vector(layer, body, at) for layer in layers]
        count, other = self._others(body, among)
        if self.field.slabs and layers[0] in (POSITION, self.located):
            bounds = self.bounds(places, mask)
            straddling = None if self.field.system.classical else mask
            count = self.field.slabs.candidates(self, layers[0], body, among, bounds, at, straddling)
            other = listed.load

        def note(index: Lanes, found: Lanes) -> Vector:
            partner = other(index)
            separations = (self.separation(here, self.vector(layers[0], partner, at)) for here in places)
            near = reduce(or_, (dot(r, r) < self.reach * self.reach for r in separations)) & mask
            listed.store(found, partner)
            return [(found + 1).where(near.any(), found)]

        return self._over(count, note, [self.routine.word(0)])[0]

    def bounds(self, places: Sequence[Vector], mask: Lanes) -> Bounds:
        """Of some vectors of beads, by their images nearest to the very first."""
        anchor = [x.lane(0) for x in places[0]]
        offsets = zip(*(self.separation(here, anchor) for here in places), strict=True)

        def extreme(choose: Callable[[Lanes, Lanes], Lanes], values: Sequence[Lanes]) -> Lanes:
            found = reduce(choose, values)
            return found.lane(0) if self.field.system.classical else found.where(mask, 0).reduce(choose)

        return [
            (x + extreme(Lanes.at_most, values), x + extreme(Lanes.at_least, values))
            for x, values in zip(anchor, offsets, strict=True)
        ]

    def locate(self, offset: Index, at: Lanes, mask: Lanes) -> None:
        """Mark the slabs afresh for a whole vector of the present or the trial beads, so that partners are quick."""
        if self.field.slabs:
            self.field.slabs.mark_afresh(self, offset, at, mask)
            self.located = offset
