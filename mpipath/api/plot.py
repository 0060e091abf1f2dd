"""Figures from result files or reports."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import combinations
from typing import TYPE_CHECKING

from mpipath.api.files import load
from mpipath.errors import InputError, MpipathError
from mpipath.figures.convergence import Reference, convergence_figure
from mpipath.figures.curves import curves_figure
from mpipath.figures.density import density_figure
from mpipath.figures.style import check_figure_path, save_figure
from mpipath.figures.temperature import temperature_figure
from mpipath.formula.reading import about
from mpipath.problem.job import Job
from mpipath.problem.methods import keeps_its_order
from mpipath.problem.readers import temperatures
from mpipath.results import selection
from mpipath.results.dimensions import unit_of
from mpipath.results.fit import fit_levels
from mpipath.results.report import Report
from mpipath.results.result import Result
from mpipath.results.title import problem_line, system_line, temperature_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Source = Report | str | os.PathLike[str]

_FREE_TO_DIFFER = {"sampler", "sequence", "average", "correlation", "density"}
"""Keys that change how a problem is sampled or what else is measured, but not its answers."""

_VOLUME = {"box", "number_density"}
"""These may change with the temperature, as along a liquid's vapour pressure curve."""

_THERMAL_PANELS = ("energy", "heat_capacity", "superfluid_fraction", "sign")


def plot(
    *sources: Source | list[Source] | tuple[Source, ...],
    output: str | os.PathLike[str] | None = None,
    observable: str | None = None,
    density: bool = False,
    curve: str | None = None,
    temperature: float | str | Sequence[float] | None = None,
) -> "Figure":
    """Draw the results of one problem, from reports or result files.

    An `observable` is drawn against the temperature if there are several, and otherwise as it approaches the
    continuum. `curve` names a correlator by its formula, `pair_distribution`, `cycle_lengths` or `density`.
    A single thermal point gives a curve by default. `temperature` keeps only those of a scan.
    Particles may have another `box` or `number_density` at each temperature.
    The figure is returned, and saved to `output` if that is given: PNG, PDF or SVG, by its ending.

    >>> mpipath.plot("scan.h5", output="convergence.pdf")
    """
    if output is not None:
        check_figure_path(output)
    if density + (observable is not None) + (curve is not None) > 1:
        raise InputError("a figure shows the density, a curve or an observable: ask for one of them")
    reports = _reports_of_one_problem(sources)
    job, results = reports[0].job, [result for report in reports for result in report.results]
    if isinstance(temperature, str) and temperature in {result.observable for result in results}:
        raise InputError(f"to draw {temperature} against the temperature, write --observable {temperature}")
    if temperature is not None:
        with about("temperature"):
            results = selection.at_temperatures(job, results, temperatures(temperature, job.units))
    if not results:
        raise InputError("there are no results to plot yet: let the run go on")
    times = {result.time or job.time for result in results}
    job, *others = (report.job for report in reports if times & _times_of(report))
    title = problem_line(job.at(min(times))) if len(times) == 1 else system_line(job, *others)

    if observable is not None and observable in selection.curve_names(results):
        observable, curve = None, observable
    if density or curve is not None:
        figure = _curve_figure(job, title, results, curve or "density")
    elif len(times) > 1:
        figure = _temperature_figure(job, title, results, observable)
    elif observable is None and (default := selection.default_curve(job, results)):
        figure = _curve_figure(job, title, results, default)
    else:
        figure = _convergence_figure(reports, title, results, observable)
    if output is not None:
        save_figure(figure, output)
    return figure


def _curve_figure(job: Job, title: str, results: Sequence[Result], asked: str) -> "Figure":
    name = selection.curve_name(results, asked)
    if name == "density" and (binned := [result for result in results if result.density]):
        if len({result.density.coordinate for result in binned if result.density}) > 1:
            raise InputError("these densities lie along different coordinates: plot them one at a time")
        return density_figure(job, title, selection.finest(binned))
    rows = selection.finest(row for row in results if any(curve.name == name for curve in row.curves))
    curves = [curve for row in rows for curve in row.curves if curve.name == name]
    levels = _levels(job) if any(curve.gaps for curve in curves) else []
    return curves_figure(job, title, curves, [bool(row.warnings) for row in rows], levels)


def _levels(job: Job) -> list[float]:
    """The lowest levels, where they come cheaply: in one coordinate."""
    if job.problem.dimension == 1:
        from mpipath.api.spectrum import spectrum

        with suppress(MpipathError):
            return [level.value for level in spectrum(job.replace(level=None)).levels]
    return []


