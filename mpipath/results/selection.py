"""Picking, from the rows of several reports, those that a figure shows."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mpipath.errors import InputError
from mpipath.formula.names import quoted, suggestion
from mpipath.problem.job import Job
from mpipath.problem.problem import correlator_name
from mpipath.results.observables import split_name
from mpipath.results.result import Curve, Result

MOST_LENGTHS = 6
TYPED_DIGITS = 1e-6
"""A number that is this close, relatively, to a stored one means that one."""


def _bare(name: str) -> str:
    return "".join(name.split()).removeprefix("<").removesuffix(">")


def _matching(names: Iterable[str], asked: str) -> str | None:
    """A formula is named as typed, with or without its angle brackets; a word in any case, and with - or _."""
    quantity, bracket, species = asked.strip().partition("[")
    word = quantity.strip().lower().replace("-", "_").replace(" ", "_") + bracket + species
    return next((name for name in names if _bare(name) == _bare(asked) or name == word), None)


def observable_name(results: Sequence[Result], asked: str | None) -> str:
    names = list(dict.fromkeys(result.observable for result in results))
    if name := names[0] if asked is None else _matching(names, asked):
        return name
    curves = "; with --curve, from " + ", ".join(curve_names(results)) if curve_names(results) else ""
    raise InputError(
        f"there is no observable {asked!r} in these results: choose from {', '.join(names)}{curves}"
    )


def curve_names(results: Sequence[Result]) -> list[str]:
    """With the binned density of independent paths."""
    names = [curve.name for result in results for curve in result.curves]
    return list(dict.fromkeys(names + ["density" for result in results if result.density]))


def curve_name(results: Sequence[Result], asked: str) -> str:
    """A curve's name or, for those of all the species together, the part before their brackets."""
    names = curve_names(results)
    if name := _matching(names, asked) or _matching(names, correlator_name(asked.strip())):
        return name
    if name := _matching(names, f"histogram[{asked}]") or _matching(
        (split_name(each)[0] for each in names), asked
    ):
        return name
    if asked == "density":
        raise InputError("these results hold no density: it comes from `mpipath run` with a temperature")
    listing = (
        f"choose from {', '.join(names)}" if names else "run the job with a temperature and --correlation"
    )
    raise InputError(
        f"there is no curve {quoted(asked)} in these results: {suggestion(asked, names, listing)}"
    )


def curves_named(row: Result, name: str) -> list[Curve]:
    """Of those that differ in their k, a few that span the range."""
    found = [curve for curve in row.curves if curve.name == name]
    found = found or [curve for curve in row.curves if split_name(curve.name)[0] == name]
    if len(found) <= MOST_LENGTHS or found[0].k is None:
        return found
    lengths = np.array([curve.k for curve in found])
    wanted = np.linspace(lengths[0], lengths[-1], MOST_LENGTHS)
    return [found[i] for i in np.unique(np.abs(lengths[:, None] - wanted).argmin(axis=0))]


def default_curve(job: Job, results: Sequence[Result]) -> str | None:
    """For a single point: its first correlator, else the pair distribution of a fluid, else the density."""
    if len({result.point for result in results if result.level is not None}) > 1:
        return None
    names = curve_names(results)
    fluid = [name for name in names if name.startswith("pair_distribution") and job.problem.box]
    preferred = [*(name for name in names if name.startswith("<")), *fluid, "density", *names]
    return next((name for name in preferred if name in names), None)


def finest(rows: Iterable[Result]) -> list[Result]:
    """The row with the most slices for each temperature and level, from cold to hot; sampled, if one is."""
    ordered = sorted(
        rows, key=lambda row: (-(row.time or 0), row.level or math.inf, row.slices or 0, row.samples or 0)
    )
    return list({(row.time, row.level): row for row in ordered}.values())


def _with_values(rows: Iterable[Result]) -> list[Result]:
    return [row for row in rows if row.value is not None and row.error is not None]


def best_of_each_point(rows: Iterable[Result]) -> list[Result]:
    """Where a point comes twice, sampling goes before quadrature, and then the smaller error wins."""
    usable = [row for row in _with_values(rows) if row.level is not None]
    if not usable:
        raise InputError(
            "there is nothing to plot: no result has a level, slices and a value within the range of a float"
        )
    usable.sort(key=lambda row: (not row.samples, bool(row.warnings), row.error), reverse=True)
    return list({row.point: row for row in usable}.values())


def best_of_each_time(rows: Iterable[Result]) -> list[Result]:
    """For each temperature, the continuum value and the discretized one that lies closest to it by its errors."""

    def doubt(row: Result) -> tuple[float, ...]:
        if row.discretization_error is None:
            return bool(row.warnings), math.inf, -(row.level or 0), -(row.slices or 0)
        return bool(row.warnings), row.total_error or 0

    usable = sorted(_with_values(rows), key=doubt, reverse=True)
    return list({(row.time, row.level is None): row for row in usable}.values())
