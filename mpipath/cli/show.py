"""`mpipath show`: the results and the progress in result files."""

from typing import TYPE_CHECKING

import click

from mpipath.cli.options import json_option
from mpipath.errors import InputError

if TYPE_CHECKING:
    from mpipath.results.report import Report


@click.command("show")
@click.argument("files", metavar="FILE.h5...", nargs=-1, required=True)
@json_option
@click.option("--csv", "as_csv", is_flag=True, help="Print the results as CSV.")
def command(files: tuple[str, ...], as_json: bool, as_csv: bool) -> None:
    """Print the results and the progress in files, also of a run that is going on.

    With several files, --json prints one object that lists their reports, and --csv gains a column `file`.

    \b
    Example:
      mpipath show run.h5 --csv
    """
    if as_json and as_csv:
        raise InputError("--json and --csv exclude each other: choose one")
    from mpipath.api.files import load

    reports = {name: load(name) for name in files}
    if len(reports) > 1:
        _print_several(reports, as_json, as_csv)
    elif as_csv:
        click.echo(reports[files[0]].to_csv(), nl=False)
        _warn(reports[files[0]])
    else:
        print_report(reports[files[0]], as_json)


def print_report(report: "Report", as_json: bool) -> None:
    """The results on standard output, and their warnings on standard error."""
    click.echo(report.to_json() if as_json else _text(report))
    _warn(report)


def _print_several(reports: dict[str, "Report"], as_json: bool, as_csv: bool) -> None:
    from mpipath.results.report import COLUMNS, csv_text, strict_json
    from mpipath.results.table import one_line

    if as_json:
        click.echo(
            strict_json({"files": [{"file": name} | report.to_dict() for name, report in reports.items()]})
        )
    elif as_csv:
        rows = [{"file": name} | row for name, report in reports.items() for row in report.to_rows()]
        click.echo(csv_text(("file", *COLUMNS), rows), nl=False)
    else:
        click.echo("\n\n".join(f"== {one_line(name)}\n{_text(report)}" for name, report in reports.items()))
    for name, report in reports.items():
        _warn(report, f"{one_line(name)}: ")


def _warn(report: "Report", prefix: str = "") -> None:
    for line in report.warning_lines():
        click.echo(prefix + line, err=True)


def _text(report: "Report") -> str:
    """The report's table, and under it how far each unfinished point has got."""
    from mpipath.results.numbers import MISSING, format_count
    from mpipath.results.table import render

    rows = [
        [
            point["level"],
            point["slices"],
            format_count(point["samples"]),
            format_count(point["expected"]),
            f"{point['samples'] / point['expected']:.1%}" if point["expected"] else MISSING,
        ]
        for point in report.details.get("progress", ())
        if point["expected"] is None or point["samples"] < point["expected"]
    ]
    return (
        f"{report}\n\n{render(['level', 'slices', 'samples', 'of', 'done'], rows)}" if rows else str(report)
    )
