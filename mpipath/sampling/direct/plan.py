"""Choosing the level and the slices, so that the discretization error is hidden by the sampling error.

1. Scout: a pilot at a level that costs nothing to compile, with ωε near 1/2, and finer until it is sound.
2. On its paths, estimate the error of each higher level, and from it the slices that the level needs and their
   cost. Stop at a level whose derivation and compilation alone would cost more than the best total so far.
3. Confirm the slices of the cheapest level with a pilot of their own, and correct them if need be.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, takewhile
from math import inf, pi

import numpy as np

from mpipath.action.poles import inverse_squares
from mpipath.activity import doing
from mpipath.errors import InputError
from mpipath.landscape.natural import natural_units
from mpipath.landscape.singularities import both_sides_text
from mpipath.problem.job import Job
from mpipath.sampling.direct.notes import DirectNotes
from mpipath.sampling.direct.planning import costs
from mpipath.sampling.direct.planning.discretization import (
    WORK,
    Array,
    Discretization,
    estimate_discretization,
)
from mpipath.sampling.direct.planning.goals import error_exponent, planned_samples
from mpipath.sampling.direct.planning.pilot import Pilot, run_pilot, typical_slices
from mpipath.sampling.direct.setup import Setup, set_up_point
from mpipath.sampling.direct.statistics.diagnostics import GOOD_ENOUGH, blows_up

SAMPLING_SHARE = 2 / 3
"""The discretization error is kept this far below the sampling error, which a pilot knows only roughly."""
TARGET_SHARE = 1 / 3
LOOSEST = 0.01
"""The most error in ln Z that is accepted, however poor the sampling: beyond it the first order misleads."""
USUAL_LEVEL, HIGHEST_LEVEL = 6, 9
"""Beyond the first a level pays only for a tight tolerance, and beyond the second hardly ever."""
SINGULAR_LEVEL, SINGULAR_WALL_LEVEL, INVERSE_SQUARE_LEVEL = 1, 2, 4
"""The terms of higher levels plunge at a singularity. An inverse square's own terms are not in W."""
LONGEST_PHASE = 1
"""The largest ωε that is chosen."""
LONGEST_LEAP = 8
"""The most by which a pilot's step may exceed the last one's, since the order is only asymptotic."""
SCOUTING_FACTORS = (1, 2, 4, 16, 64, 256)
"""Times the first guess: the slices that a scout tries in turn."""
SINGULAR_FACTOR, MODEST_FACTOR = 16, 32
"""The same, for a singularity that stays within reach, and for a tolerance that no allowed number meets."""
MOST_PILOTS = 8
SOBOL_DIMENSIONS = 64
FEWEST_CORRELATOR_SLICES = 32
"""A correlator is known only at multiples of ε, and is to make a curve."""
COLLAPSED_SHARE = 0.01
"""Weights have collapsed if the effective samples are a smaller share of a pilot's than this."""


def _ladder(job: Job) -> Iterator[int]:
    """The slices that may be chosen: 2, 4, 6, 8, 12, 16, 24, .. Wide rungs keep rounding from changing a choice."""
    fewest = FEWEST_CORRELATOR_SLICES if job.problem.correlations else 2
    rungs = (rung << doublings for doublings in count() for rung in (2, 3))
    return takewhile(lambda n: n <= job.most_slices, (n for n in rungs if n >= fewest and n % 2 == 0))


def _rung(job: Job, slices: float) -> int:
    """The least that is not below `slices`, or else the highest."""
    return next((n for n in _ladder(job) if n >= slices), max(_ladder(job)))


def _first_guess(job: Job, factor: int = 1) -> int:
    return _rung(job, factor * typical_slices(job))


def _scouting_level(job: Job) -> int:
    """The highest usual level whose action at most doubles the time to compile a kernel."""
    problem = natural_units(job.problem).problem
    levels = range(3, min(USUAL_LEVEL, problem.highest_level) + 1)
    cheap = takewhile(lambda level: costs.compiling_seconds(problem, level) < 2 * costs.COMPILING, levels)
    return max(cheap, default=2 if costs.can_be_sampled(problem, 2) else 1)


def _samples(job: Job, pilot: Pilot) -> float:
    assert pilot.estimate
    return planned_samples(job, pilot.job.sample_limit, pilot.estimate)


