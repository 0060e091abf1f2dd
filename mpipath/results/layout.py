"""What a report shows to a reader: a few titled tables, the same in a terminal and in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape
from textwrap import fill
from typing import Any, NamedTuple

from mpipath.problem.job import Job
from mpipath.results.fit import Fit
from mpipath.results.numbers import MISSING, format_columns, format_count, format_logarithm, format_rough
from mpipath.results.result import Result
from mpipath.results.table import one_line, render, render_html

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
        title, *remarks = (
            fill(one_line(line), WIDTH, subsequent_indent="  ") for line in (section.title, *section.remarks)
        )
        return "\n".join(filter(None, [title, table, *remarks]))

    return "\n\n".join(map(text, sections))


def as_html(sections: Iterable[Section]) -> str:
    def html(section: Section) -> str:
        table = render_html(*section.table()) if section.lines else ""
        title, *remarks = (line and f"<p>{escape(line)}</p>" for line in (section.title, *section.remarks))
        return "".join([title, table, *remarks])

    return f"<div>{''.join(map(html, sections))}</div>"


def problem_line(job: Job) -> str:
    """The problem in a few words: V = anharmonic, lambda = 10; from 0 to 1; T = 1."""
    problem = job.problem
    formulas = [
        f"{label} = {text if len(text) <= 2 * WIDTH else text[:WIDTH] + ' ...'}"
        for label, text in (("V", job.potential), ("trap", job.trap), ("pair", job.pair))
        if text
    ]
    parameters = [f"{name} = {_short(value)}" for name, value in job.parameters.items()]
    parts = [", ".join(formulas + parameters)]
    if problem.dimension > 1:
        parts.append(f"{problem.dimension} coordinates")
    if set(problem.mass) != {1}:
        parts.append(f"mass {_vector(problem.mass)}")
    if not problem.closed:
        parts.append(f"from {_vector(problem.start)} to {_vector(problem.end)}")
    return "; ".join([*parts, f"T = {_short(problem.time)}"])


def result_sections(title: str, results: Sequence[Result]) -> list[Section]:
    """The values, then the diagnostics of each sampled point, which its observables share."""
    sections = [Section(title, [_result_cells(result) for result in results])]
    diagnosed: dict[tuple[int | None, int | None], Cells] = {}
    for result in results:
        if found := result.diagnostics:
            cells = _point_cells(result) | {
                "effective samples": format_rough(found.effective_samples, ".2e"),
                "largest weight share": format_rough(found.largest_weight_share),
                "tail index": format_rough(found.tail_index, ".2f"),
                "stream agreement": format_rough(found.stream_agreement, ".3g"),
            }
            diagnosed.setdefault((result.level, result.slices), cells)
    return [*sections, Section("", list(diagnosed.values()))] if diagnosed else sections


def fit_sections(fits: Sequence[Fit]) -> list[Section]:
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
                "level": str(fit.level),
                "slices": f"{fit.slices[0]}..{fit.slices[-1]}",
                "A": value,
                "error": error,
                "chi-squared": format_rough(fit.chi_squared, ".3g"),
                "dof": str(fit.degrees_of_freedom),
                "notes": "".join(f"[{notes.index(note) + 1}]" for note in fit.notes),
            }
        )
    remarks = [f"[{number}] {note}" for number, note in enumerate(notes, 1)]
    return [Section("Extrapolated to the continuum by the fit A + B/N^p + C/N^(p+1):", lines, remarks)]


def _result_cells(result: Result) -> Cells:
    if not result.value and result.log_value is not None:
        value, error = format_logarithm(result.log_value, result.relative_error)
    else:
        value, error = format_columns(result.value, result.error)
    distance = result.discretization_error
    return {
        "observable": result.observable,
        **_point_cells(result),
        "samples": "" if result.samples is None else format_count(result.samples),
        "value": value,
        "error": error,
        "discretization": "" if distance is None else format_rough(distance),
        "warnings": ",".join(notice.code for notice in result.warnings),
    }


def _point_cells(result: Result) -> Cells:
    if result.level is None:
        return {"level": "", "slices": "continuum"}
    return {"level": str(result.level), "slices": str(result.slices)}


def _vector(numbers: Sequence[float]) -> str:
    return _short(numbers[0]) if len(set(numbers)) == 1 else f"({', '.join(map(_short, numbers))})"


def _short(number: Any) -> str:
    return f"{number:.12g}" if isinstance(number, float) else str(number)
