"""`mpipath spectrum`: the lowest energy levels."""

from typing import Any

import click

from mpipath.cli.options import build_job, json_option, key_option, param_option


@click.command("spectrum")
@click.argument("job_file", metavar="[JOB.toml]", required=False)
@key_option("potential")
@param_option
@key_option("coordinates")
@key_option("mass")
@click.option("--count", metavar="K", default="5", help="The number of levels. [default: 5]")
@click.option("--level", metavar="P", help="The level of the action. [default: chosen, up to 12]")
@click.option("--output", "--plot", "figure", metavar="FIG.png", help="Draw the states: .png, .pdf or .svg.")
@json_option
def command(count: str, figure: str | None, as_json: bool, **keys: Any) -> None:
    """Compute the lowest energy levels, in one or two coordinates.

    \b
    Example:
      mpipath spectrum --potential "q^4 - 6 q^2" --count 4 --output states.png
    """
    from mpipath.api.spectrum import spectrum

    found = spectrum(build_job(**keys), count, output=figure)
    click.echo(found.to_json() if as_json else found)
    for line in found.warning_lines():
        click.echo(line, err=True)
