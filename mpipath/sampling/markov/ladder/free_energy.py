"""The free energy and the entropy, from the stages of `coupling.py` and the job's own chains.

The stages sample the size of each path's weight, so fermions add -ln(sign)/β. What a box's cut leaves out is added
as it is to the energy, which is right to first order.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import lgamma
from typing import Any

import numpy as np

from mpipath.problem.job import Job
from mpipath.problem.problem import Problem
from mpipath.results.result import Notice, Result
from mpipath.sampling.markov.estimators.cut import left_out
from mpipath.sampling.markov.ladder.reference import log_ideal_gas
from mpipath.sampling.markov.statistics.analysis import finite
from mpipath.sampling.markov.statistics.binning import Estimates
from mpipath.sampling.markov.statistics.diagnostics import CAUTION, LONGER, MOST_UNDEFINED, unsteady
from mpipath.sampling.markov.statistics.records import Records
from mpipath.sampling.protocol import Point

POOR_OVERLAP = 0.03
FEWEST_SHARED = 50
"""Sweeps that could as well belong to the neighbouring stage."""
MELTED = 2.0
"""The growth of a crystal's mean square displacement since the trial chain, at which it has left its sites."""
MOST_EXCHANGED = 0.05
"""Particles of a crystal, in the mean. Each adds up to about kT to the free energy."""
ROUNDING = 1e-12
_ENERGY_ALONE = ("rare-event", "never-varied", "target-missed", "discretization")

NO_SITES = Notice(
    "phase-transition",
    "the solid is no perfect crystal, so its free energy is measured from the ideal gas, across the melting point: "
    "use a box and counts that fill the lattice, with each species on a sublattice of its own",
)


@dataclass(frozen=True)
class Stages:
    """What the trial chain has decided. It is stored as JSON."""

    stages: list[list[float]]
    """The fields of each `coupling.Stage`."""
    centres: list[float]
    stiffness: list[float]
    floating: bool
    translations: int
    """With the three before it, a `reference.Reference`."""
    log_reference: list[float]
    """At the point's slices, and at the companion's."""
    springs: float
    """Their mean action in the reference, which is as wide as the trial chain's paths were."""

    def agrees(self, other: "Stages") -> bool:
        mine, theirs = ([*np.ravel(each.stages), *each.log_reference] for each in (self, other))
        return len(mine) == len(theirs) and np.allclose(mine, theirs, rtol=1e-9, atol=0)


def observables(problem: Problem) -> list[str]:
    return ["free_energy", "entropy", *["excess_free_energy"] * problem.bulk] * (
        "free_energy" in problem.measure
    )


def _log_labels(job: Job) -> float:
    """Identical particles are sampled as distinguishable in the classical limit, but keep their 1/n!."""
    kinds = (job.species or {"": {"count": job.particles or 1}}).values()
    return job.classical * sum(
        lgamma(kind["count"] + 1)
        for kind in kinds
        if kind.get("statistics", job.statistics) != "distinguishable" and not kind.get("fixed")
    )


def _combined(terms: Sequence[Estimates], weights: Any) -> Estimates:
    """Sums of their values, with `weights` [value, sum]. A chain's rungs swap paths, so they vary together."""
    values = np.concatenate([term.values for term in terms]) @ weights
    return Estimates(
        values, np.concatenate([term.influences for term in terms], -1) @ weights, terms[0].counts
    )


