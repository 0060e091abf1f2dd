"""A short chain with a seed of its own, from which the slices and the ranges of the histograms follow.

The slices follow from x = ⟨Σ c ε³ |∇V|²/m⟩ / (T · the kinetic energy): the size of the error of second order that
Chin's gradient term cancels. For an oscillator x is (ωε)²/100, and for any smooth V about 10 x² of the error is left.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import sqrt

import numpy as np

from mpipath.activity import counting, doing
from mpipath.compiler.translate import formula_program
from mpipath.errors import ComputationError
from mpipath.formula.shape import is_smooth
from mpipath.formula.tabulated import Tabulated
from mpipath.landscape.singularities import is_singular
from mpipath.problem.job import Job
from mpipath.problem.pairs import R
from mpipath.problem.problem import Problem
from mpipath.sampling.markov.assembly import system_of
from mpipath.sampling.markov.catalogue import parts_for
from mpipath.sampling.markov.checks.narrow import Finding, Survey
from mpipath.sampling.markov.checks.scales import stiffest_quantum
from mpipath.sampling.markov.cores import core_order
from mpipath.sampling.markov.estimators.points import Points
from mpipath.sampling.markov.neighbours import share_of_candidates
from mpipath.sampling.markov.paths import POSITION, SCALE
from mpipath.sampling.markov.replica import Replica
from mpipath.sampling.markov.stages import energy_target
from mpipath.sampling.markov.starts.choice import start_bounds, typical_starts
from mpipath.sampling.markov.system import Array, System

LADDER = (5, 8, 16, *(rung << doubling for doubling in range(7) for rung in (24, 32)))
"""The slices that are chosen from. At three beads each, they fill whole vectors."""
FEWEST_SLICES, MOST_SLICES = LADDER[0], LADDER[-1]
CLASSICAL = 2, 1
"""The level and the slices of the classical limit."""
CORRELATOR_SLICES = 32
SMOOTH_CORRECTION = 0.003
"""The x that is aimed at. It leaves about 1e-4 of the kinetic energy."""
HARD_CORE_CORRECTION = 0.01
"""For pairs that paths do not enter, whose sampling errors are larger too. For helium it gives ε = 0.01/K.

