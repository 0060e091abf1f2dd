"""⟨f(τ) f(0)⟩ from closed paths: which points and lags are kept, and the curves that their columns give."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mpipath.problem.job import Job
from mpipath.problem.problem import Problem
from mpipath.results.correlator import effective_gap
from mpipath.results.result import Curve
from mpipath.sampling.direct.columns import DENSITY_BINS, WEIGHT
from mpipath.sampling.direct.statistics.estimates import ROUNDING, bins, jackknife
from mpipath.sampling.protocol import Point, Rows

MOST_POINTS = 64
"""Of a path, evenly spaced, so that a row stays short however large N is. Closer ones would make the gap noisy."""
RESOLVED = 3
"""A gap is given where the connected correlator, and its next lag, are this many errors above zero."""


def recorded_points(slices: int) -> range:
    return range(0, slices, -(-slices // MOST_POINTS))


def _lags(slices: int) -> range:
    """In slices, up to half the path, beyond which the correlator repeats itself."""
    return range(0, slices // 2 + 1, recorded_points(slices).step)


def correlation_columns(problem: Problem, slices: int) -> list[str]:
    """For each formula its mean, and then the product at each lag."""
    parts = ["mean", *range(len(_lags(slices)))]
    return [f"correlation_{i}_{part}" for i in range(len(problem.correlations)) for part in parts]


def record_pairs(formulas: int, slices: int) -> NDArray[np.int64]:
    """[column, origin, 2]: the records to multiply. Record 0 is 1, and then each point has one for each formula.

    A pair may wrap round the path only if the points are evenly spaced across its end too. All lags share their
    origins, so that their noise cancels in the gap.
    """
    points, lags = recorded_points(slices), len(_lags(slices))
    origins = np.arange(len(points) if slices % points.step == 0 else len(points) - lags + 1)

    def records(formula: int, lag: int) -> NDArray[np.int64]:
        return 1 + formula + formulas * np.column_stack([origins, (origins + lag) % len(points)])

    columns = []
    for formula in range(formulas):
        columns += [records(formula, 0) * [0, 1], *(records(formula, k) for k in range(lags))]
    return np.array(columns, dtype=np.int64)


def correlation_curves(job: Job, point: Point) -> tuple[Curve, ...]:
    """Each correlator and its effective gap, with jackknife errors; none before there are errors."""
    lags, eps = _lags(point.slices), job.time / point.slices
    curves = []
    for i, name in enumerate(job.problem.correlator_names):
        first = point.columns.index(f"correlation_{i}_mean") - WEIGHT

        def estimates(means: Rows, first: int = first) -> Rows:
            own = means[..., first : first + 1 + len(lags)] / means[..., :1]
            connected = own[..., 1:] - own[..., :1] ** 2
            return np.concatenate(
                [own[..., 1:], connected, effective_gap(connected, eps * lags.step)], axis=-1
            )

        with np.errstate(all="ignore"):
            (values, connected, gaps), (errors, connected_errors, gap_errors) = (
                part.reshape(3, -1) for part in jackknife(bins(job, point), estimates)
            )
        if not np.isfinite(errors).all():
            continue
        rounding = ROUNDING * np.sqrt(point.slices) * np.abs(values).max()
        clear = connected > RESOLVED * np.hypot(connected_errors, rounding)
        shown = clear & np.roll(clear, -1) & np.isfinite(gap_errors)
        gaps, gap_errors = (np.where(shown, part, np.nan) for part in (gaps, gap_errors))
        parts = eps * np.array(lags), values, np.hypot(errors, rounding), gaps, gap_errors
        curve = Curve(name, point.level, point.slices, job.time, *(tuple(p.tolist()) for p in parts))
        if known := point.notes.curve_discretization:
            biases = np.reshape(known[DENSITY_BINS:], (len(job.problem.correlations), -1))[i]
            at = np.linspace(0, point.slices // 2, len(biases))
            curve = replace(curve, discretization_errors=tuple(np.interp(lags, at, biases).tolist()))
        curves.append(curve)
    return tuple(curves)
