"""The Monte Carlo run: job → action → kernel → blocks → moments → report."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from mpipath.cluster.ranks import assemble
from mpipath.cluster.silence import SILENCE_LIMIT
from mpipath.driver.forces import forces_for
from mpipath.driver.progress import Progress
from mpipath.driver.simulation import Simulation
from mpipath.errors import InputError
from mpipath.formula.reading import about
from mpipath.problem import values
from mpipath.problem.job import Job
from mpipath.results.report import Report
from mpipath.storage.checkpoints import WRITERS, checkpointing
from mpipath.storage.hdf5 import has_mpio

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def run(
    job: Job,
    comm: "Intracomm | None" = None,
    *,
    overwrite: bool = False,
    progress: Callable[[Progress], None] | None = None,
    writer: str = "auto",
    silence_limit: float = SILENCE_LIMIT,
) -> Report:
    """Sample every point of a job. If its `output` exists, carry on from there, unless `overwrite` is set.

    All ranks of `comm` call this with the same job, and all get the report. By default they are the ranks
    that the launcher started; with no launcher the run is one plain process. `progress` is called on rank 0,
    a few times a second. Ctrl-C, SIGUSR1, SIGTERM, SIGHUP or the wall time give a report that is not `complete`.

    `writer="serial"` keeps MPI-IO away from the output. A rank that is silent for `silence_limit` seconds
    is taken for frozen, and then all ranks are aborted.

    >>> run(Job(potential="anharmonic", parameters={"lambda": 10}, end=1, samples=1e8)).results[0].value
    """
    if not isinstance(job, Job):
        raise InputError(
            'run takes a Job: make one with mpipath.Job(potential=...) or Job.from_file("job.toml")'
        )
    with about("silence_limit"):
        seconds = values.duration(silence_limit)
    with assemble(comm, seconds) as ranks, threadpool_limits(1):
        ranks.stop.set_clocks(job.wall_time, watch_slurm=ranks.world.is_root)
        ranks.world.everywhere(lambda: _check(job, writer))
        ranks.world.require_same(
            job.to_dict() | {"output": None}, "jobs", "give all the same, or pass comm=MPI.COMM_SELF to each"
        )
        with checkpointing(ranks, job.output, writer) as checkpoints, forces_for(ranks, job) as forces:
            return Simulation(ranks, job, checkpoints, overwrite, progress, forces).run()


def _check(job: Job, writer: str) -> None:
    job.check_for("run")
    with about("writer"):
        if values.choice(writer, choices=WRITERS) == "mpio" and not has_mpio():
            raise InputError("this h5py is serial: leave the writer out, or see tools/install-on-cluster")
