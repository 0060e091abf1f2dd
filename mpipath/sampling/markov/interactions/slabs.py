"""The neighbours of a particle in a large box, found in a time that does not depend on the number of particles.

Each axis is cut into slabs. For each slab and each vector of beads, a row of bits marks the particles that may be
within the cut of it. Those that are marked along every axis are the *candidates*. A bead that moves only adds marks,
however far it goes, and all are cleared when the forces are evaluated afresh. So no pair is ever missed.

Candidates come in ascending order, as all the particles would. Every sum over partners therefore has the same bits
as without slabs, whatever marks are left from earlier moves.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import accumulate
from math import inf
from operator import and_, or_
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mpipath.compiler.vector.frame import aligned
from mpipath.compiler.vector.lanes import WORD, Lanes
from mpipath.compiler.vector.routine import Memory
from mpipath.sampling.markov.neighbours import share_of_candidates
from mpipath.sampling.markov.paths import LINE, REACH, TRIAL

if TYPE_CHECKING:
    from mpipath.sampling.markov.interactions.beads import Beads, Index, Vector
    from mpipath.sampling.markov.system import System

Bounds = list[tuple[Lanes, Lanes]]
"""The least and the greatest coordinate along each axis."""

BITS = 64
BLOCK = LINE * BITS
"""The particles in a vector of words. One more word in each row says which of its blocks hold a mark."""
PER_CUT, PER_CLASSICAL_CUT = 3, 5
"""The slabs across the length of the cut."""
MOST_SLABS, OPEN_SLABS = 512, 64
"""Along one axis. Where the box is open they repeat, which only adds candidates."""
SLACK = 1.001
"""Marks reach this much farther than the cut, which covers all rounding."""
_PLACES = np.array(
    [sum(b << 8 * i for i, b in enumerate(b for b in range(8) if byte >> b & 1)) for byte in range(256)]
)
"""For each byte, the places of its set bits, as the bytes of a word."""


class Slabs:
    """Their geometry, and the code that keeps and reads the marks of the present and of the trial positions."""

    def __init__(self, system: "System") -> None:
        assert system.box is not None
        width = system.reach / (PER_CLASSICAL_CUT if system.classical else PER_CUT)
        self._counts = [
            min(int(side / width), MOST_SLABS) if side < inf else OPEN_SLABS for side in system.box
        ]
        self._widths = [
            side / n if side < inf else width for side, n in zip(system.box, self._counts, strict=True)
        ]
        *self._starts, self._rows = accumulate(self._counts, initial=0)
        self._particles, self._least_reach = system.kinds[-1].members.stop, system.reach
        self._summary = LINE * -(-self._particles // BLOCK)
        assert self._particles <= BITS * BLOCK
        self._words = self._summary + LINE

    @classmethod
    def of(cls, system: "System") -> "Slabs | None":
        return cls(system) if share_of_candidates(system) < 1 else None

    def memory(self, length: int) -> NDArray[np.int64]:
        """Two rows for a search, and then [vector of beads, present or trial, axis and slab, word]."""
        return aligned(((length // LINE + 1) * self._rows + 1) * 2 * self._words).view(np.int64)

    def reach(self, beads: "Beads") -> Lanes:
        """How far the marks go. It stays beyond the radii of the core fields when the box grows."""
        return beads.now.load(REACH).at_least(self._least_reach)

    def _table(self, beads: "Beads", offset: "Index", at: Lanes) -> Memory:
        trial = at.full(1).where(at.full(offset).equals(TRIAL), 0)
        return beads.frame.words("marks") + ((_vector_of(at) * 2 + trial) * self._rows + 2) * self._words

    def _span(self, axis: int, low: Lanes, high: Lanes) -> tuple[Lanes, Lanes]:
        """The first slab between two coordinates, and their number. What is no number spans them all."""
        slabs = self._counts[axis]
        first, last = ((x * (1 / self._widths[axis])).intrinsic("floor") for x in (low, high))
        count, first = last - first + 1, first - ((first + 0.5) * (1 / slabs)).intrinsic("floor") * slabs
        return first.where((first > -1) & (first < slabs), 0).whole(), count.where(
            count < slabs, slabs
        ).whole()

    def _over_rows(
        self,
        beads: "Beads",
        axis: int,
        span: tuple[Lanes, Lanes],
        visit: Callable,
        start: Sequence[Lanes] = (),
    ) -> "Vector":
        """Carry values through visit(the row's place in a table, *values)."""
        first, count = span
        return beads.routine.loop(
            count, 1, lambda index, *values: visit(self._row(axis, first + index), *values), start
        )

    def _row(self, axis: int, slab: Lanes) -> Lanes:
        """Its place in a table. The slab may be up to one lap too far."""
        slabs = self._counts[axis]
        return (slab.where(slab < slabs, slab - slabs) + self._starts[axis]) * self._words

    def _following(self, at: Lanes, mask: Lanes | None, numbers: Lanes) -> Lanes:
        """How far on in memory the table of the last bead is, since a window may straddle two vectors."""
        if mask is None:
            return at.full(0)
        return at.full(2 * self._rows * self._words).where(
            ((numbers + (at & LINE - 1) > LINE - 1) & mask).any(), 0
        )

    def mark(
        self,
        beads: "Beads",
        offset: "Index",
        body: Lanes,
        bounds: Bounds,
        at: Lanes,
        mask: Lanes | None = None,
    ) -> None:
        """Note that the body's beads from `at` on may lie within the bounds. With no mask they are in one vector."""
        routine, table, reach = beads.routine, self._table(beads, offset, at), self.reach(beads) * SLACK
        word, one = body >> _log2(BITS), routine.word(1)
        marks = [(word, one << (body & BITS - 1)), (self._summary, one << (word >> _log2(LINE)))]
        spans = [self._span(axis, low - reach, high + reach) for axis, (low, high) in enumerate(bounds)]

        def in_table(ahead: Lanes) -> None:
            def in_row(row: Lanes) -> None:
                for place, bit in marks:
                    table.store(ahead + row + place, table.load(ahead + row + place) | bit)

            for axis, span in enumerate(spans):
                self._over_rows(beads, axis, span, in_row)

        routine.loop(
            self._following(at, mask, routine.lane_numbers(LINE)) + 1, 2 * self._rows * self._words, in_table
        )

    def mark_afresh(self, beads: "Beads", offset: "Index", at: Lanes, mask: Lanes) -> None:
        """For one whole vector of beads, and all the particles."""
        routine, table = beads.routine, self._table(beads, offset, at)
        routine.loop(
            self._rows * self._words, LINE, lambda word: table.store(word, routine.word(0).spread(LINE))
        )

        def mark(body: Lanes) -> None:
            self.mark(beads, offset, body, beads.bounds([beads.vector(offset, body, at)], mask), at)

        routine.loop(self._particles, 1, mark)

    def candidates(
        self,
        beads: "Beads",
        offset: "Index",
        body: Lanes,
        among: tuple[Lanes, Lanes],
        bounds: Bounds,
        at: Lanes,
        mask: Lanes | None = None,
    ) -> Lanes:
        """List in `nearby` the other particles of a range that may be within the cut of the bounds, and count them."""
        routine, table, numbers = (
            beads.routine,
            self._table(beads, offset, at),
            beads.routine.lane_numbers(LINE),
        )
        listed, words, zero = beads.frame.words("nearby"), beads.frame.words("marks"), routine.word(0)
        filled, places = words + self._words, Memory(routine.word(_PLACES.ctypes.data), WORD)
        spans = [self._span(axis, low, high) for axis, (low, high) in enumerate(bounds)]
        following, usual = self._following(at, mask, numbers), 2 if mask is None else 3
        rows = [
            [self._row(axis, first + (count - 1).at_most(index)) for index in range(usual)]
            for axis, (first, count) in enumerate(spans)
        ]

        def marked(place: "Index", width: int) -> Lanes:
            """The usual few rows are read with no branch, which could not be predicted."""

            def read(row: Lanes) -> Lanes:
                found = table.load(row + place, width)
                return found if mask is None else found | table.load(following + row + place, width)

            def along(axis: int) -> Lanes:
                (first, count), found = spans[axis], [reduce(or_, map(read, rows[axis]))]
                rest = partial(self._over_rows, beads, axis, (first + usual, count - usual))
                return routine.when(
                    count > usual, lambda: rest(lambda row, bits: [bits | read(row)], found), found
                )[0]

            return reduce(and_, map(along, range(len(spans))))

        def in_block(block: Lanes, count: Lanes) -> Lanes:
            """Keep its words, and list those that are not empty."""
            firsts = (numbers + block * LINE) * BITS
            wanted = _below(among[1] - firsts) ^ _below(among[0].at_most(among[1]) - firsts)
            others = _below(body + 1 - firsts) ^ _below(body - firsts) ^ -1
            words.store(block * LINE, found := marked(block * LINE, LINE) & wanted & others)
            byte = (found.equals(0) ^ 1).packed()
            filled.store(count, places.load(byte).bytes() + block * LINE)
            return count + byte.ones()

        def in_word(index: Lanes, count: Lanes) -> "Vector":
            word = filled.load(index)
            bits = words.load(word)
            for shift in range(0, BITS, LINE):
                before = count + (bits & (1 << shift) - 1).ones()
                listed.store(before, places.load(bits >> shift & 255).bytes() + (word * BITS + shift))
            return [count + bits.ones()]

        count = routine.over_bits(marked(self._summary, 0), in_block, zero)
        return routine.when(count > 0, lambda: routine.loop(count, 1, in_word, [zero]), [zero])[0]


def _log2(power: int) -> int:
    return power.bit_length() - 1


def _vector_of(bead: Lanes) -> Lanes:
    return bead >> _log2(LINE)


def _below(count: Lanes) -> Lanes:
    """Words whose lowest bits are set, as many as they have room for."""
    return ((count.full(1) << count.at_least(0).at_most(BITS - 1)) - 1).where(count < BITS, -1)
