"""Opens a job's calculator or socket on every rank, for the length of a run."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from mpipath.calculators.supply import opened, supplying
from mpipath.cluster.crew import Crew, crew_of
from mpipath.cluster.ranks import Ranks
from mpipath.problem.job import Job


@contextmanager
def forces_for(ranks: Ranks, job: Job) -> Iterator[Crew | None]:
    if job.problem.calculator is None:
        yield None
        return
    world = ranks.world
    with ExitStack() as stack:
        function = ranks.everywhere(
            lambda: stack.enter_context(opened(job, world.rank, world.size)), stoppable=False
        )
        with crew_of(world, function) as crew, supplying(crew):
            yield crew
