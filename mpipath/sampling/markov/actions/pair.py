"""The pair action: each link gets the exact action of two bodies, summed over the pairs."""

import math
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.action.pair.links import ACTION, BEND, RATE, STRENGTH
from mpipath.action.pair.table import PairTable
from mpipath.compiler.scalar import call, compiled
from mpipath.compiler.vector.frame import aligned
from mpipath.sampling.markov.actions import pair_lanes as lanes
from mpipath.sampling.markov.actions.pair_lanes import (
    AT_BEAD,
    AT_NEXT,
    AT_PREVIOUS,
    END,
    FIRST,
    LAYER,
    LONGER,
    MASS,
    PLAIN,
    POINTS,
    SHORTER,
    START,
    TAIL,
    VARIANT,
    PairState,
)
from mpipath.sampling.markov.parts import Action, State
from mpipath.sampling.markov.paths import (
    BY_LENGTH,
    BY_MASS,
    BY_STRENGTH,
    CUT,
    DILATION,
    FLIGHT,
    GRADIENT,
    LINE,
    LINK,
    LINKS,
    NEXT,
    ON_GRADIENT,
    ON_PIECE,
    ON_ROWS,
    POSITION,
    PREVIOUS,
    THREE_BODY,
    TRIAL,
)

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica

SHORT_DIFFERENCE = 2.0**-14
"""The energy's step in λ where there is a core, into which a longer one would now and then carry a bead."""
NOTHING = 1e-10
"""An action that is left out."""


@compiled
def _on_piece(s: PairState, slot: int, first: int, end: int) -> None:
    p, d, points = s.paths, s.paths.dimensions, end - first + 1
    skipped = int(math.isnan(p.piece[0, 0]))
    for axis in range(d):
        for point in range(skipped, points):
            s.own[axis, point - skipped] = p.piece[axis, point]
        for point in range(skipped + 1, points):
            s.own[d + axis, point - skipped] = p.piece[axis, point] - p.piece[axis, point - 1]
    for point in range(points - skipped + 1):
        s.own[2 * d, point] = 0 < point < points - skipped
    for other in range(p.particles if end >= p.length else 0):
        if p.order[PREVIOUS, other] == CUT:
            s.task[TAIL] = other
    s.task[START], s.task[POINTS] = first - 1 + skipped, points - skipped
    s.task[FIRST], s.task[END], s.task[LAYER], s.task[VARIANT] = slot, slot + 1, POSITION, PLAIN
    call(s.value, p, s.address, slot, 0)
    p.now[LINKS] += p.sums[0]


@compiled
def _whole(s: PairState, routine: int, slot: int) -> None:
    """Run a routine on a whole slot of the task's layer."""
    p, d, layer = s.paths, s.paths.dimensions, s.task[LAYER]
    for axis in range(d):
        s.own[d + axis, 0] = p.beads[layer + LINK, p.order[PREVIOUS, slot] * d + axis, p.length - 1]
        for bead in range(p.length):
            s.own[axis, bead] = p.beads[layer, slot * d + axis, bead]
            s.own[d + axis, bead + 1] = p.beads[layer + LINK, slot * d + axis, bead]
    for point in range(p.length + 1):
        s.own[2 * d, point] = 1
    s.task[START], s.task[POINTS] = 0, p.length
    call(routine, p, s.address, slot, 0)


@compiled
def _on_rows(s: PairState, layer: int, first_row: int, end_row: int) -> None:
    p, dilation = s.paths, s.paths.now[DILATION]
    s.task[FIRST], s.task[END], s.task[LAYER] = first_row // p.dimensions, end_row // p.dimensions, layer
    s.task[VARIANT] = PLAIN if dilation == 1 else LONGER if dilation > 1 else SHORTER
    for slot in range(s.task[FIRST], s.task[END]):
        _whole(s, s.value, slot)
        p.now[LINKS] += p.sums[0]


