"""`mpipath plot`: figures from result files."""

from typing import Any

import click


@click.command("plot")
@click.argument("files", metavar="FILE.h5...", nargs=-1, required=True)
@click.option("--output", metavar="FIG.png", required=True, help="The figure: .png, .pdf or .svg.")
@click.option("--observable", metavar="NAME", help="The row to draw, such as energy, heat_capacity or q^2.")
@click.option("--curve", metavar="NAME", help="A correlation's formula, pair_distribution or cycle_lengths.")
@click.option("--density", is_flag=True, help="Draw the thermal density.")
@click.option("--temperature", metavar="NUMBERS", help="Draw only these temperatures of a scan.")
def command(files: tuple[str, ...], **choices: Any) -> None:
    """Draw a temperature scan, a curve, or the convergence in N.

    The files must hold one problem, though a liquid may have another density at each temperature. By default,
    several temperatures give the energy and the heat capacity against them; one thermal point gives its
    correlator, pair distribution or density; and several points give their convergence to the continuum.

    \b
    Examples:
      mpipath plot figure.h5 --output convergence.png
      mpipath plot scan.h5 --observable heat_capacity --output heat.pdf
      mpipath plot liquid.h5 --curve pair_distribution --temperature 4 --output g.png
    """
    from mpipath.api.plot import plot

    plot(*files, **choices)
