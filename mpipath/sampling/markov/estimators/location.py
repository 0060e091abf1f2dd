"""A mixture of the coordinates, in which chains that stay in separate wells differ whatever the symmetry."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.compiler.scalar import Array1, compiled
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import (
    MEASURE,
    PERIOD,
    POSITION,
)

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica


class LocationState(State):
    weights: Array1


@compiled
def _measure(s: LocationState) -> None:
    p = s.paths
    for row in range(p.particles * p.dimensions):
        period, total = p.axes[PERIOD, row], 0.0
        for bead in range(p.length):
            total += p.beads[POSITION, row, bead]
        place = math.sin(2 * math.pi * p.beads[POSITION, row, 0] / period + 1) if period else total / p.length
        s.values[0] += place * s.weights[row]


class Location(Estimator):
    hooks: ClassVar = {MEASURE: _measure}

    @property
    def wanted(self) -> bool:
        return not self.problem.bulk

    @property
    def columns(self) -> Sequence[Column]:
        return [Column("location")]

    def attach(self, replica: "Replica") -> State:
        system, rows = replica.system, np.arange(replica.system.rows)
        return LocationState(weights=np.sqrt(1 + rows % system.dimensions + rows * system.typed))
