"""The smooth part of Ewald's sum, ε Σ_k c_k |ρ_k|² at every bead, which is the trapezoidal rule along each link.

The ρ_k are kept together with the charges and positions that they were summed from. A move first brings the other
particles up to date and takes its own out, so no move has to report what it has accepted.
"""

import math
from collections.abc import Callable
from operator import add
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array1, Array2, Array3, Integers2, call, compiled, inlined
from mpipath.compiler.vector.frame import Frame, aligned
from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.maths import FUNCTIONS
from mpipath.compiler.vector.routine import Memory, Routine
from mpipath.sampling.markov.actions.pair import PairAction
from mpipath.sampling.markov.actions.pair_lanes import AT_BEAD, PairState
from mpipath.sampling.markov.interactions.beads import ForceField, Vector
from mpipath.sampling.markov.parts import Action, State
from mpipath.sampling.markov.paths import (
    BY_LENGTH,
    BY_STRENGTH,
    CUT,
    DILATION,
    FLIGHT,
    GRADIENT,
    LINE,
    LINKS,
    NEXT,
    ON_GRADIENT,
    ON_PIECE,
    ON_ROWS,
    POSITION,
    START,
    THREE_BODY,
    TRIAL,
)

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica

KEPT, FRESH = range(2)
"""The two sets of ρ_k: those that are kept through a sweep, and those of whole configurations."""


class WaveState(State):
    pair: PairState
    deposit: int
    probe: int
    pull: int
    square: int
    """The routines. Each takes a set of ρ_k and a vector's first bead."""
    virial: float
    """The derivative of β times the sum's constant by the logarithm of the box's size."""
    charges: Array1
    point: Array2
    """[row, lane]: positions, and then their charges. A routine leaves its results in the rows after those."""
    factors: Integers2
    """For each wave, the places in `phases` of two earlier entries whose product is its phase."""
    phases: Array1
    """Vectors of real and imaginary parts: of 1, of a step forward and back along each axis, and of each wave."""
    waves: Array2
    """[wave, entry]: c_k, its derivative by the size, the fixed particles' ρ_k, and k."""
    densities: Array3
    """[set, twice the wave + 0 or 1 for the real or imaginary part, bead]."""
    summed: Array3
    """[slot, axis or last the charge, bead]: what the kept ρ_k hold."""


def _over_waves(
    routine: Routine, field: ForceField, visit: Callable[..., Vector], count: int, phased: bool = True
) -> None:
    """Sum visit(wave's entries, ρ_k's two places, phase, charges) over the waves, into the later rows of `point`."""
    frame, (which, at), d = Frame(routine, WaveState.fields()), routine.arguments[1:3], field.dimensions
    point, phases, factors = frame.array("point"), frame.array("phases"), frame.words("factors")
    stride, charges = frame.number("densities.3"), point.load(LINE * d, LINE)
    densities = frame.array("densities") + frame.number("densities.2") * which + at
    for axis, side in enumerate((field.box or ()) if phased else ()):
        angle = point.load(LINE * axis, LINE).where(abs(charges) > 0, 0) * (2 * math.pi / side)
        cosine, sine = FUNCTIONS["cos"](angle), FUNCTIONS["sin"](angle)
        for index, part in enumerate((cosine, sine, cosine, -sine)):
            phases.store(LINE * (2 + 4 * axis + index), part)

    def wave(k: Lanes, *sums: Lanes) -> Vector:
        phase = []
        if phased:
            (a, b), (c, e) = (
                [phases.load(factors.load(2 * k + i) + j, LINE) for j in (0, LINE)] for i in range(2)
            )
            phase = [a * c - b * e, a * e + b * c]
        for index, part in enumerate(phase):
            phases.store((2 * (k + 1 + 2 * d) + index) * LINE, part)
        places = [densities + stride * (2 * k + index) for index in range(2)]
        found = visit(frame.array("waves") + frame.number("waves.2") * k, places, phase, charges)
        return [total + part for total, part in zip(sums, found, strict=True)]

    for row, total in enumerate(routine.loop(frame.number("waves.1"), 1, wave, [charges.full(0)] * count)):
        point.store(LINE * (d + 1 + row), total)


def _whole_density(entries: Memory, places: list[Memory]) -> Vector:
    return [place.load(0, LINE) + entries.load(2 + index) for index, place in enumerate(places)]


def _deposit(routine: Routine, field: ForceField) -> None:
    def visit(_: Memory, places: list[Memory], phase: Vector, charges: Lanes) -> Vector:
        for place, part in zip(places, phase, strict=True):
            place.store(0, place.load(0, LINE) + charges * part)
        return []

    _over_waves(routine, field, visit, 0)


