"""All that is worked out once for a point whose forces come from a calculator."""

import math
from dataclasses import replace

import numpy as np

from mpipath.action.chin import FACTORIZATIONS
from mpipath.problem.job import Job
from mpipath.problem.methods import FEW_CHAINS
from mpipath.problem.problem import Problem
from mpipath.results.result import Notice
from mpipath.sampling.markov.assembly import system_of
from mpipath.sampling.markov.bins import with_bins
from mpipath.sampling.markov.hybrid.atoms import inner_radius, lattice_of
from mpipath.sampling.markov.hybrid.notes import HybridNotes
from mpipath.sampling.markov.hybrid.trial import Trial, bare_notes, trial_of, unbilled_calls
from mpipath.sampling.markov.system import Array

ORDER = {4: 2.5, 2: 1.5}
"""By level, the least power of 1/N by which the error is taken to fall. The calculator may well have a hard core."""
FIRST_EQUILIBRATION = 32
RARE_WINDING = 12.0
"""The action of a free path that winds around the cell, above which winding changes no energy by 1e-4."""


def _default_sweeps(problem: Problem, beads: int) -> int:
    """Many atoms average themselves, and few beads are cheap. A power of two fills all the bins."""
    each = (
        np.clip(1536 / problem.count, 128, 512) * max(12 / beads, 1) * (1 if problem.pressure is None else 2)
    )
    return FEW_CHAINS << round(math.log2(each))


def _ranges(problem: Problem, trial: Trial) -> tuple[list[float], float]:
    """For the density and for the pair distance, in the user's units."""
    system = system_of(problem)
    assert trial.positions is not None
    places: Array = system.with_fixed(trial.positions) * system.units.length[0]
    along = places[:, : system.particles, problem.density % system.dimensions]
    margin = 3 * float(along.std(axis=0).max())
    if problem.box:
        return [0.0, 1.0], inner_radius(lattice_of(problem))
    if trial.findings.free:  # From the job alone, so that runs can be merged whatever the calculator's noise.
        given = system.with_fixed(system.wells[0])
        radius = np.linalg.norm(given - given.mean(axis=0), axis=1).max()
        return [0.0, 1.0], float((2.5 * radius + 3) * system.units.length[0])
    extent = float(np.linalg.norm(np.ptp(places, axis=1), axis=1).max())
    return [float(along.min()) - margin, float(along.max()) + margin], extent + margin


def _winding(problem: Problem) -> list[Notice]:
    side = 2 * inner_radius(lattice_of(problem, system_of(problem).units.length[0]))
    message = (
        "the cell is so small, or the atoms so light, that their paths could wind around it, and with a calculator "
        "they cannot: take a larger cell"
    )
    return [Notice("no-winding", message)] * bool(side * side / 2 < RARE_WINDING and not problem.classical)


def first_notes(job: Job, level: int, slices: int) -> HybridNotes:
    problem = job.problem
    trial = trial_of(problem, slices)
    density_range, pair_range = _ranges(problem, trial)
    notes = replace(
        bare_notes(problem, trial),
        companion_slices=0 if problem.classical else slices // 2 or 2,
        order=ORDER[level],
        density_range=density_range,
        pair_range=pair_range,
        default_sweeps=_default_sweeps(problem, slices * len(FACTORIZATIONS[level].flights)),
        record_from=FIRST_EQUILIBRATION // 2,
        cautions=tuple(_winding(problem)),
        findings=replace(trial.findings, calls=unbilled_calls()),
    )
    system = system_of(problem)
    assert trial.positions is not None
    places = system.with_fixed(trial.positions)
    origin, length = system.scales.reshape(2, -1, system.dimensions)
    return with_bins(notes, job, system, origin + length * places)
