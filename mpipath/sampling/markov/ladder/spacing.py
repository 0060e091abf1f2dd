"""A trial chain with a seed of its own chooses the reference, and walks down to it to place the stages."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.spatial import cKDTree
from scipy.special import expit

from mpipath.activity import counting, doing
from mpipath.problem.problem import Problem
from mpipath.results.result import Notice
from mpipath.sampling.markov.kernel import Setup
from mpipath.sampling.markov.ladder.coupling import TARGET, TERMS, UNCOUPLED, Stage, stage_parts
from mpipath.sampling.markov.ladder.free_energy import MELTED, NO_SITES, Stages
from mpipath.sampling.markov.ladder.reference import Reference, common_shift
from mpipath.sampling.markov.neighbours import in_spatial_order, keeps_its_order
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.markov.parts import Use
from mpipath.sampling.markov.paths import FLIGHT, POSITION
from mpipath.sampling.markov.replica import Replica
from mpipath.sampling.markov.starts.choice import typical_starts
from mpipath.sampling.markov.system import Array, System
from mpipath.sampling.protocol import Configurations

SPREAD = 1.8
"""The standard deviation of Δ that is aimed at. It gives an overlap of about a half."""
WEAKEST = 0.3
"""That of the first stage's springs, where the particles float."""
LONGEST_STEP = 16.0
"""The most by which λ is divided, since a stage's samples cannot show what lies far from them."""
LAST_OVERLAP, LEAST_OVERLAP = 0.35, 0.15
"""That with the reference, at which the walk ends; and that below which a step is halved, up to twice."""
MOST_STAGES = 256
SOLID = 0.35
"""In distances between neighbours: how near a solid's particles stay to their starts, and its sites to a lattice."""
DISTORTED = 4.0
"""In the particles' root mean square displacement: a shift that misses a site by more is no symmetry either."""
MOST_MISPLACED, TRADES = 0.01, 48
"""The free energy, in kT for the root of a crystal's particles, that its species may gain by trading sites; and the
trades that are tried to find it."""


