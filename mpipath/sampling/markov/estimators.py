"""The thermodynamic measurements on one configuration, whose weight is exp(-S).

Let T → λT, and with it stretch each path by √λ about its centroid or, where particles have exchanged, about the
straight line to the next one's start. With the Jacobian counted in S, and primes for derivatives by λ at 1,

    E = ⟨S'⟩/T,    C = ⟨S'² - S''⟩ - ⟨S'⟩².

These are the virial estimators: the stretch leaves the springs as they were, so no variance grows with the slices.
The derivatives are central differences, which need no more of V than its gradient, and see its corners.

For any smooth displacement v of the beads, ∇ · v - v · ∇S has the mean 0. A few such *control variates* are measured
too, and the analysis subtracts from each result as much of them as lowers its variance.
"""

import math

from mpipath.compiler.scalar import call, compiled, inlined
from mpipath.sampling.markov import columns
from mpipath.sampling.markov.arrays import (
    CLOCK,
    FILTERS,
    FLIGHT,
    GRADIENT,
    GRADIENT_WEIGHT,
    LINK,
    LOWER,
    MOBILITY,
    NEXT,
    PERIOD,
    POSITION,
    POTENTIAL_WEIGHT,
    SPARE,
    TRIAL,
    UPPER,
    Paths,
)
from mpipath.sampling.markov.columns import CONTROLS, CORE_FILTERS, FILTER_COUNT
from mpipath.sampling.markov.free import wall_action
from mpipath.sampling.markov.moves import all_walls

DIFFERENCE = 2.0**-10
"""The step in λ. Its bias, of the order of its square, is in every error bar; a shorter one is noisy at corners."""
WALL_LAYER = 3.0
"""Within this many free steps of a wall the stretch fades out, so that it carries no bead through."""
FORCE = TRIAL + GRADIENT
"""The layer in which ∇S is put together."""


@inlined
def _fading(distance: float, layer: float) -> tuple[float, float]:
    """1 - (1 - distance/layer)³ near a wall and 1 elsewhere, with its slope."""
    rest = max(1 - distance / layer, 0.0)
    return 1 - rest * rest * rest, 3 * rest * rest / layer


