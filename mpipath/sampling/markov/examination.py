"""The checks of a job before any sampling: what is refused, and what its results will be warned of."""

from dataclasses import replace

from mpipath.activity import doing
from mpipath.errors import InputError
from mpipath.landscape.confinement import require_sound_particles
from mpipath.problem.job import Job
from mpipath.problem.problem import Problem
from mpipath.results.result import Notice
from mpipath.sampling.markov.assembly import system_of
from mpipath.sampling.markov.checks.correlators import altered_correlators
from mpipath.sampling.markov.checks.cut import cut_doubt
from mpipath.sampling.markov.checks.scales import require_sane_forces, require_sane_room
from mpipath.sampling.markov.checks.tables import table_doubt
from mpipath.sampling.markov.choice import require_an_action
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.markov.pilot import FEWEST_SLICES, MOST_SLICES, pilot_of

DISTORTED = Notice(
    "distorted-pair",
    "an earlier version of mpipath made these samples, and it distorted the pair when the masses differ by axis, so "
    "the values are wrong: run the job again, with another output or with --overwrite",
)
TORN = Notice(
    "torn-paths",
    "an earlier version of mpipath made these samples, and its jumps between wells tore apart the paths of particles "
    "that had exchanged, so the values may be wrong: run the job again, with another output or with --overwrite",
)


def require_sound(job: Job) -> None:
    """Raise InputError if a new point could not be sampled, or would mean nothing."""
    problem = job.problem
    require_sane_room(problem)
    require_an_action(job)
    require_sound_particles(problem)
    system = system_of(problem)
    require_sane_forces(system, max([MOST_SLICES, *(job.slices or ())]))
    for notice in altered_correlators(problem, system):
        raise InputError(notice.message)


def _former_faults(problem: Problem) -> list[Notice]:
    """What mpipath 1.0 sampled wrongly."""
    system, particles = system_of(problem), problem.particles
    distorted = particles and particles.interactions and len(set(problem.mass[: particles.dimensions])) > 1
    torn = system.typed and system.exchanging and len(system.wells) > 1
    return [DISTORTED] * bool(distorted) + [TORN] * bool(torn)


def examined(
    problem: Problem, level: int, slices: int, notes: MarkovNotes, sampled: bool = True
) -> MarkovNotes:
    """The notes with their cautions and doubts. A point that was `sampled` before any examination is of format 2."""
    if notes.examined:
        return notes
    pilot = pilot_of(problem, max(slices, FEWEST_SLICES), notes.pair_action)
    with doing("looking for what the chains would miss"):
        cut = cut_doubt(pilot.system, pilot.positions, pilot.kinetic + abs(pilot.energy - pilot.kinetic))
        if problem.classical:  # It has no steps, and no discretization error that a doubt could widen.
            doubts = [cut and replace(cut, shifts={})]
        else:
            finding = pilot.survey.finding(level, slices, notes.companion_slices, notes.order)
            enough = pilot.resolving_slices(level, slices + 1) if finding.missed else None
            doubts = [pilot.survey.doubt(finding, slices, enough), cut]
            doubts.append(table_doubt(pilot.system.tables(level, slices), pilot.kinetic))
    notes = notes.cautioned(_former_faults(problem) if sampled else ())
    notes = notes.cautioned(altered_correlators(problem, pilot.system))
    return replace(notes, doubts=tuple(filter(None, doubts)), examined=True)