def _error_gain(job: Job, pilot: Pilot) -> float:
    """The run's sampling error over the pilot's. Sobol points gain little beside walls, or on a long path."""
    smooth = not job.problem.has_walls and pilot.setup.slices * job.problem.dimension <= SOBOL_DIMENSIONS
    return (pilot.job.sample_limit / _samples(job, pilot)) ** (error_exponent(job) if smooth else 1 / 2)


def _tolerances(job: Job, pilot: Pilot) -> Array:
    """The discretization error that each quantity may have."""
    estimate, (errors, sizes) = pilot.estimate, pilot.sampling_errors_and_sizes
    assert estimate
    allowed = np.fmax(SAMPLING_SHARE * errors * _error_gain(job, pilot), GOOD_ENOUGH * sizes)
    target = (
        max(TARGET_SHARE * estimate.relative_target(job), 4 * estimate.rounding) if job.has_target else inf
    )
    allowed[0] = min(allowed[0], target, LOOSEST)
    return np.where(allowed > 0, allowed, inf)


def _is_sound(job: Job, pilot: Pilot) -> bool:
    """Whether the step is short enough for the integral to exist and for the series in ε to converge."""
    notes = pilot.setup.notes
    if notes.singularity or notes.step_phase > pi or pilot.estimate is None:
        return False
    error = pilot.estimate.relative_error * _error_gain(job, pilot)
    if blows_up(notes, _samples(job, pilot), SAMPLING_SHARE * error):
        return False
    return pilot.discretization is not None and pilot.discretization.converging


def _needed_slices(job: Job, pilot: Pilot, found: Discretization) -> float:
    """The least rung at which a level's errors, scaled from the pilot's slices, are tolerable; or infinity."""
    setup, tolerances = pilot.setup, _tolerances(job, pilot)
    for slices in _ladder(job):
        step = setup.slices / slices
        if setup.notes.step_phase * step <= LONGEST_PHASE and (found.scaled(step).total <= tolerances).all():
            return slices
    return inf


def _first_pilot(job: Job, level: int | None, slices: int) -> Pilot:
    """At the given level; or else at the scouting level, unless a singular wall rules that out."""
    pilot = run_pilot(job, level or _scouting_level(job), slices)
    if level is None and pilot.setup.singular_wall:
        return run_pilot(job, min(pilot.setup.level, SINGULAR_WALL_LEVEL), slices)
    return pilot


def _scout(job: Job, level: int | None) -> Pilot:
    """The first sound pilot, or else the last that was worth trying."""
    for factor in SCOUTING_FACTORS:
        pilot = _first_pilot(job, level, _first_guess(job, factor))
        if _is_sound(job, pilot) or (pilot.setup.notes.singularity and factor >= SINGULAR_FACTOR):
            break
    return pilot


def _higher_levels(scout: Pilot, highest: int) -> Iterator[int]:
    if scout.setup.singular_wall:
        highest = (
            INVERSE_SQUARE_LEVEL if np.any(inverse_squares(scout.setup.problem)) else SINGULAR_WALL_LEVEL
        )
    levels = range(scout.setup.level + 1, highest + 1)
    return takewhile(lambda level: costs.can_be_sampled(scout.setup.problem, level), levels)


def _error_of_level(scout: Pilot, level: int) -> Discretization:
    """A rough estimate on the scout's paths, which a pilot of that level will confirm."""
    assert scout.paths
    return estimate_discretization(scout.paths, costs.compared_levels(scout.setup.problem, level), WORK / 4)


def _cheapest_point(job: Job, scout: Pilot) -> tuple[int, int]:
    """The level of the least total time, and the slices at which to try it."""
    problem, best, samples = scout.setup.problem, scout.setup.level, _samples(job, scout)

    def sampling(level: int, found: Discretization | None) -> tuple[float, float]:
        assert found
        slices = _needed_slices(job, scout, found)
        return slices, inf if slices == inf else costs.sampling_seconds(problem, level, int(slices), samples)

    best_slices, least = sampling(best, scout.discretization)
    for level in _higher_levels(scout, HIGHEST_LEVEL):
        if (preparing := costs.preparing_seconds(problem, level)) >= least:
            break
        slices, seconds = sampling(level, _error_of_level(scout, level))
        if preparing + seconds < least:
            best, best_slices, least = level, slices, preparing + seconds
    if best == scout.setup.level:
        return best, scout.setup.slices
    return best, _rung(job, max(best_slices, scout.setup.slices / LONGEST_LEAP))