That suits particles that exchange, whose errors are set by the sign or the winding."""
BALANCE = 4
"""Without exchange the aim is this much lower, which makes the stated error about as large as the sampling error."""
COARSEST_CORRECTION = 4 * HARD_CORE_CORRECTION
LIQUID = 96
"""With fewer coordinates, sweeps are cheap and errors small, and the aim for hard cores falls as their root."""
SOFT_CORE_CORRECTION = 0.001
"""For a core such as 1/r², which paths step over, leaving several times x of error."""
PRIMITIVE_CORRECTION = 1e-4
"""The x for level 2, whose error is about 24 x of the kinetic energy."""
LONGEST_STEP = 1.0
"""Of ωε for the stiffest vibration, which x may not show among many soft ones, or when the trial chain cannot move."""
SNAPSHOTS = 4
CLASSICAL_BEADS = 6
"""A classical sweep costs as much as so many beads of a path."""
HISTOGRAM_SWEEPS = 128
"""The fewest from which the range of a formula is judged."""


@dataclass(frozen=True, eq=False)
class Pilot:
    system: System
    slices: int
    correction: float
    """x."""
    kinetic: float
    energy: float
    """Both in the user's units."""
    positions: Array
    """[row, bead], from a few sweeps."""
    points: Array
    """[sample, particle, axis], where steps meet and in the user's units, from every sweep after equilibration."""

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.system, self.positions, self.kinetic / self.system.units.energy)

    @cached_property
    def order(self) -> float:
        """The least power of ε in the error that V's singularities and corners may leave.

        A singularity that paths keep clear of, as they do of the zero of a bond's length, counts as a hard core.
        """
        system = self.system
        if any(kind.external.free_symbols and _is_singular(kind) for kind in system.apart):
            return min(core_order(system), 0.5 if self.survey.reaches_marks(self.slices) else 2)
        smooth = all(
            map(is_smooth, [*(kind.trap for kind in system.kinds), *(pair.formula for pair in system.pairs)])
        )
        # A table's core is finite, and may yet be hard.
        tabulated = any(pair.formula.has(Tabulated) for pair in system.pairs)
        return min(core_order(system), 4 if smooth and not tabulated else 2)

    def least_order(self, level: int) -> float:
        """The least power of 1/N by which the error may fall, allowing for steps that are not yet short."""
        if self.system.classical:
            return level
        return min(0.75 * level, self.order, 1.25 if self.system.walled else level)

    def companion_slices(self, level: int, slices: int) -> int:
        """Half as many, or a quarter: where the error falls so slowly that halving would show too little of it, and
        where steps four times as long still follow a hard core's power, since the companion's noise then counts less.
        """
        order = self.least_order(level)
        fine = (
            order == 2
            and slices >= 16
            and self.correction * (4 * self.slices / slices) ** 2 <= COARSEST_CORRECTION
        )
        return max(slices // (4 if order < 1 or (fine and self.system.pairs) else 2), 1) if slices > 1 else 2

    def finding(self, level: int, slices: int) -> Finding:
        """What features narrower than a step would do to a run."""
        order = self.least_order(level)
        return self.survey.finding(level, slices, self.companion_slices(level, slices), order)

    def resolving_slices(self, level: int, fewest: int) -> int | None:
        """The fewest of the ladder, from those on, that resolve the narrow features, if the most do."""
        if not self.survey.resolves(self.finding(level, MOST_SLICES)):
            return None
        return next((n for n in LADDER if n >= fewest and self.survey.resolves(self.finding(level, n))), None)


@lru_cache(maxsize=8)
def _is_singular(system: System) -> bool:
    return is_singular(system.alone)


def _ladder(slices: float) -> int:
    return next((rung for rung in LADDER if rung >= slices), LADDER[-1])


@lru_cache(maxsize=16)
def _run(problem: Problem, slices: int) -> Pilot:
    """Many particles average themselves, and so need fewer sweeps. Exchange would hardly change the scales."""
    system = system_of(problem)
    level = CLASSICAL[0] if problem.classical else 4
    replica = Replica(system, parts_for(problem, slices), level, slices, np.random.SeedSequence(0))
    state = {name: array[0] for name, array in replica.blank(1).items()}
    replica.begin(state, typical_starts(problem)[0])
    record = replica.blank_record()
    fewest = HISTOGRAM_SWEEPS // SNAPSHOTS if problem.histograms else 2
    length, positions = int(np.clip(400 // system.particles, fewest, 64)), []
    sampled, points = replica.states[Points], []
    with doing(f"trying {slices} slices"):
        for sweep in counting(range(2 * SNAPSHOTS * length)):
            recording = sweep >= SNAPSHOTS * length
            replica.sweep(state, 0, range(sweep, sweep + 1), record, tuning=True, recording=recording)
            if recording:
                points.append(sampled.points[:, : sampled.steps : sampled.stride] * replica.paths.now[SCALE])
            if recording and (problem.classical or (sweep + 1) % length == 0):
                positions.append(state["beads"][POSITION] * replica.paths.now[SCALE])
    mean = dict(zip(replica.record.entries, record[1].sum(axis=0) / (SNAPSHOTS * length), strict=True))
    kinetic = max(mean["slope"] - mean["potential"], system.rows / 2)
    if not np.isfinite([mean["slope"], mean["correction"]]).all():
        raise ComputationError(
            "the potential or its gradient has no value where the paths lie: check the formula, and keep the "
            "paths to where it is defined with `lower` and `upper`"
        )
    energy = mean["slope"] / problem.time + system.units.offset
    return Pilot(
        system.resized(replica.paths.now[SCALE]),
        slices,
        mean["correction"] / kinetic,
        kinetic / problem.time,
        energy,
        np.hstack(positions),
        np.hstack(points).T.reshape(-1, system.kinds[-1].members.stop, system.dimensions),
    )


def _wanted(pilot: Pilot, correction: float) -> float:
    """The order is only the least power by which x may fall, so fewer slices follow from the most that it may be."""
    excess = max(pilot.correction / correction, 0)
    return pilot.slices * excess ** (1 / min(pilot.order if excess > 1 else core_order(pilot.system), 2))


def _aim(pilot: Pilot) -> float:
    system, order = pilot.system, pilot.order
    if order == 2 and system.pairs:
        return (
            HARD_CORE_CORRECTION * sqrt(min(system.rows / LIQUID, 1)) / (1 if system.exchanging else BALANCE)
        )
    return SOFT_CORE_CORRECTION if 1 <= order < 2 else SMOOTH_CORRECTION


@doing("running a short chain to find the scales of the paths")
def pilot_of(problem: Problem, most: int = MOST_SLICES) -> Pilot:
    """The first that is near the slices which the problem needs, or which has `most`."""
    if problem.classical:
        return _run(problem, CLASSICAL[1])
    pilot = _run(problem, FEWEST_SLICES)
    fewest = stiffest_quantum(pilot.system) / LONGEST_STEP
    while pilot.slices < most and (wanted := max(_wanted(pilot, _aim(pilot)), fewest)) > 1.5 * pilot.slices:
        pilot = _run(problem, min(_ladder(min(wanted, 4 * pilot.slices)), most))
    return pilot


def choose_slices(job: Job, level: int) -> int:
    """Those that the forces on the trial chain need, whatever narrow features it has missed."""
    problem = job.problem
    pilot = pilot_of(problem)
    aim = _aim(pilot) if level == 4 else PRIMITIVE_CORRECTION
    if job.has_target:
        allowed = energy_target(job, pilot.energy) / 3 / pilot.kinetic
        fourth_order = level == 4 and pilot.least_order(4) > 2
        aim = min(aim, sqrt(allowed / 10) if fourth_order else allowed if level == 4 else allowed / 24)
    fewest = stiffest_quantum(pilot.system) / LONGEST_STEP
    in_time = bool(problem.correlations) or "intermediate_scattering" in problem.measure
    return _ladder(max(_wanted(pilot, max(aim, 1e-12)), fewest, CORRELATOR_SLICES * in_time))


def sweep_cost(system: System, beads: int) -> float:
    """Nominal nanoseconds, counted rather than timed, so that the default run is the same everywhere."""
    external = len(formula_program(system.external, system.symbols).steps)
    pairs = sum(
        (len(formula_program(pair.profiles[0].formula, [R]).steps) + 8 * system.dimensions)
        * len(pair.first)
        * len(pair.second)
        * (1 if pair.first == pair.second else 2)
        for pair in system.pairs
    )
    each_bead = (
        45 * system.rows + 0.6 * external * system.particles + 0.2 * pairs * share_of_candidates(system)
    )
    if system.classical:
        return 2000 + CLASSICAL_BEADS * each_bead
    return (2000 + (beads + 8) * each_bead) * (2 if system.exchanging else 1) * (2 if system.walled else 1)


def histogram_ranges(problem: Problem, pilot: Pilot) -> tuple[list[float], float]:
    """Bounds for the density and for the pair distance that hold the paths in every well, in the user's units."""
    system = system_of(problem)
    origin, length, d = system.units.origin, system.units.length, system.dimensions
    spread = pilot.positions - pilot.positions.mean(axis=1, keepdims=True)
    margin = np.maximum(3 * spread.std(axis=1), system.widths.max(axis=0) * (not system.pairs))
    moves = system.wells - system.wells[0]
    low, high = start_bounds(problem)
    low = np.minimum(low, pilot.positions.min(axis=1) + moves.min(axis=0))
    high = np.maximum(high, pilot.positions.max(axis=1) + moves.max(axis=0))
    low = np.maximum(low - margin, system.lower) * length + origin
    high = np.minimum(high + margin, system.upper) * length + origin
    if problem.free:  # A cluster turns, and is measured from its centre.
        places = (origin + length * pilot.positions.T).reshape(-1, system.particles, d)
        places -= (places * system.mass_shares.reshape(-1, d)).sum(axis=1, keepdims=True)
        radius = np.linalg.norm(np.abs(places) + (margin * length).reshape(-1, d), axis=-1).max()
        low, high = np.full(system.rows, -radius), np.full(system.rows, radius)
    period = system.period * length
    ring = np.isfinite(period)
    low, high = np.where(ring, 0, low), np.where(ring, period, high)
    rows = (
        slice(problem.density % d, None, d)
        if problem.species[0].name or system.alike(system.kinds[0])
        else [problem.density]
    )
    fixed = origin[:d] + length[:d] * system.fixed.reshape(-1, d)
    extent = np.ptp(np.vstack([low.reshape(-1, d), high.reshape(-1, d), fixed]), axis=0)
    half_ring = period[:d].min() / 2 if system.bulk else np.linalg.norm(period[:d][ring[:d]]) / 2
    farthest = np.hypot(half_ring, extent[~ring[:d]].max(initial=0))
    return [float(low[rows].min()), float(high[rows].max())], float(min(farthest, system.cutoff * length[0]))
