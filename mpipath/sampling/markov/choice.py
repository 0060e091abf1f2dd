"""Which action the chains of a job get."""

from contextlib import suppress

from mpipath.errors import ComputationError, InputError
from mpipath.landscape.central import need_for_pair_action, obstacle_to_pair_action, trap_terms
from mpipath.problem.job import Job
from mpipath.sampling.markov.assembly import system_of
from mpipath.sampling.markov.checks.narrow import MOST_MISSED
from mpipath.sampling.markov.cores import core_order
from mpipath.sampling.markov.linked import linked_system_of
from mpipath.sampling.markov.pilot import (
    FEWEST_SLICES,
    MOST_LINKS,
    PAIR_ORDER,
    choose_slices,
    pilot_of,
    trial_level,
)

CHIN = 4


def require_an_action(job: Job) -> None:
    """Raise InputError if the action that the job asks for, or any action, cannot take the problem."""
    need, obstacle = need_for_pair_action(job.problem), obstacle_to_pair_action(job.problem)
    if need and obstacle:
        if job.problem.classical and "-inf" in need:
            raise InputError(
                f"with {need} the energy has no lower bound, so there is no classical limit: soften it"
            )
        raise InputError(f"only the pair action takes {need}, and it cannot take {obstacle}")
    if obstacle and job.action == "pair":
        raise InputError(f"action: the pair action cannot take {obstacle}")
    if need and job.action != "pair" and (job.action or job.level):
        remedy = 'set action = "pair"' if job.action else 'remove level, or set action = "pair" beside it'
        raise InputError(f"only the pair action takes {need}: {remedy}")


def _defeats_chin(job: Job) -> bool:
    """Whether a central force has a core that paths step over, as Coulomb's has, or a feature that they would miss."""
    problem, system = job.problem, system_of(job.problem)
    pairs = any(not pair.directed for pair in system.pairs)
    if pairs and core_order(system) < PAIR_ORDER:
        return True
    traps = any(trap_terms(problem, kind.species)[0].free_symbols for kind in system.moving)
    if (
        not (pairs or traps) or job.tempering or job.isotopes
    ):  # All the rungs of a ladder need the same action.
        return False
    most = max(job.slices or [MOST_LINKS])
    pilot = pilot_of(problem, max(most, FEWEST_SLICES))
    finding = pilot.finding(CHIN, most if job.slices else choose_slices(job, CHIN))
    if finding.worst is None or finding.missed <= MOST_MISSED * pilot.survey.kinetic:
        return False
    line = finding.worst.line
    return pairs if line.of_pair else traps and line.radial


def has_pair_action(job: Job) -> bool:
    if job.action or job.level or obstacle_to_pair_action(job.problem):
        return job.action == "pair"
    if need_for_pair_action(job.problem):
        return True
    if _defeats_chin(job):
        with suppress(
            ComputationError
        ):  # With no table for this force, Chin's action gives what it can, and warns.
            pilot_of(job.problem, max(*(job.slices or [MOST_LINKS]), FEWEST_SLICES), pair_action=True)
            return True
    return False


def levels_of(job: Job, pair_action: bool) -> tuple[int, ...]:
    return (trial_level(linked_system_of(job.problem)),) if pair_action and not job.level else job.levels
