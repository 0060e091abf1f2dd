"""Bringing the rows of runs that differ in their parts, or in the fineness of their bins, to the same columns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpipath.problem.problem import Problem
from mpipath.sampling.markov.catalogue import parts_for
from mpipath.sampling.markov.layout import Layout
from mpipath.sampling.markov.notes import Bins, MarkovNotes
from mpipath.sampling.markov.parts import Part
from mpipath.sampling.protocol import Point


def _common_bins(problem: Problem, notes: Sequence[MarkovNotes]) -> dict[str, Bins]:
    """The coarsest of each distribution that all have. The others' bins must add up to those."""
    found = {}
    for name in problem.distributions:
        listed = [each.all_bins[name] for each in notes if name in each.all_bins]
        if len(listed) < len(notes):
            continue
        found[name] = coarsest = min(listed, key=lambda bins: bins.size)
        for bins in listed:
            divides = (
                bins.size % coarsest.size == 0 if problem.pressure is None else bins.size == coarsest.size
            )
            if not (divides and np.allclose(bins[:2], coarsest[:2], rtol=1e-9, atol=0)):
                raise ValueError("other histogram bins")
    return found


def _coarsened(point: Point, own: Sequence[Part], common: Sequence[Part], names: tuple[str, ...]) -> Point:
    sizes = {column.name: column.points for part in own for column in part.columns}
    runs = {
        entry: sizes[column.name] // column.points * np.array([index, index + 1]) - index
        for part in common
        for column in part.columns
        if sizes[column.name] > column.points
        for index, entry in enumerate(column.entries)
    }
    places = {name: i for i, name in enumerate(point.columns)}
    rows = point.rows[:, [places[name] for name in names]]
    for i, name in enumerate(names):
        if (run := runs.get(name.rpartition("/")[2])) is not None:
            rows[:, i] = point.rows[:, slice(*(places[name] + run))].sum(axis=1)
    return replace(point, columns=names, rows=rows)


def with_common_columns(problem: Problem, points: Sequence[Point]) -> list[Point]:
    """Each keeps what all of them have measured."""
    slices, bins = points[0].slices, _common_bins(problem, [point.notes for point in points])
    if len({point.columns for point in points}) == 1:
        return list(points)
    parts = parts_for(problem, slices, bins)
    for point in points:
        parts = Layout.named(point.columns).holding(parts)
    shared = set.intersection(*(set(point.columns) for point in points))
    names = tuple(name for name in Layout.of(parts).names() if name in shared)
    return [
        replace(
            _coarsened(point, parts_for(problem, slices, point.notes.all_bins), parts, names),
            notes=replace(point.notes, bins=bins),
        )
        for point in points
    ]