class _Trial(NamedTuple):
    problem: Problem
    setup: Setup
    level: int
    slices: int

    def replica(self, reference: Reference, stage: Stage, slices: int | None = None) -> Replica:
        parts, seed = stage_parts(self.setup.parts, reference, [stage], 0), np.random.SeedSequence(0)
        return Replica(self.setup.system, parts, self.level, slices or self.slices, seed, Use.OWN)

    def run(
        self, reference: Reference, stage: Stage, start: Array | Configurations, number: int, longer: int = 1
    ) -> tuple[Array, Array, Configurations]:
        """After a third of its sweeps: the `TERMS` of each, and the means of x and x² [2, row]; and the last state."""
        replica, system = self.replica(reference, stage), self.setup.system
        state = {name: array[0] for name, array in replica.blank(1).items()}
        if isinstance(start, dict):
            state = {name: array.copy() for name, array in start.items()}
        else:
            replica.begin(state, start)
        sweeps, terms, moments = (
            longer * int(np.clip(4000 // system.particles, 64, 256)),
            [],
            np.zeros((2, system.rows)),
        )
        places = [replica.record.entries.index(name) for name in TERMS]
        for sweep in counting(range(sweeps * 3 // 2)):
            record, recording = replica.blank_record(), sweep >= sweeps // 2
            replica.sweep(state, number, range(sweep, sweep + 1), record, tuning=True, recording=recording)
            if recording:
                terms.append(record[1][0, places])
                offsets = _offsets(system, reference, state["beads"][POSITION])
                moments += np.mean([offsets, offsets**2], axis=2) / sweeps
        return np.array(terms), moments, state


def _offsets(system: System, reference: Reference, positions: Array) -> Array:
    """[row, bead], from the centres, by the nearest image. Floating particles have their common drift taken out."""
    offsets = (positions.T - reference.centres).reshape(-1, system.particles, system.dimensions)
    if reference.floating:
        shift = common_shift(system)
        offsets = system.nearest(offsets - offsets[0, 0] * shift)
        offsets -= shift * (offsets * shift).mean(axis=(0, 1)) / (shift**2).mean(axis=0)
    return np.asarray(offsets.reshape(-1, system.rows).T)


def _pooled(system: System, values: Array) -> Array:
    """By row, the mean over the particles that could take each other's places."""
    values = values.copy()
    for kind in filter(system.alike, system.moving):
        own = values[system.rows_of(kind.members)].reshape(len(kind.members), -1)
        own[:] = own.mean(axis=0)
    return values


def _stiffness(system: System, variances: Array, classical: bool) -> Array:
    """Of the oscillators that have these variances, which are coth(βω/2)/(2mω)."""
    ratios = variances / (system.time * system.mobility)
    phases = ratios**-0.5
    for _ in range(0 if classical else 60):
        phases = np.sqrt(phases / (2 * ratios * np.tanh(phases / 2)))
    return np.asarray((phases / system.time) ** 2 / system.mobility)


def _sites(system: System, positions: Array) -> tuple[cKDTree, float]:
    """And the typical distance between neighbours."""
    box = system.period[: system.dimensions]
    tree = cKDTree(
        positions.reshape(-1, len(box)) % box % box, boxsize=box
    )  # The first may round up to a side.
    return tree, float(np.median(tree.query(tree.data, 2)[0][:, 1]))


def _symmetries(tree: cKDTree, kinds: NDArray[np.int64], tolerance: float) -> int:
    """The shifts that take each site to one of its kind, or 1 if there is a defect.

    All shifts are tried on a few sites. Those may miss a defect, so a few that pass are then tried on all the sites.
    """

    def fit(shifts: Array, tested: NDArray[np.int64]) -> Array:
        distances, found = tree.query(tree.data[tested] + shifts[:, None])
        return np.asarray(((distances < tolerance) & (kinds[found] == kinds[tested])).all(axis=1))

    order = np.random.default_rng(0).permutation(tree.n)
    shifts = tree.data[order] - tree.data[0]
    shifts = shifts[fit(shifts, order[:64])]
    return len(shifts) if fit(shifts[:16], order).all() else 1


def _has_lone_impurity(system: System) -> bool:
    return max(len(kind.members) for kind in system.kinds) == system.particles - 1


def _translations(system: System, positions: Array, displacement: float) -> int:
    """A lone impurity may stand on any site, which leaves none but the identity, and is a crystal all the same."""
    tree, spacing = _sites(system, positions)
    sizes = [len(kind.members) for kind in system.kinds]
    kinds = np.repeat(np.arange(len(sizes)), sizes)
    if _has_lone_impurity(system):
        return int(_symmetries(tree, 0 * kinds, SOLID * spacing) > 1)
    count = _symmetries(tree, kinds, min(SOLID * spacing, DISTORTED * displacement))
    return count if count > 1 else 0


def _as_begun(system: System, positions: Array) -> Array:
    """Within the box, and in the order in which a chain that starts there has them."""
    inside = system.nearest(positions.reshape(-1, system.dimensions)).ravel()
    return in_spatial_order(system, inside) if keeps_its_order(system) else inside


def _is_alloy(replica: Replica, state: Configurations) -> bool:
    """Whether unlike particles trade sites so readily that one arrangement leaves out an entropy of mixing."""
    system, generator, gain = replica.system, np.random.default_rng(0), 0.0
    kinds = [kind.members for kind in system.kinds]
    if len(kinds) == 1 or _has_lone_impurity(system):
        return False
    trades, before = list(combinations(kinds, 2)), replica.action(state)
    counts = np.array([len(first) * len(second) for first, second in trades])
    for which in generator.choice(len(trades), TRADES, p=counts / counts.sum()):
        one, other = (generator.choice(members) for members in trades[which])
        beads = state["beads"].copy()
        paths = beads[POSITION].reshape(system.particles, system.dimensions, -1).swapaxes(1, 2)
        centroids = paths[:, 0] + system.nearest(paths - paths[:, :1]).mean(axis=1)
        paths[[one, other]] += (centroids[[other, one]] - centroids[[one, other]])[:, None]
        paths[:] = system.nearest(paths)
        gain += counts.sum() / TRADES * np.exp(min(before - replica.action(state | {"beads": beads}), 0))
    return gain > MOST_MISPLACED * math.sqrt(system.particles)


def _crystal(trial: _Trial, start: Array) -> tuple[Reference | None, bool]:
    """Einstein's, if the trial chain keeps to the sites of a lattice; and whether it is solid."""
    system = trial.setup.system
    held = system.fixed.size or any(species.trap is not None for species in trial.problem.species)
    if held or not system.bulk or not (system.pairs or system.linked) or system.particles < 2:
        return None, False
    start = _as_begun(system, start)
    loose = Reference(start, np.ones(system.rows), floating=True, translations=1)
    _, (means, squares), state = trial.run(loose, TARGET, start, 0, longer=4)
    wandered = _offsets(system, loose, state["beads"][POSITION]).mean(axis=1)
    if not system.dimensions * np.mean(wandered**2) < (SOLID * _sites(system, start)[1]) ** 2:
        return None, False
    if _is_alloy(trial.replica(loose, TARGET), state):
        return None, True
    stiffness = _stiffness(system, _pooled(system, squares - means**2), trial.problem.classical)
    sites = _as_begun(system, start + means)
    translations = _translations(system, sites, math.sqrt(system.dimensions * np.mean(squares - means**2)))
    return Reference(sites, stiffness, True, translations) if translations else None, True


def _springs(trial: _Trial, start: Array) -> Reference:
    """Each as wide as the trial chain's paths spread."""
    system, free = trial.setup.system, trial.problem.free
    walls = np.array([system.lower, system.upper])
    count = np.isfinite(walls).sum(axis=0)
    sprung = ~np.isfinite(system.period) & (count < 2)
    loose = Reference(np.zeros(system.rows), sprung * 1.0, floating=free)
    if not sprung.any():
        return loose
    means, squares = (_pooled(system, each) for each in trial.run(loose, TARGET, start, 0, longer=4)[1])
    centres = np.where(count == 1, np.nan_to_num(walls, posinf=0, neginf=0).sum(axis=0), means * (not free))
    variances = squares - 2 * centres * means + centres**2
    return Reference(centres, _stiffness(system, variances, trial.problem.classical) * sprung, floating=free)


def _bennett(upper: Stage, above: Array, lower: Stage, below: Array) -> tuple[float, float]:
    """The best C between two stages, from the `TERMS` of their sweeps; and their overlap, which is at most 1."""
    onward, back = (terms @ (lower.factors - upper.factors) for terms in (above, below))

    def imbalance(offset: float) -> float:
        return float(expit(offset - onward).mean() - expit(back - offset).mean())

    low, high = onward.min() - 40, onward.max() + 40
    if not imbalance(low) < 0 < imbalance(high):
        return float(np.median(onward)), 0.0
    offset = brentq(imbalance, low, high, maxiter=2000)
    return offset, 2 * float(expit(offset - onward).mean())


def _following(stage: Stage, terms: Array, weakest: float, spread: float) -> Stage:
    def at(step: float) -> Stage:
        coupling = stage.coupling * math.exp(-step)
        return Stage(coupling, max(1 - coupling, weakest))

    def surplus(step: float) -> float:
        return float(np.std(terms @ (at(step).factors - stage.factors))) - spread

    longest = math.log(LONGEST_STEP) * spread / SPREAD
    return at(longest if surplus(longest) <= 0 else brentq(surplus, 0, longest, xtol=1e-14, rtol=1e-3))


def _walk(trial: _Trial, reference: Reference, start: Array) -> tuple[list[Stage], float]:
    """The stages, or none if a crystal melts after all; and the action of the springs in the last."""
    last = Stage(UNCOUPLED, 1.0)
    at_the_end = trial.run(reference, last, start, 1, longer=2)[0]
    springs = float(at_the_end[:, -1].mean())
    weakest = min(WEAKEST / at_the_end[:, -1].std(), 0.1) if reference.floating else 0.0
    terms, _, state = trial.run(reference, Stage(1.0, weakest), start, 2, longer=4)
    if reference.translations and terms[:, -1].mean() > MELTED * springs:
        return [], springs
    stages = [Stage(1.0, weakest, weakest * terms[:, -1].mean())]
    while (end := _bennett(stages[-1], terms, last, at_the_end))[1] < LAST_OVERLAP and len(
        stages
    ) < MOST_STAGES:
        if stages[-1].coupling < UNCOUPLED**0.5:
            break
        for spread in (SPREAD, SPREAD / 2, SPREAD / 4):
            stage = _following(stages[-1], terms, weakest, spread)
            with doing(f"trying stage {len(stages) + 1}"):
                below, _, reached = trial.run(reference, stage, state, 2 + len(stages))
            offset, overlap = _bennett(stages[-1], terms, stage, below)
            if overlap > LEAST_OVERLAP:
                break
        stages.append(stage._replace(offset=offset))
        terms, state = below, reached
    return [*stages, last._replace(offset=end[0])], springs


@doing("choosing the stages of the free energy")
@np.errstate(over="ignore")
def choose_stages(
    problem: Problem, setup: Setup, level: int, slices: int, notes: MarkovNotes
) -> tuple[Stages, Sequence[Notice]]:
    """They are the same for every seed, so that runs can be merged."""
    trial, start = _Trial(problem, setup, level, slices), typical_starts(problem)[0]
    crystal, solid = _crystal(trial, start)
    stages, springs = _walk(trial, crystal, crystal.centres) if crystal else ([], 0.0)
    reference = crystal if crystal and stages else _springs(trial, start)
    if not stages:
        stages, springs = _walk(trial, reference, start)
    logarithms = []
    for count in filter(None, (slices, notes.companion_slices)):
        p = trial.replica(reference, TARGET, count).paths
        logarithms.append(
            reference.log_partition(problem, setup.system, p.times[FLIGHT, : p.beads_per_step], count)
        )
    chosen = Stages(
        [list(map(float, stage)) for stage in stages],
        reference.centres.tolist(),
        reference.stiffness.tolist(),
        reference.floating,
        reference.translations,
        logarithms,
        springs,
    )
    return chosen, [NO_SITES] * bool(solid and not crystal and problem.lattice)


def stage_setups(plan: Stages, setup: Setup) -> list[Setup]:
    """A crystal's stages start on its sites, and the others where the job's own chains do."""
    reference = Reference(np.array(plan.centres), np.array(plan.stiffness), plan.floating, plan.translations)
    stages = [Stage(*each) for each in plan.stages]
    starts = reference.centres[None] if plan.translations else setup.starts
    return [
        replace(setup, parts=stage_parts(setup.parts, reference, stages, index), starts=starts)
        for index in range(len(stages))
    ]
