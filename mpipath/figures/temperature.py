"""Thermal quantities against the temperature."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mpipath.figures.style import COLOURS, journal_figure, quantity_label, set_title, unit_label
from mpipath.problem.job import Job
from mpipath.results.dimensions import sharing_particles, unit_of
from mpipath.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WARNED = "has a warning"

WIDEST_LINEAR_RANGE = 30
"""Temperatures of a greater ratio get a logarithmic axis."""


def temperature_figure(job: Job, title: str, scans: Mapping[str, Sequence[Result]]) -> "Figure":
    """A panel for each observable, whose rows all have a time, a value and an error."""
    temperatures = [job.temperature_at(row.time or 0) for rows in scans.values() for row in rows]
    with journal_figure(6.0, max(4.4, 1 + 2.2 * len(scans))) as figure:
        panels = figure.subplots(len(scans), sharex=True, squeeze=False)[:, 0]
        explained: set[str] = set()
        for axes, (name, rows) in zip(panels, scans.items(), strict=True):
            count = sharing_particles(job, name)
            _draw(axes, job, sorted(rows, key=lambda row: -(row.time or 0)), count)
            words = quantity_label(name, job)
            axes.set_ylabel(unit_label(words + " per particle" * (count > 1), unit_of(job, name)))
            labels = set(axes.get_legend_handles_labels()[1])
            if (len(labels) > 1 or WARNED in labels) and not labels <= explained:
                explained |= labels
                axes.legend()
        if max(temperatures) > WIDEST_LINEAR_RANGE * min(temperatures):
            panels[-1].set_xscale("log")
        panels[-1].set_xlabel(unit_label("temperature", "K" if job.units else ""))
        set_title(panels[0], title)
    return figure


def _draw(axes: "Axes", job: Job, rows: Sequence[Result], count: int) -> None:
    """A bar holds the sampling and the discretization error together."""
    series = {
        "continuum": ([row for row in rows if row.level is None and not row.warnings], ".-", "0.35"),
        "discretized paths": (
            [row for row in rows if row.level is not None and not row.warnings],
            "o",
            COLOURS[0],
        ),
        WARNED: ([row for row in rows if row.warnings], "x", COLOURS[1]),
    }
    for label, (chosen, marks, colour) in series.items():
        if chosen:
            temperatures = [job.temperature_at(row.time or 0) for row in chosen]
            values, errors = np.array([(row.value, row.total_error) for row in chosen], dtype=float).T / count
            axes.errorbar(temperatures, values, errors, fmt=marks, color=colour, elinewidth=0.8, label=label)
