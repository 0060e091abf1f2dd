"""Signs that an error bar, or the action behind it, cannot be trusted."""

from collections.abc import Iterator
from math import ceil, expm1, hypot, inf, log10, pi

import numpy as np

from mpipath.problem.job import Job
from mpipath.problem.problem import Problem
from mpipath.results.result import Diagnostics, Notice, Result
from mpipath.sampling.direct.columns import DRAWS, LARGEST, M2, WEIGHT
from mpipath.sampling.direct.notes import DirectNotes
from mpipath.sampling.direct.statistics.estimates import LARGEST_LOG, Estimate, bins, paths_per_draw
from mpipath.sampling.direct.statistics.moments import combine, on_one_scale
from mpipath.sampling.protocol import Point

TAIL_WEIGHTS = 64
"""The largest weights from which the tail index k is estimated, where P(w > x) ~ x^(-1/k)."""
FEWEST_TAIL_WEIGHTS = 5
"""Hill's estimate from m weights is off by k/√m, so fewer say nothing."""
INFINITE_VARIANCE_INDEX = 0.5
HEAVY_INDEX = 0.7
"""Beyond this tail index the mean converges too slowly for any practical run."""
MOST_LEVERAGE = 0.5
"""In errors: how far one weight may move the value when the variance may be infinite."""
FEWEST_EFFECTIVE = 100
FEWEST_BINS = 16
"""With fewer effective samples, or fewer bins for a jackknife, the error is itself uncertain by a fifth."""
MOST_ERRORS = 4.5
"""A normal deviate passes this 7 times in a million."""
MOST_EXCESS = 1e-6
"""The share of the weight that may come from steps on which the series for W has failed."""
PLATEAU_DECADE, ONSET = 8, 1e-8
"""An excess of ONSET on paths as common as 10^-8, which passes MOST_EXCESS on rarer ones, leaves no plateau."""
UNSEEN_DECADES = 2
"""Paths a hundred times rarer than any that was drawn still belong to the mean."""
GOOD_ENOUGH = 1e-6
"""Without a target, a relative discretization error below this needs no more slices."""
ROUNDING_SPREAD = 1e-12
"""Weights that differ by less than this share differ by rounding alone."""
TINY_WEIGHT = 1e-300


