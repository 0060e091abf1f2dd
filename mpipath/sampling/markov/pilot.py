"""A short chain with a seed of its own, from which the slices and the ranges of the histograms follow.

The slices follow from x = ⟨Σ c ε³ |∇V|²/m⟩ / (T · the kinetic energy): the size of the error of second order that
Chin's gradient term cancels. For an oscillator x is (ωε)²/100, and for any smooth V about 10 x² of the error is left.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import sqrt

import numpy as np

from mpipath.activity import counting, doing
from mpipath.compiler.translate import formula_program
from mpipath.errors import ComputationError
from mpipath.formula.shape import is_smooth
from mpipath.landscape.singularities import is_singular
from mpipath.problem.job import Job
from mpipath.problem.pairs import R
from mpipath.problem.problem import Problem
from mpipath.sampling.markov.catalogue import parts_for
from mpipath.sampling.markov.initial_positions import starting_positions
from mpipath.sampling.markov.paths import POSITION
from mpipath.sampling.markov.replica import Replica
from mpipath.sampling.markov.stages import energy_target
from mpipath.sampling.markov.system import Array, System, system_of
from mpipath.sampling.markov.tail_and_core import core_order

LADDER = (5, 8, 16, *(rung << doubling for doubling in range(7) for rung in (24, 32)))
"""The slices that are chosen from. At three beads each, they fill whole vectors."""
FEWEST_SLICES, MOST_SLICES = LADDER[0], LADDER[-1]
CORRELATOR_SLICES = 32
SMOOTH_CORRECTION = 0.003
"""The x that is aimed at. It leaves about 1e-4 of the kinetic energy."""
HARD_CORE_CORRECTION = 0.01
"""For pairs that paths do not enter, whose sampling errors are larger too. For helium it gives ε = 0.01/K."""
LIQUID = 96
"""With fewer coordinates, sweeps are cheap and errors small, and the aim for hard cores falls as their root."""
SOFT_CORE_CORRECTION = 0.001
"""For a core such as 1/r², which paths step over, leaving several times x of error."""
PRIMITIVE_CORRECTION = 1e-4
"""The x for level 2, whose error is about 24 x of the kinetic energy."""
SNAPSHOTS = 4


@dataclass(frozen=True)
class Pilot:
    slices: int
    correction: float
    """x."""
    kinetic: float
    energy: float
    """Both in the user's units."""
    positions: Array
    """[row, bead], from a few sweeps."""


@lru_cache(maxsize=8)
def _potential_order(system: System) -> float:
    """The least power of ε in the error that V's singularities and corners may leave."""
    singular = bool(system.external.free_symbols) and is_singular(system.alone)
    smooth = is_smooth(system.external) and (system.pair is None or is_smooth(system.pair))
    return min(core_order(system), 0.5 if singular else 4 if smooth else 2)


def least_order(system: System, level: int) -> float:
    """The least power of 1/N by which the error may fall, allowing for steps that are not yet short."""
    return min(0.75 * level, _potential_order(system), 1.25 if system.walled else level)


def _ladder(slices: float) -> int:
    return next((rung for rung in LADDER if rung >= slices), LADDER[-1])


