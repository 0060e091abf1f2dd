"""`mpipath spectrum`: the lowest energy levels."""

from typing import Any

import click

from mpipath.cli.options import build_job, json_option, options_for
from mpipath.problem.keys import CHAIN_KEYS, SYSTEM_KEYS


@click.command("spectrum")
@options_for(SYSTEM_KEYS, hidden=CHAIN_KEYS)
@click.option("--count", metavar="K", default="5", help="The number of levels. [default: 5]")
@click.option(
    "--level",
    metavar="P",
    help="The level of the action, for a smooth V with no wall or ring. [default: chosen]",
)
@click.option("--output", "--plot", "figure", metavar="FIG.png", help="Draw the states: .png, .pdf or .svg.")
@json_option
def command(count: str, figure: str | None, as_json: bool, **keys: Any) -> None:
    """Compute the lowest energy levels, in one or two coordinates.

    \b
    Examples:
      mpipath spectrum --potential "-1/r" --coordinates r --lower 0 --units atomic
      mpipath spectrum --potential "q^4 - 6 q^2" --count 4 --output states.png
    """
    from mpipath.api.spectrum import spectrum
    from mpipath.problem.geometry import BadEndPoint

    try:
        job = build_job(**keys)
    except BadEndPoint:  # Levels, like a trace, have no end points.
        job = build_job(**keys, observable="partition", start=0, end=0, sampler="guided")
    found = spectrum(job, count, output=figure)
    click.echo(found.to_json() if as_json else found)
    for line in found.warning_lines():
        click.echo(line, err=True)
