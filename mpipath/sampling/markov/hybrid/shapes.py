"""The estimators of where the atoms are, adapted to a cell of any shape and to what the trial has found."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mpipath.results.result import Curve, Notice
from mpipath.sampling.markov.estimators import density, escape, location, pair_distribution
from mpipath.sampling.markov.estimators.points import Points
from mpipath.sampling.markov.hybrid.atoms import inner_radius, lattice_of, longest_link, nearest
from mpipath.sampling.markov.hybrid.parts import HybridState, hybrid
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import MEASURE
from mpipath.sampling.markov.system import Array

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records


APART = 2.5
"""A molecule has broken if a gap in it is so many times the widest that it started with."""


class Distances(HybridState):
    def __init__(self, replica: "Replica", lattice: Array, starts: Array) -> None:
        super().__init__(replica)
        first, second = np.tril_indices(len(replica.paths.kinds), -1)
        self._first, self._second = (ends[second < replica.system.particles] for ends in (first, second))
        self._starts = starts[replica.paths.kinds[self._first], replica.paths.kinds[self._second]]
        self._sampled, self._lattice, self._radius = replica.states[Points], lattice, inner_radius(lattice)

    def measure(self) -> None:
        sampled, scale, d = self._sampled, self.replica.polymer.scale, self.paths.dimensions
        low, high, size = self.replica.notes.all_bins["pair_distribution"]
        width, covered = (high - low) / size, size
        if self.replica.system.pressure is not None:
            covered = int(np.clip((self._radius * scale - low) / width, 0, size))
            self.values[-1 - size :][:covered] = 1
        probes = sampled.points[:, : sampled.steps : sampled.stride].T.reshape(-1, len(self.paths.kinds), d)
        apart = nearest(
            np.take(probes, self._first, axis=1) - np.take(probes, self._second, axis=1), self._lattice
        )
        places = (np.sqrt(np.einsum("spa,spa->sp", apart, apart)) * scale - low) / width
        counted = (self._starts + places.astype(int))[(places >= 0) & (places < covered)]
        found = np.bincount(counted, minlength=len(self.values))
        found[-1] = found.sum()
        self.values += found * (scale**d / len(probes))


class PairDistribution(pair_distribution.PairDistribution):
    hooks: ClassVar = {MEASURE: Distances.measure}  # type: ignore[dict-item]

    def attach(self, replica: "Replica") -> State:
        return Distances(replica, lattice_of(self.problem), super().attach(replica).starts)  # type: ignore[attr-defined]


class Density(density.Density):
    """It means nothing for a molecule that drifts freely, or for atoms that are not wrapped into their cell."""

    @property
    def wanted(self) -> bool:
        return not self.problem.box

    def attach(self, replica: "Replica") -> State | None:  # type: ignore[override]
        return None if hybrid(replica).findings.free else super().attach(replica)

    def curves(self, records: "Records") -> Sequence[Curve]:
        return () if records.notes.findings.free else super().curves(records)  # type: ignore[attr-defined]


class Location(location.Location):
    def attach(self, replica: "Replica") -> State | None:  # type: ignore[override]
        return None if hybrid(replica).findings.free else super().attach(replica)


class Gyration(HybridState):
    def measure(self) -> None:
        places = self.replica.polymer.centroids.reshape(-1, self.paths.dimensions)
        self.values[0] = math.sqrt(places.var(axis=0).sum())


class Size(Estimator):
    """A free molecule's radius of gyration. A soft motion that the chains have hardly begun shows in it, while the
    noise of the stiff ones hides it in the energy.
    """

    hooks: ClassVar = {MEASURE: Gyration.measure}
    columns = (Column("gyration"),)

    @property
    def wanted(self) -> bool:
        return not self.problem.box and self.problem.count > 2

    def attach(self, replica: "Replica") -> State | None:
        return Gyration(replica) if hybrid(replica).findings.free else None


class Dissociation(escape.Escape):
    @property
    def wanted(self) -> bool:
        return not self.problem.box and self.problem.count > 1

    def attach(self, replica: "Replica") -> State | None:
        if not hybrid(replica).findings.free:
            return None
        system = replica.system
        gap = APART * max(longest_link(system.with_fixed(system.wells[0])), math.sqrt(system.dimensions))
        reached = np.arange(system.particles)
        return escape.EscapeState(
            gap=gap * system.units.length[0], scales=system.scales, reached=reached, held=1
        )

    def cautions(self, records: "Records") -> Sequence[Notice]:
        advice = "lower the temperature, or put the atoms in a periodic cell"
        return [
            Notice(found.code, f"{found.message.partition(': ')[0]}: {advice}")
            for found in super().cautions(records)
        ]
