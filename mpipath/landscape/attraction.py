"""Whether a pair attracts anywhere, so that it can hold a liquid or a cluster together."""

from functools import lru_cache

import numpy as np

from mpipath.compiler.translate import formula_program
from mpipath.landscape.escape import find_escape
from mpipath.landscape.natural import natural_units
from mpipath.landscape.trap_and_pair import moving_species, pair_alone, trap_alone
from mpipath.problem.pairs import directions
from mpipath.problem.problem import Problem

DISTANCES = np.geomspace(1e-5, 1e12, 3000)
"""In the thermal lengths of the pair's relative motion."""
LEAST_DEPTH = 1e-6
"""In kT. A rise of the potential that is smaller may be a rounding error."""


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def attracts(problem: Problem, a: int, b: int) -> bool:
    """Whether the potential between two species rises with their distance somewhere."""
    assert problem.particles is not None
    if (pair := problem.particles.pair_of(a, b)) is None:
        return False
    alone = pair_alone(problem, a, b)
    program = formula_program(alone.potential, alone.coordinates)

    def rises(points: np.ndarray) -> bool:
        heights = np.broadcast_to(program(*np.moveaxis(points, -1, 0)), points.shape[:-1])
        heights = np.where(np.isfinite(heights), heights, np.nan)
        depths = heights - np.fmin.accumulate(heights, axis=-1)
        return bool((depths > LEAST_DEPTH / problem.time + 1e-9 * np.abs(heights)).any())

    rays = np.array(directions(pair, alone.dimension))
    if rises(np.sqrt(problem.time / alone.mass[0]) * DISTANCES[:, None] * rays[:, None]):
        return True
    natural = natural_units(alone)  # A narrow well slips between those distances.
    return rises(natural.positions(natural.wells.positions)[:, None] * np.geomspace(1, 10, 100)[:, None])


@lru_cache(maxsize=64)
def bound_species(problem: Problem) -> frozenset[int]:
    """Those that have no trap, box or walls to hold them, and that attraction holds instead.

    It ties them, directly or through others, to a fixed or a trapped species or, in a free cluster, to each other.
    Strictly they would leave at any temperature, so their results are those of the bound state.
    """
    assert problem.particles is not None
    species = problem.particles.species
    loose = {
        a for a in moving_species(problem) if species[a].trap is None and find_escape(trap_alone(problem, a))
    }
    held = set(range(len(species))) - loose
    if not held and problem.free_cluster:
        held = {next((a for a, b in problem.particles.interactions if attracts(problem, a, b)), -1)} & loose
    while caught := {a for a in loose - held if any(attracts(problem, a, b) for b in held)}:
        held |= caught
    return frozenset(loose & held)
