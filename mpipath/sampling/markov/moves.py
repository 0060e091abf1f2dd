"""Metropolis moves of the paths.

A *window* is `count` beads of one path from bead `first` of a slot, running on into the next slot if it passes the
time T. Its fixed ends are the beads just outside it, in the slots `left` and `right`; an end of the worm has none.
"""

import math

from mpipath.compiler.scalar import call, compiled, inlined
from mpipath.sampling.markov.arrays import (
    CLOCK,
    CUT,
    ENERGY,
    FLIGHT,
    JUMPS,
    LINE,
    LINK,
    LOWER,
    MOBILITY,
    NEXT,
    PERIOD,
    POSITION,
    PREVIOUS,
    ROOT_FLIGHT,
    ROOT_MOBILITY,
    TRIAL,
    UNDEFINED,
    UPPER,
    Paths,
)
from mpipath.sampling.markov.draws import normal, uniform
from mpipath.sampling.markov.free import images, wall_action, wrapped


@compiled
def _piece_walls(p: Paths, slot: int, first: int, count: int, left: int, right: int) -> float:
    """The walls' action along the piece."""
    action = 0.0
    for axis in range(p.dimensions):
        row = slot * p.dimensions + axis
        for point in range(left == CUT, count + (right != CUT)):
            variance = (p.times[CLOCK, first + point + 1] - p.times[CLOCK, first + point]) * p.axes[
                MOBILITY, row
            ]
            start, end = p.piece[axis, point], p.piece[axis, point + 1]
            action += wall_action(start, end, variance, p.axes[LOWER, row], p.axes[UPPER, row])
    return action


@compiled
def present_walls(p: Paths, slot: int, first: int, count: int, left: int, right: int) -> float:
    """The walls' action along a window as it is. It overwrites the piece."""
    if not p.walled:
        return 0.0
    for point in range(left == CUT, count + 1 + (right != CUT)):
        bead = first + point - 1
        owner = left if point == 0 else slot if bead < p.length else p.order[NEXT, slot]
        for axis in range(p.dimensions):
            p.piece[axis, point] = p.beads[POSITION, owner * p.dimensions + axis, bead % p.length]
    return _piece_walls(p, slot, first, count, left, right)


@compiled
def _over_window(p: Paths, routine: int, slot: int, first: int, count: int) -> float:
    """Run a vector routine on the window's one or two slots, and give the change of U that it finds."""
    rise = 0.0
    if first + count > p.length:  # This part goes first, as its last vector may spill into the other.
        call(routine, p, p.order[NEXT, slot], 0, first + count - p.length)
        rise = p.sums[0]
    call(routine, p, slot, first, min(first + count, p.length))
    return rise + p.sums[0]


@compiled
def _accepts(p: Paths, rise: float) -> bool:
    return rise <= 0 or uniform(p) < math.exp(-rise)


@compiled
def _metropolis(p: Paths, slot: int, first: int, count: int, allowance: float) -> bool:
    """Move the window's beads to the piece if exp(allowance - ΔU) accepts it.

    The test has two stages (delayed acceptance), which keeps detailed balance. Most moves fail on the particle's
    own terms, and so never pay for the forces that it exerted on its partners from where it was.
    """
    d, end, following = p.dimensions, min(first + count, p.length), p.order[NEXT, slot]
    beyond = first + count - end
    for axis in range(d):
        period = p.axes[PERIOD, slot * d + axis]
        for bead in range(first, end):
            p.beads[TRIAL, slot * d + axis, bead] = wrapped(p.piece[axis, bead - first + 1], period)
        for bead in range(beyond):
            p.beads[TRIAL, following * d + axis, bead] = wrapped(
                p.piece[axis, end - first + bead + 1], period
            )
    rise = _over_window(p, p.propose, slot, first, count) - allowance
    p.sums[UNDEFINED] += math.isnan(p.sums[1])
    if not _accepts(p, rise):
        return False
    if p.paired and not _accepts(p, _over_window(p, p.respond, slot, first, count)):
        _over_window(p, p.retract, slot, first, count)
        return False
    _over_window(p, p.commit, slot, first, count)
    for axis in range(d):
        for bead in range(first, end):
            p.beads[POSITION, slot * d + axis, bead] = p.beads[TRIAL, slot * d + axis, bead]
        for bead in range(beyond):
            p.beads[POSITION, following * d + axis, bead] = p.beads[TRIAL, following * d + axis, bead]
    return True


