"""The samplers, by the names that a job gives them."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from mpipath.errors import InputError
from mpipath.problem.job import Job
from mpipath.sampling.direct.sampler import DirectSampler
from mpipath.sampling.protocol import Alone, Configurations, Ensemble, Point, Sampler

if TYPE_CHECKING:
    from mpipath.sampling.markov.raw import Chains as Chains


def sampler_for(job: Job) -> Sampler:
    if job.sampler != "markov":
        return DirectSampler(job)
    if not (job.tempering or job.isotopes or "free_energy" in job.measure):
        return _chains_for(job)
    from mpipath.sampling.markov.ladder.sampler import LadderSampler

    return LadderSampler(job, _chains_for)


def ensemble_of(samplers: Sequence[Any]) -> Ensemble:
    """Several samplers are those of a scan with `tempering`, from the coldest up."""
    if len(samplers) == 1:
        return Alone(samplers[0])
    from mpipath.sampling.markov.ladder.tempering import Together

    return Together(samplers)


def _chains_for(job: Job) -> Sampler:
    from mpipath.sampling.markov.hybrid.sampler import HybridSampler
    from mpipath.sampling.markov.sampler import MarkovSampler

    return HybridSampler(job) if job.problem.calculator else MarkovSampler(job)


def require_same_potential(job: Job, point: Point) -> None:
    """Raise InputError unless the job's calculator still gives the forces that the point began with."""
    from mpipath.sampling.markov.hybrid.probe import require_same_potential

    require_same_potential(job.problem, point.notes, job.output)


def positions_in(
    job: Job, notes: Any, state: Configurations
) -> tuple[list[list[float]], tuple[float, ...] | None]:
    """The particles' positions in one stream's configuration, and their box. Only chains have configurations."""
    from mpipath.sampling.markov.snapshot import snapshot

    return snapshot(job.at(notes.sampled_time or job.time).problem, notes, state)


def chains_of(job: Job, point: Point, read: Callable[[int], Configurations] | None) -> "Chains":
    """The raw material of a point of Markov chains. `read` gives one chain's configuration."""
    from mpipath.sampling.markov.raw import Chains

    return Chains(job, point, read)


def resolved(job: Job) -> Job:
    """The job with Markov chains in place of an omitted sampler, if independent paths would lose their weight.

    A scan has one sampler, so any of its points decides for chains.
    """
    if not (job.sampler_is_default and job.sampler == "guided" and job.problem.closed):
        return job
    try:
        chains = job.replace(sampler="markov")
    except InputError:  # Its level or its sequence is for independent paths alone.
        return job
    from mpipath.sampling.direct.plan import weights_would_collapse

    coldest = (plain.at(max(job.times)) for plain in job.plain_jobs())
    return (
        chains if any(each.sampler == "markov" or weights_would_collapse(each) for each in coldest) else job
    )
