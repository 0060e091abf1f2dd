"""Proposing and accepting new places for some beads of one path, on which the moves are built.

A *window* is `count` beads of one path from bead `first` of a slot, running on into the next slot if it passes the
time β. Its fixed ends are the beads just outside it, in the slots `left` and `right`; an end of the worm has none.
"""

import math
from typing import TYPE_CHECKING

from mpipath.compiler.scalar import call, compiled, inlined
from mpipath.sampling.markov.draws import normal, uniform
from mpipath.sampling.markov.free import images, wrapped
from mpipath.sampling.markov.paths import (
    CLOCK,
    CUT,
    LINE,
    LINK,
    LINKS,
    NEXT,
    ON_PIECE,
    PERIOD,
    POSITION,
    PREVIOUS,
    ROOT_FLIGHT,
    ROOT_MOBILITY,
    STALE,
    TRIAL,
    UNDEFINED,
    Paths,
    run_hooks,
)

if TYPE_CHECKING:
    pass


@inlined
def piece_action(p: Paths, slot: int, first: int, count: int, left: int, right: int) -> float:
    """What the actions add on the links of the piece, whose point k has the time CLOCK[first + k].

    Where the window has no fixed end before it, point 0 is made NaN, and its link is to be left out.
    """
    if not p.hooks[ON_PIECE, 0, 0]:
        return 0.0
    for axis in range(p.dimensions if left == CUT else 0):
        p.piece[axis, 0] = math.nan
    p.now[LINKS] = 0.0
    run_hooks(p, ON_PIECE, slot, first, first + count + (right != CUT))
    return p.now[LINKS]


@compiled
def present_action(p: Paths, slot: int, first: int, count: int, left: int, right: int) -> float:
    """`piece_action` of a window as it is. It overwrites the piece, which it unwraps."""
    if not p.hooks[ON_PIECE, 0, 0]:
        return 0.0
    behind = CUT
    for point in range(left == CUT, count + 1 + (right != CUT)):
        bead = first + point - 1
        owner = left if point == 0 else slot if bead < p.length else p.order[NEXT, slot]
        for axis in range(p.dimensions):
            p.piece[axis, point] = p.beads[POSITION, owner * p.dimensions + axis, bead % p.length]
            if behind != CUT and p.axes[PERIOD, owner * p.dimensions + axis]:
                link = p.beads[LINK, behind * p.dimensions + axis, (bead - 1) % p.length]
                p.piece[axis, point] = p.piece[axis, point - 1] + link
        behind = owner
    return piece_action(p, slot, first, count, left, right)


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
def accepts(p: Paths, rise: float) -> bool:
    return rise <= 0 or uniform(p) < math.exp(-rise)


@compiled
def metropolis(p: Paths, slot: int, first: int, count: int, allowance: float) -> bool:
    """Move the window's beads to points 1 to `count` of the piece if exp(allowance - ΔU) accepts it.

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
    p.now[UNDEFINED] += math.isnan(p.sums[1])
    if not accepts(p, rise):
        return False
    if p.paired and not accepts(p, _over_window(p, p.respond, slot, first, count)):
        _over_window(p, p.retract, slot, first, count)
        return False
    _over_window(p, p.commit, slot, first, count)
    p.now[STALE] = 1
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
    allowance -= piece_action(p, slot, first, count, left, right)
    if allowance == -math.inf or not metropolis(p, slot, first, count, allowance):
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
    return regrow(p, slot, first, count, left, right, present_action(p, slot, first, count, left, right))
