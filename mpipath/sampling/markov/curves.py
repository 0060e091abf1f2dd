"""The density, the pair distribution, the cycle lengths and the correlators, from their columns in the bins."""

from collections.abc import Callable, Iterator
from math import gamma, pi, prod

import numpy as np

from mpipath.results.correlator import effective_gap
from mpipath.results.result import Curve
from mpipath.sampling.markov.binning import jackknife
from mpipath.sampling.markov.columns import HISTOGRAM
from mpipath.sampling.markov.observables import Records, signed_means
from mpipath.sampling.protocol import Rows


def _pair_norm(records: Records, edges: Rows) -> Rows:
    """The pairs that a bin would hold: in a box, for an ideal gas; elsewhere, at a probability density of 1."""
    particles = records.problem.particles
    assert particles is not None
    d, pairs = particles.dimensions, particles.count * (particles.count - 1) / 2
    if particles.box is None:
        return pairs * np.diff(edges)
    return pairs * np.diff(edges**d) * pi ** (d / 2) / gamma(d / 2 + 1) / prod(particles.box)


def curves(records: Records) -> Iterator[Curve]:
    problem, notes, places, point = records.problem, records.notes, records.layout.curves, records.point

    def estimate(name: str, function: Callable[[Rows], Rows]) -> tuple[tuple[float, ...], tuple[float, ...]]:
        found = jackknife(records.bins, lambda sums: function(signed_means(sums)[..., places[name]]))
        return tuple(found.values.tolist()), tuple(found.errors.tolist())

    def curve(name: str, x: Rows, *numbers: tuple[float, ...]) -> Curve:
        return Curve(name, point.level, point.slices, problem.time, tuple(x.tolist()), *numbers)

    def histogram(name: str, edges: Rows, norm: Rows) -> Curve:
        return curve(name, (edges[1:] + edges[:-1]) / 2, *estimate(name, lambda counts: counts / norm))

    edges = np.linspace(notes.density_range[0], notes.density_range[1], HISTOGRAM + 1)
    yield histogram("density", edges, np.diff(edges))
    if problem.particles and problem.particles.count > 1:
        edges = np.linspace(0, notes.pair_range, HISTOGRAM + 1)
        yield histogram("pair_distribution", edges, _pair_norm(records, edges))
    if count := places["cycle_lengths"].stop - places["cycle_lengths"].start:
        yield curve(
            "cycle_lengths", np.arange(1.0, count + 1), *estimate("cycle_lengths", lambda shares: shares)
        )
    lags, step = records.layout.lags, problem.time / point.slices
    for i, name in enumerate(problem.correlator_names):
        values = estimate(f"correlator_{i}", lambda means: means[..., :-1])
        gaps = estimate(
            f"correlator_{i}",
            lambda means: effective_gap(means[..., :-1] - means[..., -1:] ** 2, step * lags.step),
        )
        yield curve(name, np.array(lags) * step, *values, *gaps)