@lru_cache(maxsize=16)
def _run(problem: Problem, slices: int) -> Pilot:
    """Many particles average themselves, and so need fewer sweeps. Exchange would hardly change the scales."""
    system = system_of(problem)
    replica = Replica(system, parts_for(problem, slices), 4, slices, np.random.SeedSequence(0))
    state = {name: array[0] for name, array in replica.blank(1).items()}
    replica.begin(state, starting_positions(system)[0])
    record = replica.blank_record()
    length, positions = int(np.clip(400 // system.particles, 2, 64)), []
    with doing(f"trying {slices} slices"):
        for sweep in counting(range(2 * SNAPSHOTS * length)):
            recording = sweep >= SNAPSHOTS * length
            replica.sweep(state, 0, range(sweep, sweep + 1), record, tuning=True, recording=recording)
            if (sweep + 1) % length == 0:
                positions.append(state["beads"][POSITION].copy())
    mean = dict(zip(replica.record.entries, record[1].sum(axis=0) / (SNAPSHOTS * length), strict=True))
    kinetic = max(mean["slope"] - mean["potential"], system.rows / 2)
    if not np.isfinite([mean["slope"], mean["correction"]]).all():
        raise ComputationError(
            "the potential or its gradient has no value where the paths lie: check the formula, and keep the "
            "paths to where it is defined with `lower` and `upper`"
        )
    energy = mean["slope"] / problem.time + system.units.offset
    return Pilot(
        slices,
        mean["correction"] / kinetic,
        kinetic / problem.time,
        energy,
        np.hstack(positions[SNAPSHOTS:]),
    )


def _wanted(problem: Problem, pilot: Pilot, correction: float) -> float:
    return pilot.slices * (pilot.correction / correction) ** (
        1 / min(_potential_order(system_of(problem)), 2)
    )


def _aim(system: System) -> float:
    order = _potential_order(system)
    if order == 2 and system.pair is not None:
        return HARD_CORE_CORRECTION * sqrt(min(system.rows / LIQUID, 1))
    return SOFT_CORE_CORRECTION if 1 <= order < 2 else SMOOTH_CORRECTION


@doing("running a short chain to find the scales of the paths")
def pilot_of(problem: Problem, most: int = MOST_SLICES) -> Pilot:
    """The first that is near the slices which the problem needs, or which has `most`."""
    pilot = _run(problem, FEWEST_SLICES)
    while (
        pilot.slices < most
        and (wanted := _wanted(problem, pilot, _aim(system_of(problem)))) > 1.5 * pilot.slices
    ):
        pilot = _run(problem, min(_ladder(min(wanted, 4 * pilot.slices)), most))
    return pilot


def choose_slices(job: Job, level: int) -> int:
    problem = job.problem
    pilot, aim = pilot_of(problem), _aim(system_of(problem)) if level == 4 else PRIMITIVE_CORRECTION
    if job.has_target:
        allowed = energy_target(job, pilot.energy) / 3 / pilot.kinetic
        fourth_order = level == 4 and least_order(system_of(problem), 4) >= 2
        aim = min(aim, sqrt(allowed / 10) if fourth_order else allowed if level == 4 else allowed / 24)
    wanted = _wanted(problem, pilot, max(aim, 1e-12))
    return _ladder(max(wanted, CORRELATOR_SLICES if problem.correlations else 0))


def sweep_cost(system: System, beads: int) -> float:
    """Nominal nanoseconds, counted rather than timed, so that the default run is the same everywhere."""
    external = len(formula_program(system.external, system.symbols).steps)
    pair = 0 if system.pair is None else len(formula_program(system.pair, [R]).steps) + 8 * system.dimensions
    each_bead = 45 * system.rows + 0.6 * external * system.particles + 0.2 * pair * system.particles**2
    return (2000 + (beads + 8) * each_bead) * (2 if system.exchanges else 1) * (2 if system.walled else 1)


def histogram_ranges(problem: Problem, pilot: Pilot) -> tuple[list[float], float]:
    """Bounds for the density and for the pair distance that hold the paths in every well, in the user's units."""
    system = system_of(problem)
    origin, length, d = system.units.origin, system.units.length, system.dimensions
    spread = pilot.positions - pilot.positions.mean(axis=1, keepdims=True)
    margin = np.maximum(3 * spread.std(axis=1), system.widths.max(axis=0) * (system.pair is None))
    moves = system.wells - system.wells[0]
    low = np.maximum(pilot.positions.min(axis=1) + moves.min(axis=0) - margin, system.lower) * length + origin
    high = (
        np.minimum(pilot.positions.max(axis=1) + moves.max(axis=0) + margin, system.upper) * length + origin
    )
    period = system.period * length
    ring = np.isfinite(period)
    low, high = np.where(ring, 0, low), np.where(ring, period, high)
    rows = slice(problem.density % d, None, d) if system.alike else [problem.density]
    extent = high.reshape(-1, d).max(axis=0) - low.reshape(-1, d).min(axis=0)
    half_ring = period[:d].min() / 2 if system.box else np.linalg.norm(period[:d][ring[:d]]) / 2
    return [float(low[rows].min()), float(high[rows].max())], float(
        np.hypot(half_ring, extent[~ring[:d]].max(initial=0))
    )
