"""Bringing the rows of runs that differ in their parts or in their bins to the same columns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mpipath.problem.problem import Problem
from mpipath.sampling.markov.catalogue import parts_for
from mpipath.sampling.markov.layout import Layout
from mpipath.sampling.markov.notes import Bins
from mpipath.sampling.markov.parts import Column, Part
from mpipath.sampling.markov.stages import samples_done
from mpipath.sampling.protocol import Point, Rows


def _adds_up(bins: Bins, to: Bins, problem: Problem) -> bool:
    """At a constant pressure each bin has its own count of sweeps, so none can be joined."""
    divides = bins.size % to.size == 0 if problem.pressure is None else bins.size == to.size
    return divides and bool(np.allclose(bins[:2], to[:2], rtol=1e-9, atol=0))


def _common_bins(problem: Problem, points: Sequence[Point]) -> dict[str, Bins]:
    """Of each distribution that all have, the coarsest to which those of the longest run add up."""
    found, longest = {}, max(points, key=samples_done).notes.all_bins
    for name in problem.distributions:
        if all(name in point.notes.all_bins for point in points):
            listed = (point.notes.all_bins[name] for point in points)
            found[name] = min(
                (each for each in listed if _adds_up(longest[name], each, problem)),
                key=lambda each: each.size,
            )
    return found


def _curves(parts: Sequence[Part]) -> dict[str, Column]:
    return {column.name: column for part in parts for column in part.columns if column.points}


def _blocks(point: Point, column: Column) -> Iterator[tuple[Rows, Rows]]:
    """In each record that has the curve: the sums of the sign, [chain, bin, 1], and a view of the curve's own."""
    layout = Layout.named(point.columns)
    for companion, record in enumerate(layout.records):
        if column.entries[0] in record.entries:
            bins, first = (
                layout.record(point.rows, bool(companion))[1],
                record.entries.index(column.entries[0]),
            )
            yield bins[..., 1:2], bins[..., first : first + column.points]


def _stand_in(column: Column, points: Sequence[Point], fitting: Sequence[bool]) -> None:
    """Histograms with other ends cannot be added, so the curve and its error come from the runs that fit alone.

    Every bin gets their mean, and theirs keep their deviations from it, enlarged by the sweeps that they stand in for.
    """
    for blocks in zip(*(_blocks(point, column) for point in points), strict=True):
        kept = [block for block, fits in zip(blocks, fitting, strict=True) if fits]
        if weight := sum(signs.sum() for signs, _ in kept):
            mean = sum(sums.sum(axis=(0, 1)) for _, sums in kept) / weight
            enlargement = sum(signs.sum() for signs, _ in blocks) / weight
            for (signs, sums), fits in zip(blocks, fitting, strict=True):
                sums[:] = signs * mean + fits * enlargement * (sums - signs * mean)


def _shared_names(points: Sequence[Point], parts: Sequence[Part]) -> tuple[str, ...]:
    """A run has a curve if it has its first point."""
    firsts = {entry: column.entries[0] for column in _curves(parts).values() for entry in column.entries}
    shared = set.intersection(*(set(point.columns) for point in points))

    def first(name: str) -> str:
        heading, slash, entry = name.rpartition("/")
        return heading + slash + firsts.get(entry, entry)

    return tuple(name for name in Layout.of(parts).names() if first(name) in shared)


def _relaid(point: Point, names: tuple[str, ...], bins: Mapping[str, Bins]) -> Point:
    places = {name: i for i, name in enumerate(point.columns)}
    rows = np.ascontiguousarray(point.rows[:, [places.get(name, 0) for name in names]])
    return replace(point, columns=names, rows=rows, notes=replace(point.notes, bins=bins))


def with_common_columns(problem: Problem, points: Sequence[Point]) -> list[Point]:
    """Each keeps what all of them have measured."""
    if all(
        (point.columns, point.notes.all_bins) == (points[0].columns, points[0].notes.all_bins)
        for point in points
    ):
        return list(points)
    slices, bins = points[0].slices, _common_bins(problem, points)
    held = [
        Layout.named(each.columns).holding(parts_for(problem, slices, each.notes.all_bins)) for each in points
    ]
    parts = [part for part in parts_for(problem, slices, bins) if all(part in own for own in held)]
    names = _shared_names(points, parts)
    found = [_relaid(point, names, bins) for point in points]
    for part in parts:
        for column, distribution in part.distributions.items():
            fitting = [
                _adds_up(point.notes.all_bins[distribution], bins[distribution], problem) for point in points
            ]
            for point, own, new, fits in zip(points, held, found, fitting, strict=True):
                both = zip(_blocks(point, _curves(own)[column.name]), _blocks(new, column), strict=False)
                for (_, fine), (_, coarse) in both:
                    coarse[:] = fine.reshape(*coarse.shape, -1).sum(axis=-1) if fits else 0
            if not all(fitting):
                _stand_in(column, found, fitting)
    return found
