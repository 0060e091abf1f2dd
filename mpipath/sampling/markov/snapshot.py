"""Where the particles of a stored chain are, so that another job can start there."""

import math

import numpy as np

from mpipath.problem.problem import Problem
from mpipath.sampling.markov.assembly import system_of
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.markov.paths import POSITION
from mpipath.sampling.protocol import Configurations


def snapshot(
    problem: Problem, notes: MarkovNotes, state: Configurations
) -> tuple[list[list[float]], tuple[float, ...] | None]:
    """The first bead of each particle, and the sides of their box, in the job's units."""
    system, positions = system_of(problem), np.array(problem.positions or np.zeros(problem.dimension))
    positions[system.chosen] = system.units.origin + system.units.length * state["beads"][POSITION, :, 0]
    scale = (
        math.exp(state["tuned"][notes.setting_names.index("log_scale")]) if system.pressure is not None else 1
    )
    positions *= scale
    return positions.reshape(problem.count, -1).tolist(), problem.box and tuple(
        side * scale for side in problem.box
    )
