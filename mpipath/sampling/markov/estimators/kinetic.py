"""The kinetic energy of each species, which is the derivative of ln Z by the logarithm of its mass, over β.

It is the virial estimator of energy.py for that species's rows alone, taken from ∇S in place of a difference.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from mpipath.compiler.scalar import compiled
from mpipath.sampling.markov.estimators.energy import Energy, EnergyState
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import (
    BY_MASS,
    FLIGHT,
    GRADIENT,
    GRADIENT_WEIGHT,
    LINK,
    MEASURE,
    MOBILITY,
    TRIAL,
)
from mpipath.sampling.markov.stretch import stretch_row
from mpipath.sampling.protocol import Rows

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records, Sums


SMALL = 2.0**-24
"""A stretch by so little gives the displacements and their divergence."""


class KineticState(State):
    energy: EnergyState


@compiled
def _measure(s: KineticState) -> None:
    p = s.paths
    pins = s.energy.pins or int(
        math.sqrt(p.length)
    )  # One species alone cannot be stretched about the origin.
    for kind in range(len(s.values)):
        first, end = p.bounds[kind] * p.dimensions, p.bounds[kind + 1] * p.dimensions
        s.values[kind] = p.rates[BY_MASS + kind]
        for row in range(first, end):
            total, mobility = (p.length - stretch_row(p, pins, row, SMALL) / SMALL) / 2, p.axes[MOBILITY, row]
            for bead in range(p.length):
                total += p.beads[TRIAL + LINK, row, bead] / SMALL * s.energy.gradient.slopes[row, bead] / 2
                total -= p.beads[LINK, row, bead] ** 2 / (2 * mobility * p.times[FLIGHT, bead])
                total += p.times[GRADIENT_WEIGHT, bead] * mobility * p.beads[GRADIENT, row, bead] ** 2
            s.values[kind] += total


class SpeciesKinetic(Estimator):
    hooks: ClassVar = {MEASURE: _measure}

    @property
    def wanted(self) -> bool:
        return bool(self.problem.species[0].name)

    @property
    def columns(self) -> Sequence[Column]:
        """With one species that moves, the row repeats the total."""
        return [Column(name) for name in self.observables] if len(self.observables) > 1 else []

    def attach(self, replica: "Replica") -> State | None:
        return KineticState(energy=replica.states[Energy]) if self.columns else None

    @property
    def observables(self) -> Sequence[str]:
        return [f"kinetic_energy[{species.name}]" for species in self.problem.moving]

    def values(self, sums: "Sums", records: "Records") -> Sequence[Rows]:
        means = [sums.mean(column.name) for column in self.columns]
        return [mean / self.problem.time for mean in means or [sums.mean("slope") - sums.mean("potential")]]

    def floors(self, records: "Records") -> Sequence[float]:
        return [Energy(self.problem, self.slices).floors(records)[1]] * len(self.observables)