@compiled
def regrow(p: Paths, slot: int, first: int, count: int, left: int, right: int, allowance: float) -> bool:
    """Draw the window anew as a free particle's path: a random walk from its one fixed end, or tilted to meet both.

    On a ring the image of the far end is drawn too, so windings change, and a small box is exact.
    """
    d, last = p.dimensions, count + 1
    began, time = p.times[CLOCK, first], p.times[CLOCK, first + last] - p.times[CLOCK, first]
    for axis in range(d):
        row, walked = slot * d + axis, 0.0
        spread, period, p.piece[axis, 0] = p.axes[ROOT_MOBILITY, row], p.axes[PERIOD, row], 0.0
        for point in range(1, last + 1):
            walked += spread * p.times[ROOT_FLIGHT, first + point] * normal(p)
            p.piece[axis, point] = walked
        end = p.beads[POSITION, right * d + axis, (first + count) % p.length] if right != CUT else 0.0
        start = end - walked if left == CUT else p.beads[POSITION, left * d + axis, (first or p.length) - 1]
        drift = 0.0
        if left != CUT and right != CUT:
            distance = images(end - start, time * spread**2, period, uniform(p))[1] if period else end - start
            drift = (distance - walked) / time
        for point in range(last + 1):
            p.piece[axis, point] += start + drift * (p.times[CLOCK, first + point] - began)
    if p.walled:
        allowance -= _piece_walls(p, slot, first, count, left, right)
    if allowance == -math.inf or not _metropolis(p, slot, first, count, allowance):
        return False
    for point in range(left == CUT, count + (right != CUT)):
        bead = first + point - 1
        owner = left if point == 0 else slot if bead < p.length else p.order[NEXT, slot]
        bead += p.length if bead < 0 else -p.length if bead >= p.length else 0
        for axis in range(d):
            p.beads[LINK, owner * d + axis, bead] = p.piece[axis, point + 1] - p.piece[axis, point]
    return True


@inlined
def aligned(first: int, count: int) -> int:
    """The start of the cache line at which a long window had better begin. The origin of time moves instead."""
    return first & -LINE if count >= LINE else first


@compiled
def stage(p: Paths, slot: int, first: int, count: int) -> bool:
    """Regrow a window between its two ends (staging). It is shorter than a slot."""
    left = slot if first else p.order[PREVIOUS, slot]
    right = slot if first + count < p.length else p.order[NEXT, slot]
    if left == CUT or right == CUT:
        return False
    return regrow(p, slot, first, count, left, right, present_walls(p, slot, first, count, left, right))


@compiled
def all_walls(p: Paths, layer: int, dilation: float, first_row: int, end_row: int) -> float:
    """The walls' action on whole rows of the present or the trial positions, with all times dilated."""
    action = 0.0
    for row in range(first_row, end_row if p.walled else first_row):
        onward = p.order[NEXT, row // p.dimensions] * p.dimensions + row % p.dimensions
        for bead in range(p.length):
            end = p.beads[layer, row, bead + 1] if bead + 1 < p.length else p.beads[layer, onward, 0]
            variance = dilation * p.times[FLIGHT, bead] * p.axes[MOBILITY, row]
            action += wall_action(
                p.beads[layer, row, bead], end, variance, p.axes[LOWER, row], p.axes[UPPER, row]
            )
    return action


@compiled
def _displace(p: Paths, first_row: int, end_row: int, size: float) -> float:
    """Shift rows rigidly into the trial positions, and give the fall of the walls' action.

    A size of 0 asks for a jump from one well to another. All the particles move alike, unless V is typed whole.
    """
    jump = JUMPS + int(uniform(p) * (len(p.axes) - JUMPS))
    for axis in range(p.dimensions):
        step = size * normal(p)
        for row in range(first_row + axis, end_row, p.dimensions):
            move = step if size else p.axes[jump, row]
            for bead in range(p.length):
                p.beads[TRIAL, row, bead] = wrapped(p.beads[POSITION, row, bead] + move, p.axes[PERIOD, row])
    return all_walls(p, POSITION, 1.0, first_row, end_row) - all_walls(p, TRIAL, 1.0, first_row, end_row)


@compiled
def shift(p: Paths, slot: int, size: float) -> bool:
    """Move a path that closes on itself as a rigid whole."""
    first_row = slot * p.dimensions
    allowance = _displace(p, first_row, first_row + p.dimensions, size)
    for axis in range(p.dimensions):
        for bead in range(p.length):
            p.piece[axis, bead + 1] = p.beads[TRIAL, first_row + axis, bead]
    return allowance > -math.inf and _metropolis(p, slot, 0, p.length, allowance)


@compiled
def shift_all(p: Paths, size: float) -> bool:
    """Move all the paths together, which a bound cluster needs. `sums` hold U's parts before and after."""
    rows, potential, correction = p.particles * p.dimensions, p.sums[0], p.sums[1]
    allowance = _displace(p, 0, rows, size)
    call(p.evaluate, p, TRIAL, 0, 0)
    if not _accepts(p, p.sums[0] + p.sums[1] - potential - correction - allowance):
        p.sums[0], p.sums[1] = potential, correction
        return False
    for layer in range(ENERGY + 1):
        for row in range(rows if layer != LINK else 0):
            for bead in range(p.length):
                p.beads[layer, row, bead] = p.beads[TRIAL + layer, row, bead]
    return True
