"""The Monte Carlo run: job → action → kernel → blocks → moments → report."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from mpipath.cluster.ranks import assemble
from mpipath.driver.progress import Progress
from mpipath.driver.simulation import Simulation
from mpipath.errors import InputError
from mpipath.problem.job import Job
from mpipath.results.report import Report
from mpipath.storage.output import checkpointing

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def run(
    job: Job,
    comm: "Intracomm | None" = None,
    *,
    overwrite: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Report:
    """Sample every point of a job. If its `output` exists, carry on from there, unless `overwrite` is set.

    All ranks of `comm` call this with the same job, and all get the report. By default they are the ranks
    that the launcher started; with no launcher the run is one plain process. `progress` is called on rank 0,
    a few times a second. Ctrl-C, SIGUSR1, SIGTERM or the wall time give a report that is not `complete`.

    >>> run(Job(potential="anharmonic", parameters={"lambda": 10}, end=1, samples=1e8)).results[0].value
    """
    if not isinstance(job, Job):
        raise InputError(
            'run takes a Job: make one with mpipath.Job(potential=...) or Job.from_file("job.toml")'
        )
    with assemble(comm) as ranks, threadpool_limits(1), checkpointing(ranks.world, job.output) as checkpoints:
        return Simulation(ranks, job, checkpoints, overwrite, progress).run()
