"""A short chain with a seed of its own, from which the slices and the ranges of the histograms follow.

The slices follow from x = ⟨Σ c ε³ |∇V|²/m⟩ / (T · the kinetic energy): the size of the error of second order that
Chin's gradient term cancels. For an oscillator x is (ωε)²/100, and for any smooth V about 10 x² of the error is left.
The pair action also needs the term that three bodies add to it to be small, which falls as ε².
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
from mpipath.sampling.markov.cores import core_order, deepest_level
from mpipath.sampling.markov.estimators.points import Points
from mpipath.sampling.markov.linked import sampled_system
from mpipath.sampling.markov.neighbours import share_of_candidates
from mpipath.sampling.markov.paths import POSITION, SCALE, THREE_BODY
from mpipath.sampling.markov.replica import Replica
from mpipath.sampling.markov.stages import energy_target
from mpipath.sampling.markov.starts.choice import start_bounds, typical_starts
from mpipath.sampling.markov.system import Array, System

RUNGS = (5, 8, 16, *(rung << doubling for doubling in range(11) for rung in (24, 32)))
"""The slices that are chosen from. At three beads each, they fill whole vectors."""
FEWEST_SLICES, MOST_SLICES, MOST_LINKS = RUNGS[0], 2048, RUNGS[-1]
"""The last is for the pair action, since an atom at room temperature is a thousand times colder than its levels."""
LADDER = tuple(rung for rung in RUNGS if rung <= MOST_SLICES)
CLASSICAL = 2, 1
"""The level and the slices of the classical limit."""
CORRELATOR_SLICES = 32
SMOOTH_CORRECTION = 0.003
"""The x that is aimed at. It leaves about 1e-4 of the kinetic energy."""
HARD_CORE_CORRECTION = 0.01
"""For pairs that paths do not enter, whose sampling errors are larger too. For helium it gives ε = 0.01/K.

That suits particles that exchange, whose errors are set by the sign or the winding."""
BALANCE = 4
"""Without exchange a liquid aims this much lower, so that its two errors come out about equal."""
COARSEST_CORRECTION = 4 * HARD_CORE_CORRECTION
LIQUID = 96
"""With fewer coordinates, sweeps are cheap and errors small, and the aim for hard cores falls as their root."""
SOFT_CORE_CORRECTION = 0.001
"""For a core such as 1/r², which paths step over, leaving several times x of error."""
PRIMITIVE_CORRECTION = 1e-4
"""The x for level 2, whose error is about 24 x of the kinetic energy."""
LONGEST_STEP = 1.0
"""Of ωε for the stiffest vibration, which x may not show among many soft ones, or when the trial chain cannot move."""
THREE_BODY_ERROR, FEW_BODIES = 3e-4, 12
"""The share that the pair action may be off by. It grows as the root of any more coordinates."""
PAIR_ORDER = 1.5
DEEPEST = 0.5
"""Of ε times a pair's binding energy."""
LONGEST_LINK = 0.4
"""In a box, the pair action's free step over the particles' spacing."""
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
    three_body: float = 0.0
    """The pair action's error, over the kinetic energy and half the potential one."""

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.system.on_beads, self.positions, self.kinetic / self.system.units.energy)

    @cached_property
    def order(self) -> float:
        """The least power of ε in the error that V's singularities and corners may leave.

        A singularity that paths keep clear of, as they do of the zero of a bond's length, counts as a hard core.
        """
        system = self.system.on_beads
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
        return min(
            PAIR_ORDER if self.system.linked else 0.75 * level,
            self.order,
            1.25 if self.system.walled else level,
        )

    def companion_slices(self, level: int, slices: int) -> int:
        """Half as many, or a quarter: where the error falls so slowly that halving would show too little of it, and
        where steps four times as long still follow a liquid's power, since the companion's noise then counts less.
        """
        order = self.least_order(level)
        fine = (
            order == 2
            and slices >= 16
            and self.correction * (4 * self.slices / slices) ** 2 <= COARSEST_CORRECTION
        )
        return (
            max(
                slices
                // (4 if order < 1 or (fine and self.system.pairs and self.system.rows >= LIQUID) else 2),
                1,
            )
            if slices > 1
            else 2
        )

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


def _ladder(slices: float, pair_action: bool) -> int:
    rungs = RUNGS if pair_action else LADDER
    return next((rung for rung in rungs if rung >= slices), rungs[-1])


def trial_level(system: System) -> int:
    """With the pair action and nothing on the beads, a step is one link."""
    if system.classical:
        return CLASSICAL[0]
    on_beads = system.bead_pairs or any(kind.trap.free_symbols for kind in system.moving)
    return 4 if on_beads or not system.linked else 2


@lru_cache(maxsize=16)
def _run(problem: Problem, slices: int, pair_action: bool) -> Pilot:
    """Many particles average themselves, and so need fewer sweeps. Exchange would hardly change the scales."""
    system, crossed = sampled_system(problem, pair_action), []
    replica = Replica(
        system, parts_for(problem, slices), trial_level(system), slices, np.random.SeedSequence(0)
    )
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
            crossed += [replica.paths.rates[THREE_BODY]] * recording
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
    three_body = 3 * (abs(np.mean(crossed)) + 2 * np.std(crossed) / sqrt(len(crossed)))
    return Pilot(
        system.resized(replica.paths.now[SCALE]),
        slices,
        mean["correction"] / kinetic,
        kinetic / problem.time,
        energy,
        np.hstack(positions),
        np.hstack(points).T.reshape(-1, system.kinds[-1].members.stop, system.dimensions),
        three_body / (kinetic + abs(mean["potential"]) / 2),
    )


