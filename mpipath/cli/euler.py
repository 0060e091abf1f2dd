"""`mpipath euler`: the summation formula for ordinary integrals."""

from typing import Any

import click

from mpipath.cli.options import json_option, param_option


@click.command("euler")
@click.option("--function", metavar="FORMULA", required=True, help="The integrand, a formula in t.")
@param_option
@click.option("--time", metavar="T", help="The upper end of the integral. [default: 1]")
@click.option("--level", metavar="P,...", multiple=True, help="The numbers of terms. [default: 1,2,4,6]")
@click.option("--slices", metavar="N,...", multiple=True, help="The numbers of steps. [default: 4,8,16,32]")
@json_option
def command(
    function: str, level: tuple[str, ...], slices: tuple[str, ...], as_json: bool, **keys: Any
) -> None:
    """Sum an ordinary integral by Euler's formula, and fit the order.

    \b
    Example:
      mpipath euler --function "exp(-t) cos(3t)" --time 2 --level 1,2,4 --slices 8,16,32
    """
    from mpipath.api.action import euler

    keys.update(level=",".join(level), slices=",".join(slices))
    report = euler(function, **{key: value for key, value in keys.items() if value})
    click.echo(report.to_json() if as_json else report)
