"""An estimator from outside the package: the mean square of the first coordinate, over its beads."""

from typing import ClassVar

from mpipath.compiler.scalar import compiled
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import MEASURE, POSITION


class SpreadState(State):
    origin: float
    length: float


@compiled
def measure(s: SpreadState) -> None:
    p = s.paths
    for bead in range(p.length):
        s.values[0] += (s.origin + s.length * p.beads[POSITION, 0, bead]) ** 2 / p.length


class BeadSpread(Estimator):
    hooks: ClassVar = {MEASURE: measure}
    columns = (Column("spread"),)
    observables = ("bead_spread",)

    def attach(self, replica):
        units = replica.system.units
        return SpreadState(origin=units.origin[0], length=units.length[0])

    def values(self, sums, records):
        return [sums.mean("spread")]
