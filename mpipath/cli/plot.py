"""`mpipath plot`: figures from result files."""

import click


@click.command("plot")
@click.argument("files", metavar="FILE.h5...", nargs=-1, required=True)
@click.option("--output", metavar="FIG.png", required=True, help="The figure: .png, .pdf or .svg.")
@click.option("--observable", metavar="NAME", help="Such as energy or q^2. [default: amplitude or partition]")
@click.option("--density", is_flag=True, help="Draw the thermal density instead.")
def command(files: tuple[str, ...], output: str, observable: str | None, density: bool) -> None:
    """Draw the convergence to the continuum, or the thermal density.

    The files must hold one problem. A partition function with a single point gives the density.

    \b
    Example:
      mpipath run jobs/figure.toml --output figure.h5
      mpipath plot figure.h5 --output convergence.png
    """
    from mpipath.api.plot import plot

    plot(*files, output=output, observable=observable, density=density)
