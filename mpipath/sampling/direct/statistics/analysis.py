"""The results of a point, from its rows alone, so that a file can be read without the kernel."""

from collections.abc import Iterator
from dataclasses import replace
from math import hypot

import numpy as np

from mpipath.problem.job import Job
from mpipath.results.result import Density, Notice, Result
from mpipath.sampling.direct.columns import DENSITY_BINS, WEIGHT
from mpipath.sampling.direct.planning.goals import is_finished, samples_done
from mpipath.sampling.direct.statistics.correlators import correlation_curves
from mpipath.sampling.direct.statistics.diagnostics import (
    GOOD_ENOUGH,
    diagnose,
    impossibilities,
    notices,
    rests_on_few_paths,
)
from mpipath.sampling.direct.statistics.estimates import Estimate, bins, jackknife, weight_estimate
from mpipath.sampling.protocol import Point, Rows

ENERGY, HEAT_CAPACITY, AVERAGES = range(3)
"""Places among the thermal values. The density's bins follow the averages."""
MOST_BIAS = 3
"""In sampling errors. Chosen slices pass it only at their limit, or in a run that was much extended."""
RARE_AVERAGE = Notice(
    "rare-average",
    "few paths or none went where this formula departs from its usual value, so its error may be far too small: "
    "take more samples, or in one coordinate use `mpipath exact`",
)


def thermal_values(job: Job, point: Point, means: Rows) -> Rows:
    """E = (d/2 + ⟨U'⟩)/T, C = d/2 + ⟨U'² - U''⟩ - ⟨U'⟩², the averages, and the share of each density bin.

    `means` holds the mean weight and then the means of weight times measurement, so ⟨f⟩ is their ratio.
    """
    problem, values = job.problem, means[..., 1:] / means[..., :1]
    free, slope = problem.dimension / 2, values[..., ENERGY].copy()
    values[..., ENERGY] = (slope + free) / problem.time
    values[..., HEAT_CAPACITY] += free - slope**2
    values[..., AVERAGES : AVERAGES + len(problem.averages)] /= point.slices
    return values


def thermal_estimates(job: Job, point: Point, estimate: Estimate) -> tuple[Rows, Rows]:
    """`thermal_values` and their errors: the jackknife's, and rounding. C is a difference of terms near (ET)²."""
    with np.errstate(all="ignore"):
        values, errors = jackknife(bins(job, point), lambda means: thermal_values(job, point, means))
    squared = (values[ENERGY] * job.time) ** 2
    values[ENERGY] += point.notes.energy_offset
    sizes = np.abs(values)
    sizes[HEAT_CAPACITY] += squared
    return values, np.hypot(errors, sizes * estimate.rounding)


def _finite(number: float) -> float | None:
    return float(number) if np.isfinite(number) else None


def _density(job: Job, point: Point, shares: Rows, errors: Rows) -> Density | None:
    """The probability for each unit of length, from the share of the paths' points in each bin."""
    if not np.isfinite(errors).all():
        return None
    low, high = point.notes.density_range
    edges = np.linspace(low, high, len(shares) + 1)
    heights, bars = (tuple((array / np.diff(edges)).tolist()) for array in (shares, errors))
    biases = np.array((point.notes.curve_discretization or [])[:DENSITY_BINS]) * DENSITY_BINS / (high - low)
    return Density(str(job.density), tuple(edges.tolist()), heights, bars, tuple(biases.tolist()))


def _rare_averages(job: Job, point: Point) -> list[int]:
    """The places, among the averages, of those whose error bar means little.

    Only a sparse one can be: any other lacks scatter only because it cancels within each antithetic pair.
    """
    by_stream = thermal_values(job, point, point.rows[point.rows[:, WEIGHT] > 0, WEIGHT:])[:, AVERAGES:]
    return [index for index in point.notes.sparse_averages or [] if rests_on_few_paths(by_stream[:, index])]


def _with_thermal(job: Job, point: Point, estimate: Estimate, weight: Result, blank: Result) -> list[Result]:
    """The rows of Z, which carries the density, of F = -ln(Z)/T, and of each thermal value."""
    values, errors = thermal_estimates(job, point, estimate)
    names, scalars = job.problem.observables[1:], AVERAGES + len(job.problem.averages)
    density = _density(job, point, values[scalars:][:DENSITY_BINS], errors[scalars:][:DENSITY_BINS])
    weight = replace(weight, density=density, curves=correlation_curves(job, point))
    free_energy = (-estimate.log_value / job.time, estimate.stated_error / job.time)
    pairs = [free_energy, *zip(values[:scalars], errors[:scalars], strict=True)]
    rest = [
        replace(blank, observable=name, value=_finite(value), error=_finite(error))
        for name, (value, error) in zip(names, pairs, strict=True)
    ]
    for index in _rare_averages(job, point):
        row = rest[1 + AVERAGES + index]
        rest[1 + AVERAGES + index] = replace(row, warnings=(*row.warnings, RARE_AVERAGE))
    return [weight, *rest]


def _goal_notices(job: Job, point: Point, estimate: Estimate) -> Iterator[Notice]:
    """How a finished point falls short of what the job asked for. Slices that the job sets are not questioned."""
    if not is_finished(job, point):
        return
    bias = (point.notes.discretization or [0])[0]
    if not job.has_target:
        if job.slices is None and bias > MOST_BIAS * max(estimate.relative_error, GOOD_ENOUGH):
            yield Notice(
                "discretization",
                "the discretization error is well above the sampling error, so more samples gain nothing: set "
                "more `slices`, or a higher `level` if the potential is smooth",
            )
        return
    target = estimate.relative_target(job)
    if estimate.relative_error > target:
        cause = (
            "rounding allows no better" if estimate.at_rounding else "raise `samples`, which is the ceiling"
        )
        yield Notice("target-missed", f"the error is above its target: {cause}")
    if bias > hypot(target, estimate.rounding):
        yield Notice(
            "discretization",
            "the discretization error is above the target: use more slices, or omit `slices`",
        )


def _with_discretization(point: Point, results: list[Result]) -> list[Result]:
    if point.notes.discretization is None:
        return results
    relative, *rest = point.notes.discretization
    biases = [None if results[0].value is None else relative * results[0].value, *rest]
    return [replace(result, discretization_error=bias) for result, bias in zip(results, biases, strict=True)]


def analyse(job: Job, point: Point) -> list[Result]:
    """One result for each observable. Before there is anything to estimate from, they hold no value."""
    estimate, samples = weight_estimate(job, point), samples_done(job, point)
    warnings = notices(job, point, estimate)
    names = job.problem.observables
    blank = Result(names[0], point.level, point.slices, samples, None, None, tuple(warnings))
    if estimate is None:
        if samples >= point.goal:
            cause = "every path has zero weight, since the action is infinite on it: check the potential"
            blank = replace(blank, warnings=(*warnings, Notice("no-weight", cause)))
        return [replace(blank, observable=name) for name in names]

    blank = replace(blank, diagnostics=diagnose(job, point))
    weight = replace(blank, warnings=(*warnings, *_goal_notices(job, point, estimate)))
    weight = weight.from_logarithm(estimate.log_value, estimate.stated_error)
    results = _with_thermal(job, point, estimate, weight, blank) if job.problem.closed else [weight]
    results = _with_discretization(point, results)
    impossible = tuple(impossibilities(job, results))
    return [replace(row, warnings=row.warnings + impossible) for row in results]
