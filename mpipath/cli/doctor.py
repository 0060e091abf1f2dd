"""`mpipath doctor`: checks the installation and the launcher."""

from dataclasses import asdict
from textwrap import shorten

import click

from mpipath.cli.options import json_option
from mpipath.cluster.launcher_env import launcher_rank
from mpipath.errors import InputError


@click.command("doctor")
@json_option
def command(as_json: bool) -> None:
    """Check MPI, the launcher, HDF5 and the processor, and name fixes.

    Start it just as you would start a run. It exits with 2 if that run would be refused.

    \b
    Example:
      mpiexec -n 2 mpipath doctor
    """
    from mpipath.driver.installation import diagnose

    found = diagnose()
    from mpipath.results.report import strict_json
    from mpipath.results.table import render

    if launcher_rank() > 0:
        return
    facts = [
        ("Python", found.python),
        ("MPI library", found.mpi_library or "none"),
        ("launcher", found.launcher or "none"),
        ("ranks", found.ranks),
        ("hosts", shorten(", ".join(f"{host} ({ranks})" for host, ranks in found.hosts.items()), 80)),
        ("HDF5", found.hdf5),
        ("parallel HDF5", "yes" if found.parallel_hdf5 else "no"),
        ("vector width", f"{found.vector_bits} bits"),
    ]
    notes = [f"note: {line}" for line in found.advice]
    text = "\n".join([render(("mpipath", found.mpipath), facts), *notes])
    click.echo(strict_json(asdict(found)) if as_json else text)
    if found.problems:
        raise InputError("; ".join(found.problems))