def _wanted(pilot: Pilot, correction: float) -> float:
    """The order is only the least power by which x may fall, so fewer slices follow from the most that it may be."""
    excess = max(pilot.correction / correction, 0)
    return pilot.slices * excess ** (
        1 / min(pilot.order if excess > 1 else core_order(pilot.system.on_beads), 2)
    )


def _fewest(system: System) -> float:
    """The slices that the stiffest vibration on the beads needs, and that keep the links shorter than the spacing."""
    if not system.linked:
        return stiffest_quantum(system) / LONGEST_STEP
    on_beads = stiffest_quantum(system.on_beads) / LONGEST_STEP if trial_level(system) == 4 else 0.0
    crowded = (np.prod(system.box or np.inf) / system.particles) ** (1 / system.dimensions)
    spacing = min(crowded, min(system.box or [np.inf]) / 2)
    links = 2 * system.time * system.mobility.max() / (LONGEST_LINK * spacing) ** 2
    return max(on_beads, links / len(system.factorization(trial_level(system)).flights))


def _for_three_bodies(pilot: Pilot, allowed: float = np.inf) -> float:
    aim = min(THREE_BODY_ERROR * sqrt(max(pilot.system.rows / FEW_BODIES, 1)), allowed)
    return pilot.slices * sqrt(pilot.three_body / max(aim, 1e-12))


def _aim(pilot: Pilot) -> float:
    system, order = pilot.system.on_beads, pilot.order
    if order == 2 and system.pairs:
        return HARD_CORE_CORRECTION * min(sqrt(system.rows / LIQUID), 1 if system.exchanging else 1 / BALANCE)
    return SOFT_CORE_CORRECTION if 1 <= order < 2 else SMOOTH_CORRECTION


@doing("running a short chain to find the scales of the paths")
def pilot_of(problem: Problem, most: int = MOST_LINKS, pair_action: bool = False) -> Pilot:
    """The first that is near the slices which the problem needs, or which has `most`."""
    if problem.classical:
        return _run(problem, CLASSICAL[1], False)
    pilot = _run(problem, min(_first_slices(problem, pair_action), most), pair_action)
    fewest = _fewest(pilot.system)
    while pilot.slices < min(most, _ladder(most, pair_action)):
        wanted = max(_wanted(pilot, _aim(pilot)), fewest, _for_three_bodies(pilot))
        if wanted <= 1.5 * pilot.slices:
            break
        pilot = _run(problem, min(_ladder(min(wanted, 4 * pilot.slices), pair_action), most), pair_action)
    return pilot


def _first_slices(problem: Problem, pair_action: bool) -> int:
    """A table takes a second to derive, and cannot hold a pair that is bound by very many 1/ε."""
    if not pair_action:
        return FEWEST_SLICES
    system = sampled_system(problem, pair_action)
    return _ladder(max(_fewest(system), system.time * deepest_level(system) / DEEPEST), pair_action)


def choose_slices(job: Job, level: int, pair_action: bool = False) -> int:
    """Those that the forces on the trial chain need, whatever narrow features it has missed."""
    problem = job.problem
    pilot, allowed = pilot_of(problem, pair_action=pair_action), np.inf
    aim = _aim(pilot) if level == 4 else PRIMITIVE_CORRECTION
    if job.has_target:
        allowed = energy_target(job, pilot.energy) / 3 / pilot.kinetic
        fourth_order = level == 4 and pilot.order > 2 and not pilot.system.walled
        aim = min(aim, sqrt(allowed / 10) if fourth_order else allowed if level == 4 else allowed / 24)
    tried, asked = (
        len(pilot.system.factorization(each).flights) for each in (trial_level(pilot.system), level)
    )
    fewest = max(
        _fewest(pilot.system),
        _for_three_bodies(pilot, allowed) * tried / asked,
        _first_slices(problem, pair_action),
    )
    in_time = bool(problem.correlations) or "intermediate_scattering" in problem.measure
    in_time |= (
        pair_action and "area_superfluid_fraction" in problem.measure
    )  # It takes each link for a free one.
    return _ladder(max(_wanted(pilot, max(aim, 1e-12)), fewest, CORRELATOR_SLICES * in_time), pair_action)


def sweep_cost(system: System, beads: int) -> float:
    """Nominal nanoseconds, counted rather than timed, so that the default run is the same everywhere."""
    external = len(formula_program(system.external, system.symbols).steps)
    pairs = sum(
        (len(formula_program(pair.profiles[0].formula, [R]).steps) + 8 * system.dimensions)
        * len(pair.first)
        * len(pair.second)
        * (1 if pair.first == pair.second else 2)
        for pair in system.bead_pairs
    )
    each_bead = (
        45 * system.rows + 0.6 * external * system.particles + 0.2 * pairs * share_of_candidates(system)
    )
    if linked := system.linked:
        waves = len(linked.ewald.waves) if linked.ewald else 0
        each_bead += 40 * np.count_nonzero(linked.which >= 0) + 1.5 * waves * system.particles
    if system.classical:
        return 2000 + CLASSICAL_BEADS * each_bead
    return (2000 + (beads + 8) * each_bead) * (2 if system.exchanging else 1) * (2 if system.walled else 1)


def histogram_ranges(problem: Problem, pilot: Pilot) -> tuple[list[float], float]:
    """Bounds for the density and for the pair distance that hold the paths in every well, in the user's units."""
    system = system_of(problem)
    origin, length, d = system.units.origin, system.units.length, system.dimensions
    spread = pilot.positions - pilot.positions.mean(axis=1, keepdims=True)
    margin = np.maximum(
        3 * spread.std(axis=1), system.widths.max(axis=0) * (not system.pairs or bool(pilot.system.linked))
    )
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
