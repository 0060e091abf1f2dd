"""From the sums in the bins to the observables, in the user's units."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from mpipath.problem.problem import Problem
from mpipath.sampling.markov import columns
from mpipath.sampling.markov.binning import Estimates, controlled, jackknife
from mpipath.sampling.markov.columns import AVERAGES, CONTROLS, COUNT, RECORDED, SIGN, SINCE, Layout
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.protocol import Point, Rows

FLOOR = 2e-6
"""The bias of the estimators' finite differences, relative to the thermal part of an energy or a heat capacity."""


def statistics_of(problem: Problem) -> str:
    return problem.particles.statistics if problem.particles else "distinguishable"


def box_of(problem: Problem) -> tuple[float, ...] | None:
    return problem.particles.box if problem.particles else None


def observable_names(problem: Problem) -> list[str]:
    box, statistics = box_of(problem), statistics_of(problem)
    return [
        *("energy", "kinetic_energy", "potential_energy", "heat_capacity"),
        *["pressure"] * bool(box),
        *["sign"] * (statistics == "fermi"),
        *["superfluid_fraction"] * (bool(box) and statistics == "bose"),
        *(f"<{text}>" for text, _ in problem.averages),
    ]


def signed_means(sums: Rows) -> Rows:
    """⟨s A⟩/⟨s⟩ for each measurement A that carries the sign s."""
    return sums / sums[..., SIGN, None]


@dataclass(frozen=True)
class Records:
    """The present records of a point's chains: of their own paths, or of the companions."""

    problem: Problem
    point: Point
    companion: bool = False

    @property
    def notes(self) -> MarkovNotes:
        notes: MarkovNotes = self.point.notes
        return notes

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.problem, self.point.slices)

    @cached_property
    def _current(self) -> tuple[Rows, Rows]:
        counters, bins = self.layout.record(self.point.rows, self.companion)
        current = (self.point.rows[:, SINCE] == self.notes.record_from) & (counters[:, RECORDED] > 0)
        return counters[current].sum(axis=0), bins[current]

    @property
    def counters(self) -> Rows:
        """Summed over the chains."""
        return self._current[0]

    @property
    def bins(self) -> Rows:
        return self._current[1]

    def plain(self, function: Callable[[Rows], Rows]) -> Estimates:
        """A function of the scalar sums, with no control variates."""
        return jackknife(self.bins[..., : self.layout.scalars], function)

    @cached_property
    def estimates(self) -> Estimates:
        """In the order of `observable_names`."""
        controls = self.plain(lambda sums: signed_means(sums)[..., CONTROLS:AVERAGES])
        return controlled(self.plain(self._observables), controls)

    @cached_property
    def errors(self) -> Rows:
        sums = self.bins.sum(axis=(0, 1))
        slope = abs(sums[columns.PLAIN] / sums[COUNT]) + self.problem.dimension / 2
        floors = np.abs(self.estimates.values) * 2.0**-48
        floors[:4] += FLOOR * slope * np.array([1 / self.problem.time] * 3 + [1])
        return np.hypot(self.estimates.errors, floors)

    def _observables(self, sums: Rows) -> Rows:
        problem, notes, mean = self.problem, self.notes, np.moveaxis(signed_means(sums), -1, 0)
        time, slope, box = problem.time, mean[columns.SLOPE], box_of(problem)
        potential = mean[columns.POTENTIAL] / time
        # The companions count no pairs, so they borrow the path's own number, which then drops out of the difference.
        inside = self._pairs_inside() if self.companion else mean[columns.INSIDE]
        constant = notes.energy_offset + notes.energy_tail + notes.pair_shift * inside
        found = {
            "energy": slope / time + constant,
            "kinetic_energy": slope / time - potential,
            "potential_energy": potential + constant,
            "heat_capacity": mean[columns.SECOND] - slope**2,
            "sign": sums[..., SIGN] / sums[..., COUNT],
            "superfluid_fraction": mean[columns.WINDING] / (problem.dimension * time * notes.energy_unit),
        }
        if box:
            found["pressure"] = mean[columns.VIRIAL] / (len(box) * prod(box) * time) + notes.pressure_tail
        names = observable_names(problem)
        named = [found[name] for name in names[: len(names) - len(problem.averages)]]
        return np.stack([*named, *mean[AVERAGES:]], axis=-1)

    def _pairs_inside(self) -> float:
        return signed_means(Records(self.problem, self.point).bins.sum(axis=(0, 1)))[columns.INSIDE]