def _fewest_slices(job: Job, level: int, slices: int) -> int | None:
    """Close in on the slices that a level needs, for as long as another pilot costs less than it may save."""
    too_few, enough = 0, None
    for _ in range(MOST_PILOTS):
        pilot, wanted = run_pilot(job, level, slices), 2.0 * slices
        if _is_sound(job, pilot) and pilot.discretization:
            wanted = _needed_slices(job, pilot, pilot.discretization)
        if wanted <= slices:
            enough, samples = slices, _samples(job, pilot)
        elif enough is None and (wanted == inf or slices == max(_ladder(job))):
            return None
        else:
            too_few = slices
        slices = _rung(job, max(wanted, too_few + 1, slices / LONGEST_LEAP))
        problem = pilot.setup.problem
        if enough and costs.sampling_seconds(problem, level, enough - slices, samples) < costs.pilot_seconds(
            problem
        ):
            break
    return enough


def _choose_point(job: Job, level: int | None) -> tuple[int, int]:
    """Where no point will do, a modest one is taken, whose rows will say what is wrong."""
    scout = _scout(job, level)
    scouted = scout.setup.level, scout.setup.slices
    if scout.setup.notes.singularity:
        return level or SINGULAR_LEVEL, scout.setup.slices
    if not _is_sound(job, scout):
        return scout.setup.level, _first_guess(job, MODEST_FACTOR)
    for tried, start in dict.fromkeys([scouted if level else _cheapest_point(job, scout), scouted]):
        if slices := _fewest_slices(job, tried, start):
            return tried, slices
    if job.has_target:
        raise InputError(
            f"at level {tried} the error target needs more than the limit of {job.most_slices} slices: raise "
            "`level` if the potential is smooth, loosen the target, or set `slices`"
        )
    return tried, max(start, _first_guess(job, MODEST_FACTOR))


def _level_for(job: Job, slices: int) -> int:
    """For given slices: the first level that is accurate enough, or else the best usual one that is affordable."""
    scout = _first_pilot(job, None, slices)
    problem, best, found = scout.setup.problem, scout.setup.level, scout.discretization
    if scout.setup.notes.singularity:
        return SINGULAR_LEVEL
    if found is None or scout.estimate is None:
        return best
    tolerances = _tolerances(job, scout)
    least = (found.total / tolerances).max()
    for level in _higher_levels(scout, USUAL_LEVEL):
        if least <= 1 or costs.preparing_seconds(problem, level) > costs.LONGEST_DERIVATION:
            break
        if (overshoot := (_error_of_level(scout, level).total / tolerances).max()) < least:
            best, least = level, overshoot
    return best


@doing("planning the level and the slices")
def choose_points(job: Job) -> list[tuple[int, int]]:
    """The job's levels and slices, with whatever it leaves out chosen. A scan in N gets one level."""
    if job.slices is None:
        return [_choose_point(job, level) for level in job.level or [None]]
    levels = job.level or [_level_for(job, max(job.slices))]
    return [(level, slices) for level in levels for slices in job.slices]


def prepare(job: Job, level: int, slices: int, stored: DirectNotes | None = None) -> Setup:
    """The setup of a point, whose notes hold its discretization error, unless the stored ones do."""
    if stored and stored.discretization:
        return set_up_point(job, level, slices)
    pilot = run_pilot(job, level, slices)
    with doing("estimating the discretization error"):
        notes = pilot.notes()
    both_sides = both_sides_text(job.problem) if job.problem.closed else None
    return replace(pilot.setup, notes=replace(notes, both_sides=both_sides))


@doing("trying whether independent paths will serve")
def weights_would_collapse(job: Job) -> bool:
    """Whether a few of the guided sampler's paths would carry all the weight of a thermal job.

    The scout that decides this is the one that planning starts from, so it costs nothing where they would not.
    """
    if job.problem.dimension == 1:
        return False
    pilot = run_pilot(job.replace(sampler="guided", sequence=None), _scouting_level(job), _first_guess(job))
    if pilot.estimate is None:
        return False
    return 1 / (1 + pilot.job.sample_limit / 2 * pilot.estimate.statistical**2) < COLLAPSED_SHARE
