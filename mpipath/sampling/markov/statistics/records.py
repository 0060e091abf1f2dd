"""The sums in the chains' bins, by name, and the observables that the estimators make of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpipath.problem.problem import Problem
from mpipath.results.result import Curve, Notice, Result
from mpipath.sampling.markov.catalogue import parts_for
from mpipath.sampling.markov.layout import RECORDED, SINCE, Layout
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.markov.parts import Column, Estimator
from mpipath.sampling.markov.statistics.binning import Estimates, controlled, jackknife
from mpipath.sampling.protocol import Point, Rows

ROUNDING = 1e-13
FEWEST_EVENTS = 5
MOST_OUTSIDE = 0.01


@dataclass(frozen=True)
class Sums:
    """Of each measurement over some sweeps. Every one is an array with the same leading indices."""

    array: Rows
    places: Mapping[str, int]

    def __getitem__(self, name: str) -> Rows:
        return self.array[..., self.places[name]]

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def plain(self, name: str) -> Rows:
        """The mean over the sweeps."""
        return self[name] / self["count"]

    def mean(self, name: str) -> Rows:
        """⟨s A⟩/⟨s⟩, the physical mean of a measurement A that carries the sign s."""
        return self[name] / self["sign"]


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

    @property
    def slices(self) -> int:
        return self.notes.companion_slices if self.companion else self.point.slices

    @property
    def step_factor(self) -> float:
        """The least ratio of a result's difference from the companion's to its distance from the continuum."""
        return float(abs((self.point.slices / self.notes.companion_slices) ** self.notes.order - 1))

    @property
    def mean_scale(self) -> float:
        """At a constant pressure, the sides of the box of the mean volume over those of the starting box."""
        if "growth" not in self.total:
            return 1.0
        return float(self.total.mean("growth") ** (1 / len(self.problem.box or ())))

    @cached_property
    def own(self) -> "Records":
        return replace(self, companion=False) if self.companion else self

    @cached_property
    def layout(self) -> Layout:
        return Layout.named(self.point.columns)

    @cached_property
    def estimators(self) -> list[Estimator]:
        parts = self.layout.holding(parts_for(self.problem, self.point.slices, self.notes.all_bins))
        return [part for part in parts if isinstance(part, Estimator)]

    @cached_property
    def _current(self) -> tuple[Rows, Rows]:
        counters, bins = self.layout.record(self.point.rows, self.companion)
        current = (self.point.rows[:, SINCE] == self.notes.record_from) & (counters[:, RECORDED] > 0)
        return counters[current].sum(axis=0), bins[current]

    @cached_property
    def counters(self) -> dict[str, float]:
        """Summed over the chains."""
        return dict(zip(self.layout.records[self.companion].counters, self._current[0], strict=True))

    @property
    def chains(self) -> int:
        return len(self._current[1])

    def _bins(self, names: Sequence[str]) -> tuple[Rows, dict[str, int]]:
        """[chain, bin, entry] of the count, the sign and those of the names that this record has; and their places."""
        stored = {name: i for i, name in enumerate(self.layout.records[self.companion].entries)}
        kept = [name for name in ("count", "sign", *names) if name in stored]
        bins = np.take(self._current[1], [stored[name] for name in kept], axis=-1)
        return bins, {name: i for i, name in enumerate(kept)}

    @cached_property
    def _scalars(self) -> tuple[Rows, dict[str, int]]:
        return self._bins([each.name for part in self.estimators for each in part.columns if not each.points])

    @cached_property
    def total(self) -> Sums:
        """Over all the chains, without the curves."""
        return Sums(self._scalars[0].sum(axis=(0, 1)), self._scalars[1])

    def plain(self, function: Callable[[Sums], Sequence[Rows]]) -> Estimates:
        """Some functions of the sums, with no control variates."""
        bins, places = self._scalars
        return jackknife(bins, lambda sums: np.stack(function(Sums(sums, places)), axis=-1))

    def named(self, names: Sequence[str], function: Callable[[Sums], Sequence[Rows]]) -> Estimates:
        """As `plain`, for columns that need not be those of the catalogue's estimators."""
        bins, places = self._bins(names)
        return jackknife(bins, lambda sums: np.stack(function(Sums(sums, places)), axis=-1))

    def means(self, names: Sequence[str]) -> Estimates:
        return self.named(names, lambda sums: [sums.plain(name) for name in names])

    @cached_property
    def observables(self) -> dict[str, Estimator]:
        return {name: part for part in self.estimators for name in part.observables}

    @cached_property
    def estimates(self) -> Estimates:
        """In the order of `observables`."""
        controls = [each.name for part in self.estimators for each in part.columns if each.control]
        return controlled(
            self.plain(lambda sums: [value for part in self.estimators for value in part.values(sums, self)]),
            self.plain(lambda sums: [sums.mean(name) for name in controls]),
        )

    @cached_property
    def errors(self) -> Rows:
        floors = [floor for part in self.estimators for floor in part.floors(self)]
        return np.hypot(self.estimates.errors, np.abs(self.estimates.values) * 2.0**-48 + floors)

    @cached_property
    def biases(self) -> tuple[Rows, Rows]:
        """Each row's discretization error with its sign, as the companion shows it, and the noise of that."""
        if self.problem.classical:
            return (np.zeros_like(self.errors),) * 2
        companion = replace(self, companion=True)
        if companion.counters["recorded"] < 2:
            return (np.full_like(self.errors, np.nan),) * 2
        gap = companion.estimates.values - self.estimates.values
        return gap / self.step_factor, np.hypot(self.errors, companion.errors) / self.step_factor

    @property
    def discretization(self) -> tuple[Rows, Rows]:
        """Each row's distance from the continuum, and the part of it that stands clear of the noise."""
        bias, noise = self.biases
        return np.hypot(bias, noise), np.maximum(np.abs(bias) - 3 * noise, 0)

    def with_rarity(self, row: Result, column: str) -> Result:
        """The row that rests on this column: with no error if that never varied, and a warning if it seldom did."""
        found = self.plain(lambda sums: [sums.plain(column) if column == "sign" else sums.mean(column)])
        if not found.errors[0] > ROUNDING * abs(found.values[0]):
            message = (
                "it had the same value in every sweep, so it has no error bar: either it is constant, or "
            )
            notice = Notice("never-varied", message + "the chains never reached the places where it is not")
            return replace(row, error=None, discretization_error=None, warnings=(*row.warnings, notice))
        if found.telling_bins[0] >= min(FEWEST_EVENTS, np.count_nonzero(found.counts) / 16):
            return row
        message = "its scatter comes from a few rare events, too few for an error bar: take many more sweeps"
        return replace(row, warnings=(*row.warnings, Notice("rare-event", message)))

    def curve(
        self, name: str, columns: Sequence[Column], x: Rows, function: Callable[[Rows], Rows] = np.asarray
    ) -> Curve:
        """A function of the means of these columns' points, which it gets along its last index."""
        found = jackknife(
            self._bins([entry for column in columns for entry in column.entries])[0],
            lambda sums: function(sums[..., 2:] / sums[..., 1:2]),
        )
        numbers = (tuple(array.tolist()) for array in (x, found.values, found.errors))
        return Curve(name, self.point.level, self.point.slices, self.problem.time, *numbers)

    def histogram(self, name: str, column: Column, edges: Rows, norm: Rows) -> Curve:
        return self.curve(name, [column], (edges[1:] + edges[:-1]) / 2, lambda counts: counts / norm)

    def distribution(self, name: str, column: Column, edges: Rows, norm: Rows) -> Curve:
        """A histogram whose counts would add up to 1 if its bins held every value, with a warning if they do not."""
        curve = self.histogram(name, column, edges, norm)
        if (outside := 1 - norm @ curve.values) < MOST_OUTSIDE:
            return curve
        message = (
            f"{outside:.0%} of the values of {name} lie outside its bins, which run from {edges[0]:.4g} to "
            f"{edges[-1]:.4g}: the curve is right, and to see the rest, set wider ends in `bins`"
        )
        return replace(curve, warnings=(Notice("outside-bins", message),))