def _probe(routine: Routine, field: ForceField) -> None:
    """Half the potential at the point."""

    def visit(entries: Memory, places: list[Memory], phase: Vector, _: Lanes) -> Vector:
        real, imaginary = _whole_density(entries, places)
        return [(real * phase[0] + imaginary * phase[1]) * entries.load(0)]

    _over_waves(routine, field, visit, 1)


def _pull(routine: Routine, field: ForceField) -> None:
    """Half its gradient."""

    def visit(entries: Memory, places: list[Memory], phase: Vector, _: Lanes) -> Vector:
        real, imaginary = _whole_density(entries, places)
        slope = (imaginary * phase[0] - real * phase[1]) * entries.load(0)
        return [slope * entries.load(4 + axis) for axis in range(field.dimensions)]

    _over_waves(routine, field, visit, field.dimensions)


def _square(routine: Routine, field: ForceField) -> None:
    """Σ c_k |ρ_k|², and its derivative by the size."""

    def visit(entries: Memory, places: list[Memory], *_: object) -> Vector:
        square = add(*(part * part for part in _whole_density(entries, places)))
        return [square * entries.load(index) for index in range(2)]

    _over_waves(routine, field, visit, 2, phased=False)


@inlined
def _take(s: WaveState, layer: int, slot: int, at: int, count: int) -> None:
    """Put some beads of a slot into `point`."""
    d = s.paths.dimensions
    for lane in range(LINE):
        s.point[d, lane] = s.charges[slot] if lane < count else 0.0
        for axis in range(d):
            s.point[axis, lane] = s.paths.beads[layer, slot * d + axis, at + lane]


@compiled
def _update(s: WaveState, slot: int, at: int, count: int, included: bool) -> None:
    """Have the kept ρ_k hold some beads of a slot where they are now, or not at all."""
    p, d, held, wrong = s.paths, s.paths.dimensions, False, False
    charge = s.charges[slot] if included else 0.0
    for bead in range(at, at + count):
        held |= s.summed[slot, d, bead] != 0
        wrong |= s.summed[slot, d, bead] != charge
        for axis in range(d if charge else 0):
            wrong |= s.summed[slot, axis, bead] != p.beads[POSITION, slot * d + axis, bead]
    if wrong and held:
        for lane in range(LINE):
            for axis in range(d):
                s.point[axis, lane] = s.summed[slot, axis, at + lane]
            s.point[d, lane] = -s.summed[slot, d, at + lane] if lane < count else 0.0
        call(s.deposit, s, KEPT, at, 0)
    if wrong and charge:
        _take(s, POSITION, slot, at, count)
        call(s.deposit, s, KEPT, at, 0)
    for bead in range(at, at + count if wrong else at):
        s.summed[slot, d, bead] = charge
        for axis in range(d):
            s.summed[slot, axis, bead] = p.beads[POSITION, slot * d + axis, bead]


@compiled
def _with_others(s: WaveState, slot: int, first: int, end: int, source: int, point: int) -> float:
    """The energy with all other particles of some beads of a slot: in a layer or, for -1, in the piece from a point."""
    p, d, total = s.paths, s.paths.dimensions, 0.0
    for at in range(first, end if s.charges[slot] else first, LINE):
        count = min(end - at, LINE)
        for other in range(p.particles):
            _update(s, other, at, count, other != slot)
        _take(s, max(source, 0), slot, at, count)
        for lane in range(count if source < 0 else 0):
            for axis in range(d):
                s.point[axis, lane] = p.piece[axis, point + at - first + lane]
        call(s.probe, s, KEPT, at, 0)
        for lane in range(count):
            total += 2 * s.charges[slot] * s.point[d + 1, lane]
    return total


@compiled
def _clear(s: WaveState, which: int) -> None:
    for row in range(2 * len(s.waves)):
        for bead in range(s.paths.length):
            s.densities[which, row, bead] = 0


@compiled
def _forget(s: WaveState) -> None:
    """A sweep must follow from the positions alone, whatever the rounding of earlier ones."""
    _clear(s, KEPT)
    for slot in range(s.paths.particles):
        for bead in range(s.paths.length):
            s.summed[slot, s.paths.dimensions, bead] = 0


@compiled
def _on_piece(s: WaveState, slot: int, first: int, end: int) -> None:
    """The fixed far end is counted too, and drops out of the difference between two pieces."""
    p = s.paths
    energy = _with_others(s, slot, first, min(end, p.length), -1, 1)
    if end > p.length and p.order[NEXT, slot] != CUT:
        energy += _with_others(s, p.order[NEXT, slot], 0, end - p.length, -1, 1 + p.length - first)
    p.now[LINKS] += p.times[FLIGHT, 0] * energy


