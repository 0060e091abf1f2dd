"""All that is worked out once for a point of Markov chains, on one rank."""

import numpy as np

from mpipath.action.chin import FACTORIZATIONS
from mpipath.errors import InputError
from mpipath.landscape.confinement import require_sound_particles
from mpipath.problem.job import Job
from mpipath.sampling.markov.catalogue import parts_for
from mpipath.sampling.markov.initial_positions import starting_positions
from mpipath.sampling.markov.kernel import Setup
from mpipath.sampling.markov.layout import Layout
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.markov.parts import Part
from mpipath.sampling.markov.pilot import (
    FEWEST_SLICES,
    choose_slices,
    histogram_ranges,
    least_order,
    pilot_of,
    sweep_cost,
)
from mpipath.sampling.markov.stages import FIRST_EQUILIBRATION, first_goal
from mpipath.sampling.markov.system import system_of
from mpipath.sampling.markov.tail_and_core import tails
from mpipath.sampling.protocol import Point

DEFAULT_LEVEL = 4
DEFAULT_WORK = 40e9
"""The nominal nanoseconds that a default run measures for."""
FEWEST_SWEEPS, MOST_SWEEPS = 2**13, 2**20


def choose_points(job: Job) -> list[tuple[int, int]]:
    require_sound_particles(job.problem)
    return [
        (level, slices)
        for level in job.level or [DEFAULT_LEVEL]
        for slices in job.slices or [choose_slices(job, level)]
    ]


def _companion_slices(slices: int, order: float) -> int:
    """Half as many; a quarter where the error falls so slowly that halving would show too little of it."""
    return max(slices // (4 if order < 1 else 2), 1) if slices > 1 else 2


def _first_notes(job: Job, level: int, slices: int) -> MarkovNotes:
    problem = job.problem
    require_sound_particles(problem)
    system = system_of(problem)
    order = least_order(system, level)
    density_range, pair_range = histogram_ranges(problem, pilot_of(problem, max(slices, FEWEST_SLICES)))
    energy_tail, pressure_tail = tails(problem, system)
    affordable = DEFAULT_WORK / sweep_cost(system, slices * len(FACTORIZATIONS[level].flights))
    return MarkovNotes(
        energy_unit=system.units.energy,
        energy_offset=system.units.offset,
        companion_slices=_companion_slices(slices, order),
        order=order,
        density_range=density_range,
        pair_range=pair_range,
        pair_shift=system.pair_shift * system.units.energy,
        energy_tail=energy_tail,
        pressure_tail=pressure_tail,
        default_sweeps=FEWEST_SWEEPS * round(np.clip(affordable, FEWEST_SWEEPS, MOST_SWEEPS) / FEWEST_SWEEPS),
        record_from=FIRST_EQUILIBRATION // 2,
        settings=tuple(name for part in parts_for(problem, slices) for name in part.settings),
    )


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
    notes = notes or _first_notes(job, level, slices)
    system, parts = system_of(job.problem), parts_for(job.problem, slices)
    parts = _stored_parts(parts, columns, notes) if columns else parts
    names = columns or Layout.of(parts).names()
    point = Point(
        level,
        slices,
        names,
        np.zeros((job.streams, len(names))),
        first_goal(job, notes.default_sweeps),
        notes,
    )
    return point, Setup(system, parts, starting_positions(system))
