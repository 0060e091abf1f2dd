"""Independent runs of a point, restated so that their rows mean the same and can be pooled."""

from collections.abc import Sequence
from dataclasses import replace
from math import floor, log

import numpy as np

from mpipath.problem.job import Job
from mpipath.sampling.direct.columns import DENSITY_BINS, DRAWS, EXPONENT, LARGEST, M2, WEIGHT
from mpipath.sampling.direct.statistics.moments import combine
from mpipath.sampling.protocol import Point

SAME_BINS = 1e-9
"""Bounds that differ by less than this share of their distance differ by rounding alone."""


def _with_offset(job: Job, point: Point, offset: float) -> Point:
    """The same samples for V - offset. A constant c in the action scales each weight by e^-c, and adds c to U'."""
    if point.notes.energy_offset == offset:
        return point
    constant, rows = job.time * (point.notes.energy_offset - offset), point.rows.copy()
    if job.problem.closed:
        weight, slope, curvature = (rows[:, WEIGHT + i] for i in range(3))
        curvature += constant * (2 * slope + constant * weight)
        slope += constant * weight
    twos = floor(-constant / log(2))
    factor = 2 ** (-constant / log(2) - twos)
    rows[:, EXPONENT] += twos * (rows[:, DRAWS] > 0)
    rows[:, M2] *= factor**2
    rows[:, LARGEST:] *= factor
    check = point.notes.quadrature_check
    notes = replace(
        point.notes, energy_offset=offset, quadrature_check=check and [check[0] - constant, check[1]]
    )
    return replace(point, rows=rows, notes=notes)


def _with_common_bins(points: list[Point]) -> list[Point]:
    """Histograms with other bins cannot be added, so the density comes from the runs that share the longest's.

    Every row gets their density ρ times its weight, and theirs keep their deviations from that, enlarged by the
    share of the draws that they stand in for. So the pooled density and its jackknife error are those runs' own.
    """
    draws = np.array([point.rows[:, DRAWS].sum() for point in points])
    bounds = points[draws.argmax()].notes.density_range
    differences = np.array([point.notes.density_range for point in points]) - bounds
    same = np.abs(differences).max(axis=1) <= SAME_BINS * np.ptp(bounds)
    points = [replace(point, notes=replace(point.notes, density_range=bounds)) for point in points]
    total = combine(np.concatenate([point.rows for point, kept in zip(points, same, strict=True) if kept]))
    if same.all() or not total[WEIGHT] > 0:
        return points
    first = points[0].columns.index("density_0")
    bins = slice(first, first + DENSITY_BINS)
    for point, enlargement in zip(points, same * draws.sum() / draws[same].sum(), strict=True):
        point.rows = point.rows.copy()
        expected = np.outer(point.rows[:, WEIGHT], total[bins] / total[WEIGHT])
        point.rows[:, bins] = expected + enlargement * (point.rows[:, bins] - expected)
    return points


def on_common_terms(job: Job, points: Sequence[Point]) -> list[Point]:
    """Runs with the same columns, given one constant taken out of V and one set of bins for the density."""
    offset = max((point.notes.energy_offset for point in points), key=abs)
    restated = [_with_offset(job, point, offset) for point in points]
    return _with_common_bins(restated) if job.problem.closed else restated
