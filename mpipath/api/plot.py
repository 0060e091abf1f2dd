"""Figures from result files or reports."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from mpipath.api.chains import load_chains
from mpipath.api.files import load
from mpipath.errors import InputError, MpipathError
from mpipath.figures.chains import paths_figure, trace_figure
from mpipath.figures.convergence import Reference, convergence_figure
from mpipath.figures.curves import curves_figure
from mpipath.figures.density import density_figure
from mpipath.figures.scan import WARNED, scan_figure
from mpipath.figures.style import check_figure_path, legend_label, save_figure
from mpipath.formula.reading import about
from mpipath.problem import values
from mpipath.problem.job import Job
from mpipath.problem.methods import keeps_its_order
from mpipath.problem.readers import temperatures
from mpipath.results import selection, series
from mpipath.results.dimensions import unit_of
from mpipath.results.fit import fit_levels
from mpipath.results.observables import split_name
from mpipath.results.report import Report
from mpipath.results.result import Curve, Result
from mpipath.results.series import Group
from mpipath.results.title import figure_title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Source = Report | str | os.PathLike[str]

_PANELS = ("amplitude", "energy", "heat_capacity", "superfluid_fraction", "sign")
_EQUATION_OF_STATE = {"number_density": "pressure", "box": "pressure", "pressure": "number_density"}
"""The row that also gets a panel by default, against each of these."""


def plot(
    *sources: Source | list[Source] | tuple[Source, ...],
    output: str | os.PathLike[str] | None = None,
    observable: str | None = None,
    density: bool = False,
    curve: str | None = None,
    temperature: float | str | Sequence[float] | None = None,
    against: str | None = None,
    where: Mapping[str, float | str] | None = None,
    trace: bool = False,
    paths: bool = False,
) -> "Figure":
    """Draw the results in reports or result files.

    An `observable` is drawn `against` the temperature, or whichever key or parameter takes the most values. Runs
    that differ in anything else get a series each, though particles may have another `box` or `number_density` at
    each temperature. If nothing differs, the observable is drawn as it approaches the continuum.
    `curve` names a correlator by its formula, `pair_distribution`, `cycle_lengths` or `density`, and a single
    thermal point gives a curve by default. `temperature` and `where` keep only some of a scan's values.
    Of a file of Markov chains, `trace` draws the energy from the first sweep on, and `paths` the first chain's paths.
    The figure is returned, and saved to `output` if that is given: PNG, PDF or SVG, by its ending.

    >>> mpipath.plot("scan.h5", where={"lambda": 10}, output="convergence.pdf")
    """
    if output is not None:
        check_figure_path(output)
    if density + (observable is not None) + (curve is not None) + trace + paths > 1:
        raise InputError(
            "a figure shows the density, a curve, an observable, the trace or the paths: ask for one of them"
        )
    if trace or paths:
        figure = _chain_figure(sources, trace, temperature, where)
    else:
        figure = _result_figure(sources, observable, density, curve, temperature, against, where)
    if output is not None:
        save_figure(figure, output)
    return figure


def _chain_figure(sources: Sequence[Any], trace: bool, temperature: Any, where: Any) -> "Figure":
    if len(flat := _flattened(sources)) > 1:
        raise InputError("the trace and the paths are those of one run: give one file")
    file = flat[0].job.output or flat[0] if isinstance(flat[0], Report) else flat[0]
    chains = load_chains(file, temperature=temperature, where=where)  # type: ignore[arg-type]
    title = figure_title(chains.job)
    return trace_figure(chains.job, title, chains.trace) if trace else paths_figure(title, chains.paths())


def _result_figure(
    sources: Sequence[Any],
    observable: str | None,
    density: bool,
    curve: str | None,
    temperature: Any,
    against: str | None,
    where: Any,
) -> "Figure":
    reports = _named_reports(sources)
    if not (groups := series.groups_of(reports)):
        raise InputError("there are no results to plot yet: let the run go on")
    groups = _selected(groups, temperature, where)
    job, results = groups[0].job, [row for group in groups for row in group.rows]
    _refuse_differences(groups, ["units", "observable", *["time"] * (against is None)])
    title = figure_title(*(group.job for group in groups))
    one_state = set(series.varying(groups)) <= {series.ONE_SLICE}

    if observable is not None and observable in selection.curve_names(results):
        observable, curve = None, observable
    if observable is None and against is None and not density and not series.abscissa(groups):
        curve = curve or selection.default_curve(job, results if one_state else groups[0].rows)
    if density or curve is not None:
        if against is not None:
            raise InputError("a curve has its own abscissa: leave out `against`, or choose an observable")
        return _curve_figure(title, groups, curve or "density")
    if one_state and against is None:
        return _convergence_figure([report for _, report in reports], title, results, observable)
    return _scan_figure(title, groups, observable, against)


def _selected(groups: list[Group], temperature: Any, where: Any) -> list[Group]:
    job = groups[0].job
    if isinstance(temperature, str) and any(row.observable == temperature for row in groups[0].rows):
        raise InputError(f"to draw {temperature} against the temperature, write --observable {temperature}")
    if temperature is not None:
        with about("temperature"):
            if not all(group.job.problem.closed for group in groups):
                raise InputError("an amplitude has none: leave it out")
            wanted = temperatures(temperature, job.units)
            kept = {id(group) for each in wanted for group in series.at_value(groups, "temperature", each)}
            groups = [group for group in groups if id(group) in kept]
    with about("where"):
        if not isinstance(where or {}, Mapping):
            raise InputError('pair names with values, as in where={"lambda": 10}')
        for name, value in (where or {}).items():
            groups = series.at_value(groups, series.number_named(groups, name), values.real(value))
    return groups


def _refuse_differences(groups: Sequence[Group], names: Sequence[str]) -> None:
    first = groups[0]
    for group in groups:
        if keys := [name for name in names if group.quantities.get(name) != first.quantities.get(name)]:
            fix = "write --against time, or " * (keys == ["time"])
            raise InputError(
                f"{first.source} and {group.source} hold different problems (they differ in {', '.join(keys)}): "
                f"{fix}plot them one at a time"
            )


def _curve_figure(title: str, groups: Sequence[Group], asked: str) -> "Figure":
    name = selection.curve_name([row for group in groups for row in group.rows], asked)
    binned = name == "density" and any(row.density for group in groups for row in group.rows)

    def has_it(row: Result) -> bool:
        return bool(row.density) if binned else bool(selection.curves_named(row, name))

    differing = series.varying(groups)
    groups = [group for members in series.split(groups, differing) for group in members]
    drawn = [(group, row) for group in groups for row in selection.finest(filter(has_it, group.rows))]
    job, rows = drawn[0][0].job, [row for _, row in drawn]
    axes = {row.density.coordinate if row.density else group.job.density for group, row in drawn}
    if name == "density" and len(axes) > 1:
        raise InputError("these densities lie along different coordinates: plot them one at a time")
    _require_one_unit([group for group, _ in drawn], name)
    steps = {"p": {row.level for row in rows}, "N": {row.slices for row in rows}}

    def label(group: Group, row: Result, own: str = "") -> str:
        """What tells this curve from the others."""
        numbers = zip(steps, (row.level, row.slices), strict=True)
        words = [
            f"{letter} = {number}" if number else "continuum"
            for letter, number in numbers
            if len(steps[letter]) > 1
        ]
        text = legend_label(
            ", ".join(dict.fromkeys(filter(None, [own, series.label_of(group, differing), *words])))
        )
        return (f"{text} (has a warning)" if text else WARNED) if _doubts(row, name) else text

    if binned:
        return density_figure(job, title, rows, [label(*each) for each in drawn])
    members = [(group, row, curve) for group, row in drawn for curve in selection.curves_named(row, name)]
    curves = [curve for _, _, curve in members]
    if name == "histogram" and len({curve.name for curve in curves}) > 1:
        raise InputError(f"choose one of {', '.join(dict.fromkeys(curve.name for curve in curves))}")
    labels = [label(group, row, _own_words(job, curve, name)) for group, row, curve in members]
    with_levels = any(curve.gaps for curve in curves) and set(differing) <= {"temperature", series.ONE_SLICE}
    return curves_figure(job, title, curves, labels, _levels(job) if with_levels else [])


def _doubts(row: Result, name: str) -> bool:
    return bool(row.warnings) or any(curve.warnings for curve in selection.curves_named(row, name))


def _own_words(job: Job, curve: Curve, name: str) -> str:
    if curve.k is not None:
        return f"k = {curve.k:.3g}" + (f"/{job.units.length}" if job.units else "")
    return split_name(curve.name)[1].replace("-", "–") if curve.name != name != "histogram" else ""


def _require_one_unit(groups: Sequence[Group], name: str) -> None:
    if len(units := {unit_of(group.job, name) for group in groups} - {""}) > 1:
        raise InputError(
            f"{name} comes in {' and in '.join(sorted(units))}: plot these results one at a time"
        )


def _levels(job: Job) -> list[float]:
    """The lowest levels, where they come cheaply: in one coordinate."""
    if job.problem.dimension == 1:
        from mpipath.api.spectrum import spectrum

        with suppress(MpipathError):
            return [level.value for level in spectrum(job.replace(level=None)).levels]
    return []


def _scan_figure(title: str, groups: Sequence[Group], asked: str | None, against: str | None) -> "Figure":
    if against is not None:
        with about("against"):
            against = series.number_named(groups, against)
    elif (against := series.abscissa(groups)) is None:
        if not groups[0].job.problem.closed:
            _refuse_differences(groups, series.varying(groups))
        against = "temperature"
    elif against == "temperature":
        series.check_volumes(groups)
    results = [row for group in groups for row in group.rows]
    wanted = (
        [selection.observable_name(results, asked)]
        if asked
        else [*_PANELS, _EQUATION_OF_STATE.get(against, "")]
    )
    present = {row.observable for row in results if row.value is not None and row.error is not None}
    if not (names := [name for name in wanted if name in present]):
        raise InputError("there is nothing to plot: no result has a value within the range of a float")
    for name in names:
        _require_one_unit(groups, name)
    return scan_figure(title, against, series.series_of(groups, against), names)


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
    job = sources[0].job.at(scan[0].time or sources[0].job.time, scan[0].scan)
    return convergence_figure(title, scan, _reference(job, rows, scan), unit_of(job, name))


def _flattened(sources: Sequence[Source | list[Source] | tuple[Source, ...]]) -> list[Source]:
    flat = [one for source in sources for one in (source if isinstance(source, list | tuple) else [source])]
    if not flat or not all(isinstance(source, Report | str | os.PathLike) for source in flat):
        raise InputError("give the result files, or the reports, to plot")
    return flat


def _named_reports(sources: Sequence[Any]) -> list[tuple[str, Report]]:
    return [
        (f"report {n}", source) if isinstance(source, Report) else (f"'{source}'", load(source))
        for n, source in enumerate(_flattened(sources), 1)
    ]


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
