"""The energies by the centroid virial, from the forces that the chain already has.

With U_V and U_G the action's terms in V and in |∇V|²/m, and δ a bead's offset from its centroid, each row has

    βK = 1/2 + δ · ∇U/2 + U_G,    and in all    βE = Σ βK + U_V + 2 U_G.

The heat capacity is the derivative of that mean by β at fixed beads, which needs no further force call.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.sampling.markov.hybrid.parts import HybridState
from mpipath.sampling.markov.parts import Column, Estimator, State, Use
from mpipath.sampling.markov.paths import MEASURE
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums


FLOOR = 1e-5
"""The bias of the difference that gives the Hessian's part, relative to the kinetic energy."""


class Virial(HybridState):
    def __init__(self, replica: "Replica") -> None:
        super().__init__(replica)
        self._firsts = [replica.system.rows_of(kind.members).start for kind in replica.system.moving]

    def measure(self) -> None:
        polymer = self.replica.polymer
        offsets, corrections = polymer.beads - polymer.centroids, polymer.corrections
        kinetic = 0.5 + (offsets * polymer.slopes).sum(axis=0) / 2 + corrections
        correction, rows = corrections.sum(), len(kinetic)
        potential = polymer.potential + 2 * correction
        slope = kinetic.sum() + potential
        heat = slope + self.replica.work(polymer)
        # What the thermodynamic estimator has beyond the virial one.
        excess = (offsets.size - rows - (offsets * polymer.whole_slopes).sum()) / 2
        second = (
            heat * (heat + excess) + rows / 2 - (offsets * polymer.correction_slopes).sum() - 6 * correction
        )
        self.values[:8] = slope, slope, slope**2, second, heat, potential, correction, excess
        self.values[8:] = np.add.reduceat(kinetic, self._firsts)


class VirialEnergy(Estimator):
    hooks: ClassVar = {MEASURE: Virial.measure}
    uses = Use.OWN | Use.COMPANION | Use.TRIAL

    @property
    def _species(self) -> list[str]:
        return [f"kinetic_energy[{species.name}]" for species in self.problem.moving]

    @property
    def columns(self) -> Sequence[Column]:
        plain = ("slope", "plain_slope", "plain_slope_squared", "second", "heat", "potential", "correction")
        return [*map(Column, plain), Column("excess", control=True), *map(Column, self._species)]

    def attach(self, replica: "Replica") -> State:
        return Virial(replica)

    @property
    def observables(self) -> Sequence[str]:
        named = self._species if self.problem.species[0].name else []
        return ["energy", "kinetic_energy", "potential_energy", "heat_capacity", *named]

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        time, offset, heat = self.problem.time, records.notes.energy_offset, sums.mean("heat")
        energy, potential = sums.mean("slope") / time, sums.mean("potential") / time
        capacity = sums.mean("second") - heat * (heat + sums.mean("excess"))
        named = [sums.mean(name) / time for name in self.observables[4:]]
        return [energy + offset, energy - potential, potential + offset, capacity, *named]

    def floors(self, records: "Records") -> Sequence[float]:
        kinetic = [FLOOR * abs(float(records.total.mean(name))) for name in self._species]
        whole, time = sum(kinetic), self.problem.time
        return [*[whole / time] * 3, whole, *(each / time for each in kinetic)][: len(self.observables)]
