"""What scattering measures: S(k) = ⟨|ρ_k|²⟩/n, and F(k, τ) = ⟨ρ_k(τ) ρ_k(0)*⟩/n, of the n particles that move.

A mixture also has S(k) for each two species, Re⟨ρ_k^A ρ_k^B*⟩/√(n_A n_B), as Ashcroft and Langreth define it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from mpipath.compiler.scalar import Integers1, Integers2, compiled
from mpipath.results.result import Curve
from mpipath.sampling.markov.estimators.points import Points, lags_in, probe_weight
from mpipath.sampling.markov.estimators.waves import (
    Waves,
    WaveState,
    correlate,
    measured_lengths,
    transform,
    wave_state,
    waves_of,
)
from mpipath.sampling.markov.parts import Column, Estimator, State
from mpipath.sampling.markov.paths import MEASURE

if TYPE_CHECKING:
    from mpipath.sampling.markov.replica import Replica
    from mpipath.sampling.markov.statistics.records import Records

MOST_CURVES, LEAST_CURVES = 80, 16
"""Of more lengths, F(k, τ) is measured at the few least and at an even choice of the rest."""
LAGS = range(32, 15, -1)
"""The intervals into which a long β/2 may be divided, the best first."""


def _waves(estimator: Estimator) -> Waves:
    return waves_of(estimator.problem.box or (), sum(each.count for each in estimator.problem.moving))


class StaticState(State):
    waves: WaveState
    pairs: Integers2
    """The two kinds of each curve after the first."""
    lengths: int


@compiled
def _measure_static(s: StaticState) -> None:
    p, waves, sampled, whole = s.paths, s.waves, s.waves.sampled, len(s.paths.bounds) - 1
    for step in range(0, sampled.steps, sampled.stride):
        for kind in range(whole):
            transform(waves, kind, step, p.bounds[kind], p.bounds[kind + 1])
        for vector in range(len(waves.shares)):
            waves.real[whole, vector] = waves.imaginary[whole, vector] = 0.0
            for kind in range(p.kinds[p.particles - 1] + 1):
                waves.real[whole, vector] += waves.real[kind, vector]
                waves.imaginary[whole, vector] += waves.imaginary[kind, vector]
        correlate(waves, s.values, whole, whole, 0, 1, probe_weight(sampled) / p.particles)
        for pair in range(len(s.pairs)):
            a, b = s.pairs[pair, 0], s.pairs[pair, 1]
            both = math.sqrt((p.bounds[a + 1] - p.bounds[a]) * (p.bounds[b + 1] - p.bounds[b]))
            correlate(waves, s.values, a, b, (pair + 1) * s.lengths, 1, probe_weight(sampled) / both)


class StructureFactor(Estimator):
    hooks: ClassVar = {MEASURE: _measure_static}

    @property
    def wanted(self) -> bool:
        return "structure_factor" in self.problem.measure

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        species = self.problem.species
        both = combinations_with_replacement(range(len(species)), 2)
        return [(a, b) for a, b in both if len(species) > 1 and not (species[a].fixed and species[b].fixed)]

    @property
    def columns(self) -> Sequence[Column]:
        name, species = "structure_factor", self.problem.species
        names = [name, *(self.problem.label(name, species[a], species[b]) for a, b in self._pairs)]
        return [Column(name, points=len(_waves(self).lengths)) for name in names]

    def attach(self, replica: "Replica") -> State:
        order = [kind.species for kind in replica.system.kinds]
        return StaticState(
            waves=wave_state(_waves(self), replica, self.problem.box or (), len(order) + 1),
            pairs=np.array([[*map(order.index, two)] for two in self._pairs], dtype=np.int64).reshape(-1, 2),
            lengths=len(_waves(self).lengths),
        )

    def curves(self, records: "Records") -> Sequence[Curve]:
        lengths = measured_lengths(_waves(self), records)
        return [records.curve(column.name, [column], lengths) for column in self.columns]


class ScatteringState(State):
    waves: WaveState
    stride: int
    """Between the steps at which ρ_k is needed."""
    lags: Integers1
    """In those strides."""


@compiled
def _measure_scattering(s: ScatteringState) -> None:
    times, count = len(s.waves.real), s.paths.particles
    for time in range(times):
        transform(s.waves, time, time * s.stride, 0, count)
    for lag in range(len(s.lags)):
        for time in range(times):
            later = (time + s.lags[lag]) % times
            correlate(s.waves, s.values, time, later, lag, len(s.lags), 1 / (times * count))


class IntermediateScattering(Estimator):
    hooks: ClassVar = {MEASURE: _measure_scattering}

    @property
    def wanted(self) -> bool:
        return "intermediate_scattering" in self.problem.measure

    @cached_property
    def _chosen(self) -> Waves:
        count = len((waves := _waves(self)).lengths)
        if count <= MOST_CURVES:
            return waves
        rest = np.linspace(LEAST_CURVES, count - 1, MOST_CURVES - LEAST_CURVES).round().astype(int)
        return waves.only(np.r_[:LEAST_CURVES, rest])

    @property
    def _lags(self) -> NDArray[np.int64]:
        half = self.slices // 2
        intervals = next((n for n in LAGS if half % n == 0), LAGS[0])
        return np.linspace(0, half, min(half, intervals) + 1).round().astype(np.int64)

    @property
    def columns(self) -> Sequence[Column]:
        return [Column(f"scattering_{i}", points=len(self._lags)) for i in range(len(self._chosen.lengths))]

    def attach(self, replica: "Replica") -> State:
        replica.states[Points].update(drawn=1)
        lags = lags_in(self._lags, self.slices, replica.slices)
        stride = math.gcd(replica.slices, *lags.tolist())
        waves = wave_state(self._chosen, replica, self.problem.box or (), replica.slices // stride)
        return ScatteringState(waves=waves, stride=stride, lags=lags // stride)

    def curves(self, records: "Records") -> Sequence[Curve]:
        times = lags_in(self._lags, self.slices, records.slices) / records.slices * self.problem.time
        return [
            replace(records.curve("intermediate_scattering", [column], times), k=float(k))
            for column, k in zip(self.columns, measured_lengths(self._chosen, records), strict=True)
        ]