@compiled
def _whole(s: WaveState, layer: int, first: int, end: int) -> tuple[float, float]:
    """Σ c_k |ρ_k|² over the beads, with some slots in a layer, and its derivative by the size."""
    p, energy, virial = s.paths, 0.0, 0.0
    _clear(s, FRESH)
    for at in range(0, p.length, LINE):
        count = min(p.length - at, LINE)
        for slot in range(p.particles):
            _take(s, layer if first <= slot < end else POSITION, slot, at, count)
            call(s.deposit, s, FRESH, at, 0)
        call(s.square, s, FRESH, at, 0)
        for lane in range(count):
            energy, virial = (
                energy + s.point[p.dimensions + 1, lane],
                virial + s.point[p.dimensions + 2, lane],
            )
    return energy, virial


@compiled
def _on_rows(s: WaveState, layer: int, first_row: int, end_row: int) -> None:
    p, first, end = s.paths, first_row // s.paths.dimensions, end_row // s.paths.dimensions
    alone = end - first == 1 and p.particles > 1
    energy = _with_others(s, first, 0, p.length, layer, 0) if alone else _whole(s, layer, first, end)[0]
    p.now[LINKS] += p.now[DILATION] * p.times[FLIGHT, 0] * energy


@compiled
def _on_gradient(s: WaveState) -> None:
    p, d, step = s.paths, s.paths.dimensions, s.paths.times[FLIGHT, 0]
    energy, virial = _whole(s, POSITION, 0, p.particles)
    p.rates[BY_STRENGTH] += step * energy
    p.rates[BY_LENGTH] += step * virial + s.virial
    for at in range(0, p.length, LINE):
        count = min(p.length - at, LINE)
        for slot in range(p.particles):
            _take(s, POSITION, slot, at, count)
            call(s.pull, s, FRESH, at, 0)
            for axis in range(d):
                for lane in range(count):
                    row, slope = slot * d + axis, 2 * step * s.charges[slot] * s.point[d + 1 + axis, lane]
                    p.beads[TRIAL + GRADIENT, row, at + lane] += slope
                    rise = slope * (slope + 2 * s.pair.forces[AT_BEAD, row, at + lane])
                    p.rates[THREE_BODY] += step / 24 * s.pair.mobility[slot] * rise


def _factors(waves: np.ndarray) -> np.ndarray:
    """Each wave is one that is a step nearer to 0 along its last axis that is not 0, times that step."""
    d = waves.shape[1]
    places = {(0,) * d: 0} | {tuple(wave): 1 + 2 * d + index for index, wave in enumerate(waves.tolist())}
    found = []
    for wave in waves.copy():
        axis = wave.nonzero()[0][-1]
        backward = wave[axis] < 0
        wave[axis] += 1 if backward else -1
        found.append((places[tuple(wave.tolist())], 1 + 2 * axis + backward))
    return 2 * LINE * np.array(found, dtype=np.int64)


class LongRange(Action):
    hooks: ClassVar = {START: _forget, ON_PIECE: _on_piece, ON_ROWS: _on_rows, ON_GRADIENT: _on_gradient}

    def attach(self, replica: "Replica") -> State | None:
        system, d = replica.system, replica.system.dimensions
        if system.linked is None or (ewald := system.linked.ewald) is None:
            return None
        charges, order = system.linked.charges, np.abs(ewald.waves).sum(axis=1).argsort(kind="stable")
        fixed = np.exp(1j * ewald.vectors @ system.fixed.reshape(-1, d).T) @ charges[system.particles :]
        phases = aligned(2 * LINE * (1 + 2 * d + len(order)))
        phases[:LINE] = 1
        return WaveState(
            pair=replica.states[PairAction],
            **{
                write.__name__[1:]: replica.forces.routine(write)
                for write in (_deposit, _probe, _pull, _square)
            },
            virial=system.time * ewald.constant(charges)[1],
            charges=charges,
            point=aligned(2 * d + 1, LINE),
            factors=_factors(ewald.waves[order]),
            phases=phases,
            waves=np.ascontiguousarray(
                np.c_[ewald.coefficients.T, fixed.real, fixed.imag, ewald.vectors][order]
            ),
            densities=aligned(2, 2 * len(order), replica.stride),
            summed=np.zeros((system.particles, d + 1, replica.stride)),
        )
