"""Exchange, by the worm algorithm at a fixed number of particles.

One link at the time β is cut, which leaves a *head* and a *tail*. The head wanders, and swaps places with the paths
that it meets, until it finds the tail again; by then the permutation and the winding may have changed
(Boninsegni, Prokof'ev and Svistunov, Phys. Rev. E 74, 036701; Spada, Giorgini and Pilati, arXiv 2203.00010).

A whole excursion, from opening to closing, is one reversible move among closed paths. So every sweep ends closed,
and the weight of the open ones sets only how often the worm sets out: there is no constant to choose.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array1, Array3, Integers2, call, compiled, inlined
from mpipath.problem.particles import Species
from mpipath.sampling.markov.draws import uniform
from mpipath.sampling.markov.free import images, wrapped
from mpipath.sampling.markov.moves.staging import LAST_TRIED, Staging, StagingState, window
from mpipath.sampling.markov.moves.tuning import MEMORY, adjusted
from mpipath.sampling.markov.moves.windows import aligned, present_action, regrow, stage
from mpipath.sampling.markov.parts import Move, State, Use
from mpipath.sampling.markov.paths import (
    CLOCK,
    CUT,
    GAIN,
    LINK,
    MOBILITY,
    NEXT,
    ON_WORM,
    PERIOD,
    POSITION,
    PREVIOUS,
    SPARE,
    START,
    SWEEP,
    Paths,
    refresh,
    run_hooks,
    winding_mark,
)

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


CLOSE, SWAP, HEAD, TAIL = 0.15, 0.45, 0.6, 0.65
"""The cumulative shares of the worm's moves. The rest is staging near its ends, which makes way for them."""
FEWEST_STEPS = 32
"""In a sweep. Among a few particles the usual share would seldom renew a sign, or sample the density matrix."""
SWAP_WINDOW = 4 / 3
"""Over the staging window. A swap has farther to go; helium winds most often from here to 2."""
PATIENCE = 2000
"""The worm gives up after this many times its usual steps."""
OUT_OF_REACH = 16.0
"""No link is made or cut whose free weight is this many e-folds down."""
NEARBY = 16.0
"""Paths are staged whose squared distance from an end of the worm is below this many times 2t/m of the window."""
MOST_WORM_SHARE = 9.0
"""With this many steps for each staging move the worm takes half of helium's time, and more would gain little."""

SHARE, ATTEMPTS, STEPS = range(3)
"""Each kind's settings: the worm's steps for each staging move, and running sums of its excursions and steps."""


class WormState(State):
    staging: StagingState
    kinds: Integers2
    """For each kind that exchanges: its index, and whether it needs FEWEST_STEPS."""
    boxed: bool
    in_turn: bool
    """Whether the tails are taken in the order of the slots, which finds their neighbours still in the cache. The
    order begins anywhere and runs either way, so it is as likely as its reverse."""
    saved: Array3
    """The positions and the links before the worm set out."""
    mark: Array1
    """That of the winding when the sweep began."""


@inlined
def _exponent(p: Paths, slot: int, other: int, bead: int, other_bead: int, time: float) -> float:
    """m r²/2t between two beads, by the nearest image."""
    total = 0.0
    for axis in range(p.dimensions):
        row = slot * p.dimensions + axis
        distance = p.beads[POSITION, other * p.dimensions + axis, other_bead] - p.beads[POSITION, row, bead]
        total += wrapped(distance, p.axes[PERIOD, row]) ** 2 / p.axes[MOBILITY, row]
    return total / (2 * time)


@compiled
def _log_free(p: Paths, source: int, target: int, count: int, time: float) -> float:
    """ln of the free weight from a slot's last bead to another's bead `count`, summed over the images."""
    total = 0.0
    for axis in range(p.dimensions):
        row = source * p.dimensions + axis
        distance = (
            p.beads[POSITION, target * p.dimensions + axis, count] - p.beads[POSITION, row, p.length - 1]
        )
        total += images(distance, time * p.axes[MOBILITY, row], p.axes[PERIOD, row], 0.0)[0]
    return total


@compiled
def _list_around(p: Paths, slot: int, bead: int, other_bead: int, time: float, exponent: float) -> int:
    """Put into `nearby` at least the slots whose `_exponent` from this one is below that given, and count them."""
    mobility = 0.0
    for row in range(slot * p.dimensions, (slot + 1) * p.dimensions):
        mobility = max(mobility, p.axes[MOBILITY, row])
    p.sums[0] = math.sqrt(2 * exponent * time * mobility)
    call(p.around, p, slot, bead, other_bead)
    return int(p.sums[0])


@compiled
def _targets(p: Paths, source: int, tail: int, count: int, time: float, passing: float) -> tuple[float, int]:
    """The sum of the weights by which a head at `source` picks a path; and the path at which it passes a value."""
    total, chosen = 0.0, CUT
    first, end = p.bounds[p.kinds[tail]], p.bounds[p.kinds[tail] + 1]
    for index in range(
        _list_around(p, source, p.length - 1, count, time, OUT_OF_REACH) if p.around else end - first
    ):
        slot = p.nearby[index] if p.around else first + index
        exponent = _exponent(p, source, slot, p.length - 1, count, time)
        if slot != tail and first <= slot < end and exponent < OUT_OF_REACH:
            total, chosen = total + math.exp(-exponent), slot
            if total >= passing:
                break
    return total, chosen


