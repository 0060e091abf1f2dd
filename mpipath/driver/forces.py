"""Opens a job's calculator or socket on every rank, for the length of a run."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from mpipath.calculators.supply import opened, supplying
from mpipath.cluster.crew import Crew, crew_of
from mpipath.cluster.ranks import Ranks
from mpipath.problem.job import Job
from mpipath.storage.journal import Journal


class Forces(NamedTuple):
    crew: Crew
    journal: Journal | None
    """On rank 0, if there is an output."""


@contextmanager
def forces_for(ranks: Ranks, job: Job) -> Iterator[Forces | None]:
    if job.problem.calculator is None:
        yield None
        return
    world = ranks.world
    with ExitStack() as stack:
        function = ranks.everywhere(
            lambda: stack.enter_context(opened(job, world.rank, world.size)), stoppable=False
        )
        crew = stack.enter_context(crew_of(world, function))
        journal = Journal(job.output, crew) if job.output and world.is_root else None
        with supplying(crew, journal or crew):
            yield Forces(crew, journal)
