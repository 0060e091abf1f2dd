"""The pair action between one path and all its partners, as vector routines.

The lanes are neighbouring beads. Each adds its share of the link behind it and of the link ahead, in the form that
`action/pair/fit.py` describes, from one look-up in the pair's table.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from operator import add
from typing import NamedTuple

from mpipath.action.pair.fit import powers
from mpipath.action.pair.links import LONGEST
from mpipath.compiler.scalar import Array1, Array2, Array3, Integers1, Integers2
from mpipath.compiler.vector.frame import Frame
from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Memory, Routine
from mpipath.sampling.markov.interactions.beads import Beads, ForceField, Index, Vector, dot, minus, plus
from mpipath.sampling.markov.parts import State
from mpipath.sampling.markov.paths import CUT, LINE, LINK, NEXT, POSITION, PREVIOUS

START, POINTS, FIRST, END, LAYER, TAIL, VARIANT = range(7)
"""The entries of `task`. The path's points begin at bead START, which may be -1. Its partners are all but the slots
from its own up to END, and those from FIRST up to its own stand in LAYER. TAIL is the slot where the worm begins."""
PLAIN, LONGER, SHORTER, BY_MASS, BY_STRENGTH, DROPPED_BITS, FIRST_KNOT = range(7)
"""The entries of `places`. The first five are addresses of tables: of u, of u for a longer and a shorter step, and of
its derivatives by the logarithms of 1/μ and of the potential's strength."""
PER_LENGTH, CORE, SCALE, LOWEST, HIGHEST, RANGE = range(6)
"""The entries of `numbers`: see `PairTable`. Beyond the RANGE, in free steps, the action is 0."""
AT_BEAD, AT_NEXT, AT_PREVIOUS, MASS = range(4)
"""The layers of `forces`: a bead's share of u has a gradient at three beads, and a derivative by the mass."""
INSIDE = 50.0
"""The action of a link's end within a core. It rises further inwards, so that particles which start there get out."""
CUBIC = 4


class PairState(State):
    value: int
    gradient: int
    """The two routines."""
    task: Integers1
    own: Array2
    """[row, point]: the path's positions, then the links that lead to them, and then 1 for each link that exists."""
    which: Integers2
    """[slot, partner]: the index of their table, or -1. The partners go on over the fixed particles and the centre."""
    places: Integers2
    numbers: Array2
    mobility: Array1
    """Of each partner."""
    offsets: Array1
    forces: Array3
    """[layer, row, bead]."""


class _End(NamedTuple):
    """The far end of one of a bead's two links, in free steps."""

    weight: Lanes
    place: Vector
    radius: Lanes
    cosine: Lanes
    x: Lanes
    y: Lanes


def _transposed(rows: Vector) -> Vector:
    for span in (1, 2, 4):
        low = [lane + (LINE - span) * bool(lane & span) for lane in range(LINE)]
        high = [lane + span for lane in low]
        rows = [rows[i & ~span].pick(high if i & span else low, rows[i | span]) for i in range(LINE)]
    return rows


def _horner(terms: dict[tuple[int, int], Lanes], x: Lanes, y: Lanes) -> Lanes:
    def nested(coefficients: Sequence[Lanes], variable: Lanes) -> Lanes:
        return reduce(lambda total, coefficient: total * variable + coefficient, reversed(coefficients))

    rows = [[terms[power] for power in sorted(terms) if power[1] == j] for j in sorted({j for _, j in terms})]
    return nested([nested(row, x) for row in rows], y)


