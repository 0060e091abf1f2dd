"""What a run tells its caller while it goes on."""

from collections.abc import Callable
from dataclasses import dataclass

from mpipath.problem.job import Job
from mpipath.results.result import Result


@dataclass(frozen=True)
class Progress:
    """The state of the point that is being sampled. It is good only during the call that it is given to."""

    job: Job
    """With its seed."""
    ranks: int
    writer: str | None
    """`serial` or `mpio`, or None without an output."""
    resumed: bool
    level: int
    slices: int
    points_left: int
    """The unfinished points after this one."""
    samples: int
    expected: int
    """The samples that the point will end with; with an error target, a guess."""
    rate: float
    """Samples a second on all ranks together, since this run took up the point."""
    results: Callable[[], list[Result]]
    """Computes the point's current estimates, which takes some milliseconds."""

    @property
    def seconds_left(self) -> float:
        """For this point."""
        return max(self.expected - self.samples, 0) / self.rate
