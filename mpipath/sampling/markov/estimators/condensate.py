"""The one-body density matrix of bosons in a box, and its mean over the box, which is the condensate fraction.

While the worm is open, the flight that joins two steps is missing from one path. Let each end fly freely for half of
that time: they then stand at the two arguments of the density matrix, to the full order of the action. The steps
that the worm spends open, for each attempt to open it, give the normalisation. With the pair action the head flies
the whole time, and is weighted by the action of that link.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array1, Integers1, compiled
from mpipath.results.result import Curve, Result
from mpipath.sampling.markov.draws import normal
from mpipath.sampling.markov.estimators.points import shell_volumes
from mpipath.sampling.markov.free import wrapped
from mpipath.sampling.markov.moves.windows import piece_action
from mpipath.sampling.markov.moves.worm import open_volume
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import (
    CUT,
    FLIGHT,
    MEASURE,
    MOBILITY,
    NEXT,
    ON_WORM,
    PERIOD,
    POSITION,
    START,
)
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums

ATTEMPTS, OPEN, DISTANCES = range(3)
"""A species's entries. The histogram begins at the last."""
SHELLS = 32
WIDTH = DISTANCES + SHELLS


class CondensateState(State):
    starts: Integers1
    """For each kind, where its entries begin, or -1."""
    fermions: Integers1
    """For each slot, whether it holds one."""
    seen: Integers1
    lengths: Array1
    """The user's unit of length along each axis, over the histogram's range."""
    weight: Array1
    """That of each step of the present excursion."""
    sums: Array1
    """Of this sweep."""


@compiled
def _clear(s: CondensateState) -> None:
    for entry in range(len(s.sums)):
        s.sums[entry] = 0


@compiled
def _sign(s: CondensateState) -> float:
    """Of the fermions' permutation as it is now, which their own worm may yet change in this sweep."""
    sign = 1.0
    for slot in range(len(s.seen)):
        s.seen[slot] = 1 - s.fermions[slot]
    for start in range(len(s.seen)):
        slot = start
        while not s.seen[slot]:
            s.seen[slot], slot = 1, s.paths.order[NEXT, slot]
            sign *= 1 if slot == start else -1
    return sign


@compiled
def _observe(s: CondensateState, head: int, tail: int, count: int) -> None:
    p, d, start = s.paths, s.paths.dimensions, s.starts[s.paths.kinds[tail]]
    if start < 0:
        return
    if head == CUT:
        sign = _sign(s)
        s.sums[start + ATTEMPTS] += sign
        s.weight[0] = sign * open_volume(p, tail, count)
        for axis in range(d):
            s.weight[0] /= p.axes[PERIOD, axis]
        return
    square, last = 0.0, p.length - 1
    for axis in range(d):
        p.piece[axis, 0] = p.beads[POSITION, head * d + axis, last]
        flight = math.sqrt(p.times[FLIGHT, last] * p.axes[MOBILITY, tail * d + axis]) * normal(p)
        p.piece[axis, 1] = p.piece[axis, 0] + flight
        gap = p.piece[axis, 0] - p.beads[POSITION, tail * d + axis, 0] + flight
        square += (wrapped(gap, p.axes[PERIOD, axis]) * s.lengths[axis]) ** 2
    weight = s.weight[0] * math.exp(-piece_action(p, head, p.length, 1, head, CUT))
    s.sums[start + OPEN] += weight
    if square < 1:
        s.sums[start + DISTANCES + int(math.sqrt(square) * SHELLS)] += weight


@compiled
def _measure(s: CondensateState) -> None:
    for entry in range(len(s.sums)):
        s.values[entry] = s.sums[entry]


class Condensate(Estimator):
    hooks: ClassVar = {START: _clear, ON_WORM: _observe, MEASURE: _measure}

    def _named(self, name: str) -> list[str]:
        return [self.problem.label(name, species) for species in self.problem.winding_bosons]

    @property
    def wanted(self) -> bool:
        return "condensate_fraction" in self.problem.measure

    @property
    def _groups(self) -> list[tuple[Column, ...]]:
        """Each species's columns, which carry the sign of their own moment."""
        return [
            (Column(attempts, False), Column(opened, False), Column(distances, False, SHELLS))
            for attempts, opened, distances in zip(
                *map(self._named, ("attempts", "open", "one_body_density_matrix")), strict=True
            )
        ]

    @property
    def columns(self) -> Sequence[Column]:
        return [column for group in self._groups for column in group]

    @property
    def _range(self) -> float:
        return min(self.problem.box or ()) / 2

    def attach(self, replica: "Replica") -> State:
        system, bosons, moving = replica.system, self.problem.winding_bosons, self.problem.moving
        fermions = [int(each.statistics == "fermi") for each in moving for _ in range(each.count)]
        return CondensateState(
            starts=np.array([bosons.index(each) * WIDTH if each in bosons else -1 for each in moving]),
            fermions=np.array(fermions),
            seen=np.array(fermions),
            lengths=system.units.length[: system.dimensions] / self._range,
            weight=np.zeros(1),
            sums=np.zeros(WIDTH * len(bosons)),
        )

    @property
    def observables(self) -> Sequence[str]:
        return self._named("condensate_fraction")

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        return [sums[opened.name] / sums[attempts.name] for attempts, opened, _ in self._groups]

    def qualify(self, row: Result, records: "Records") -> Result:
        return records.with_rarity(row, self._groups[self.observables.index(row.observable)][OPEN].name)

    def curves(self, records: "Records") -> Sequence[Curve]:
        """Each is 1 at the distance 0. The innermost shell is too small to be hit often, and joins the next."""
        box, edges = self.problem.box or (), np.delete(np.linspace(0, self._range, SHELLS + 1), 1)
        d, shares = len(box), shell_volumes(edges, len(box)) / math.prod(box)
        distances = np.diff(edges ** (d + 1)) / np.diff(edges**d) * d / (d + 1) * records.own.mean_scale

        def matrix(means: Rows) -> Rows:
            return np.add.reduceat(means, [1, *range(3, SHELLS + 1)], axis=-1) / means[..., :1] / shares

        return [
            records.curve(column.name, [attempts, column], distances, matrix)
            for attempts, _, column in self._groups
        ]
