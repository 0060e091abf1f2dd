"""All that is worked out once for a point of Markov chains, on one rank."""

import numpy as np

from mpipath.errors import InputError
from mpipath.problem.job import Job
from mpipath.problem.methods import VERY_MANY_COORDINATES, default_chains
from mpipath.sampling.markov.bins import with_bins
from mpipath.sampling.markov.catalogue import parts_for
from mpipath.sampling.markov.choice import has_pair_action, levels_of
from mpipath.sampling.markov.cores import largest_collision
from mpipath.sampling.markov.examination import examined, require_sound
from mpipath.sampling.markov.kernel import Setup
from mpipath.sampling.markov.layout import Layout
from mpipath.sampling.markov.linked import sampled_system
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.markov.parts import Part
from mpipath.sampling.markov.pilot import (
    CLASSICAL,
    FEWEST_SLICES,
    choose_slices,
    histogram_ranges,
    pilot_of,
    sweep_cost,
)
from mpipath.sampling.markov.stages import FIRST_EQUILIBRATION, first_goal
from mpipath.sampling.markov.starts.choice import mixture_of, starting_positions
from mpipath.sampling.markov.system import Array, System
from mpipath.sampling.markov.tail import tails
from mpipath.sampling.protocol import Point

DEFAULT_WORK = 40e9
"""The nominal nanoseconds that a default run measures for."""
FEWEST_SWEEPS, MOST_SWEEPS = 2**12, 2**20
FEWEST_LARGE_SWEEPS = 2**10
"""Of a system so large that it averages itself."""
SHORTEST = 64
"""The first stage of equilibration takes an eighth of a default run, but at least these sweeps of each chain."""
MOST_WORK = DEFAULT_WORK
"""Of the fewest sweeps, at the slices that a narrow feature needs."""


def choose_points(job: Job) -> list[tuple[int, int]]:
    require_sound(job)
    if job.classical:
        return [CLASSICAL]
    pair_action = has_pair_action(job)
    return [
        (level, slices)
        for level in levels_of(job, pair_action)
        for slices in job.slices or [_default_slices(job, level, pair_action)]
    ]


def _cost(system: System, level: int, slices: int) -> float:
    return sweep_cost(system, slices * len(system.factorization(level).flights))


def _default_slices(job: Job, level: int, pair_action: bool) -> int:
    """Those that the trial chain asks for, or more if a narrow feature needs them and they are affordable."""
    slices, pilot = choose_slices(job, level, pair_action), pilot_of(job.problem, pair_action=pair_action)
    if pilot.survey.resolves(pilot.finding(level, slices)):
        return slices
    more = pilot.resolving_slices(level, slices)
    return more if more and _cost(pilot.system, level, more) * FEWEST_SWEEPS <= MOST_WORK else slices


def _first_notes(job: Job, level: int, slices: int) -> MarkovNotes:
    problem = job.problem
    require_sound(job)
    pair_action = has_pair_action(job)
    system, pilot = (
        sampled_system(problem, pair_action),
        pilot_of(problem, max(slices, FEWEST_SLICES), pair_action),
    )
    order, mixture = pilot.least_order(level), mixture_of(problem)
    density_range, pair_range = histogram_ranges(problem, pilot)
    energy_tail, pressure_tail = tails(system)
    atom = pair_action and system.fixed.size > 0  # Its energy is wanted to more digits than a fluid's.
    affordable = (1 + atom) * DEFAULT_WORK / _cost(system, level, slices)
    fewest = FEWEST_LARGE_SWEEPS if system.rows >= VERY_MANY_COORDINATES else FEWEST_SWEEPS
    sweeps = fewest * round(np.clip(affordable, fewest, MOST_SWEEPS) / fewest)
    equilibration = min(
        2 ** int(np.log2(max(sweeps // (8 * default_chains(problem)), SHORTEST))), FIRST_EQUILIBRATION
    )
    notes = MarkovNotes(
        energy_unit=system.units.energy,
        energy_offset=system.units.offset,
        companion_slices=0 if problem.classical else pilot.companion_slices(level, slices),
        order=order,
        density_range=density_range,
        pair_range=pair_range,
        pair_shift=sum(pair.shift for pair in system.pairs[:1]) * system.units.energy,
        energy_tail=energy_tail,
        pressure_tail=pressure_tail,
        default_sweeps=sweeps,
        record_from=equilibration // 2,
        start=mixture.description,
        suspicion=mixture.suspicion,
        convincing_sweeps=mixture.convincing_sweeps,
        cautions=(mixture.caution,) if mixture.caution else (),
        settings=tuple(name for part in parts_for(problem, slices) for name in part.settings),
        pair_action=pair_action,
        collision=largest_collision(system, pair_range / system.units.length[0]),
    )
    return with_bins(notes, job, pilot.system, pilot.points)


def _stored_parts(parts: list[Part], columns: tuple[str, ...], notes: MarkovNotes) -> list[Part]:
    """The parts that a point began with. Without one of them, its columns would fall behind the count of sweeps."""
    layout = Layout.named(columns)
    kept = [part for part in layout.holding(parts) if set(part.settings) <= set(notes.setting_names)]
    unknown = Layout.of(kept).records[0].lacks(layout.records[0])
    unknown |= set(notes.setting_names) - {name for part in kept for name in part.settings}
    if unknown and notes.settings is not None:
        raise InputError(
            f"the output was begun with a move or an estimator that is missing here, which keeps {min(unknown)!r}: "
            "resume it with the program that began it, or name another output"
        )
    return kept


def prepare(
    job: Job, level: int, slices: int, notes: MarkovNotes | None, columns: tuple[str, ...] = ()
) -> tuple[Point, Setup]:
    notes = examined(
        job.problem, level, slices, notes or _first_notes(job, level, slices), sampled=bool(notes)
    )
    if columns and notes.settled:
        starts = np.zeros((0, sampled_system(job.problem, notes.pair_action).rows))
    else:
        starts = starting_positions(job.problem, job.seed or 0, job.streams)
    return blank_point(job, level, slices, notes, columns, starts)


def blank_point(
    job: Job, level: int, slices: int, notes: MarkovNotes, columns: tuple[str, ...], starts: Array
) -> tuple[Point, Setup]:
    system, parts = (
        sampled_system(job.problem, notes.pair_action),
        parts_for(job.problem, slices, notes.all_bins),
    )
    for steps in (slices, notes.companion_slices) if system.linked else ():
        system.tables(level, steps)
    parts = _stored_parts(parts, columns, notes) if columns else parts
    names = columns or Layout.of(parts).names()
    point = Point(
        level,
        slices,
        names,
        np.zeros((job.streams, len(names))),
        first_goal(job, notes),
        notes,
    )
    return point, Setup(system, parts, starts)
