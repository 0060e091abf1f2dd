"""A chain's loop: move every bead, measure, and add the measurements to a bin."""

import math
from typing import NamedTuple

from mpipath.sampling.markov import columns
from mpipath.sampling.markov.arrays import (
    JUMPS,
    LINK,
    NEXT,
    NORMAL,
    PREVIOUS,
    SPARE,
    TRIAL,
    UNDEFINED,
    UNIFORM,
    Array,
    Paths,
    inner,
    outer,
)
from mpipath.sampling.markov.columns import BINS
from mpipath.sampling.markov.draws import uniform
from mpipath.sampling.markov.estimators import thermodynamics, winding
from mpipath.sampling.markov.moves import shift, shift_all, stage
from mpipath.sampling.markov.structure import Meter, structure
from mpipath.sampling.markov.worm import exchange

WINDOW, SHIFT, SHIFT_ALL, LONG_ACCEPTANCE, WORM_ATTEMPTS, WORM_STEPS, TUNED = range(7)
"""A chain's own settings: the beads in a window; the sizes of the two shifts; how often longer windows are
accepted; and running sums of the worm's excursions and of their steps."""

PASSES = 2
"""Over every bead in a sweep. One pass costs less than the measurements, which it would leave correlated."""
ACCEPTANCE = 0.35
"""The aim of the tuning. Efficiency is flat around it."""
MEMORY = 64
"""In sweeps: of the running means, and the time over which the tuning's gain falls."""
WORM_SHARE = 1.0
"""The worm's steps for each staging move of a sweep."""
PATIENCE = 2000
"""The worm gives up after this many times its usual steps."""


class Rules(NamedTuple):
    """What a sweep does."""

    vector: int
    """The beads that cost no more than one."""
    alike: bool
    """Whether any particle could stand in any other's slot."""
    exchange: bool
    fermions: bool
    collective: bool
    """Whether shifting all the paths together changes anything."""
    largest_shift: float
    tuning: bool
    recording: bool


@inner
def _adjusted(size: float, accepted: int, tried: int, gain: float, least: float, most: float) -> float:
    """A step of Robbins and Monro's search for the size with the wanted acceptance."""
    pull = (accepted - ACCEPTANCE * tried) / math.sqrt(max(tried, 1) * max(tried, 16))
    return min(max(size * math.exp(gain * pull), least), most)


@inner
def _window(p: Paths, rules: Rules, tuned: Array) -> int:
    """The tuned window, in whole vectors where it is nearly that long."""
    vectors = int(tuned[WINDOW] / rules.vector + 0.4)
    return min(vectors * rules.vector if vectors else int(tuned[WINDOW] + 0.5), p.length - 1)


@inner
def _local_moves(p: Paths, rules: Rules, tuned: Array, gain: float, counters: Array) -> int:
    """Staging over every bead; now and then a longer window, which tunnels and winds; and shifts. Give the stagings."""
    count, tried, accepted = _window(p, rules, tuned), 0, 0
    shifts = shifted = 0
    seldom = max(1 / 32, 1 / p.particles**2)
    for _ in range(PASSES):
        offset = int(uniform(p) * p.length)
        for start in range(0, p.length, max(count, 1)):
            for slot in range(p.particles):
                tried, accepted = tried + 1, accepted + stage(p, slot, (offset + start) % p.length, count)
        for slot in range(p.particles):
            if count < p.length - 1 and PASSES * uniform(p) < max(10 * tuned[LONG_ACCEPTANCE], seldom):
                longer = min(int(2 * count * (p.length / count) ** uniform(p)), p.length - 1)
                success = stage(p, slot, int(uniform(p) * p.length), longer)
                tuned[LONG_ACCEPTANCE] += (success - tuned[LONG_ACCEPTANCE]) / MEMORY if gain else 0.0
            # Where a window is a small part of a path, staging alone moves its centroid.
            if p.order[NEXT, slot] == slot and uniform(p) < max(
                (2 * (count + 1) / p.length) ** 2 - 0.25, seldom
            ):
                shifts, shifted = shifts + 1, shifted + shift(p, slot, tuned[SHIFT])
            if p.order[NEXT, slot] == slot and len(p.axes) > JUMPS and uniform(p) < 0.5:
                shift(p, slot, 0.0)
    tuned[WINDOW] = _adjusted(tuned[WINDOW], accepted, tried, gain, 1.0, float(p.length))
    tuned[SHIFT] = _adjusted(tuned[SHIFT], shifted, shifts, gain, 1e-9, rules.largest_shift)
    counters[columns.TRIED] += tried
    counters[columns.ACCEPTED] += accepted
    return tried


