"""What a report shows to a reader: a few titled tables, the same in a terminal and in a notebook."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from mpipath.problem.job import Job
from mpipath.problem.scan import scan_text
from mpipath.results.dimensions import sharing_particles, unit_of
from mpipath.results.fit import Fit
from mpipath.results.numbers import (
    MISSING,
    format_beside,
    format_columns,
    format_count,
    format_logarithm,
    format_rough,
    format_value,
)
from mpipath.results.result import ChainDiagnostics, Curve, Diagnostics, Result
from mpipath.results.table import one_line, render, render_html, wrapped
from mpipath.results.title import problem_line, temperature_text

WIDTH = 100

Cells = dict[str, str]
"""One line of a table, by column header."""


class Section(NamedTuple):
    """A line of text, a table under it, and remarks under that. Each part may be empty."""

    title: str
    lines: Sequence[Cells] = ()
    remarks: Sequence[str] = ()

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The headers and the rows, without the columns that hold nothing."""
        headers = [name for name in self.lines[0] if any(line[name] for line in self.lines)]
        return headers, [[line[name] or MISSING for name in headers] for line in self.lines]


def as_text(sections: Iterable[Section]) -> str:
    def text(section: Section) -> str:
        table = render(*section.table()) if section.lines else ""
        title, *remarks = (wrapped(line, WIDTH, indent="  ") for line in (section.title, *section.remarks))
        return "\n".join(filter(None, [title, table, *remarks]))

    return "\n\n".join(map(text, sections))


def as_html(sections: Iterable[Section]) -> str:
    def html(section: Section) -> str:
        table = render_html(*section.table()) if section.lines else ""
        title, *remarks = (line and f"<p>{escape(line)}</p>" for line in (section.title, *section.remarks))
        return "".join([title, table, *remarks])

    return f"<div>{''.join(map(html, sections))}</div>"


def is_scan(job: Job, results: Sequence[Result]) -> bool:
    """Whether the rows need their temperatures to be told apart, or from what the job says."""
    return len({*job.times, *(result.time for result in results if result.time)}) > 1


def place_of(job: Job, result: Result | Curve, *, with_temperature: bool) -> str:
    """Which point a result belongs to: a = 2, 300 K, p = 4, N = 16."""
    temperature = temperature_text(job, result.time) if with_temperature and result.time else ""
    return ", ".join(filter(None, [scan_text(result.scan), temperature, discretization_of(result)]))


def discretization_of(result: Result | Curve) -> str:
    return "continuum" if result.level is None else f"p = {result.level}, N = {result.slices}"


def result_sections(job: Job, results: Sequence[Result]) -> list[Section]:
    """The values, then the diagnostics of each sampled point, which its observables share."""
    scan = is_scan(job, results)
    lines = [_result_cells(job, result, scan) for result in results]
    sections = [Section(problem_line(job, with_time=not scan), lines, _tail_remarks(job, results))]
    diagnosed: dict[Any, Cells] = {}
    for result in results:
        if result.diagnostics:
            cells = _point_cells(job, result, scan) | _diagnostic_cells(result.diagnostics)
            diagnosed.setdefault((result.point, result.scan), cells)
    if diagnosed:
        sections.append(Section("", list(diagnosed.values()), _start_remarks(job, results, scan)))
    if names := dict.fromkeys(curve.name for result in results for curve in result.curves):
        sections.append(
            Section(f"Curves, for `mpipath plot`, `show --curves` and --json: {', '.join(names)}.")
        )
    return sections


def _diagnostic_cells(found: Diagnostics | ChainDiagnostics) -> Cells:
    cells = {"effective samples": format_rough(found.effective_samples, ".2e")}
    if isinstance(found, Diagnostics):
        return cells | {
            "largest weight share": format_rough(found.largest_weight_share),
            "tail index": format_rough(found.tail_index, ".2f"),
            "stream agreement": format_rough(found.stream_agreement, ".3g"),
        }
    return cells | {
        "autocorrelation": format_rough(found.autocorrelation_time, ".3g"),
        "acceptance": format_rough(found.acceptance, ".2f"),
        "chain agreement": format_rough(found.chain_agreement, ".3g"),
        "equilibration": _count(found.equilibration_sweeps),
        "permutations": _count(found.permutation_changes),
        "windings": _count(found.winding_changes),
        "force calls": _count(found.force_calls),
        "swap acceptance": "" if found.swap_acceptance is None else f"{found.swap_acceptance:.2f}",
    }


