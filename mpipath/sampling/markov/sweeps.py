"""A chain's loop: move every bead, measure, and add the measurements to a bin."""

import math

from mpipath.compiler.scalar import call, compiled, entry, inlined
from mpipath.sampling.markov import columns
from mpipath.sampling.markov.arrays import (
    JUMPS,
    LINE,
    LINK,
    LONG_ACCEPTANCE,
    NEXT,
    NORMAL,
    PREVIOUS,
    SHIFT,
    SHIFT_ALL,
    SPARE,
    TRIAL,
    UNDEFINED,
    UNIFORM,
    WINDOW,
    WORM_SHARE,
    Paths,
)
from mpipath.sampling.markov.columns import BINS
from mpipath.sampling.markov.draws import uniform
from mpipath.sampling.markov.estimators import thermodynamics, winding
from mpipath.sampling.markov.histograms import structure
from mpipath.sampling.markov.moves import aligned, shift, shift_all, stage

PASSES = 2
"""Over every bead in a sweep. One pass costs less than the measurements, which it would leave correlated."""
ACCEPTANCE = 0.45
"""The aim of the tuning. Efficiency is flat around it."""
MEMORY = 64
"""In sweeps: of the running means, and the time over which the tuning's gain falls."""
MOST_WORM_SHARE = 9.0
"""With this many steps for each staging move the worm takes half of helium's time, and more would gain little."""


@inlined
def _adjusted(size: float, accepted: int, tried: int, gain: float, least: float, most: float) -> float:
    """A step of Robbins and Monro's search for the size with the wanted acceptance."""
    pull = (accepted - ACCEPTANCE * tried) / math.sqrt(max(tried, 1) * max(tried, 16))
    return min(max(size * math.exp(gain * pull), least), most)


@inlined
def _window(p: Paths) -> int:
    """The tuned window, in whole vectors where it is nearly that long."""
    unit = LINE if p.tuned[WINDOW] > 0.6 * LINE else 1
    return min(int(p.tuned[WINDOW] / unit + 0.5) * unit, p.length - 1)


@compiled
def _local_moves(p: Paths, gain: float) -> int:
    """Staging over every bead; now and then a longer window, which tunnels and winds; and shifts. Give the stagings."""
    count, tried, accepted = _window(p), 0, 0
    shifts = shifted = 0
    seldom = max(1 / 32, 1 / p.particles**2)
    for _ in range(PASSES):
        for first in range(0, max(p.length - 1, 1), max(count, 1)):
            for slot in range(p.particles):
                success = stage(p, slot, first, min(count, p.length - first))
                if first + count <= p.length:
                    tried, accepted = tried + 1, accepted + success
        for slot in range(p.particles):
            if count < p.length - 1 and PASSES * uniform(p) < max(10 * p.tuned[LONG_ACCEPTANCE], seldom):
                longer = min(int(2 * count * (p.length / count) ** uniform(p)), p.length - 1)
                success = stage(p, slot, aligned(int(uniform(p) * p.length), longer), longer)
                p.tuned[LONG_ACCEPTANCE] += (success - p.tuned[LONG_ACCEPTANCE]) / MEMORY if gain else 0.0
            # Where a window is a small part of a path, staging alone moves its centroid.
            if p.order[NEXT, slot] == slot and uniform(p) < max(
                (2 * (count + 1) / p.length) ** 2 - 0.25, seldom
            ):
                shifts, shifted = shifts + 1, shifted + shift(p, slot, p.tuned[SHIFT])
            if p.order[NEXT, slot] == slot and len(p.axes) > JUMPS and uniform(p) < 0.5:
                shift(p, slot, 0.0)
    p.tuned[WINDOW] = _adjusted(p.tuned[WINDOW], accepted, tried, gain, 1.0, float(p.length))
    p.tuned[SHIFT] = _adjusted(p.tuned[SHIFT], shifted, shifts, gain, 1e-9, p.largest_shift)
    p.counters[columns.TRIED] += tried
    p.counters[columns.ACCEPTED] += accepted
    return tried


@compiled
def _relabel(p: Paths) -> None:
    """Move the origin of time, where windows begin and the worm cuts, and shuffle like paths among the slots."""
    d, turn = p.dimensions, int(uniform(p) * (p.length // p.beads_per_step)) * p.beads_per_step
    for slot in range(p.particles):
        other = int(uniform(p) * (slot + 1)) if p.alike else slot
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


@compiled
def _winding_mark(p: Paths) -> float:
    """A number that changes with the winding along any axis."""
    mark = 0.0
    for axis in range(p.dimensions):
        mark += winding(p, axis) * math.pi**axis
    return mark


@inlined
def _tune_worm(p: Paths, changed: bool, gain: float) -> None:
    """The winding, or with no box the permutation, is to change in about every other sweep.

    That takes a long chain of swaps only among many particles, so among few the worm keeps to a small share.
    """
    most = min(1 + p.particles / 8, MOST_WORM_SHARE)
    p.tuned[WORM_SHARE] = _adjusted(p.tuned[WORM_SHARE], int(not changed), 1, gain, 1.0, most)


@compiled
def _record(p: Paths) -> None:
    recorded, size = int(p.counters[columns.RECORDED]), 1
    while BINS * size < recorded:
        size *= 2
    if recorded == BINS * size:
        size *= 2
        for b in range(BINS):
            for column in range(len(p.values)):
                p.bins[b, column] = p.bins[2 * b, column] + p.bins[2 * b + 1, column] if 2 * b < BINS else 0.0
    p.values[columns.COUNT], sign = 1, p.values[columns.SIGN]
    for column in range(len(p.values)):
        p.bins[recorded // size, column] += (
            p.values[column] * sign if column > columns.SIGN else p.values[column]
        )
        p.values[column] = 0
    p.counters[columns.RECORDED] += 1


@entry
def run_sweeps(p: Paths, chain: int, first: int, end: int) -> None:
    """Make a chain's sweeps from `first` up to `end`.

    The forces are evaluated afresh after each sweep, so the positions are all that a chain has to remember.
    """
    call(p.evaluate, p, 0, 0, 0)
    for sweep in range(first, end):
        call(p.seed, p, chain, sweep, 0)
        p.unused[NORMAL] = p.unused[UNIFORM] = p.sums[UNDEFINED] = 0
        gain = 2 * MEMORY / (MEMORY + 4 * sweep) if p.tuning else 0.0
        mark, permutations = _winding_mark(p), p.counters[columns.PERMUTATIONS]
        stagings = _local_moves(p, gain)
        if p.worm:
            call(p.worm, p, stagings, _window(p), MEMORY)
        _relabel(p)
        call(p.evaluate, p, 0, 0, 0)
        if p.collective:
            if len(p.axes) > JUMPS and uniform(p) < 0.25:
                shift_all(p, 0.0)
            else:
                moved = int(shift_all(p, p.tuned[SHIFT_ALL]))
                p.tuned[SHIFT_ALL] = _adjusted(p.tuned[SHIFT_ALL], moved, 1, gain, 1e-9, p.largest_shift)
        wound = _winding_mark(p) != mark
        p.counters[columns.WINDINGS] += wound
        _tune_worm(p, wound if p.boxed else p.counters[columns.PERMUTATIONS] > permutations, gain)
        p.counters[columns.NO_VALUE] += p.sums[UNDEFINED]
        if p.recording:
            thermodynamics(p)
            structure(p)
            _record(p)
