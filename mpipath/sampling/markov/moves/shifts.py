"""Rigid moves: of one path that closes on itself, or of all the paths; by a random step, or from well to well."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array1, Array2, compiled
from mpipath.sampling.markov.draws import normal, uniform
from mpipath.sampling.markov.free import wrapped
from mpipath.sampling.markov.moves.staging import ACCEPTED, TRIED, Staging, StagingState, seldom, window
from mpipath.sampling.markov.moves.tuning import adjusted
from mpipath.sampling.markov.moves.whole import accept_all, copy_to_trial
from mpipath.sampling.markov.moves.windows import metropolis
from mpipath.sampling.markov.parts import Move, State
from mpipath.sampling.markov.paths import (
    GAIN,
    JUMPS,
    LINK,
    NEXT,
    PATH,
    PERIOD,
    POSITION,
    SWEEP,
    TRIAL,
    Paths,
    link_action,
    onward_row,
)

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.system import System


@compiled
def _displace(p: Paths, first_row: int, end_row: int, size: float) -> None:
    """Shift rows rigidly into the trial positions. A size of 0 asks for a jump from one well to another."""
    jump = JUMPS + int(uniform(p) * (len(p.axes) - JUMPS))
    for axis in range(p.dimensions):
        step = size * normal(p)
        for row in range(first_row + axis, end_row, p.dimensions):
            move = step if size else p.axes[jump, row]
            for bead in range(p.length):
                p.beads[TRIAL, row, bead] = wrapped(p.beads[POSITION, row, bead] + move, p.axes[PERIOD, row])


@compiled
def carry(p: Paths, slot: int, allowance: float) -> bool:
    """Take a path that closes on itself to its trial positions, which a rigid shift has made."""
    first_row = slot * p.dimensions
    end_row = first_row + p.dimensions
    for row in range(first_row, end_row):
        for bead in range(p.length):
            p.beads[TRIAL + LINK, row, bead] = p.beads[LINK, row, bead]
    allowance += link_action(p, POSITION, 1.0, first_row, end_row) - link_action(
        p, TRIAL, 1.0, first_row, end_row
    )
    for axis in range(p.dimensions):
        for bead in range(p.length):
            p.piece[axis, bead + 1] = p.beads[TRIAL, first_row + axis, bead]
    return allowance > -math.inf and metropolis(p, slot, 0, p.length, allowance)


@compiled
def shift(p: Paths, slot: int, size: float) -> bool:
    _displace(p, slot * p.dimensions, (slot + 1) * p.dimensions, size)
    return carry(p, slot, 0.0)


class ShiftState(State):
    staging: StagingState
    largest: float
    tally: Array2


@compiled
def _shift(s: ShiftState, slot: int) -> None:
    """Where a window is a small part of a path, staging alone moves its centroid."""
    p, kind = s.paths, s.paths.kinds[slot]
    chance = max((2 * (window(s.staging, kind) + 1) / p.length) ** 2 - 0.25, seldom(p))
    if p.order[NEXT, slot] == slot and uniform(p) < chance:
        s.tally[kind, TRIED] += 1
        s.tally[kind, ACCEPTED] += shift(p, slot, s.settings[kind])


@compiled
def _tune(s: ShiftState) -> None:
    for kind in range(len(s.settings)):
        tried, accepted = int(s.tally[kind, TRIED]), int(s.tally[kind, ACCEPTED])
        s.settings[kind] = adjusted(s.settings[kind], accepted, tried, s.paths.now[GAIN], 1e-9, s.largest)
        s.tally[kind, TRIED] = s.tally[kind, ACCEPTED] = 0


def largest_step(system: "System") -> float:
    return float(min(system.period.max(), 1e6 * np.sqrt(system.time)))


def first_step(system: "System") -> float:
    return float(min(system.widths[0].min(), np.sqrt(system.time), largest_step(system)))


class Shift(Move):
    hooks: ClassVar = {PATH: _shift, SWEEP: _tune}

    @property
    def wanted(self) -> bool:
        return not self.problem.classical

    @property
    def settings(self) -> Sequence[str]:
        return self.problem.for_each_species("shift")

    def attach(self, replica: "Replica") -> State:
        return ShiftState(
            staging=replica.states[Staging],
            largest=largest_step(replica.system),
            tally=np.zeros((len(self.settings), 2)),
        )

    def first_settings(self, replica: "Replica") -> Sequence[float]:
        return [first_step(replica.system)] * len(self.settings)


@compiled
def _jump(s: State, slot: int) -> None:
    if s.paths.order[NEXT, slot] == slot and uniform(s.paths) < 0.5:
        shift(s.paths, slot, 0.0)


class Jump(Move):
    hooks: ClassVar = {PATH: _jump}

    def attach(self, replica: "Replica") -> State | None:
        return State() if len(replica.system.wells) > 1 else None


class ShiftAllState(State):
    largest: float
    ratios: Array1
    """The first particle's unit of length over each row's. In a typed V those differ with the masses."""


@compiled
def _translate(s: ShiftAllState, size: float) -> None:
    p = s.paths
    for axis in range(p.dimensions):
        step = size * normal(p)
        for row in range(axis, len(s.ratios), p.dimensions):
            for bead in range(p.length):
                x = p.beads[POSITION, row, bead] + step * s.ratios[row]
                p.beads[TRIAL, row, bead] = wrapped(x, p.axes[PERIOD, row])


@compiled
def _jump_all(p: Paths) -> bool:
    """From well to well. That of a typed V may move two particles differently, and so tear a path that they share."""
    jump = JUMPS + int(uniform(p) * (len(p.axes) - JUMPS))
    for row in range(p.particles * p.dimensions):
        if p.axes[jump, row] != p.axes[jump, onward_row(p, row)]:
            return False
        for bead in range(p.length):
            p.beads[TRIAL, row, bead] = wrapped(
                p.beads[POSITION, row, bead] + p.axes[jump, row], p.axes[PERIOD, row]
            )
    return True


@compiled
def _shift_all(s: ShiftAllState) -> None:
    p = s.paths
    size = 0.0 if len(p.axes) > JUMPS and uniform(p) < 0.25 else s.settings[0]
    copy_to_trial(p)
    if size:
        _translate(s, size)
    elif not _jump_all(p):
        return
    moved = int(accept_all(p, 0.0))
    if size:
        s.settings[0] = adjusted(size, moved, 1, p.now[GAIN], 1e-9, s.largest)


class ShiftAll(Move):
    """A bound cluster moves only as a whole."""

    hooks: ClassVar = {SWEEP: _shift_all}
    settings = ("shift_all",)

    def attach(self, replica: "Replica") -> State | None:
        system = replica.system
        lengths = system.units.length.reshape(-1, system.dimensions)
        bound = system.particles > 1 and (system.profiles or system.typed)
        return (
            ShiftAllState(largest=largest_step(system), ratios=np.ravel(lengths[0] / lengths))
            if bound and not (self.problem.bulk or self.problem.free)
            else None
        )

    def first_settings(self, replica: "Replica") -> Sequence[float]:
        return [first_step(replica.system) / np.sqrt(replica.system.particles)]
