"""`mpipath exact`: answers by quadrature, with no sampling."""

from typing import Any

import click

from mpipath.cli.options import build_job, json_option, options_for
from mpipath.cli.show import print_report
from mpipath.problem.keys import CHAIN_KEYS, KEYS, SAMPLING_KEYS


@click.command("exact")
@options_for(list(KEYS), hidden={*SAMPLING_KEYS, *CHAIN_KEYS})
@click.option("--overwrite", is_flag=True, help="Replace the output file if it exists.")
@json_option
def command(overwrite: bool, as_json: bool, **keys: Any) -> None:
    """Compute the continuum value by quadrature, in one coordinate.

    Given --level or --slices, it also computes the discretized value of each point. The keys that concern
    sampling are ignored, so a job file serves both `run` and `exact`.

    \b
    Examples:
      mpipath exact --potential "1 - cos(x)" --period 2pi --temperature 0.5,1,2
      mpipath exact --potential anharmonic --param lambda=10 --end 1 --level 1,6 --slices 4,8
    """
    from mpipath.api.exact import exact

    print_report(exact(build_job(**keys), overwrite=overwrite), as_json)
