"""Results against the temperature, or against another quantity that differs between them."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from mpipath.figures.style import (
    COLOURS,
    MARKERS,
    add_legend,
    colours,
    journal_figure,
    legend_label,
    quantity_label,
    set_title,
    unit_label,
)
from mpipath.results.dimensions import key_unit, sharing_particles, unit_of
from mpipath.results.selection import best_of_each_time
from mpipath.results.series import Group

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CONTINUUM, DISCRETIZED, WARNED = "continuum", "discretized paths", "has a warning"

WIDEST_LINEAR_RANGE = 30
"""Positive values of a greater ratio get a logarithmic axis."""

_Points = dict[str, list[tuple[float, float, float]]]
"""For each kind of mark, each x with its value and its sampling and discretization errors together."""


def scan_figure(
    title: str, against: str, series: Mapping[str, Sequence[Group]], names: Sequence[str]
) -> "Figure":
    """A panel for each of the observables that are named. The series are given by their labels."""
    groups = [group for members in series.values() for group in members]
    job, xs = groups[0].job, [group.quantities[against] for group in groups]
    with journal_figure(height=max(4.4, 1 + 2.2 * len(names))) as figure:
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        explained: set[str] = set()
        for axes, name in zip(panels, names, strict=True):
            shared = any(sharing_particles(group.job, name) > 1 for group in groups)
            points = {label: _points(members, against, name, shared) for label, members in series.items()}
            if len(points) > 1:
                _draw_several(axes, points)
            else:
                _draw_one(axes, *points.values())
            axes.set_ylabel(
                unit_label(quantity_label(name, job) + " per particle" * shared, unit_of(job, name))
            )
            labels = set(axes.get_legend_handles_labels()[1])
            if (len(labels) > 1 or WARNED in labels or len(series) > 1) and not labels <= explained:
                explained |= labels
                add_legend(axes)
        if max(xs) > WIDEST_LINEAR_RANGE * min(xs) > 0:
            panels[-1].set_xscale("log")
        elif against == "particles":
            panels[-1].locator_params(axis="x", integer=True)
        words = against if against in job.parameters else against.replace("_", " ")
        panels[-1].set_xlabel(unit_label(legend_label(words), key_unit(job, against)))
        set_title(panels[0], title)
    return figure


def _points(groups: Sequence[Group], against: str, name: str, per_particle: bool) -> _Points:
    points: _Points = {CONTINUUM: [], DISCRETIZED: [], WARNED: []}
    for group in sorted(groups, key=lambda group: group.quantities[against]):
        count = (group.job.particles or 1) if per_particle else 1
        for row in best_of_each_time(row for row in group.rows if row.observable == name):
            kind = WARNED if row.warnings else CONTINUUM if row.level is None else DISCRETIZED
            value, error = row.value or 0, row.total_error or 0
            points[kind].append((group.quantities[against], value / count, error / count))
    return {kind: found for kind, found in points.items() if found}


def _draw_one(axes: "Axes", points: _Points) -> None:
    looks = {CONTINUUM: (".-", "0.35"), DISCRETIZED: ("o", COLOURS[0]), WARNED: ("x", COLOURS[1])}
    for kind, found in points.items():
        _draw(axes, found, *looks[kind], kind)


def _draw_several(axes: "Axes", series: Mapping[str, _Points]) -> None:
    """Each has a colour and a marker of its own. The legend explains lines and crosses once for all."""
    marks = {CONTINUUM: ".-", WARNED: "x"}
    for (label, points), colour, marker in zip(series.items(), colours(len(series)), cycle(MARKERS)):
        named = DISCRETIZED if DISCRETIZED in points else next(iter(points), None)
        for kind, found in points.items():
            _draw(
                axes, found, marks.get(kind, marker), colour, legend_label(label) if kind == named else None
            )
    kinds = {kind for points in series.values() for kind in points}
    for kind in marks if kinds != {CONTINUUM} else ():
        if kind in kinds:
            axes.errorbar([], [], fmt=marks[kind], color="0.35", label=kind)


def _draw(
    axes: "Axes", points: Sequence[tuple[float, ...]], marks: str, colour: str, label: str | None
) -> None:
    xs, values, errors = np.array(points, dtype=float).T
    axes.errorbar(xs, values, errors, fmt=marks, color=colour, elinewidth=0.8, label=label)
