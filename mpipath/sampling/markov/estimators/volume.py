"""The volume at a constant pressure, and what follows from it."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from mpipath.compiler.scalar import compiled
from mpipath.results.result import Notice
from mpipath.sampling.markov.estimators.cut import left_out
from mpipath.sampling.markov.moves.volume import RANGE, SIZE, TAIL, VolumeMove, VolumeState, looked_up
from mpipath.sampling.markov.parts import Column, Estimator, State, Use
from mpipath.sampling.markov.paths import (
    MEASURE,
    WORK,
)
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums


FARTHEST = 2.0
"""In the logarithm of a side: a box this near the end of the volume move's tables has run away."""


class BreathingState(State):
    move: VolumeState


@compiled
def _measure(s: BreathingState) -> None:
    size = s.move.settings[SIZE]
    s.values[0] = growth = math.exp(s.paths.dimensions * size)
    s.values[1] = s.paths.now[WORK]
    s.values[2] = looked_up(s.move, TAIL, size) / growth
    s.counts[0] += abs(size) > RANGE - FARTHEST


class Volume(Estimator):
    hooks: ClassVar = {MEASURE: _measure}
    uses = Use.OWN | Use.COMPANION | Use.TRIAL
    counters = ("runaway",)
    columns = (Column("growth"), Column("work"), Column("tail"))
    observables = ("volume", "number_density", "enthalpy")

    @property
    def wanted(self) -> bool:
        return self.problem.pressure is not None

    def attach(self, replica: "Replica") -> State:
        return BreathingState(move=replica.states[VolumeMove])

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        volume = math.prod(self.problem.box or ()) * sums.mean("growth")
        energy = (
            sums.mean("slope") / self.problem.time + records.notes.energy_offset + left_out(sums, records)
        )
        return volume, self.problem.count / volume, energy + (self.problem.pressure or 0) * volume

    def cautions(self, records: "Records") -> Sequence[Notice]:
        message = (
            "the box has grown or shrunk almost without bound, so there may be no equilibrium at this pressure: "
            "check `pressure`, or start nearer to the expected density"
        )
        return [Notice("runaway-volume", message)] * bool(records.counters["runaway"])
