"""Where the particles of a stored chain are, so that another job can start there."""

from mpipath.problem.problem import Problem
from mpipath.sampling.markov.paths import POSITION
from mpipath.sampling.markov.system import system_of
from mpipath.sampling.protocol import Configurations


def snapshot(problem: Problem, state: Configurations) -> tuple[list[list[float]], tuple[float, ...] | None]:
    """The first bead of each particle, and the sides of their box, in the job's units."""
    units = system_of(problem).units
    positions = units.origin + units.length * state["beads"][POSITION, :, 0]
    return positions.reshape(problem.particles.count if problem.particles else 1, -1).tolist(), problem.box
