"""The Monte Carlo run: job → action → kernel → blocks → moments → report."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from threadpoolctl import threadpool_limits

from mpipath.api.campaign import Campaign
from mpipath.api.progress import Progress
from mpipath.cluster.output import checkpointing
from mpipath.cluster.stopping import Stopped
from mpipath.cluster.team import Team, assemble
from mpipath.errors import InputError
from mpipath.problem.job import Job
from mpipath.results.report import Report
from mpipath.sampling.kernel import Kernel
from mpipath.sampling.plan import prepare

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
    with assemble(comm) as team, threadpool_limits(1), checkpointing(team.world, job.output) as checkpoints:
        campaign = Campaign(team, job, checkpoints, overwrite, progress)
        with suppress(Stopped):
            for level, slices in campaign.unfinished_points():
                _run_point(team, campaign, level, slices)
        return campaign.close()


def _run_point(team: Team, campaign: Campaign, level: int, slices: int) -> None:
    """Derive on one rank, compile on each, and sample on all."""
    recipe = team.from_root(lambda: prepare(campaign.job, level, slices))
    point = campaign.point_for(recipe)
    kernel = team.everywhere(lambda: Kernel(recipe, campaign.job, point))
    campaign.sample(point, kernel)