def _temperature_figure(job: Job, title: str, results: Sequence[Result], asked: str | None) -> "Figure":
    present = {result.observable for result in results}
    names = (
        [selection.observable_name(results, asked)]
        if asked
        else filter(present.__contains__, _THERMAL_PANELS)
    )
    scans = {
        name: selection.best_of_each_time(row for row in results if row.observable == name) for name in names
    }
    if not any(scans.values()):
        raise InputError("there is nothing to plot: no result has a value within the range of a float")
    return temperature_figure(job, title, {name: rows for name, rows in scans.items() if rows})


def _convergence_figure(
    reports: Sequence[Report], title: str, results: Sequence[Result], asked: str | None
) -> "Figure":
    name = selection.observable_name(results, asked)
    rows = [result for result in results if result.observable == name]
    scan = selection.best_of_each_point(rows)
    sources = [report for report in reports if any(row is point for row in report.results for point in scan)]
    if len({report.job.sampler == "markov" and report.method != "quadrature" for report in sources}) > 1:
        raise InputError(
            "Markov chains have other actions than the other methods: plot their convergence apart"
        )
    job = sources[0].job.at(scan[0].time or sources[0].job.time)
    return convergence_figure(title, scan, _reference(job, rows, scan), unit_of(job, name))


def _reports_of_one_problem(sources: Sequence[Source | list[Source] | tuple[Source, ...]]) -> list[Report]:
    flat = [one for source in sources for one in (source if isinstance(source, list | tuple) else [source])]
    if not flat or not all(isinstance(source, Report | str | os.PathLike) for source in flat):
        raise InputError("give the result files, or the reports, to plot")
    reports = [source if isinstance(source, Report) else load(source) for source in flat]
    names = [
        f"report {n}" if isinstance(source, Report) else f"'{source}'" for n, source in enumerate(flat, 1)
    ]
    free = _FREE_TO_DIFFER | ({"time"} if reports[0].job.problem.closed else set())
    for name, report in zip(names, reports, strict=True):
        if keys := [key for key in reports[0].job.differences(report.job) if key not in free | _VOLUME]:
            raise InputError(
                f"{names[0]} and {name} hold different problems (they differ in {', '.join(keys)}): "
                "plot them one at a time"
            )
    _check_volumes(names, reports)
    return reports


def _check_volumes(names: Sequence[str], reports: Sequence[Report]) -> None:
    """Each temperature must have one box, or else none has any."""
    for (first, one), (second, other) in combinations(zip(names, reports, strict=True), 2):
        if one.job.problem.box == other.job.problem.box:
            continue
        if not (one.job.problem.box and other.job.problem.box):
            raise InputError(f"only one of {first} and {second} has a box: plot them one at a time")
        if shared := _times_of(one) & _times_of(other):
            raise InputError(
                f"{first} and {second} have different boxes at {temperature_text(one.job, max(shared))}: "
                "plot them one at a time"
            )


def _times_of(report: Report) -> set[float]:
    return {result.time or report.job.time for result in report.results}


def _reference(job: Job, rows: Sequence[Result], scan: Sequence[Result]) -> Reference:
    """The continuum value: from the files, else by quadrature, else from the best fit, else the best point."""
    observable = scan[0].observable
    if found := _continuum(rows, observable, "the stored continuum value"):
        return found
    if job.problem.dimension == 1:
        from mpipath.api.exact import exact

        with suppress(MpipathError):
            continuum = exact(job.replace(level=None, slices=None, output=None)).results
            if found := _continuum(continuum, observable, "by quadrature in the continuum"):
                return found
    if keeps_its_order(job.problem, job.sampler) and (fits := fit_levels(scan)):
        fit = min(fits, key=lambda fit: fit.error)
        return Reference(fit.value, fit.error, f"extrapolated from p = {fit.level}")
    (best,) = selection.best_of_each_time(scan)
    if len(scan) > 1 and best.discretization_error is not None and not best.warnings:
        return Reference(best.value or 0, best.total_error or 0, f"from p = {best.level}, N = {best.slices}")
    raise InputError(
        "there is no continuum value to measure deviations from: "
        "run one level at three or more slice counts above 1, so that it can be extrapolated"
        + "; or run more temperatures, to draw against them"
        * job.problem.closed
    )


def _continuum(rows: Iterable[Result], observable: str, origin: str) -> Reference | None:
    references = [
        Reference(row.value, row.error, origin)
        for row in rows
        if row.observable == observable and row.level is None and not row.warnings
        if row.value is not None and row.error is not None
    ]
    return min(references, key=lambda reference: reference.error, default=None)