@compiled
def _reconnect(p: Paths, slot: int, left: int, count: int, allowance: float) -> bool:
    """Regrow the first beads of a slot from another's last bead, or as the tail; what led into it is the head."""
    before = p.order[PREVIOUS, slot]
    allowance += present_action(p, slot, 0, count, before, slot)
    if not regrow(p, slot, 0, count, left, slot, allowance):
        return False
    if before != CUT:
        p.order[NEXT, before] = CUT
    if left != CUT:
        p.order[NEXT, left] = slot
    p.order[PREVIOUS, slot] = left
    return True


@compiled
def _swap(p: Paths, head: int, tail: int, window: int) -> int:
    """Join the head to a path chosen by its free weight, and give the head as it is then."""
    count = min(int(SWAP_WINDOW * window + 0.5), p.length - 1)
    time = p.times[CLOCK, count + 1] - p.times[CLOCK, 0]
    forward = _targets(p, head, tail, count, time, math.inf)[0]
    if forward == 0:
        return head
    slot = _targets(p, head, tail, count, time, uniform(p) * forward)[1]
    other, last = p.order[PREVIOUS, slot], p.length - 1
    back = _exponent(p, other, slot, last, count, time)
    if back >= OUT_OF_REACH:
        return head
    allowance = math.log(forward / _targets(p, other, tail, count, time, math.inf)[0])
    allowance += _log_free(p, head, slot, count, time) + _exponent(p, head, slot, last, count, time)
    allowance -= _log_free(p, other, slot, count, time) + back
    return other if _reconnect(p, slot, head, count, allowance) else head


@compiled
def _make_way(p: Paths, head: int, tail: int, count: int, time: float) -> None:
    """Stage a path near an end of the worm. The choice rests on beads that the move leaves alone."""
    first = aligned((int((3 * uniform(p) - 2) * count) + 2 * p.length) % p.length, count)
    end, bead = (head, p.length - 1) if uniform(p) < 0.75 else (tail, 0)
    start, held, skipped = int(uniform(p) * p.particles), (first or p.length) - 1, 0
    if p.around:  # Go straight to the first slot from `start` on that the search below would take.
        skipped = p.particles
        for index in range(_list_around(p, end, bead, held, time, NEARBY)):
            anchor = p.nearby[index]
            slot = anchor if first else p.order[NEXT, anchor]
            if slot != CUT and _exponent(p, end, anchor, bead, held, time) < NEARBY:
                skipped = min(skipped, (slot - start + p.particles) % p.particles)
    for offset in range(skipped, p.particles):
        slot = (start + offset) % p.particles
        anchor = slot if first else p.order[PREVIOUS, slot]
        if anchor != CUT and _exponent(p, end, anchor, bead, held, time) < NEARBY:
            stage(p, slot, first, count)
            return


@inlined
def _typical(p: Paths, tail: int, time: float) -> float:
    """ln of a weight for open paths that makes opening about as likely as closing, however small the box."""
    typical = -p.dimensions / 2
    for row in range(tail * p.dimensions, (tail + 1) * p.dimensions):
        typical += images(0.0, time * p.axes[MOBILITY, row], p.axes[PERIOD, row], 0.0)[0]
    return typical


@compiled
def open_volume(p: Paths, tail: int, count: int) -> float:
    """Z_open/Z, over the mean number of open steps for each attempt. It follows from the balance of the closing move.

    Z_open is the sum over the paths that lack the link into one given slot.
    """
    time = p.times[CLOCK, count + 1] - p.times[CLOCK, 0]
    volume = CLOSE * math.exp(-_typical(p, tail, time))
    for row in range(tail * p.dimensions, (tail + 1) * p.dimensions):
        volume *= math.sqrt(math.tau * time * p.axes[MOBILITY, row])
    return volume


@compiled
def _excursion(p: Paths, tail: int, count: int, most_steps: int) -> int:
    """Try to open a path, and if so move the worm until it closes or has taken too many steps. Give the steps."""
    time = p.times[CLOCK, count + 1] - p.times[CLOCK, 0]
    head, typical = p.order[PREVIOUS, tail], _typical(p, tail, time)
    run_hooks(p, ON_WORM, CUT, tail, count)
    gap = _log_free(p, head, tail, count, time) - typical
    if gap < -OUT_OF_REACH or not _reconnect(p, tail, CUT, count, -gap):
        return 1
    for step in range(2, most_steps):
        run_hooks(p, ON_WORM, head, tail, count)
        move = uniform(p)
        if move < CLOSE:
            gap = _log_free(p, head, tail, count, time) - typical
            if gap >= -OUT_OF_REACH and _reconnect(p, tail, head, count, gap):
                return step
        elif move < SWAP:
            head = _swap(p, head, tail, count)
        elif move < HEAD:
            first = p.length - count
            if count:
                regrow(p, head, first, count, head, CUT, present_action(p, head, first, count, head, CUT))
        elif move < TAIL:
            _reconnect(p, tail, CUT, count, 0.0)
        else:
            _make_way(p, head, tail, count, time)
    return max(most_steps, 2)


