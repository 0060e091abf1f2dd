"""The results of a point of Markov chains, from its rows alone."""

from dataclasses import replace

import numpy as np

from mpipath.problem.job import Job
from mpipath.results.result import Notice, Result
from mpipath.sampling.markov.catalogue import observable_names
from mpipath.sampling.markov.stages import energy_target, is_finished, needed_samples, samples_done
from mpipath.sampling.markov.statistics.curves import curves_of
from mpipath.sampling.markov.statistics.diagnostics import diagnose, lost_sign, notices
from mpipath.sampling.markov.statistics.records import Records
from mpipath.sampling.protocol import Point, Rows

SLOWEST_ORDER = 0.3
"""Below it, as for 1/r in one dimension, the approach to the continuum is too slow to estimate."""
COARSEST = 0.1
"""With the energy of the two paths this share of the kinetic energy apart, the error follows no power of N yet."""


def finite(number: float) -> float | None:
    return float(number) if np.isfinite(number) else None


def _step_notices(job: Job, records: Records, clear: Rows) -> list[Notice]:
    found = []
    if records.notes.order < SLOWEST_ORDER:
        found.append(
            Notice(
                "singularity",
                "paths step over the singularity of the potential, and the continuum is approached so slowly that "
                "the discretization error cannot be estimated: soften it, as in 1/sqrt(r^2 + a^2)",
            )
        )
    elif clear[:3].max() > COARSEST * abs(records.estimates.values[1]):
        found.append(
            Notice(
                "large-step",
                "the time step is too long for these forces, so even the discretization error is in doubt: use "
                f"more slices{', or omit `slices`' if job.slices else f' than these {records.point.slices}'}",
            )
        )
    return found


def _target_notices(job: Job, records: Records, clear: Rows) -> list[Notice]:
    if not job.has_target or not is_finished(job, records.point):
        return []
    target, found = energy_target(job, records.estimates.values[0]), []
    if (
        np.hypot(records.errors[0], records.discretization[0][0]) > target >= clear[0]
        or records.errors[0] > target
    ):
        cause = "the slices or the method allow no better"
        cause = (
            "raise `sweeps`, which is the ceiling"
            if needed_samples(job, records.point) > samples_done(records.point)
            else cause
        )
        found.append(Notice("target-missed", f"the energy's total error is above its target: {cause}"))
    if clear[0] > target:
        found.append(
            Notice("discretization", "the discretization error is above the target: set more `slices`")
        )
    return found


@np.errstate(all="ignore")
def analyse(job: Job, point: Point) -> list[Result]:
    """One result for each observable. During equilibration they hold no value."""
    problem, samples = job.problem, samples_done(point)
    blank = Result(
        "", point.level, point.slices, samples, None, None, action="pair" if point.notes.pair_action else None
    )
    if samples < 2:
        return [replace(blank, observable=name) for name in observable_names(problem)]
    records, notes = Records(problem, point), point.notes
    diagnostics, lost = diagnose(records), lost_sign(records)
    distances, clear = records.discretization
    numbers = zip(records.estimates.values, records.errors, distances, notices(records), strict=True)
    results = []
    for (name, estimator), (value, error, distance, warnings) in zip(
        records.observables.items(), numbers, strict=True
    ):
        row = replace(blank, observable=name, diagnostics=diagnostics)
        if lost and name != "sign":
            results.append(replace(row, warnings=(*notes.cautions, lost)))
            continue
        row = replace(row, value=finite(value), error=finite(error), discretization_error=finite(distance))
        row = estimator.qualify(replace(row, warnings=(*notes.cautions, *warnings)), records)
        later = [lost] if lost else _step_notices(job, records, clear)
        unsteady = any(notice.code in ("chains-disagree", "drift") for notice in warnings)
        unsteady |= samples < notes.convincing_sweeps
        later += [notes.suspicion] if unsteady and notes.suspicion else []
        later += _target_notices(job, records, clear) if name == "energy" else []
        results.append(replace(row, warnings=(*row.warnings, *later)))
    if lost:
        return results
    curves = tuple(curves_of(records))
    return [replace(results[0], curves=curves), *results[1:]]