def _tail_index(largest: np.ndarray) -> float | None:
    """Hill's estimate: the mean of ln(w/threshold) over the largest weights.

    Each stream keeps only its largest weight. The top quarter of those are nearly the largest of all.
    """
    top = np.sort(largest)[::-1][: min(TAIL_WEIGHTS, len(largest) // 4) + 1]
    if len(top) <= FEWEST_TAIL_WEIGHTS or top[-1] < TINY_WEIGHT:
        return None
    return float(np.log(top[:-1] / top[-1]).mean())


def diagnose(job: Job, point: Point) -> Diagnostics:
    """The diagnostics of a point that has some weight. An antithetic pair counts as one weight of two samples.

    The effective sample size is Kish's n/(1 + var w/⟨w⟩²). The streams' agreement is χ² for each degree of freedom.
    """
    rows = on_one_scale(point.rows)[point.rows[:, DRAWS] > 0]
    total = combine(rows)
    draws, mean, variance = total[DRAWS], total[WEIGHT], total[M2] / total[DRAWS]
    between = (rows[:, DRAWS] * (rows[:, WEIGHT] - mean) ** 2).sum()
    varied = len(rows) > 1 and variance > (ROUNDING_SPREAD * mean) ** 2
    return Diagnostics(
        effective_samples=float(draws * paths_per_draw(job) / (1 + variance / mean**2)),
        largest_weight_share=float(total[LARGEST] / (mean * draws)),
        tail_index=_tail_index(rows[:, LARGEST]),
        stream_agreement=float(between / variance / (len(rows) - 1)) if varied else None,
    )


def _has_heavy_tails(draws: float, estimate: Estimate, found: Diagnostics) -> bool:
    """Whether so few paths carry the weight, or its variance, that the central limit is not yet reached."""
    index = found.tail_index or 0
    # How many errors the value would move if its one largest weight were left out.
    leverage = (found.largest_weight_share - 1 / draws) / estimate.relative_error
    return (
        found.effective_samples < min(FEWEST_EFFECTIVE, draws / 2)
        or index > HEAVY_INDEX
        or (index > INFINITE_VARIANCE_INDEX and leverage > MOST_LEVERAGE)
    )


def _gap_to_quadrature(point: Point, estimate: Estimate) -> float:
    """The relative distance from the guide's own value of the integral, less the doubt about that value."""
    check, doubt = point.notes.quadrature_check or (estimate.log_mean, 0)
    return abs(expm1(min(check - estimate.log_mean, LARGEST_LOG))) - doubt


def _sampling_notices(job: Job, point: Point, estimate: Estimate) -> Iterator[Notice]:
    """Signs that the error bar is too small."""
    if estimate.at_rounding:
        return
    draws, found = point.rows[:, DRAWS].sum(), diagnose(job, point)
    if draws < FEWEST_EFFECTIVE or (job.problem.closed and len(bins(job, point)) < FEWEST_BINS):
        yield Notice("few-samples", "there are too few samples for a reliable error bar: take 1e5 or more")
    fix = "use more slices or more samples" if job.sampler == "guided" else "use --sampler guided"
    if job.problem.closed and job.problem.dimension > 1:
        fix += ", or use --sampler markov, which needs no guide but gives no Z"
    if _has_heavy_tails(draws, estimate, found):
        yield Notice(
            "heavy-tails",
            f"a few paths carry much of the weight or of its variance (tail index {found.tail_index or 0:.2f}, "
            f"{found.effective_samples:.3g} effective samples), so the value may be too low and its error too "
            f"small: {fix}",
        )
    elif (gap := _gap_to_quadrature(point, estimate)) > MOST_ERRORS * estimate.relative_error:
        yield Notice(
            "missed-paths",
            f"the value is {gap / estimate.relative_error:.3g} errors from a coarse quadrature of the same "
            f"integral, so rare paths that matter were probably not drawn: {fix}",
        )


def scattered_count(values: np.ndarray) -> float:
    """How many of the values carry their scatter: (Σd)²/Σd², with d the distances from the median.

    That is k if k values stand out alike from a constant rest, and 2/π of them all if they are normal.
    """
    median = np.median(values)
    distances = np.maximum(np.abs(values - median) - ROUNDING_SPREAD * abs(median), 0)
    if not distances.any():
        return 0
    distances /= distances.max()
    return float(distances.sum() ** 2 / np.square(distances).sum())


def rests_on_few_paths(by_stream: np.ndarray) -> bool:
    """Whether an average owes its scatter to a few streams or to none, as that of a seldom visited region does."""
    return scattered_count(by_stream) < min(FEWEST_BINS, len(by_stream) / 4)


def blows_up(notes: DirectNotes, draws: float, relative_error: float) -> bool:
    """Whether the integral depends on how far out the paths are cut, since W plunges within their reach."""
    if notes.excess_within(PLATEAU_DECADE) > ONSET and notes.excess_within(inf) > MOST_EXCESS:
        return True
    decades = max(PLATEAU_DECADE, ceil(log10(max(draws, 1))) + UNSEEN_DECADES)
    return notes.excess_within(decades) > min(MOST_EXCESS, relative_error / 2)


def singularity_fix(problem: Problem) -> str:
    fix = "smooth it there, as in 1/sqrt(q^2 + a^2), or put a wall there with `lower` or `upper`"
    chains = problem.closed and problem.dimension > 1
    return f"{fix}; for a repulsive core, --sampler markov needs neither" if chains else fix


def _action_notices(job: Job, point: Point, estimate: Estimate | None) -> Iterator[Notice]:
    """Signs that the integral being sampled is not the one wanted."""
    eps = job.time / point.slices
    if blows_up(point.notes, point.rows[:, DRAWS].sum(), estimate.relative_error if estimate else inf):
        yield Notice(
            "action-blow-up",
            f"the series for W has broken down at level {point.level} with ε = {eps:.3g}: it plunges on paths "
            "within reach, so the integral may not exist; use more slices",
        )
    if point.notes.runaway:
        yield Notice(
            "unbounded-potential",
            "the potential falls without bound, so the whole integral is infinite, and this is at best the part "
            "that stays behind a barrier: check the signs in the formula",
        )
    if point.notes.coupled_wells:
        yield Notice(
            "several-wells",
            "the wells lie on no common axis, so the sampler seldom tunnels between them, and the value may be "
            "too low: check that it stays put with a hundred times the samples",
        )
    if point.notes.step_phase > pi or point.notes.discretization_doubt == "series":
        cause = (
            f"ωε is {point.notes.step_phase:.2g} on the paths and should be below 1"
            if point.notes.step_phase > pi
            else "the series for W does not converge on the paths"
        )
        yield Notice(
            "large-step",
            f"the time step ε = T/N = {eps:.3g} is too long for this potential: {cause}, so the value may be "
            "further from the continuum than its discretization error says; use more slices, or omit `slices`",
        )
    if point.notes.discretization_doubt == "paths":
        yield Notice(
            "discretization",
            "the discretization error could not be estimated, since too few of a pilot's paths had a usable "
            "weight: compare with twice the slices",
        )
    if point.notes.unresolved_well:
        yield Notice(
            "missed-paths",
            f"the well at {point.notes.unresolved_well} is too narrow for the guide, so no path starts there: put "
            "walls round it with `lower` and `upper` and treat it apart, or use `mpipath exact`",
        )
    if point.notes.both_sides:
        yield Notice("both-sides", point.notes.both_sides)
    if point.notes.singularity:
        yield Notice(
            "singularity",
            f"the potential is singular at {point.notes.singularity}, which paths reach, so the error does "
            f"not fall as 1/N^p: {singularity_fix(job.problem)}",
        )


def impossibilities(job: Job, results: list[Result]) -> Iterator[Notice]:
    """Thermal results that no system has: C = T² var(H) and the entropy T(E - F) are never negative."""
    if not job.problem.closed or any(row.value is None or row.error is None for row in results[1:4]):
        return
    (free, free_error), (energy, energy_error), capacity = (
        (row.value or 0, hypot(row.error or 0, row.discretization_error or 0)) for row in results[1:4]
    )
    entropy = job.problem.time * (energy - free), job.problem.time * (energy_error + free_error)
    for name, (value, error) in {"heat capacity": capacity, "entropy T(E - F)": entropy}.items():
        if value < -MOST_ERRORS * error:
            yield Notice(
                "impossible",
                f"the {name} is {value:.3g} ± {error:.2g}, but cannot be negative, so the errors of this point "
                "are too small: use more slices and more samples",
            )


def notices(job: Job, point: Point, estimate: Estimate | None) -> list[Notice]:
    """The warnings that every result of a point carries."""
    found = list(_action_notices(job, point, estimate))
    if estimate:
        found += _sampling_notices(job, point, estimate)
    return found
