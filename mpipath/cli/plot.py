"""`mpipath plot`: figures from result files."""

from typing import Any

import click

from mpipath.cli.options import scan_values


@click.command("plot")
@click.argument("files", metavar="FILE.h5...", nargs=-1, required=True)
@click.option("--output", metavar="FIG.png", required=True, help="The figure: .png, .pdf or .svg.")
@click.option("--observable", metavar="NAME", help="The row to draw, such as energy, heat_capacity or q^2.")
@click.option("--curve", metavar="NAME", help="A formula, or a name such as pair_distribution.")
@click.option("--density", is_flag=True, help="Draw the thermal density.")
@click.option("--trace", is_flag=True, help="Draw the chains' energy from the first sweep on.")
@click.option("--paths", is_flag=True, help="Draw the paths of the first chain.")
@click.option("--temperature", metavar="NUMBERS", help="Draw only these temperatures of a scan.")
@click.option("--where", metavar="NAME=VALUE", multiple=True, help="Draw only this value of a scan.")
@click.option("--against", metavar="NAME", help="A key or a parameter. [default: that with the most values]")
def command(files: tuple[str, ...], where: tuple[str, ...], **choices: Any) -> None:
    """Draw a scan, a curve, or the convergence in N.

    By default, a scan, or runs that differ in a number, give the energy and the heat capacity against it, with a
    series for each value of whatever else differs. One thermal point gives its correlator, pair distribution or
    density, and several levels or slices give their convergence to the continuum.

    \b
    Examples:
      mpipath plot figure.h5 --output convergence.png
      mpipath plot scan.h5 --observable heat_capacity --output heat.pdf
      mpipath plot hydrogen.h5 deuterium.h5 --against mass --output isotopes.png
      mpipath plot liquid.h5 --curve pair_distribution --temperature 4 --output g.png
    """
    from mpipath.api.plot import plot

    plot(*files, where=scan_values(where), **choices)
