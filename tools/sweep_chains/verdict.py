"""A problem is run, and its rows are held against the truth."""

import time
from collections import Counter
from dataclasses import dataclass, field
from math import hypot, inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from problem import Problem

import mpipath

MOST_ERRORS = 5
NARROW_WARNINGS = {"rare-exchange": "sign", "rare-winding": "superfluid_fraction"}
"""A healthy run may give these, so each excuses only the row named here, and its run does not count as warning."""


class Reading(NamedTuple):
    value: float | None
    error: float | None
    codes: set[str]


@dataclass
class Verdict:
    distances: dict[str, float] = field(default_factory=dict)
    """From the truth, in total errors, of each row that no warning excuses."""
    warnings: list[str] = field(default_factory=list)
    """Their codes; also a refusal, or an error too large to be of use."""
    failure: str | None = None
    seconds: float = 0.0

    @property
    def missed(self) -> bool:
        return self.failure is not None or any(abs(z) > MOST_ERRORS for z in self.distances.values())

    @property
    def warned(self) -> bool:
        return bool(self.warnings - NARROW_WARNINGS.keys())


def _report(problem: Problem, keys: dict[str, Any]) -> mpipath.Report:
    if problem.merged_with is None:
        return mpipath.run(mpipath.Job(**keys))
    with TemporaryDirectory() as folder:
        files = Path(folder, "first.h5"), Path(folder, "second.h5")
        mpipath.run(mpipath.Job(**keys, output=files[0]))
        mpipath.run(mpipath.Job(**keys | problem.merged_with | {"seed": keys["seed"] + 1}, output=files[1]))
        return mpipath.merge(*files)


def _readings(report: mpipath.Report) -> dict[str, Reading]:
    """A row is also listed with the number of its point. A curve gives its two ends, and a correlator an early gap."""
    found, points = {}, Counter()
    for row in report.results:
        name, codes = row.observable, {notice.code for notice in row.warnings}
        error = row.error and hypot(row.error, row.discretization_error or 0)
        found[name] = found[f"{name} {points[name]}"] = Reading(row.value, error, codes)
        points[name] += 1
        for curve in row.curves:
            for place, index in (("start", 0), ("end", -1)):
                error = hypot(curve.errors[index], curve.discretization_errors[index])
                found.setdefault(f"{curve.name} at the {place}", Reading(curve.values[index], error, codes))
            if curve.gaps:
                early = len(curve.x) // 8
                found["correlator"] = found[f"{curve.name} at the start"]
                found["gap"] = Reading(curve.gaps[early], curve.gap_errors[early], codes)
    return found


def compared(problem: Problem, readings: dict[str, Reading]) -> Verdict:
    verdict = Verdict(warnings=sorted(set().union(*(reading.codes for reading in readings.values()))))
    for name, truth in problem.truth.items():
        value, error, codes = readings.get(name, Reading(None, None, readings["energy"].codes))
        if any(name.startswith(NARROW_WARNINGS.get(code, "")) for code in codes):
            continue
        stated = value is not None and error is not None and 0 < error < inf
        verdict.distances[name] = (
            float((value - truth) / hypot(error, problem.doubt * truth)) if stated else inf
        )
        if stated and problem.within and len(verdict.distances) == 1 and error > problem.within * abs(truth):
            verdict.warnings.append("useless error bar")
    return verdict


def judged(problem: Problem, keys: dict[str, Any]) -> Verdict:
    start = time.process_time()
    try:
        readings = _readings(_report(problem, keys))
        verdict = compared(problem, readings) if problem.truth else Verdict(failure="it was not refused")
    except mpipath.MpipathError as refusal:
        verdict = Verdict(warnings=[f"refused: {refusal}"])
    except Exception as crash:
        verdict = Verdict(failure=repr(crash))
    verdict.seconds = time.process_time() - start
    return verdict