@compiled
def _excursions(s: WormState, which: int) -> bool:
    """Make as many as take about their share of a sweep, and say whether the permutation has changed.

    If they take too many steps in all, the paths are put back. That keeps detailed balance, since the same
    excursions run backwards would take as many.
    """
    p, kind, own = s.paths, s.kinds[which, 0], 3 * which
    count = window(s.staging, kind)
    budget = max(
        s.settings[own + SHARE] * s.staging.tally[kind, LAST_TRIED], FEWEST_STEPS * s.kinds[which, 1]
    )
    attempts = int(budget * s.settings[own + ATTEMPTS] / s.settings[own + STEPS] + uniform(p))
    most_steps = int(PATIENCE * budget)
    _copy(s, False)
    for slot in range(p.particles):
        p.order[SPARE, slot] = p.order[NEXT, slot]
    steps, changed = 0, False
    place, stride = (
        (uniform(p), math.copysign(1 / max(attempts, 1), uniform(p) - 0.5)) if s.in_turn else (0.0, 0.0)
    )
    for _ in range(attempts):
        if steps < most_steps:
            place = place + stride - math.floor(place + stride) if s.in_turn else uniform(p)
            size = p.bounds[kind + 1] - p.bounds[kind]
            steps += _excursion(
                p, p.bounds[kind] + min(int(place * size), size - 1), count, most_steps - steps
            )
    for slot in range(p.particles):
        if steps >= most_steps:
            p.order[NEXT, slot], p.order[PREVIOUS, p.order[SPARE, slot]] = p.order[SPARE, slot], slot
        changed |= p.order[NEXT, slot] != p.order[SPARE, slot]
    if steps >= most_steps:
        _copy(s, True)
        refresh(p)
    if p.now[GAIN]:
        s.settings[own + ATTEMPTS] += attempts - s.settings[own + ATTEMPTS] / MEMORY
        s.settings[own + STEPS] += steps - s.settings[own + STEPS] / MEMORY
    return changed


@compiled
def _copy(s: WormState, back: bool) -> None:
    p = s.paths
    for layer in range(LINK + 1):
        for row in range(p.particles * p.dimensions):
            for bead in range(p.length):
                if back:
                    p.beads[layer, row, bead] = s.saved[layer, row, bead]
                else:
                    s.saved[layer, row, bead] = p.beads[layer, row, bead]


@compiled
def _note_winding(s: WormState) -> None:
    for which in range(len(s.kinds)):
        s.mark[which] = winding_mark(s.paths, s.kinds[which, 0])


@compiled
def _exchange(s: WormState) -> None:
    """The winding, or with no box the permutation, is to change in about every other sweep.

    That takes a long chain of swaps only among many particles, so among few the worm keeps to a small share.
    """
    p = s.paths
    for which in range(len(s.kinds)):
        kind, share, changed = s.kinds[which, 0], 3 * which + SHARE, _excursions(s, which)
        s.counts[which] += changed
        stayed = winding_mark(p, kind) == s.mark[which] if s.boxed else not changed
        most = min(1 + (p.bounds[kind + 1] - p.bounds[kind]) / 8, MOST_WORM_SHARE)
        s.settings[share] = adjusted(s.settings[share], int(stayed), 1, p.now[GAIN], 1.0, most)


class Worm(Move):
    hooks: ClassVar = {START: _note_winding, SWEEP: _exchange}
    uses = Use.OWN | Use.COMPANION  # Exchange would hardly change the scales that the trial chain finds.

    @property
    def _species(self) -> list[Species]:
        """A lone boson has no partner, but its path is opened for the density matrix."""
        opened = self.problem.winding_bosons if "condensate_fraction" in self.problem.measure else []
        return [each for each in self.problem.identical if each.count > 1 or each in opened]

    @property
    def wanted(self) -> bool:
        return bool(self._species)

    @property
    def settings(self) -> Sequence[str]:
        names = ("worm_share", "worm_attempts", "worm_steps")
        return [self.problem.label(name, species) for species in self._species for name in names]

    @property
    def counters(self) -> Sequence[str]:
        return [self.problem.label("permutations", species) for species in self._species]

    def attach(self, replica: "Replica") -> State:
        from mpipath.sampling.markov.neighbours import keeps_its_order

        system, measured = replica.system, "condensate_fraction" in self.problem.measure
        kinds = [
            [self.problem.moving.index(each), measured or each.statistics == "fermi"]
            for each in self._species
        ]
        return WormState(
            staging=replica.states[Staging],
            kinds=np.array(kinds),
            boxed=system.box is not None,
            in_turn=keeps_its_order(system),
            saved=np.zeros((LINK + 1, system.rows, replica.paths.length)),
            mark=np.zeros(len(kinds)),
        )

    def first_settings(self, replica: "Replica") -> Sequence[float]:
        return [1, 1, 20] * len(self._species)
