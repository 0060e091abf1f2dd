"""The samplers, by the names that a job gives them."""

from mpipath.problem.job import Job
from mpipath.sampling.direct.sampler import DirectSampler
from mpipath.sampling.protocol import Sampler


def sampler_for(job: Job) -> Sampler:
    if job.sampler != "markov":
        return DirectSampler(job)
    from mpipath.sampling.markov.sampler import MarkovSampler

    return MarkovSampler(job)
