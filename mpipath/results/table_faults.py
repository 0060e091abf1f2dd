"""What a job's tables do beyond their ends, and what their faults mean for its results."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf

from mpipath.formula.tabulated import FAULTS
from mpipath.landscape.exposure import exposures
from mpipath.problem.problem import Problem
from mpipath.results.result import Notice, Result

SAMPLED, UNSAMPLED = 1e-3, 1e-4
"""The shares of kT or a quantum by which a table may move an energy unremarked: in `run`, and on grids."""
ERROR_SHARE = 0.5
"""Nor may it move a sampled result by more than this share of its error, which does not include it."""
GOOD_ENOUGH = 1e-6
"""A smaller share is never remarked on. The estimate of the noise is far too large, as noise averages out."""
TAIL_WEIGHT = 10
"""The heat capacity and the averages feel the outskirts of the paths about this much more than the energy does."""
_WARNINGS = {
    "noise": ("table-noisy", "is noisy, or rounded to few digits, and was smoothed", "give it more digits"),
    "spacing": (
        "table-coarse",
        "is too coarse for its features, or has a stray point",
        "give it more points",
    ),
    "range": ("table-range", "ends where the paths still go: {}", "extend it, or set a wall at its end"),
}


def table_notices(
    problem: Problem, share: float, most: float = inf, level: float | None = None
) -> Iterator[Notice]:
    """One for each fault that may move the energy by more than a share of its scale, or by more than `most`."""
    for interpolant, shifts, scale in exposures(problem, level):
        for fault, shift in zip(FAULTS, shifts, strict=True):
            if shift > min(share * scale, max(most, GOOD_ENOUGH * scale)):
                code, cause, fix = _WARNINGS[fault]
                yield Notice(
                    code,
                    f"the table {interpolant.name} {cause.format(interpolant.beyond)}. That may move the energy "
                    f"by about {shift:.1g}: {fix}",
                )


def energy_doubt(problem: Problem, level: float | None = None) -> float:
    return float(sum(exposure.shifts.sum() for exposure in exposures(problem, level)))


def with_table_warnings(problem: Problem, rows: list[Result]) -> list[Result]:
    """The sampled rows of one point."""
    errors = [row.total_error for row in rows if row.observable in ("free_energy", "energy")]
    if not problem.closed and (amplitude := rows[0]).value:
        errors = [(amplitude.total_error or 0) / amplitude.value / problem.time]
    return _warned(
        rows, list(table_notices(problem, SAMPLED, ERROR_SHARE * min(filter(None, errors), default=inf)))
    )


def with_table_errors(problem: Problem, rows: list[Result]) -> list[Result]:
    """The rows of `exact`, whose errors would otherwise be those of the interpolant's results alone."""
    if not (found := exposures(problem)):
        return rows
    shift = energy_doubt(problem)

    def widened(row: Result) -> Result:
        if row.relative_error is not None:
            extra = problem.time * shift
            error = row.error and row.error + extra * (row.value or 0)
            return replace(row, error=error, relative_error=row.relative_error + extra)
        if row.value is None or row.error is None:
            return row
        if row.observable in ("free_energy", "energy"):
            return replace(row, error=row.error + 2 * shift)
        size = 1 if row.observable == "heat_capacity" else abs(row.value)
        return replace(row, error=row.error + TAIL_WEIGHT * size * shift / found[0].scale)

    return _warned(list(map(widened, rows)), list(table_notices(problem, UNSAMPLED)))


def _warned(rows: list[Result], notices: Sequence[Notice]) -> list[Result]:
    return [replace(row, warnings=(*row.warnings, *notices)) for row in rows]
