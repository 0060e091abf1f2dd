"""`mpipath show`: the results and the progress in result files."""

from typing import TYPE_CHECKING

import click

from mpipath.cli.options import json_option, scan_values
from mpipath.errors import InputError

if TYPE_CHECKING:
    from mpipath.results.report import Report


@click.command("show")
@click.argument("files", metavar="FILE.h5...", nargs=-1, required=True)
@json_option
@click.option("--csv", "as_csv", is_flag=True, help="Print the results as CSV.")
@click.option("--curves", is_flag=True, help="Print the correlators and distributions as CSV.")
@click.option(
    "--xyz", is_flag=True, help="Print the first chain's paths as extended XYZ, a frame for each bead."
)
@click.option("--temperature", metavar="NUMBER", help="With --xyz, the temperature of a scan.")
@click.option("--where", metavar="NAME=VALUE", multiple=True, help="With --xyz, another value of a scan.")
def command(
    files: tuple[str, ...],
    as_json: bool,
    as_csv: bool,
    curves: bool,
    xyz: bool,
    temperature: str | None,
    where: tuple[str, ...],
) -> None:
    """Print the results and the progress in files.

    It is safe beside a run that is going on. With several files, --json prints one object that lists their reports,
    and CSV gains a column `file`.

    \b
    Example:
      mpipath show run.h5 --csv
    """
    if as_json and (as_csv or curves):
        raise InputError(f"--json and {'--csv' if as_csv else '--curves'} exclude each other: choose one")
    if xyz:
        if as_json or as_csv or curves or len(files) > 1:
            raise InputError("--xyz prints the paths of one file, and nothing else: give it alone")
        from mpipath.api.chains import load_chains

        click.echo(
            load_chains(files[0], temperature=temperature, where=scan_values(where)).paths().to_xyz(),
            nl=False,
        )
        return
    if temperature or where:
        raise InputError("--temperature and --where choose the paths for --xyz: add it, or remove them")
    from mpipath.api.files import load
    from mpipath.results.table import one_line

    reports = {name: load(name) for name in files}
    if as_csv or curves:
        click.echo(_csv(reports, curves), nl=False)
    elif len(reports) > 1:
        click.echo(_several(reports, as_json))
    else:
        click.echo(reports[files[0]].to_json() if as_json else _text(reports[files[0]]))
    for name, report in reports.items():
        _warn(report, f"{one_line(name)}: " * (len(reports) > 1))


def print_report(report: "Report", as_json: bool) -> None:
    """The results on standard output, and their warnings on standard error."""
    click.echo(report.to_json() if as_json else _text(report))
    _warn(report)


def _csv(reports: dict[str, "Report"], curves: bool) -> str:
    from mpipath.results.report import COLUMNS, CURVE_COLUMNS, csv_text

    rows = [
        {"file": name} | row
        for name, report in reports.items()
        for row in (report.curve_rows() if curves else report.to_rows())
    ]
    if curves and not rows:
        raise InputError("these results hold no curve: run the job with --correlation, or with Markov chains")
    return csv_text((*["file"] * (len(reports) > 1), *(CURVE_COLUMNS if curves else COLUMNS)), rows)


def _several(reports: dict[str, "Report"], as_json: bool) -> str:
    from mpipath.results.report import strict_json
    from mpipath.results.table import one_line

    if as_json:
        return strict_json({"files": [{"file": name} | report.to_dict() for name, report in reports.items()]})
    return "\n\n".join(f"== {one_line(name)}\n{_text(report)}" for name, report in reports.items())


def _warn(report: "Report", prefix: str = "") -> None:
    for line in report.warning_lines():
        click.echo(prefix + line, err=True)


def _text(report: "Report") -> str:
    """The report's table, and under it how far each unfinished point has got."""
    from mpipath.results.layout import as_text, progress_sections

    return "\n\n".join(filter(None, [str(report), as_text(progress_sections(report.job, report.details))]))