@dataclass(frozen=True)
class FreeEnergy:
    job: Job
    plan: Stages
    own: Point
    stages: Sequence[Point]

    def _records(self, point: Point, companion: bool = False) -> Records:
        return Records(self.job.problem, point, companion)

    def _shared(self, companion: bool = False) -> list[Estimates]:
        """For each stage, the means of Fermi's function towards the stage before and the one after."""
        return [self._records(stage, companion).means(["back", "onward"]) for stage in self.stages]

    def _log_ratio(self, companion: bool = False) -> Estimates:
        """ln of the job's Z over the reference's."""
        shared = self._shared(companion)
        logs = [Estimates(np.log(each.values), each.influences / each.values, each.counts) for each in shared]
        logs[-1] = Estimates(logs[-1].values[:1], logs[-1].influences[..., :1], logs[-1].counts)
        found = _combined(logs, np.resize([1.0, -1.0], 2 * len(logs) - 1)[:, None])
        return replace(found, values=found.values + sum(offset for _, _, offset in self.plan.stages))

    def _estimates(self, companion: bool = False) -> Estimates:
        """Of the free energy and the entropy."""
        problem, records = self.job.problem, self._records(self.own, companion)
        time, energy = problem.time, records.estimates
        rest = records.plain(lambda sums: [left_out(sums, records) - np.log(sums.plain("sign")) / time])
        terms = (
            self._log_ratio(companion),
            rest,
            Estimates(energy.values[:1], energy.influences[..., :1], energy.counts),
        )
        found = _combined(terms, np.array([[-1 / time, 1], [1, -time], [0, time]]))
        constant = (
            records.notes.energy_offset + (_log_labels(self.job) - self.plan.log_reference[companion]) / time
        )
        centre = problem.dimension / problem.count / 2 * problem.free
        return replace(found, values=found.values + np.array([constant, -time * constant - centre]))

    @np.errstate(all="ignore")
    def is_steady(self) -> bool:
        return not np.any(unsteady(self._log_ratio(), np.full(1, ROUNDING), CAUTION))

    def _transitions(self) -> Iterator[str]:
        first, own, problem = self._records(self.stages[0]), self._records(self.own), self.job.problem
        for (coupling, *_), shared in zip(self.plan.stages, self._shared(), strict=True):
            if unsteady(shared, np.full(2, ROUNDING))[0].any():
                yield f"with the potential multiplied by {coupling:.2g}, the chains stay in different states"
        if self.plan.translations and first.means(["springs"]).values[0] > MELTED * self.plan.springs:
            yield "the particles have left the sites of the crystal from which it is measured"
        exchanged = (
            own.total.plain(problem.label("exchanged", each)) * each.count for each in problem.exchanging
        )
        if self.plan.translations and sum(exchanged) > MOST_EXCHANGED:
            yield "the particles exchange, which those of the crystal from which it is measured do not"
        if problem.has_fermions or own.notes.pair_action:  # Their own chains measure another mean.
            return
        reweighted = first.named(["potential", "back"], lambda sums: [sums["potential"] / sums["back"]])
        gap = _combined([reweighted, own.means(["potential"])], np.array([[1.0], [-1.0]]))
        if abs(gap.values[0]) > 6 * gap.errors[0] + ROUNDING * abs(reweighted.values[0]):
            yield "its first stage and the job's own chains have different potential energies"

    def _notices(self) -> Iterator[Notice]:
        shared = np.ravel([each.values for each in self._shared()])[1:-1].reshape(-1, 2)
        worst = int(shared.min(axis=1).argmin())
        overlap, sweeps = 2 * shared[worst].min(), self._records(self.own).counters["recorded"]
        if overlap < POOR_OVERLAP or overlap * sweeps < FEWEST_SHARED:
            yield Notice(
                "poor-overlap",
                f"stages {worst + 1} and {worst + 2} of {len(self.stages)} have only the share {overlap:.1g} of their "
                "paths in common, so the error bar of the free energy is in doubt: take more sweeps; if that does not "
                "help, there is a phase transition between the two",
            )
        if sign := next(self._transitions(), None):
            yield Notice(
                "phase-transition",
                f"the free energy may be wrong, as it is where a phase transition lies on the way: {sign}. Start a "
                "solid from its `lattice` and a liquid from the `positions` of an earlier run, or take more sweeps",
            )
        disagree, drift = unsteady(self._log_ratio(), np.full(1, ROUNDING))
        if disagree[0] or drift[0]:
            code = "chains-disagree" if disagree[0] else "drift"
            yield Notice(code, f"the stages of the free energy are not in equilibrium: {LONGER}")
        counters = [self._records(stage).counters for stage in self.stages]
        if any(each["undefined"] > MOST_UNDEFINED * each["tried"] for each in counters):
            yield Notice(
                "singularity",
                "the potential has no value at places that the stages of the free energy reach, so that is wrong: "
                "keep the paths from them with `lower` and `upper`",
            )

    @np.errstate(all="ignore")
    def results(self, energy: Result) -> list[Result]:
        """They have the energy's warnings, since they rest on the same chains."""
        problem, notes = self.job.problem, self.own.notes
        warnings = tuple(notice for notice in energy.warnings if notice.code not in _ENERGY_ALONE)
        blank = replace(
            energy, value=None, error=None, discretization_error=None, warnings=warnings, curves=()
        )
        if energy.value is None:
            return [replace(blank, observable=name) for name in observables(problem)]
        codes = {notice.code for notice in warnings}
        blank = replace(
            blank, warnings=(*warnings, *(each for each in self._notices() if each.code not in codes))
        )
        found, records = self._estimates(), self._records(self.own)
        energy_floor = np.sqrt(max(records.errors[0] ** 2 - records.estimates.errors[0] ** 2, 0))
        errors = np.hypot(found.errors, ROUNDING * np.abs(found.values) + [0, problem.time * energy_floor])
        distances = np.full(2, np.nan if notes.companion_slices else 0.0)
        if notes.companion_slices and self._records(self.own, companion=True).counters["recorded"] > 1:
            coarse = self._estimates(companion=True)
            distances = (
                np.hypot(found.values - coarse.values, np.hypot(errors, coarse.errors)) / records.step_factor
            )
        unseen = np.linalg.norm([doubt.shifts.get("energy", 0.0) for doubt in notes.doubts])
        numbers = np.array(
            [found.values, errors, np.hypot(distances, [unseen, unseen * problem.time])]
        ).T.tolist()
        if problem.bulk:
            ideal = (_log_labels(self.job) - log_ideal_gas(problem)) / problem.time
            numbers.append([numbers[0][0] - ideal, *numbers[0][1:]])
        return [
            replace(
                blank,
                observable=name,
                value=finite(value),
                error=finite(error),
                discretization_error=finite(distance),
                tail=None if name == "entropy" else energy.tail,
            )
            for name, (value, error, distance) in zip(observables(problem), numbers, strict=True)
        ]
