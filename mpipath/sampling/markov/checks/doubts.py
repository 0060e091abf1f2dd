"""An error that is known before sampling goes into the error bars, and into a warning if it outweighs them."""

from collections.abc import Sequence
from dataclasses import replace
from math import hypot

from mpipath.results.result import Result
from mpipath.sampling.markov.notes import Doubt


def with_doubts(results: list[Result], doubts: Sequence[Doubt]) -> list[Result]:
    energies = (row for row in results if row.observable in ("energy", "potential_energy"))
    errors = [hypot(row.error, row.discretization_error or 0) for row in energies if row.error is not None]
    if not errors:
        return results
    warnings = tuple(doubt.notice for doubt in doubts if doubt.energy > min(errors))

    def widened(row: Result) -> float | None:
        shifts = (doubt.shifts.get(row.observable, 0.0) for doubt in doubts)
        return None if row.discretization_error is None else hypot(row.discretization_error, *shifts)

    return [
        replace(row, warnings=(*warnings, *row.warnings), discretization_error=widened(row))
        for row in results
    ]