class _Meeting:
    """A vector of the path's points, and the same beads of one partner."""

    def __init__(
        self, beads: Beads, frame: Frame, terms: int, at: Lanes, partner: Lanes, table: Lanes
    ) -> None:
        self.beads, self.frame, self.routine, self.partner = beads, frame, beads.routine, partner
        self._powers, self._at, self._task = powers(beads.span, terms), at, frame.words("task").load
        self._places = (frame.words("places") + table * frame.number("places.2")).load
        self.number = (frame.array("numbers") + table * frame.number("numbers.2")).load
        self.bead, slot = self._task(START) + at, self.routine.arguments[2]
        self._layer = self._task(LAYER).where((partner < slot) & (partner > self._task(FIRST) - 1), POSITION)
        self._straddles = (self.bead < 1) | (self.bead + LINE > beads.length - 1)
        apart = beads.separation(self._own(0, 0), self._partners(POSITION, 0))
        self.place = [part * self.number(PER_LENGTH) for part in apart]
        self.square = dot(self.place, self.place).at_least(1e-200)

    def _own(self, block: int, step: int, rows: int = 0) -> Vector:
        own, stride, d = (
            self.frame.array("own") + self._at + step,
            self.frame.number("own.2"),
            self.beads.span,
        )
        return [own.load(stride * (block * d + row), LINE) for row in range(rows or d)]

    def _neighbour(self, which: int) -> Lanes:
        """The slot before or after the partner's. A fixed partner is its own."""
        frame, partner = self.beads.frame, self.partner
        moves = partner < self.beads.bodies
        return (
            frame.words("order")
            .load(frame.number("order.2") * which + partner.where(moves, 0))
            .where(moves, partner)
        )

    def _partners(self, layer: int, step: int) -> Vector:
        """The partner's vector in a layer, going on into its neighbours before the time 0 and after β."""
        beads, bead, length = self.beads, self.bead + step, self.beads.length
        load, lanes = partial(beads.vector, self._layer + layer), self.routine.lane_numbers(LINE) + bead
        middle = load(self.partner, bead.at_most(length))

        def joined() -> Vector:
            after = self._neighbour(NEXT)
            earlier = load(self._neighbour(PREVIOUS).at_least(0), bead.at_most(0) + length)
            later = load(self._task(TAIL).where(after.equals(CUT), after), (bead - length).at_least(-LINE))
            sides = zip(earlier, middle, later, strict=True)
            return [a.where(lanes < 0, b.where(lanes < length, c)) for a, b, c in sides]

        return self.routine.when(self._straddles, joined, middle)

    def _weight(self, step: int) -> Lanes:
        """1 where both paths have the link behind the bead or, with a step of 1, ahead of it."""
        (own,), arrival = self._own(2, step, 1), self.routine.lane_numbers(LINE) + self.bead + step

        def unless_cut() -> Vector:
            missing = arrival.equals(self.routine.word(0).where(self._neighbour(PREVIOUS).equals(CUT), -9))
            missing |= arrival.equals(self.beads.length.where(self._neighbour(NEXT).equals(CUT), -9))
            return [self.beads.zero.where(missing, own)]

        return self.routine.when(self._straddles, unless_cut, [own])[0]

    def ends(self, radius: Lanes) -> list[_End]:
        found = []
        for step, sign in ((1, 1), (0, -1)):
            weight, link = self._weight(step), minus(self._own(1, step), self._partners(LINK, step - 1))
            scale = self.number(PER_LENGTH) * sign
            place = [r + part.where(weight > 0, 0) * scale for r, part in zip(self.place, link, strict=True)]
            other = dot(place, place).at_least(1e-200).intrinsic("sqrt")
            rise, per_area = (other - radius).at_least(-LONGEST).at_most(LONGEST), 1 / (radius * other)
            cosine = dot(self.place, place) * per_area
            turn = (1 - cosine).at_most((LONGEST**2 - rise * rise) * per_area * 0.5)
            y = turn * (self.square * 0.25 + 0.25) if self.beads.span > 1 else (1 - cosine) * 0.5
            found.append(_End(weight, place, other, cosine, rise * 0.5, y))
        return found

    def locate(self, radius: Lanes) -> None:
        """Leave each lane's piece of the table in `cells`, and its distance from the piece's knot in `offsets`."""
        t = (radius - self.number(CORE)) * self.number(SCALE)
        t = t.where(t > self.number(LOWEST), self.number(LOWEST)).at_most(self.number(HIGHEST))
        knot = t.bits() >> self._places(DROPPED_BITS)
        self.beads.frame.words("cells").store(
            0, (knot - self._places(FIRST_KNOT)) * (CUBIC * len(self._powers))
        )
        self.frame.array("offsets").store(0, t - (knot << self._places(DROPPED_BITS)).as_real())

    def terms(self, variant: Index, slopes: bool = False) -> dict[tuple[int, int], Lanes]:
        """The coefficients, or their derivatives by t. Each lane's are evaluated side by side, and then transposed."""
        table, found = Memory(self._places(variant)), []
        pieces = [table + self.beads.frame.words("cells").load(lane) for lane in range(LINE)]
        offsets = [self.frame.array("offsets").load(lane).spread(LINE) for lane in range(LINE)]
        for block in range(0, len(self._powers), LINE):
            rows = []
            for piece, t in zip(pieces, offsets, strict=True):
                a, b, c, d = (piece.load(CUBIC * block + LINE * power, LINE) for power in range(CUBIC))
                rows.append((d * (t * 3) + c * 2) * t + b if slopes else ((d * t + c) * t + b) * t + a)
            found += _transposed(rows)
        return dict(zip(self._powers, found, strict=True))


def _total(terms: dict[tuple[int, int], Lanes], ends: Sequence[_End]) -> Lanes:
    return reduce(add, (_horner(terms, end.x, end.y).where(end.weight > 0, 0) for end in ends))


def _value(meeting: _Meeting, radius: Lanes, ends: list[_End], sums: Vector) -> Vector:
    terms, depth = meeting.terms(meeting.frame.words("task").load(VARIANT)), meeting.number(CORE) - radius
    terms[0, 0] += (depth * INSIDE + INSIDE).where(depth > 0, 0)
    return [sums[0] + _total(terms, ends)]


