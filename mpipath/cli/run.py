"""`mpipath run`: the Monte Carlo, alone or under a launcher."""

import atexit
import gc
import os
import signal
import sys
from typing import TYPE_CHECKING, Any, NoReturn

import click

from mpipath.cli.options import build_job, job_options, json_option
from mpipath.cli.show import print_report
from mpipath.cluster.ranks import assemble, left_running

if TYPE_CHECKING:
    from mpipath.cluster.world import World
    from mpipath.results.report import Report

STOPPED_EARLY = 75


@click.command("run")
@job_options
@click.option("--overwrite", is_flag=True, help="Replace the output instead of resuming it.")
@json_option
def command(overwrite: bool, as_json: bool, **keys: Any) -> None:
    """Sample the amplitude or the partition function by Monte Carlo.

    The command is the same alone, under mpiexec and under srun. Given an --output that exists, it resumes.
    Stopped by SIGUSR1, SIGTERM, Ctrl-C or the wall time, it saves and exits with 75.

    \b
    Examples:
      mpipath run --potential anharmonic --param lambda=10 --end 1 --samples 1e8
      mpiexec -n 2 mpipath run jobs/anharmonic.toml --samples 1e10 --output run.h5
    """
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)  # What is restored afterwards: a late one must not kill.
    atexit.register(gc.freeze)  # Or Python spends half a second on sympy's and numba's garbage as it exits.
    with assemble() as ranks:  # Before the slow imports, so that a signal during them is kept.
        from mpipath.api.run import run
        from mpipath.cli.progress import progress_display

        world = ranks.world
        job = world.from_root(lambda: build_job(**keys))
        with progress_display() as progress:
            report = run(job, world.comm, overwrite=overwrite, progress=progress)
    if world.is_root:
        print_report(report, as_json)
        if not report.complete:
            click.echo(_farewell(report), err=True)
    code = 0 if report.complete else STOPPED_EARLY
    if code and left_running():
        _leave_at_once(world, code)
    raise click.exceptions.Exit(code)


def _farewell(report: "Report") -> str:
    stopped = f"Stopped early by {report.details['stopped_by']}"
    if report.job.output is None:
        return f"{stopped}. Nothing is saved: with --output, a run can be resumed."
    return f"{stopped}, and saved in {report.job.output!r}: run the same command again to go on."


def _leave_at_once(world: "World", code: int) -> NoReturn:
    """Python's own exit would wait for a derivation or a compilation that nobody needs any more."""
    sys.stdout.flush()
    if world.comm is not None:
        from mpi4py import MPI

        MPI.Finalize()
    os._exit(code)
