"""Electrons at fixed nuclei, far below the temperature of any excitation, are sampled at a warmer one.

The slices grow as β, and an atom at 1 K would need tens of millions. Nothing changes once kT is a few hundred times
less than the binding energy, unless the electrons have nearly equal levels to choose between, as they have at distant
nuclei. Two such levels raise the energy by at most 0.28 kT, and more of them by only a logarithm more. That bound is
added to the errors.
"""

from dataclasses import replace

from mpipath.landscape.central import need_for_pair_action, obstacle_to_pair_action
from mpipath.problem.job import Job
from mpipath.results.result import Notice
from mpipath.sampling.markov.cores import least_excitation
from mpipath.sampling.markov.linked import linked_system_of
from mpipath.sampling.markov.notes import Doubt, MarkovNotes

COLDEST = 300
"""β times the least energy that excites a bound pair, which for two charges is taken to be their binding energy."""
SHARE = 0.15
"""In kT: the bound on what the warmth adds to the energy, for each particle."""


def warmer_time(job: Job) -> float | None:
    """The β to sample at, if it is not the job's. A job that sets its slices, or asks for more rows, keeps its own."""
    problem = job.problem
    if (
        job.slices
        or job.tempering
        or job.isotopes
        or problem.measure
        or problem.measured
        or problem.exchanging
    ):
        return None
    if problem.loose != problem.moving or problem.free or problem.box:
        return None
    if not need_for_pair_action(problem) or obstacle_to_pair_action(problem):
        return None
    system = linked_system_of(problem)
    gap = least_excitation(system) * system.units.energy
    if system.mobility.min() < system.mobility.max() or gap * problem.time < 1.1 * COLDEST:
        return None
    return COLDEST / gap


def with_warmth(notes: MarkovNotes, job: Job) -> MarkovNotes:
    """The notes of a point that is sampled at this job's temperature, for a colder one."""
    bound, temperature = SHARE * job.problem.count, job.temperature_at(job.time)
    shifts = dict.fromkeys(("energy", "kinetic_energy", "potential_energy"), bound / job.time)
    doubt = Doubt(
        Notice("ground-state", "it was sampled at a warmer temperature"),
        0.0,
        shifts | {"heat_capacity": 2 * bound},
    )
    start = f"{notes.start}, at the temperature {temperature:.4g}, which is low enough for the ground state"
    return replace(notes, sampled_time=job.time, doubts=(*notes.doubts, doubt), start=start)
