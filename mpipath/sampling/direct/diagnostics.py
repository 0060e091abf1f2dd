"""Signs that an error bar, or the action behind it, cannot be trusted."""

from collections.abc import Iterator
from math import ceil, expm1, log10, pi

import numpy as np

from mpipath.problem.job import Job
from mpipath.results.result import Diagnostics, Notice
from mpipath.sampling.direct.columns import DRAWS, LARGEST, M2, WEIGHT
from mpipath.sampling.direct.estimates import Estimate, bins, paths_per_draw
from mpipath.sampling.direct.moments import combine, on_one_scale
from mpipath.sampling.protocol import Point

TAIL_WEIGHTS = 64
"""The largest weights from which the tail index is estimated."""
HEAVY_INDEX = 0.7
FEWEST_EFFECTIVE = 100
FEWEST_BINS = 16
MOST_EXCESS = 1e-6
ONSET = 1e-8
"""An excess this large, which passes MOST_EXCESS on rarer paths, leaves too short a plateau."""
MOST_ERRORS = 4.5


def _tail_index(largest: np.ndarray) -> float | None:
    """Hill's estimate: the mean of ln(w/threshold) over the largest weights.

    Each stream keeps only its largest weight. The top quarter of those are nearly the largest of all.
    """
    top = np.sort(largest)[::-1][: min(TAIL_WEIGHTS, len(largest) // 4) + 1]
    if len(top) < 6 or top[-1] < 1e-300:
        return None
    return float(np.log(top[:-1] / top[-1]).mean())


def diagnose(job: Job, point: Point) -> Diagnostics:
    """The diagnostics of a point that has some weight. An antithetic pair counts as one weight of two samples."""
    rows = on_one_scale(point.rows)[point.rows[:, DRAWS] > 0]
    total = combine(rows)
    draws, mean, variance = total[DRAWS], total[WEIGHT], total[M2] / total[DRAWS]
    between = (rows[:, DRAWS] * (rows[:, WEIGHT] - mean) ** 2).sum()
    varied = len(rows) > 1 and variance > (1e-12 * mean) ** 2
    return Diagnostics(
        effective_samples=float(draws * paths_per_draw(job) / (1 + variance / mean**2)),
        largest_weight_share=float(total[LARGEST] / (mean * draws)),
        tail_index=_tail_index(rows[:, LARGEST]),
        stream_agreement=float(between / variance / (len(rows) - 1)) if varied else None,
    )


def _tails(job: Job, point: Point, estimate: Estimate, found: Diagnostics) -> Iterator[Notice]:
    draws = point.rows[:, DRAWS].sum()
    if estimate.at_rounding:
        return
    if draws < FEWEST_EFFECTIVE or (job.problem.closed and len(bins(job, point)) < FEWEST_BINS):
        yield Notice("few-samples", "there are too few samples for a reliable error bar: take 1e5 or more")
    # How many errors the value would move if its one largest weight were left out.
    leverage = (found.largest_weight_share - 1 / draws) / estimate.relative_error
    index = found.tail_index or 0
    scarce = found.effective_samples < min(FEWEST_EFFECTIVE, draws / 2)
    fix = "use more slices or more samples" if job.sampler == "guided" else "use --sampler guided"
    check, doubt = point.notes.quadrature_check or (estimate.log_value, 0)
    gap = abs(expm1(min(check - estimate.log_value, 700))) - doubt
    if scarce or index > HEAVY_INDEX or (index > 0.5 and leverage > 0.5):
        yield Notice(
            "heavy-tails",
            f"a few paths carry much of the weight or of its variance (tail index {index:.2f}, "
            f"{found.effective_samples:.3g} effective samples), so the value may be too low and its error too "
            f"small: {fix}",
        )
    elif gap > MOST_ERRORS * estimate.relative_error:
        yield Notice(
            "missed-paths",
            f"the value is {gap / estimate.relative_error:.3g} errors from a coarse quadrature of the same "
            f"integral, so rare paths that matter were probably not drawn: {fix}",
        )


def _action(job: Job, point: Point, estimate: Estimate | None) -> Iterator[Notice]:
    eps, excess = job.time / point.slices, point.notes.excess
    # Paths a hundred times rarer than any that was drawn still belong to the mean.
    decade = max(8, ceil(log10(max(point.rows[:, DRAWS].sum(), 1))) + 2)
    tolerance = min(MOST_EXCESS, estimate.relative_error / 2 if estimate else 1)
    growing = excess[8] > ONSET and excess[-1] > MOST_EXCESS
    if growing or excess[min(decade, len(excess) - 1)] > tolerance:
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
    if eps >= 1:
        yield Notice(
            "large-step",
            f"the time step ε = T/N = {eps:.3g} is not below 1, as the effective action assumes: the value may "
            "be far from the continuum; use more slices",
        )
    elif point.notes.step_phase > pi:
        yield Notice(
            "large-step",
            f"the time step ε = T/N = {eps:.3g} is too long for this potential: ωε is {point.notes.step_phase:.2g} "
            "on the paths and should be below 1, so the value may be far from the continuum; use more slices",
        )
    if point.notes.singularity:
        yield Notice(
            "singularity",
            f"the potential is singular at {point.notes.singularity}, which paths reach, so the error does "
            "not fall as 1/N^p: smooth it there, as in 1/sqrt(q^2 + a^2)",
        )


def notices(job: Job, point: Point, estimate: Estimate | None) -> list[Notice]:
    """The warnings that every result of a point carries."""
    found = list(_action(job, point, estimate))
    if estimate:
        found += _tails(job, point, estimate, diagnose(job, point))
    return found
