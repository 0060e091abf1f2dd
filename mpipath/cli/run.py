"""`mpipath run`: the Monte Carlo, alone or under a launcher."""

import atexit
import gc
import os
import signal
from contextlib import nullcontext, suppress
from typing import TYPE_CHECKING, Any

import click

from mpipath.cli.options import GroupedCommand, build_job, job_options, json_option
from mpipath.cli.show import print_report
from mpipath.cluster.launch import disconnect
from mpipath.cluster.launcher_env import launcher_name
from mpipath.cluster.platforms import require_unix
from mpipath.cluster.ranks import assemble, left_running
from mpipath.cluster.silence import SILENCE_LIMIT, limit_when_stopping

if TYPE_CHECKING:
    from mpipath.results.report import Report

STOPPED_EARLY = 75


@click.command("run", cls=GroupedCommand)
@job_options
@click.option("--overwrite", is_flag=True, help="Replace the output instead of resuming it.")
@click.option(
    "--writer",
    metavar="auto|serial|mpio",
    default="auto",
    envvar="MPIPATH_WRITER",
    help="Who writes the output: rank 0, or all ranks through MPI-IO. [default: mpio if h5py has it]",
)
@click.option(
    "--silence-limit",
    metavar="SECONDS",
    type=click.FloatRange(1, 10**9),
    default=SILENCE_LIMIT,
    envvar="MPIPATH_SILENCE_LIMIT",
    help=f"End the run if a rank does not answer for this long. [default: {SILENCE_LIMIT:.0f}]",
)
@json_option
def command(overwrite: bool, writer: str, silence_limit: float, as_json: bool, **keys: Any) -> None:
    """Sample an amplitude, or thermal quantities, by Monte Carlo.

    The command is the same alone, under mpiexec and under srun. Given an --output that exists, it resumes.
    Stopped by SIGUSR1, SIGTERM, SIGHUP, Ctrl-C or the wall time, it saves and exits with 75.

    \b
    Examples:
      mpipath run --potential anharmonic --param lambda=10 --end 1 --samples 1e8
      mpipath run --particles 6 --dimensions 2 --trap "r^2/2" --pair 1/r --statistics bose --temperature 1
      mpiexec -n 2 mpipath run jobs/anharmonic.toml --samples 1e10 --output run.h5
    """
    require_unix()
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)  # What is restored afterwards: a late one must not kill.
    atexit.register(gc.freeze)  # Or Python spends half a second on sympy's and numba's garbage as it exits.
    with assemble(
        None, silence_limit
    ) as ranks:  # Before the slow imports, so that a signal during them is kept.
        world = ranks.world
        world.require_same(
            _flags(), "flags", "one command is one run, so for several seeds see jobs/submit-seeds"
        )
        writer, silence_limit = world.broadcast((writer, silence_limit))  # A variable may be set on one host.
        from mpipath.api.run import run
        from mpipath.cli.progress import progress_display

        job = ranks.from_root(lambda: build_job(**keys), stoppable=False)
        with progress_display() as progress:
            report = run(
                job,
                world.comm,
                overwrite=overwrite,
                progress=progress,
                writer=writer,
                silence_limit=silence_limit,
            )
        ranks.on_root(lambda: _print(report, as_json), stoppable=False)
    if world.size > 1:
        disconnect(silence_limit if report.complete else limit_when_stopping(silence_limit))
    if not report.complete and left_running():
        # Python's own exit would wait for a derivation that nobody needs any more. MPICH's mpiexec takes this
        # one for a crash, and gives the code of whichever rank is first.
        os._exit(STOPPED_EARLY if world.is_root or launcher_name() != "srun" else 0)
    # Only rank 0 tells of a stop, as srun may kill the others at the first code that is not 0.
    raise click.exceptions.Exit(STOPPED_EARLY if world.is_root and not report.complete else 0)


def _flags() -> dict[str, Any]:
    """The value of each as it was typed, or else None."""
    context = click.get_current_context()
    typed = {
        name: value
        for name, value in context.params.items()
        if context.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE
    }
    return {flag.opts[0]: typed.get(str(flag.name)) for flag in context.command.params}


def _print(report: "Report", as_json: bool) -> None:
    hung_up = report.details.get("stopped_by") == "SIGHUP"
    with suppress(OSError) if hung_up else nullcontext():  # The terminal may be gone.
        print_report(report, as_json)
        if not report.complete:
            click.echo(_farewell(report), err=True)


def _farewell(report: "Report") -> str:
    stopped = f"Stopped early by {report.details['stopped_by']}"
    if step := report.details.get("stopped_while"):
        return f"{stopped} while {step}. That step begins again in the next run, so allow the time for it."
    if report.job.output is None:
        return f"{stopped}. Nothing is saved: with --output, a run can be resumed."
    return f"{stopped}, and saved in {report.job.output!r}: run the same command again to go on."