@inner
def _worm_moves(p: Paths, rules: Rules, tuned: Array, stagings: int) -> bool:
    """As many excursions as take about their share of the sweep. Give whether the permutation changed."""
    budget = WORM_SHARE * stagings
    attempts = int(budget * tuned[WORM_ATTEMPTS] / tuned[WORM_STEPS] + uniform(p))
    steps, changed = exchange(p, attempts, _window(p, rules, tuned), int(PATIENCE * budget))
    if rules.tuning:
        tuned[WORM_ATTEMPTS] += attempts - tuned[WORM_ATTEMPTS] / MEMORY
        tuned[WORM_STEPS] += steps - tuned[WORM_STEPS] / MEMORY
    return changed


@inner
def _relabel(p: Paths) -> None:
    """Deal the paths to the slots at random, and move the origin of time, where the worm cuts. No weight changes."""
    d, turn = p.dimensions, int(uniform(p) * (p.length // p.beads_per_step)) * p.beads_per_step
    for slot in range(p.particles):
        other = int(uniform(p) * (slot + 1))
        p.order[SPARE, slot] = p.order[SPARE, other]
        p.order[SPARE, other] = slot
    for layer in range(LINK + 1):
        for slot in range(p.particles):
            for axis in range(d):
                target, onward = p.order[SPARE, slot] * d + axis, p.order[NEXT, slot] * d + axis
                for bead in range(p.length - turn):
                    p.beads[TRIAL + layer, target, bead] = p.beads[layer, slot * d + axis, bead + turn]
                for bead in range(turn):
                    p.beads[TRIAL + layer, target, p.length - turn + bead] = p.beads[layer, onward, bead]
        for row in range(p.particles * d):
            for bead in range(p.length):
                p.beads[layer, row, bead] = p.beads[TRIAL + layer, row, bead]
    for slot in range(p.particles):
        p.order[PREVIOUS, p.order[SPARE, p.order[NEXT, slot]]] = p.order[SPARE, slot]
    for slot in range(p.particles):
        p.order[NEXT, p.order[PREVIOUS, slot]] = slot


@inner
def _winding_mark(p: Paths) -> float:
    """A number that changes with the winding along any axis."""
    mark = 0.0
    for axis in range(p.dimensions):
        mark += winding(p, axis) * math.pi**axis
    return mark


@inner
def _record(values: Array, counters: Array, bins: Array) -> None:
    recorded, size = int(counters[columns.RECORDED]), 1
    while BINS * size < recorded:
        size *= 2
    if recorded == BINS * size:
        size *= 2
        for b in range(BINS):
            for column in range(len(values)):
                bins[b, column] = bins[2 * b, column] + bins[2 * b + 1, column] if 2 * b < BINS else 0.0
    values[columns.COUNT], sign = 1, values[columns.SIGN]
    for column in range(len(values)):
        bins[recorded // size, column] += values[column] * sign if column > columns.SIGN else values[column]
        values[column] = 0
    counters[columns.RECORDED] += 1


@outer
def run_sweeps(
    p: Paths,
    rules: Rules,
    worm: bool | None,
    meter: Meter,
    tuned: Array,
    counters: Array,
    bins: Array,
    chain: int,
    first: int,
    end: int,
) -> None:
    """Make the sweeps from `first` up to `end`. With None for `worm`, its code is not even compiled.

    The forces are evaluated afresh after each sweep, so the positions are all that a chain has to remember.
    """
    p.call.evaluate(p.frame, 0, 0, 0)
    for sweep in range(first, end):
        p.call.seed(p.frame, chain, sweep, 0)
        p.numbers[NORMAL, -1] = p.numbers[UNIFORM, -1] = p.sums[UNDEFINED] = 0
        gain = 2 * MEMORY / (MEMORY + 4 * sweep) if rules.tuning else 0.0
        wound = _winding_mark(p)
        stagings = _local_moves(p, rules, tuned, gain, counters)
        if worm is not None and rules.exchange:
            counters[columns.PERMUTATIONS] += _worm_moves(p, rules, tuned, stagings)
        if rules.alike:
            _relabel(p)
        p.call.evaluate(p.frame, 0, 0, 0)
        if rules.collective:
            if len(p.axes) > JUMPS and uniform(p) < 0.25:
                shift_all(p, 0.0)
            else:
                moved = int(shift_all(p, tuned[SHIFT_ALL]))
                tuned[SHIFT_ALL] = _adjusted(tuned[SHIFT_ALL], moved, 1, gain, 1e-9, rules.largest_shift)
        counters[columns.WINDINGS] += _winding_mark(p) != wound
        counters[columns.NO_VALUE] += p.sums[UNDEFINED]
        if rules.recording:
            thermodynamics(p, meter.values, meter.cycles, rules.fermions)
            structure(p, meter)
            _record(meter.values, counters, bins)
