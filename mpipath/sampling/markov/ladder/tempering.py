"""Parallel tempering: the points of a temperature scan are sampled together, and neighbours swap their paths."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from mpipath.results.result import ChainDiagnostics, Notice, Result
from mpipath.sampling.markov.ladder.sections import STAGE
from mpipath.sampling.markov.stages import samples_done
from mpipath.sampling.protocol import Counts, Kernel, Point, Rows, side_by_side

if TYPE_CHECKING:
    from mpipath.sampling.markov.ladder.sampler import LadderSampler

COLUMNS = ("tried", "accepted")
"""The last of each row: the swaps with the next hotter temperature."""
LEAST_ACCEPTANCE = 0.02


@dataclass(frozen=True)
class Together:
    """A `protocol.Ensemble`. The samplers are in the order of rising temperature."""

    samplers: Sequence["LadderSampler"]

    def kernel(self, points: Sequence[Point], setups: Sequence[Any]) -> Kernel:
        """Each mass of an isotope swaps with the same mass at the next temperature."""
        from mpipath.sampling.markov.ladder.kernel import LadderKernel, Neighbours, Rung

        rungs, neighbours, places = list[Rung](), list[Neighbours](), side_by_side(points)
        indices = []
        for sampler, point, setup, place in zip(self.samplers, points, setups, places, strict=True):
            own, first = sampler.kernel(point, setup), len(rungs)
            indices.append({name: first + n for n, name in enumerate(setup) if not name.startswith(STAGE)})
            rungs += [replace(rung, section=rung.section.within(place)) for rung in own.rungs]
            neighbours += [Neighbours(first + one, first + two, turn) for one, two, turn, _ in own.neighbours]
        for turn, (colder, hotter) in enumerate(pairwise(indices)):
            tally = places[turn].columns.stop - len(COLUMNS)
            neighbours += [
                Neighbours(colder[name], hotter[name], turn, None if name else tally) for name in colder
            ]
        return LadderKernel(rungs, neighbours, self.samplers[0].swap_seed(points[0], "tempering"))

    def plan_next(self, points: Sequence[Point]) -> Counts | None:
        """All equilibrate until each has done so, and all measure as long as any has to."""
        since = max(point.notes.record_from for point in points)
        before = [replace(point.notes, record_from=since) for point in points]
        for sampler, point, notes in zip(self.samplers, points, before, strict=True):
            point.notes = notes
            sampler.decide(point)
        settled, goal = all(point.notes.settled for point in points), max(point.goal for point in points)
        since, chains = points[0].notes.record_from, len(points[0].rows)
        for point, notes in zip(points, before, strict=True):
            point.notes, point.goal = point.notes if settled else replace(notes, record_from=since), goal
        if not settled:
            return np.full(chains, 2 * since)
        return np.full(chains, since + goal // chains) if samples_done(points[0]) < goal else None


def with_swaps(results: list[Result], tallies: Rows) -> list[Result]:
    """The hottest point has tried none."""
    tried, accepted = tallies.sum(axis=0)
    if not tried:
        return results
    acceptance = float(accepted / tried)
    message = (
        f"only {accepted:.0f} of {tried:.0f} swaps with the next higher temperature succeeded, so the hotter chains "
        "hardly help this one and the colder ones over barriers: add temperatures between the two"
    )
    warnings = (Notice("rare-swap", message),) * (acceptance < LEAST_ACCEPTANCE)
    return [
        replace(
            row,
            diagnostics=replace(row.diagnostics, swap_acceptance=acceptance),
            warnings=(*row.warnings, *warnings),
        )
        if isinstance(row.diagnostics, ChainDiagnostics)
        else row
        for row in results
    ]
