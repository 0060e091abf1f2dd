"""How long the chains equilibrate, and how long they measure. Each stage is decided from the one before it.

The second half of a stage of equilibration is recorded, and tested. If it fails, equilibration goes on to twice
the length. When it passes, tuning ends, the records are cleared, and measuring begins.
"""

from dataclasses import replace
from math import ceil

import numpy as np

from mpipath.problem.job import Job
from mpipath.sampling.markov.layout import RECORDED, RECORDS, SINCE, SWEEPS
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.markov.statistics.diagnostics import in_equilibrium, lost_sign
from mpipath.sampling.markov.statistics.records import Records
from mpipath.sampling.protocol import Counts, Point

FIRST_EQUILIBRATION = 256
MOST_GROWTH = 16
FUTILE = 0.25
"""With a sampling error below this share of the target, it is the slices that keep the total error above it."""
MEASURING = 4
"""A default run measures for this many times its equilibration, but for no more than so many times its usual sweeps."""
SIGN_PATIENCE = 64
"""With an error target and no ceiling, a lost sign is given up after this many times the default sweeps."""


def energy_target(job: Job, energy: float) -> float:
    """Of two targets, the one met first counts."""
    return max(job.error or 0, (job.relative_error or 0) * abs(energy))


def _measured(point: Point) -> Counts:
    """The sweeps that each chain has measured."""
    current = (point.rows[:, SINCE] == point.notes.record_from) & point.notes.settled
    return (point.rows[:, RECORDS + RECORDED] * current).astype(np.int64)


def samples_done(point: Point) -> int:
    return int(_measured(point).sum())


def _whole(job: Job, samples: float) -> int:
    """The next count that all the chains share equally."""
    return ceil(samples / job.streams) * job.streams


def first_goal(job: Job, notes: MarkovNotes) -> int:
    if job.has_target:
        return _whole(job, min(notes.first_measurement * job.streams, job.sample_limit))
    return _whole(job, job.samples or notes.default_sweeps)


@np.errstate(all="ignore")
def needed_samples(job: Job, point: Point) -> float:
    """The samples at which the total error would meet its target, or those done if no more would help."""
    records, done = Records(job.problem, point), samples_done(point)
    if lost_sign(records):
        return 4 * done if job.samples or done < SIGN_PATIENCE * point.notes.default_sweeps else done
    error, floor = records.estimates.errors[0], records.errors[0] / 2
    target = energy_target(job, records.estimates.values[0])
    if not (error > floor and target > 0):
        return done
    stated, clear = (np.nan_to_num(distances[0]) for distances in records.discretization)
    if clear > target:  # No number of sweeps would do, so the sampling error alone is brought down.
        return done * max(error / target, 1) ** 2
    if np.hypot(records.errors[0], stated) <= target or error < FUTILE * target:
        return done
    return (
        done
        * min((error**2 + stated**2 - clear**2) / (target**2 - clear**2), (error / (FUTILE * target)) ** 2)
        * 1.01
    )


def expected_samples(job: Job, point: Point) -> int:
    done = samples_done(point)
    if not job.has_target:
        return max(first_goal(job, point.notes), done)
    return max(point.goal, int(min(needed_samples(job, point), job.sample_limit))) if done > 1 else point.goal


def _next_goal(job: Job, point: Point) -> int:
    """Never below what any chain has measured, so that all end equally long."""
    least, done = int(_measured(point).max()) * job.streams, samples_done(point)
    if not job.has_target:
        return max(first_goal(job, point.notes), least)
    limit = _whole(job, job.sample_limit)
    if done < point.goal:
        return max(min(point.goal, limit), least)
    if (needed := needed_samples(job, point)) <= done:
        return done
    return max(min(_whole(job, np.clip(1.1 * needed, 1.2 * done, MOST_GROWTH * done)), limit), least)


def is_finished(job: Job, point: Point) -> bool:
    done = samples_done(point)
    return done > 0 and (job.seed is None or done >= _next_goal(job, point))  # A merged job has no seed.


def plan_next(job: Job, point: Point) -> Counts | None:
    """The sweeps, equilibration included, that each chain is to have made by the end of the next stage."""
    notes, chains = point.notes, len(point.rows)
    if not notes.settled and point.rows[:, SWEEPS].min() >= (done := 2 * notes.record_from):
        longest = max(notes.longest_equilibration, _next_goal(job, point) // chains // 2)
        paths = (False, True) if notes.companion_slices else (False,)
        passed = all(in_equilibrium(Records(job.problem, point, companion)) for companion in paths)
        point.notes = notes = replace(notes, record_from=done, settled=passed or 2 * done > longest)
        if notes.settled:
            sweeps = np.clip(
                MEASURING * done * chains, notes.default_sweeps, MEASURING * notes.default_sweeps
            )
            point.notes = notes = replace(notes, default_sweeps=int(sweeps))
    point.goal = _next_goal(job, point)
    if not notes.settled:
        return np.full(chains, 2 * notes.record_from)
    return (
        np.full(chains, notes.record_from + point.goal // chains)
        if samples_done(point) < point.goal
        else None
    )