def _start_remarks(job: Job, results: Sequence[Result], scan: bool) -> list[str]:
    """Each distinct start once, with the points that it concerns if there are several."""
    places: dict[str, dict[str, None]] = {}
    for row in results:
        if isinstance(row.diagnostics, ChainDiagnostics) and row.diagnostics.start:
            places.setdefault(row.diagnostics.start, {})[place_of(job, row, with_temperature=scan)] = None
    return [
        one_line(f"The chains started from {start}" + f" ({'; '.join(where)})" * (len(places) > 1) + ".")
        for start, where in places.items()
    ]


def _tail_remarks(job: Job, results: Sequence[Result]) -> list[str]:
    """The tail of a uniform fluid is the same at every point, so each distinct one is said once."""
    tails: dict[str, dict[str, None]] = {}
    for row in results:
        if row.tail:
            text = f"{row.observable} {row.tail:.6g} {unit_of(job, row.observable)}".strip()
            tails.setdefault(f", at {scan_text(row.scan)}" * bool(row.scan), {})[text] = None
    reach = "the cutoff" if job.cutoff else "half the box"
    return [f"Included for pairs beyond {reach}{at}: {'; '.join(each)}." for at, each in tails.items()]


def fit_sections(job: Job, fits: Sequence[Fit], *, scan: bool) -> list[Section]:
    """The extrapolations, with each distinct note once as a footnote."""
    if not fits:
        return []
    notes = list(dict.fromkeys(note for fit in fits for note in fit.notes))
    lines = []
    for fit in fits:
        value, error = format_columns(fit.value, fit.error)
        lines.append(
            {
                "observable": fit.observable,
                **_scan_cells(fit.scan),
                **(temperature_cells(job, fit.time) if scan else {}),
                "level": str(fit.level),
                "slices": f"{fit.slices[0]}..{fit.slices[-1]}",
                "A": value,
                "error": error,
                "unit": unit_of(job, fit.observable),
                "chi-squared": format_rough(fit.chi_squared, ".3g"),
                "dof": str(fit.degrees_of_freedom),
                "notes": "".join(f"[{notes.index(note) + 1}]" for note in fit.notes),
            }
        )
    remarks = [f"[{number}] {note}" for number, note in enumerate(notes, 1)]
    return [Section("Extrapolated to the continuum by the fit A + B/N^p + C/N^(p+1):", lines, remarks)]


def progress_sections(job: Job, details: Mapping[str, Any]) -> list[Section]:
    """How far each unfinished point has got."""
    points = details.get("progress", ())
    scan = len({*job.times, *(point.get("time") or job.time for point in points)}) > 1
    lines = [
        {
            **_scan_cells(point.get("scan", {})),
            **(temperature_cells(job, point.get("time")) if scan else {}),
            "level": _count(point["level"]),
            "slices": _count(point["slices"]),
            "samples": format_count(point["samples"]),
            "of": format_count(point["expected"]),
            "done": f"{point['samples'] / point['expected']:.1%}" if point["expected"] else MISSING,
            "force calls": _count(point.get("force_calls")),
            "expected calls": _count(point.get("expected_force_calls")),
        }
        for point in points
        if point["expected"] is None or point["samples"] < point["expected"]
    ]
    return [Section("", lines)] if lines else []


def _result_cells(job: Job, result: Result, scan: bool) -> Cells:
    if not result.value and result.log_value is not None:
        value, error = format_logarithm(result.log_value, result.relative_error)
    else:
        value, error = format_columns(result.value, result.error)
    distance = result.discretization_error
    return {
        "observable": result.observable,
        **_point_cells(job, result, scan),
        "samples": _count(result.samples),
        "value": value,
        "error": error,
        "discretization": "" if distance is None else format_beside(distance, error),
        "per particle": _per_particle(job, result),
        "unit": unit_of(job, result.observable),
        "warnings": ",".join(notice.code for notice in result.warnings),
    }


def _per_particle(job: Job, result: Result) -> str:
    count = sharing_particles(job, result.observable)
    if count == 1 or result.value is None:
        return ""
    return format_value(result.value / count, result.error and result.error / count)


def _point_cells(job: Job, result: Result, scan: bool) -> Cells:
    cells = _scan_cells(result.scan) | (temperature_cells(job, result.time) if scan else {})
    if result.level is None:
        return cells | {"level": "", "slices": "continuum"}
    return cells | {"level": str(result.level), "slices": str(result.slices)}


def _scan_cells(scan: Mapping[str, float]) -> Cells:
    """The space keeps a parameter apart from another column of the same name."""
    return {f"{name} ": f"{value:.8g}" for name, value in scan.items()}


def temperature_cells(job: Job, time: float | None) -> Cells:
    header = "kelvin" if job.units else "temperature"
    return {header: f"{job.temperature_at(time):.8g}" if time else ""}


def _count(count: int | None) -> str:
    return "" if count is None else format_count(int(count))
