"""A costly pair potential as a quintic spline in s = r², which is three times as quick for Aziz's.

The knots are the floats with a few bits of mantissa, so they close in on a core, and the bits of s are its place in
the table. V, V' and V'' are continuous and belong together, so every estimator holds as for the formula.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mpipath.compiler.program import Program
from mpipath.compiler.vector.frame import Frame, aligned
from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Memory, Routine
from mpipath.sampling.markov.paths import FIELDS

Emitter = Callable[[Sequence[Lanes]], list[Lanes]]

DROPPED_BITS = 52 - 5
"""That leaves 32 knots in each octave of s, with which r^-12 is good to 1e-10."""
OCTAVES = 24
"""On either side of the thermal length's square. Beyond them the formula itself is used."""
TOLERANCE = 1e-8, 2e-5
"""For the error over |V| + kT, at the middle of each piece: its mean, and its largest value, which is at a corner."""
TERMS = 6


class Spline:
    """`derivatives` gives V, dV/ds and d²V/ds², and its first input is unused."""

    def __init__(self, derivatives: Program, time: float) -> None:
        first = int(np.float64(time / 2**OCTAVES).view(np.int64)) >> DROPPED_BITS
        knots = ((first + np.arange(2 * OCTAVES << 52 - DROPPED_BITS)) << DROPPED_BITS).view(np.float64)
        self._first, self._low, self._high = first, knots[0], knots[-1]
        values, h = np.array(derivatives.evaluate(0, knots)), np.diff(knots)
        (v, dv, ddv), ends = values[:, :-1], values[:, 1:]
        with np.errstate(all="ignore"):
            # What the Taylor polynomial from the left knot lacks at the right one, in each derivative.
            lacks = (
                ends[0] - v - h * (dv + h * ddv / 2),
                (ends[1] - dv - h * ddv) * h,
                (ends[2] - ddv) * h * h,
            )
            hermite = np.array([[10, -4, 0.5], [-15, 7, -1], [6, -3, 0.5]])
            terms = np.vstack([v, dv, ddv / 2, hermite @ lacks / h ** np.arange(3, TERMS)[:, None]])
            truth = derivatives(0, knots[:-1] + h / 2)
            errors = np.abs(np.polyval(terms[::-1], h / 2) - truth) / (np.abs(truth) + 1 / time)
        self.faithful = bool(errors.mean() < TOLERANCE[0] and errors.max() < TOLERANCE[1])
        self._table = aligned(len(h), TERMS)
        self._table[:] = terms.T

    def emitter(self, routine: Routine, order: int, formula: Emitter) -> Emitter:
        """As `formula`: s → (2 d/ds)^n V, for n = `order` and the next."""
        cells, table = Frame(routine, FIELDS).words("cells"), Memory(routine.word(self._table.ctypes.data))

        def emit(inputs: Sequence[Lanes]) -> list[Lanes]:
            (square,) = inputs
            inside = (square > self._low) & (square < self._high)
            knot = square.where(inside, self._low).bits() >> DROPPED_BITS
            cells.store(0, (knot - self._first) * TERMS)
            terms, offset = (
                table.gather(cells, square.width, TERMS),
                square - (knot << DROPPED_BITS).as_real(),
            )
            taylor = []
            for _ in range(order + 2):  # Each of Horner's divisions leaves the next Taylor coefficient.
                for i in reversed(range(len(terms) - 1)):
                    terms[i] = terms[i + 1] * offset + terms[i]
                taylor.append(terms.pop(0))
            found = [taylor[0], taylor[1] * 2] if order == 0 else [taylor[1] * 2, taylor[2] * 8]

            def exactly() -> list[Lanes]:
                return [a.where(inside, b) for a, b in zip(found, formula(inputs), strict=True)]

            return routine.when((inside ^ 1).any(), exactly, found)

        return emit
