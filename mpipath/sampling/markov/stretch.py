"""Stretching the paths so that their springs stay as they were when all flights take longer.

The virial estimators and the volume move rest on it. The reference of a stretch is the origin if there are no *pins*,
the centroid of a closed path with one pin, and else the straight lines from pin to pin.
"""

import math

from mpipath.compiler.scalar import compiled, inlined
from mpipath.sampling.markov.paths import (
    CLOCK,
    FLIGHT,
    LINK,
    LOWER,
    MOBILITY,
    NEXT,
    POSITION,
    TRIAL,
    UPPER,
    Paths,
    onward_row,
)

WALL_LAYER = 3.0
"""Within this many free steps of a wall the stretch fades out, so that it carries no bead through."""


@inlined
def _fading(distance: float, layer: float) -> tuple[float, float]:
    """1 - (1 - distance/layer)³ near a wall and 1 elsewhere, with its slope."""
    rest = max(1 - distance / layer, 0.0)
    return 1 - rest * rest * rest, 3 * rest * rest / layer


@compiled
def stretch_row(p: Paths, pins: int, row: int, amount: float) -> float:
    """Move each bead by `amount` times its offset from the reference, into the trial positions. Give ln J.

    The displacements are left in the trial links.
    """
    closed = pins == 1 and p.order[NEXT, row // p.dimensions] == row // p.dimensions
    size, centroid = p.length, 0.0
    for bead in range(0 if pins else size):
        p.beads[TRIAL + LINK, row, bead] = p.beads[POSITION, row, bead]
    for pin in range(pins):
        first, end = pin * size // pins, (pin + 1) * size // pins
        total = walked = 0.0
        for bead in range(first, end):
            total += p.beads[LINK, row, bead]
        drift = total / (p.times[CLOCK, end + 1] - p.times[CLOCK, first + 1])
        for bead in range(first, end):
            p.beads[TRIAL + LINK, row, bead] = walked
            centroid += walked
            walked += p.beads[LINK, row, bead] - drift * p.times[FLIGHT, bead]
    centroid = centroid / size if closed else 0.0
    step = p.times[CLOCK, p.beads_per_step] - p.times[CLOCK, 0]
    layer, log_jacobian, held = WALL_LAYER * math.sqrt(step * p.axes[MOBILITY, row]), 0.0, 0.0
    for bead in range(size):
        x, offset, share = p.beads[POSITION, row, bead], p.beads[TRIAL + LINK, row, bead] - centroid, 1.0
        if p.walled:
            below, rising = _fading(x - p.axes[LOWER, row], layer)
            above, falling = _fading(p.axes[UPPER, row] - x, layer)
            share = below * above
            if closed or offset:
                growth = amount * (share + (rising * above - below * falling) * offset)
                log_jacobian += math.log1p(growth)
                held += share / (1 + growth) if closed else 0.0
        p.beads[TRIAL + LINK, row, bead] = amount * share * offset
        p.beads[TRIAL, row, bead] = x + amount * share * offset
    if p.walled:
        return log_jacobian + math.log1p(-amount * held / size)
    return (size - pins) * math.log1p(amount)


@compiled
def stretched_springs(p: Paths, pins: int, dilation: float) -> float:
    """Stretch every path by √λ into the trial layers. Give the springs' action for flights λ times as long, less ln J.

    The free propagators' factor is included, so at λ = 1 this is the springs' action as it is.
    """
    rows, action = p.particles * p.dimensions, 0.0
    for row in range(rows):
        action += p.length / 2 * math.log(dilation) - stretch_row(p, pins, row, math.sqrt(dilation) - 1)
    for row in range(rows):
        p.beads[TRIAL + LINK, row, p.length] = p.beads[TRIAL + LINK, onward_row(p, row), 0]
    for row in range(rows):
        springs = 0.0
        for bead in range(p.length):
            moved = p.beads[TRIAL + LINK, row, bead + 1] - p.beads[TRIAL + LINK, row, bead]
            p.beads[TRIAL + LINK, row, bead] = link = p.beads[LINK, row, bead] + moved
            springs += link**2 / p.times[FLIGHT, bead]
        action += springs / (2 * dilation * p.axes[MOBILITY, row])
    return action
