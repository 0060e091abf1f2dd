"""Figures from result files or reports."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from mpipath.api.files import load
from mpipath.errors import InputError, MpipathError
from mpipath.figures.convergence import Reference, convergence_figure
from mpipath.figures.density import density_figure
from mpipath.figures.style import check_figure_path, save_figure
from mpipath.results.fit import fit_levels
from mpipath.results.report import Report
from mpipath.results.result import Result
from mpipath.results.title import problem_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Source = Report | str | os.PathLike[str]

_FREE_TO_DIFFER = {"sampler", "sequence", "average", "density"}
"""Keys that change how a problem is sampled or what else is measured, but not its answers."""


def plot(
    *sources: Source | list[Source] | tuple[Source, ...],
    output: str | os.PathLike[str] | None = None,
    observable: str | None = None,
    density: bool = False,
) -> "Figure":
    """Draw how the results of one problem approach the continuum, or else its thermal density.

    The sources are reports or result files. `observable` names the rows to draw, by default the first.
    The density is drawn when asked for, and for a partition function with a single point.
    The figure is returned, and saved to `output` if that is given: PNG, PDF or SVG, by its ending.

    >>> mpipath.plot("scan.h5", output="convergence.pdf")
    """
    if output is not None:
        check_figure_path(output)
    if density and observable is not None:
        raise InputError("a figure shows either the density or an observable: ask for one of them")
    reports = _reports_of_one_problem(sources)
    title = problem_line(reports[0].job)
    results = [result for report in reports for result in report.results]
    points = {(result.level, result.slices) for result in results if result.level is not None}
    if density or (observable is None and len(points) == 1 and any(result.density for result in results)):
        figure = density_figure(title, _densities(results))
    else:
        name = _observable_name(results, observable)
        rows = [result for result in results if result.observable == name]
        scan = _best_of_each_point(rows)
        figure = convergence_figure(title, scan, _reference(reports, rows, scan))
    if output is not None:
        save_figure(figure, output)
    return figure


def _reports_of_one_problem(sources: Sequence[Source | list[Source] | tuple[Source, ...]]) -> list[Report]:
    flat = [one for source in sources for one in (source if isinstance(source, list | tuple) else [source])]
    if not flat or not all(isinstance(source, Report | str | os.PathLike) for source in flat):
        raise InputError("give the result files, or the reports, to plot")
    reports = [source if isinstance(source, Report) else load(source) for source in flat]
    names = [
        f"report {n}" if isinstance(source, Report) else f"'{source}'" for n, source in enumerate(flat, 1)
    ]
    for name, report in zip(names, reports, strict=True):
        if keys := [key for key in reports[0].job.differences(report.job) if key not in _FREE_TO_DIFFER]:
            raise InputError(
                f"{names[0]} and {name} hold different problems (they differ in {', '.join(keys)}): "
                "plot them one at a time"
            )
    return reports


def _observable_name(results: Sequence[Result], asked: str | None) -> str:
    """An average may be named as typed, with or without its angle brackets."""
    names = list(dict.fromkeys(result.observable for result in results))
    for name in names:
        if asked is None or "".join(name.split()).strip("<>") == "".join(asked.split()).strip("<>"):
            return name
    if not names:
        raise InputError("there are no results to plot yet: let the run go on")
    raise InputError(f"there is no observable {asked!r} in these results: choose from {', '.join(names)}")


def _best_of_each_point(rows: Iterable[Result]) -> list[Result]:
    """Where a point comes twice, sampling goes before quadrature, and then the smaller error wins."""
    usable = [
        row for row in rows if row.level is not None and row.value is not None and row.error is not None
    ]
    if not usable:
        raise InputError(
            "there is nothing to plot: no result has a level, slices and a value within the range of a float"
        )
    usable.sort(key=lambda row: (not row.samples, bool(row.warnings), row.error), reverse=True)
    return list({(row.level, row.slices): row for row in usable}.values())


def _densities(results: Iterable[Result]) -> list[Result]:
    """The density at the finest N of each level."""
    found = sorted((result for result in results if result.density), key=lambda row: (row.level, row.slices))
    if not found:
        raise InputError(
            'these results hold no density: it comes from `mpipath run` with observable "partition"'
        )
    if len({result.density.coordinate for result in found if result.density}) > 1:
        raise InputError("these densities lie along different coordinates: plot them one at a time")
    return list({result.level: result for result in found}.values())


def _reference(reports: Sequence[Report], rows: Sequence[Result], scan: Sequence[Result]) -> Reference:
    """The continuum value: from the files, else by quadrature, else from the fit with the least error."""
    observable = scan[0].observable
    if found := _continuum(rows, observable, "the stored continuum value"):
        return found
    job = next(report.job for report in reports if any(row is scan[0] for row in report.results))
    if job.problem.dimension == 1:
        from mpipath.api.exact import exact

        with suppress(MpipathError):
            continuum = exact(job.replace(level=None, slices=None, output=None)).results
            if found := _continuum(continuum, observable, "by quadrature in the continuum"):
                return found
    if fits := fit_levels(scan):
        best = min(fits, key=lambda fit: fit.error)
        return Reference(best.value, best.error, f"extrapolated from p = {best.level}")
    raise InputError(
        "there is no continuum value to measure deviations from: "
        "run one level at three or more slice counts above 1, so that it can be extrapolated"
    )


def _continuum(rows: Iterable[Result], observable: str, origin: str) -> Reference | None:
    references = [
        Reference(row.value, row.error, origin)
        for row in rows
        if row.observable == observable and row.level is None and not row.warnings
        if row.value is not None and row.error is not None
    ]
    return min(references, key=lambda reference: reference.error, default=None)
