"""`mpipath merge`: independent runs pooled into one result."""

import click

from mpipath.cli.options import json_option
from mpipath.cli.show import print_report


@click.command("merge")
@click.argument("files", metavar="FILE.h5...", nargs=-1, required=True)
@click.option("--output", metavar="FILE.h5", help="The merged file. [default: only print the results]")
@click.option("--overwrite", is_flag=True, help="Replace the output if it exists.")
@json_option
def command(files: tuple[str, ...], output: str | None, overwrite: bool, as_json: bool) -> None:
    """Pool independent runs of one problem.

    The runs may differ in their points and samples, and must differ in their seeds where they share a point.

    \b
    Example:
      mpipath merge seed-1.h5 seed-2.h5 --output both.h5
    """
    from mpipath.api.files import merge

    print_report(merge(files, output=output, overwrite=overwrite), as_json)
