"""Where the particles of a stored chain are: their whole paths, or a place for another job to start."""

import math

import numpy as np

from mpipath.action.chin import BESIDE_PAIRS, FACTORIZATIONS
from mpipath.problem.job import Job
from mpipath.problem.problem import Problem
from mpipath.results.raw import Paths
from mpipath.sampling.markov.assembly import system_of
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.markov.paths import LINK, POSITION
from mpipath.sampling.protocol import Configurations, Point


def _scale(problem: Problem, notes: MarkovNotes, state: Configurations) -> float:
    """At a constant pressure, the present box over the starting one."""
    return 1 if problem.pressure is None else math.exp(state["tuned"][notes.setting_names.index("log_scale")])


def paths_of(job: Job, point: Point, state: Configurations) -> Paths:
    problem, system, scale = job.problem, system_of(job.problem), _scale(job.problem, point.notes, state)
    d, beads = system.dimensions if problem.particles else problem.dimension, state["beads"]
    walked = beads[POSITION, :, :1] + np.pad(beads[LINK].cumsum(axis=1), ((0, 0), (1, 0)))
    places = np.zeros((problem.dimension, walked.shape[1])) + np.array(problem.positions or [0.0])[:, None]
    places[system.chosen] = system.units.origin[:, None] + system.units.length[:, None] * walked
    periods = np.tile(problem.box, problem.count) if problem.box else np.array(problem.period)
    cell = np.diag(np.nan_to_num(periods[:d], posinf=0))
    if problem.calculator and problem.calculator.cell:
        cell = np.array(problem.calculator.cell)
    else:
        ring = np.isfinite(periods)
        places[ring] += places[ring, :1] % periods[ring, None] - places[ring, :1]
    places = scale * places.reshape(problem.count, d, -1).swapaxes(1, 2)
    following = np.arange(problem.count)
    if problem.particles:
        numbers = system.chosen[::d] // d
        following[numbers] = numbers[state["next"]]
    actions = BESIDE_PAIRS if point.notes.pair_action else FACTORIZATIONS
    flights = np.tile(actions[point.level].flights, point.slices) * problem.time / point.slices
    names = tuple(species.name for species in problem.species for _ in range(species.count))
    times = flights.cumsum() - flights
    return Paths(
        job, places[:, :-1], places[:, -1], times, following, names, scale * cell if cell.any() else None
    )


def snapshot(
    problem: Problem, notes: MarkovNotes, state: Configurations
) -> tuple[list[list[float]], tuple[float, ...] | None]:
    """The first bead of each particle, and the sides of their box, in the job's units."""
    system, positions = system_of(problem), np.array(problem.positions or np.zeros(problem.dimension))
    positions[system.chosen] = system.units.origin + system.units.length * state["beads"][POSITION, :, 0]
    scale = _scale(problem, notes, state)
    positions *= scale
    return positions.reshape(problem.count, -1).tolist(), problem.box and tuple(
        side * scale for side in problem.box
    )