def _gradient(meeting: _Meeting, radius: Lanes, ends: list[_End], sums: Vector) -> Vector:
    """Add to `forces`, and to the sums: the derivatives by the strength and by all lengths, and |∇u|²/μ."""
    beads, frame, d, own = meeting.beads, meeting.frame, meeting.beads.span, meeting.place
    terms, slopes, per_radius = meeting.terms(PLAIN), meeting.terms(PLAIN, slopes=True), 1 / radius
    along_x = {(i - 1, j): c * i for (i, j), c in terms.items() if i}
    along_y = {(i, j - 1): c * j for (i, j), c in terms.items() if j}
    scale = meeting.number(SCALE).spread(LINE)
    scale = scale.where((radius - meeting.number(CORE)) * scale > meeting.number(LOWEST), 0)
    pulls, virial = [[beads.zero] * d], beads.zero
    for end in ends:
        rising, turning = (_horner(each, end.x, end.y) for each in (along_x, along_y))
        radial, per_other = _horner(slopes, end.x, end.y) * scale - rising * 0.5, 1 / end.radius
        bent = beads.zero
        if d > 1:
            radial, bent = (
                radial + turning * (1 - end.cosine) * radius * 0.5,
                turning * (meeting.square + 1) * 0.25,
            )
        across = bent * per_radius * per_other
        near, far = (
            (radial + bent * end.cosine * per_radius) * per_radius,
            rising * 0.5 + bent * end.cosine * per_other,
        )
        here = [(a * near - b * across).where(end.weight > 0, 0) for a, b in zip(own, end.place, strict=True)]
        there = [
            (b * far * per_other - a * across).where(end.weight > 0, 0)
            for a, b in zip(own, end.place, strict=True)
        ]
        pulls, virial = (
            [plus(pulls[0], here), *pulls[1:], there],
            virial + dot(here, own) + dot(there, end.place),
        )
    pulls = [[part * meeting.number(PER_LENGTH) for part in pull] for pull in pulls]
    slot, by_mass = meeting.routine.arguments[2], _total(meeting.terms(BY_MASS), ends)
    mobilities = [frame.array("mobility").load(particle) for particle in (slot, meeting.partner)]
    for particle, sign, mobility in zip((slot, meeting.partner), (1, -1), mobilities, strict=True):
        shares = [[part * sign for part in pull] for pull in pulls]
        for layer, values in enumerate([*shares, [by_mass * (mobility / reduce(add, mobilities))]]):
            for axis, value in enumerate(values):
                place = frame.number("forces.2") * layer + frame.number("forces.3") * (particle * d + axis)
                memory = frame.array("forces") + place + meeting.bead
                memory.store(0, memory.load(0, LINE) + value)
    rigid = reduce(plus, pulls)
    return plus(
        sums, [_total(meeting.terms(BY_STRENGTH), ends), virial, dot(rigid, rigid) * reduce(add, mobilities)]
    )


def _over_partners(routine: Routine, field: ForceField, terms: int, visit: Callable, count: int) -> None:
    """(state, slot): leave in the paths' `sums` what `visit` adds up over the points in `own` and their partners."""
    beads, frame, slot = Beads(routine, field), Frame(routine, PairState.fields(), 1), routine.arguments[2]
    task, tables = frame.words("task").load, frame.words("which") + frame.number("which.2") * slot

    def chunk(at: Lanes, *start: Lanes) -> Vector:
        live = routine.lane_numbers(LINE) < task(POINTS) - at

        def meet(partner: Lanes, sums: Vector) -> Vector:
            meeting = _Meeting(beads, frame, terms, at, partner, tables.load(partner))
            near = live & (meeting.square < meeting.number(RANGE) * meeting.number(RANGE))

            def within_range() -> Vector:
                radius = meeting.square.intrinsic("sqrt")
                meeting.locate(radius)
                ends = [end._replace(weight=end.weight.where(near, 0)) for end in meeting.ends(radius)]
                return visit(meeting, radius, ends, sums)

            return routine.when(near.any(), within_range, sums)

        def consider(partner: Lanes, *sums: Lanes) -> Vector:
            counts = (tables.load(partner) > -1) & ((partner < slot) | (partner > task(END) - 1))
            return routine.when(counts, partial(meet, partner, list(sums)), sums)

        return routine.loop(frame.number("mobility.1"), 1, consider, start)

    for index, total in enumerate(routine.loop(task(POINTS), LINE, chunk, [beads.zero] * count)):
        beads.frame.array("sums").store(index, total.reduce(add))


@cache
def routines(terms: int) -> tuple[Callable[..., None], Callable[..., None]]:
    """What writes the action, and its gradient, for tables of so many terms."""
    value, gradient = (
        partial(_over_partners, terms=terms, visit=visit, count=count)
        for visit, count in ((_value, 1), (_gradient, 3))
    )
    return value, gradient