@compiled
def _on_gradient(s: PairState) -> None:
    """It leaves in the layer AT_BEAD of `forces` what a bead's two links feel when they move rigidly."""
    p, d, last = s.paths, s.paths.dimensions, s.paths.length - 1
    for layer in range(MASS + 1):
        for row in range(len(s.mobility) * d):
            for bead in range(p.length):
                s.forces[layer, row, bead] = 0
    s.task[FIRST], s.task[END], s.task[LAYER], crossed = 0, p.particles, POSITION, 0.0
    for slot in range(p.particles):
        _whole(s, s.gradient, slot)
        p.rates[BY_STRENGTH] += p.sums[0]
        p.rates[BY_LENGTH] += p.sums[1]
        crossed -= p.sums[2]
    for slot in range(p.particles):
        by_mass = squares = 0.0
        for axis in range(d):
            row, after, before = (
                slot * d + axis,
                p.order[NEXT, slot] * d + axis,
                p.order[PREVIOUS, slot] * d + axis,
            )
            for bead in range(p.length):
                behind = s.forces[AT_NEXT, row, bead - 1] if bead else s.forces[AT_NEXT, before, last]
                ahead = (
                    s.forces[AT_PREVIOUS, row, bead + 1] if bead < last else s.forces[AT_PREVIOUS, after, 0]
                )
                p.beads[TRIAL + GRADIENT, row, bead] += s.forces[AT_BEAD, row, bead] + behind + ahead
                s.forces[AT_BEAD, row, bead] += (
                    s.forces[AT_NEXT, row, bead] + s.forces[AT_PREVIOUS, row, bead]
                )
                by_mass, squares = (
                    by_mass + s.forces[MASS, row, bead],
                    squares + s.forces[AT_BEAD, row, bead] ** 2,
                )
        p.rates[BY_MASS + p.kinds[slot]] += by_mass
        crossed += s.mobility[slot] * squares
    p.rates[THREE_BODY] += crossed * p.times[FLIGHT, 0] / 24


def _variants(table: PairTable, terms: int, difference: float) -> np.ndarray:
    """[variant, piece, block of terms, power, term], in the order of `lanes.PLAIN` and its fellows."""
    mixtures = np.zeros((4, lanes.DROPPED_BITS))
    mixtures[ACTION, : lanes.BY_MASS] = 1
    mixtures[[RATE, BEND], LONGER] = difference, difference**2 / 2
    mixtures[[RATE, BEND], SHORTER] = -difference, difference**2 / 2
    mixtures[[RATE, STRENGTH], lanes.BY_MASS], mixtures[STRENGTH, lanes.BY_STRENGTH] = (1, -1), 1
    blocks = (table.cubics @ mixtures).reshape(
        lanes.CUBIC, len(table.knots) - 1, -1, LINE, lanes.DROPPED_BITS
    )
    found = aligned(lanes.DROPPED_BITS, len(table.knots) - 1, terms // LINE, lanes.CUBIC, LINE)
    found[:, :, : table.terms // LINE] = blocks.transpose(4, 1, 2, 0, 3)
    return found


def _numbers(table: PairTable, cut: float) -> list[float]:
    felt = (np.abs(table.cubics[0]).max(axis=(1, 2)) > NOTHING).nonzero()[0]
    ends = felt.max(initial=0) + 1
    reach = (
        table.core + table.knots[ends] / table.scale if ends < len(table.knots) - 1 else cut / table.length
    )
    return [
        1 / table.length,
        table.core,
        table.scale,
        table.knots[0],
        np.nextafter(table.knots[-1], 0),
        reach,
    ]


class PairAction(Action):
    hooks: ClassVar = {ON_PIECE: _on_piece, ON_ROWS: _on_rows, ON_GRADIENT: _on_gradient}

    def attach(self, replica: "Replica") -> State | None:
        system, p = replica.system, replica.paths
        if system.linked is None:
            return None
        linked, tables = system.linked, system.tables(replica.level, replica.slices)
        if any(table.core for table in tables):
            p.update(difference=SHORT_DIFFERENCE)
        terms = max((table.terms for table in tables), default=LINE)
        places, numbers = (
            np.zeros((len(tables), lanes.FIRST_KNOT + 1), dtype=np.int64),
            np.zeros((len(tables), lanes.RANGE + 1)),
        )
        memory = [_variants(table, terms, p.difference) for table in tables]
        for index, (table, variants) in enumerate(zip(tables, memory, strict=True)):
            dropped, addresses = 52 - table.bits, (variant.ctypes.data for variant in variants)
            places[index] = *addresses, dropped, table.knots[:1].view(np.int64)[0] >> dropped
            numbers[index] = _numbers(table, linked.centrals[index].cut)
        value, gradient = map(replica.forces.routine, lanes.routines(terms))
        state = PairState(
            value=value,
            gradient=gradient,
            task=np.zeros(VARIANT + 1, dtype=np.int64),
            own=aligned(2 * system.dimensions + 1, replica.stride + LINE),
            which=linked.which,
            places=places,
            numbers=numbers,
            mobility=linked.mobility,
            offsets=aligned(LINE),
            forces=aligned(MASS + 1, len(linked.mobility) * system.dimensions, replica.stride),
        )
        vars(state)["tables"] = memory  # Machine code reads them by address.
        return state