@compiled
def _stretch_row(p: Paths, row: int, amount: float) -> float:
    """Move each bead by `amount` times its offset from the reference, into the trial positions. Give ln J.

    The reference is the origin if there are no pins, the centroid of a closed path with one, and else the straight
    lines from pin to pin. The displacements are left in the trial links.
    """
    closed = p.pins == 1 and p.order[NEXT, row // p.dimensions] == row // p.dimensions
    size, centroid = p.length, 0.0
    for bead in range(0 if p.pins else size):
        p.beads[TRIAL + LINK, row, bead] = p.beads[POSITION, row, bead]
    for pin in range(p.pins):
        first, end = pin * size // p.pins, (pin + 1) * size // p.pins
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
    return (size - p.pins) * math.log1p(amount)


@compiled
def _dilated_action(p: Paths, dilation: float) -> float:
    """S(λ) of the stretched paths."""
    rows, action = p.particles * p.dimensions, 0.0
    for row in range(rows):
        action += p.length / 2 * math.log(dilation) - _stretch_row(p, row, math.sqrt(dilation) - 1)
    for row in range(rows):
        onward = p.order[NEXT, row // p.dimensions] * p.dimensions + row % p.dimensions
        p.beads[TRIAL + LINK, row, p.length], springs = p.beads[TRIAL + LINK, onward, 0], 0.0
        for bead in range(p.length):
            moved = p.beads[TRIAL + LINK, row, bead + 1] - p.beads[TRIAL + LINK, row, bead]
            springs += (p.beads[LINK, row, bead] + moved) ** 2 / p.times[FLIGHT, bead]
        action += springs / (2 * dilation * p.axes[MOBILITY, row])
    call(p.evaluate, p, TRIAL, 0, 0)
    return action + dilation * p.sums[0] + dilation**3 * p.sums[1] + all_walls(p, TRIAL, dilation, 0, rows)


@compiled
def _add_wall_forces(p: Paths, row: int, onward: int) -> None:
    lower, upper = p.axes[LOWER, row], p.axes[UPPER, row]
    for bead in range(p.length):
        ahead, following = (row, bead + 1) if bead + 1 < p.length else (onward, 0)
        variance = p.times[FLIGHT, bead] * p.axes[MOBILITY, row]
        for end in range(2):
            at, other = ((ahead, following), (row, bead)) if end else ((row, bead), (ahead, following))
            x, y = p.beads[POSITION, at[0], at[1]], p.beads[POSITION, other[0], other[1]]
            h = 1e-4 * min(x - lower, upper - x, math.sqrt(variance))
            rise = wall_action(x + h, y, variance, lower, upper) - wall_action(
                x - h, y, variance, lower, upper
            )
            p.beads[FORCE, at[0], at[1]] += rise / (2 * h)


@compiled
def _total_force(p: Paths) -> float:
    """Turn H ∇V/m into the whole of ∇S, and give the springs' action."""
    rows, springs = p.particles * p.dimensions, 0.0
    for row in range(rows):
        mass, pull = 1 / p.axes[MOBILITY, row], 0.0
        for bead in range(p.length):
            link, behind = p.beads[LINK, row, bead], pull
            pull = mass * link / p.times[FLIGHT, bead]
            springs += pull * link / 2
            force = p.times[POTENTIAL_WEIGHT, bead] * p.beads[GRADIENT, row, bead] + behind - pull
            p.beads[FORCE, row, bead] = force + 2 * p.times[GRADIENT_WEIGHT, bead] * p.beads[FORCE, row, bead]
    for row in range(rows):
        onward, last = p.order[NEXT, row // p.dimensions] * p.dimensions + row % p.dimensions, p.length - 1
        p.beads[FORCE, onward, 0] += p.beads[LINK, row, last] / (
            p.times[FLIGHT, last] * p.axes[MOBILITY, row]
        )
        if p.walled:
            _add_wall_forces(p, row, onward)
    return springs


@compiled
def _filtered(p: Paths, start: int, axis: int, which: int) -> float:
    """tr B - (Bx) · ∇S around one cycle, for the high-pass filter B = ω_n²/(ω_n² + ω²).

    Bx is half the sum of the links behind a bead less those ahead, each faded by exp(-ωτ). Both sums are first-order
    recursions, the second one transposed onto ∇S, and what earlier laps leave is a geometric series.
    """
    behind = ahead = product = reach_behind = reach_ahead = gains = lapped = 0.0
    faded, slot = 1.0, start
    while True:
        row = slot * p.dimensions + axis
        for bead in range(p.length):
            decay, gain = p.times[FILTERS + 2 * which, bead], p.times[FILTERS + 2 * which + 1, bead]
            force, link = p.beads[FORCE, row, bead], gain * p.beads[LINK, row, bead]
            ahead += force
            product += force * behind - link * ahead
            reach_behind, reach_ahead = reach_behind + force * faded, reach_ahead + link * faded
            behind, ahead = decay * behind + link, decay * ahead
            faded *= decay
        gains += p.times[FILTERS + 2 * which, p.length]
        lapped += p.times[FILTERS + 2 * which + 1, p.length]
        slot, faded = p.order[NEXT, slot], faded if faded > 1e-30 else 0.0
        if slot == start:
            laps = (behind * reach_behind - ahead * reach_ahead) / 2
            return (gains - faded * lapped - laps) / (1 - faded) - product / 2


@compiled
def _core_controls(p: Paths) -> None:
    """v is a core field, spread along each slot by exp(-ω|τ - τ'|). That leaves its divergence as it was."""
    for index in range(len(p.core_radii)):
        call(p.core_field, p, index, 0, 0)
        for which in range(CORE_FILTERS):
            decays, control = FILTERS + 2 * (FILTER_COUNT - 1 - which), p.sums[0]
            for row in range(p.particles * p.dimensions):
                pushes = forces = 0.0
                for bead in range(p.length):
                    push, force = p.beads[TRIAL, row, bead], p.beads[FORCE, row, bead]
                    control -= force * (pushes + push) + push * forces
                    pushes, forces = (
                        (pushes + push) * p.times[decays, bead],
                        (forces + force) * p.times[decays, bead],
                    )
            p.values[CONTROLS + FILTER_COUNT + 2 + index * CORE_FILTERS + which] = control


@compiled
def _cycles(p: Paths) -> None:
    """The filters' control variates, the sign, and the cycles' lengths."""
    for slot in range(p.particles):
        p.order[SPARE, slot] = 0
    p.values[columns.SIGN] = 1
    for start in range(p.particles):
        slot, size = start, 0
        while not p.order[SPARE, slot]:
            p.order[SPARE, slot] = 1
            slot, size = p.order[NEXT, slot], size + 1
        if size == 0:
            continue
        p.values[columns.EXCHANGED] += (size - 1) / p.particles
        p.values[columns.SIGN] *= -1 if p.fermions and size % 2 == 0 else 1
        if p.cycles:
            p.values[p.cycles + size - 1] += size / p.particles
        for axis in range(p.dimensions):
            for which in range(FILTER_COUNT):
                p.values[CONTROLS + which] += _filtered(p, start, axis, which)


@compiled
def winding(p: Paths, axis: int) -> float:
    """The paths' summed displacement along an axis: a whole number of periods."""
    total, period = 0.0, p.axes[PERIOD, axis]
    for row in range(axis, p.particles * p.dimensions if period else 0, p.dimensions):
        for bead in range(p.length):
            total += p.beads[LINK, row, bead]
    return period * math.floor(total / period + 0.5) if period else 0.0


@compiled
def thermodynamics(p: Paths) -> None:
    """Fill in the scalar measurements. `sums` hold the two parts of U."""
    rows, potential, correction = p.particles * p.dimensions, p.sums[0], p.sums[1]
    freedoms, h = rows * p.length, DIFFERENCE
    call(p.curvature, p, 0, 0, 0)
    virial, springs = p.sums[0], _total_force(p)
    _cycles(p)
    _core_controls(p)
    for row in range(rows):
        period, mean, moment = p.axes[PERIOD, row], 0.0, 0.0
        for bead in range(p.length):
            mean += p.beads[POSITION, row, bead]
            moment += p.beads[POSITION, row, bead] * p.beads[FORCE, row, bead]
        p.values[CONTROLS + FILTER_COUNT] += 0.0 if period else p.length - moment
        # Chains in separate wells differ in some such mixture of the coordinates, whatever the symmetry.
        place = math.sin(2 * math.pi * p.beads[POSITION, row, 0] / period + 1) if period else mean / p.length
        p.values[columns.LOCATION] += place * math.sqrt(1 + row % p.dimensions + (row if p.typed else 0))
    for axis in range(p.dimensions):
        p.values[columns.WINDING] += winding(p, axis) ** 2 / p.axes[MOBILITY, axis]

    present = springs + potential + correction + all_walls(p, POSITION, 1.0, 0, rows)
    longer, shorter = _dilated_action(p, 1 + h), _dilated_action(p, 1 - h)
    slope = (longer - shorter) / (2 * h)
    walls = (all_walls(p, POSITION, 1 + h, 0, rows) - all_walls(p, POSITION, 1 - h, 0, rows)) / (2 * h)
    unstretched = freedoms / 2 - springs + potential + 3 * correction + walls
    p.values[columns.SLOPE] = p.values[columns.PLAIN] = slope
    p.values[columns.PLAIN_SQUARED] = slope * slope
    p.values[columns.SECOND] = slope * slope - (longer + shorter - 2 * present) / h**2
    p.values[columns.POTENTIAL] = potential + 2 * correction  # The derivative of S by V's strength.
    p.values[columns.CORRECTION] = correction
    # d P V T, from scaling all lengths; the first control variate takes the springs' noise out of it.
    p.values[columns.VIRIAL] = freedoms - 2 * springs - virial - p.values[CONTROLS]
    p.values[CONTROLS + FILTER_COUNT + 1] = unstretched - slope if p.pins else 0.0  # Or it repeats the last.
