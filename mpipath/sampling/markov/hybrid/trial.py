"""A short chain with a seed of its own, which finds the slices, the moves' settings and the network of bonds.

It climbs from very few beads, where force calls are cheap. As in pilot.py, the slices follow from x, the share that
Chin's gradient term has in the kinetic energy.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mpipath.activity import counting, doing
from mpipath.calculators.supply import supply
from mpipath.problem.job import Job
from mpipath.problem.problem import Problem
from mpipath.sampling.markov.assembly import system_of
from mpipath.sampling.markov.catalogue import parts_for
from mpipath.sampling.markov.hybrid.bonds import Network
from mpipath.sampling.markov.hybrid.notes import Findings, HybridNotes
from mpipath.sampling.markov.hybrid.probe import examine
from mpipath.sampling.markov.hybrid.replica import HybridReplica
from mpipath.sampling.markov.parts import Use
from mpipath.sampling.markov.stages import energy_target
from mpipath.sampling.markov.system import Array

FEWEST_SLICES, MOST_SLICES = 2, 256
CORRECTION = {4: 0.02, 2: 1e-4}
"""The x that is aimed at, by level. At level 4 it leaves an error of up to 1e-3 of the kinetic energy."""
FEW_ATOMS = 8
CORRELATOR_SLICES = 16
FIRST_SWEEPS, LATER_SWEEPS = 48, 16
"""At the fewest slices, where the atoms settle, and at each rung after that."""
FITTED_BEADS = 64


@dataclass(frozen=True)
class Trial:
    slices: int
    offset: float
    findings: Findings
    correction: float = math.inf
    """x."""
    kinetic: float = 0.0
    energy: float = 0.0
    """Both in the user's units."""
    positions: Array | None = None
    """[bead, row], from the last sweeps."""

    def wanted(self, correction: float) -> float:
        return self.slices * math.sqrt(self.correction / correction)


def bare_notes(problem: Problem, trial: Trial) -> HybridNotes:
    """Enough for a replica to run."""
    return HybridNotes(
        energy_unit=1 / problem.time,
        energy_offset=trial.offset,
        companion_slices=0,
        order=0,
        density_range=[0, 1],
        pair_range=1,
        pair_shift=0,
        energy_tail=0,
        pressure_tail=0,
        default_sweeps=0,
        record_from=0,
        examined=True,
        settings=tuple(name for part in parts_for(problem, 1) for name in part.settings),
        findings=trial.findings,
    )


def _run(problem: Problem, before: Trial, slices: int) -> Trial:
    system, seed, notes = system_of(problem), np.random.SeedSequence([0, slices]), bare_notes(problem, before)
    level, sweeps = 2 if problem.classical else 4, LATER_SWEEPS if before.slices else FIRST_SWEEPS
    sweeps *= (2 if problem.pressure is not None else 1) * (2 if problem.classical else 1)
    replica = HybridReplica(system, parts_for(problem, slices), level, slices, seed, Use.TRIAL, notes)
    state, record = {name: array[0] for name, array in replica.blank(1).items()}, replica.blank_record()
    replica.begin(state, np.array(before.findings.start))
    seen = []
    with doing(f"trying {slices} slice{'s' * (slices > 1)}"):
        for sweep in counting(range(sweeps)):
            if sweep == (first := sweeps // 3):
                early = replica.surface.calls
            replica.sweep(state, 0, range(sweep, sweep + 1), record, tuning=True, recording=sweep >= first)
            seen += [replica.polymer] * (sweep >= first)
    mean = dict(zip(replica.record.entries, record[1].sum(axis=0) / len(seen), strict=True))
    beads, gradient = (np.vstack([getattr(each, name) for each in seen]) for name in ("beads", "gradient"))
    scales = np.repeat([each.scale for each in seen], replica.paths.length)
    some = np.linspace(0, len(beads) - 1, min(len(beads), max(FITTED_BEADS, 4096 // system.rows))).astype(int)
    findings = replace(
        before.findings,
        start=(seen[-1].centroids / seen[-1].scale).tolist(),
        settings=dict(zip(replica.settings, state["tuned"].tolist(), strict=True)),
        bonds=Network.of(problem, system).fitted(system, beads[some], scales[some], gradient[some]),
        calls_for_each_bead=(replica.surface.calls - early) / len(beads),
    )
    _bill(replica.surface.calls)
    kinetic = max(mean["slope"] - mean["potential"], system.rows / 2)
    energy = mean["slope"] / problem.time + before.offset
    return Trial(
        slices, before.offset, findings, mean["correction"] / kinetic, kinetic / problem.time, energy, beads
    )


def _bill(calls: int) -> None:
    supply().found["calls"] = supply().found.get("calls", 0) + calls


def unbilled_calls() -> int:
    """Those of the trials since this was last asked, so that each is counted for one point."""
    return int(supply().found.pop("calls", 0))


def trial_of(problem: Problem, most: float = math.inf) -> Trial:
    """The first that is near the slices which the problem needs, or near `most`."""
    rungs: list[Trial] = supply().found.setdefault(problem, [])
    if not rungs:
        found = examine(problem)
        _bill(found.findings.calls)
        rungs.append(
            _run(problem, Trial(0, found.offset, found.findings), 1 if problem.classical else FEWEST_SLICES)
        )
    index = 0
    while min(rungs[index].wanted(CORRECTION[4]), most, MOST_SLICES) > 1.6 * rungs[index].slices:
        if index + 1 == len(rungs):
            slices = min(math.ceil(rungs[index].wanted(CORRECTION[4])), 4 * rungs[index].slices, MOST_SLICES)
            rungs.append(_run(problem, rungs[index], slices))
        index += 1
    return rungs[index]


def choose_slices(job: Job, level: int) -> int:
    """Many atoms average their noise away and not their bias, so they get more slices."""
    trial = trial_of(job.problem)
    aim = CORRECTION[level] * min(max(math.sqrt(FEW_ATOMS / job.problem.count), 0.2), 1)
    if job.has_target:
        allowed = energy_target(job, trial.energy) / 3 / trial.kinetic
        aim = max(min(aim, math.sqrt(allowed / 2) if level == 4 else allowed / 24), 1e-12)
    least = (
        CORRELATOR_SLICES
        if job.problem.correlations or "intermediate_scattering" in job.measure
        else FEWEST_SLICES
    )
    return min(max(math.ceil(trial.wanted(aim)), least), MOST_SLICES)
