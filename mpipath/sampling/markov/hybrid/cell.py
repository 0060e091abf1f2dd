"""The pressure in a cell, and a cell that follows a constant one. Both scale the centroids with the cell.

Neither asks the calculator for a stress, which many cannot give.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from mpipath.sampling.markov.draws import normal, uniform
from mpipath.sampling.markov.hybrid.parts import FromTheTrial, HybridState
from mpipath.sampling.markov.moves.tuning import ACCEPTANCE
from mpipath.sampling.markov.parts import Column, Estimator, Move, State, Use
from mpipath.sampling.markov.paths import GAIN, MEASURE, SWEEP
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums


STRAIN = 2.0**-11
"""Of the difference that gives the pressure. Its sign is random, so its bias is of the order of its square."""
LONGEST_STEP = 0.05
SIZE, STEP = range(2)


class Cell(HybridState):
    def breathe(self) -> None:
        replica, old = self.replica, self.replica.polymer
        step = self.settings[STEP] * normal(self.paths)
        new = old.dilated(replica.surface, math.exp(step))
        rise = new.action - old.action + replica.work(new) - replica.work(old)
        chance = math.exp(min((replica.system.rows + self.paths.dimensions) * step - rise, 0))
        if uniform(self.paths) < chance:
            replica.accept(replica.bent(new))
            self.settings[SIZE] += step
        rate = self.paths.now[GAIN] * (0.5 if replica.use == Use.TRIAL else 0.1)
        self.settings[STEP] = min(self.settings[STEP] * math.exp(rate * (chance - ACCEPTANCE)), LONGEST_STEP)

    def virial(self) -> float:
        """βPV of the pressure within the cell."""
        old, strain = self.replica.polymer, math.copysign(STRAIN, normal(self.paths))
        slope = (old.dilated(self.replica.surface, math.exp(strain)).action - old.action) / strain
        return self.paths.particles - slope / self.paths.dimensions

    def measure_pressure(self) -> None:
        self.values[0] = self.virial()

    def measure_volume(self) -> None:
        scale = self.replica.polymer.scale
        self.values[:] = (
            scale**self.paths.dimensions,
            self.virial() + 1 - self.replica.work(self.replica.polymer),
        )


class Breathing(FromTheTrial, Move):
    hooks: ClassVar = {SWEEP: Cell.breathe}
    settings = ("log_scale", "volume_step")
    carried = ("log_scale",)

    @property
    def wanted(self) -> bool:
        return self.problem.pressure is not None

    def attach(self, replica: "Replica") -> State:
        return Cell(replica)


class CellPressure(Estimator):
    hooks: ClassVar = {MEASURE: Cell.measure_pressure}
    columns = (Column("virial"),)
    observables = ("pressure",)

    @property
    def wanted(self) -> bool:
        problem = self.problem
        return problem.bulk and problem.pressure is None and len(problem.moving) == len(problem.species)

    def attach(self, replica: "Replica") -> State:
        return Cell(replica)

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        return [sums.mean("virial") / (math.prod(self.problem.box or ()) * self.problem.time)]


class CellVolume(Estimator):
    """The pressure within the cell, less the one outside, is the volume's best control variate."""

    hooks: ClassVar = {MEASURE: Cell.measure_volume}
    columns = (Column("growth"), Column("imbalance", control=True))
    observables = ("volume", "number_density", "enthalpy")

    @property
    def wanted(self) -> bool:
        return self.problem.pressure is not None

    def attach(self, replica: "Replica") -> State:
        return Cell(replica)

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        volume = math.prod(self.problem.box or ()) * sums.mean("growth")
        energy = sums.mean("slope") / self.problem.time + records.notes.energy_offset
        return volume, self.problem.count / volume, energy + (self.problem.pressure or 0) * volume
