"""The thermal probability density along one coordinate."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mpipath.figures.style import (
    add_legend,
    colours,
    journal_figure,
    quantity_label,
    set_title,
    unit_label,
    verbatim,
)
from mpipath.problem.job import Job
from mpipath.results.dimensions import argument_unit, unit_of
from mpipath.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def density_figure(job: Job, title: str, results: Sequence[Result], labels: Sequence[str]) -> "Figure":
    """Draw the density of each result that has one: a step for each bin, with its error bar."""
    with journal_figure() as figure:
        axes = figure.add_subplot()
        for result, colour, label in zip(results, colours(len(results)), labels, strict=True):
            if result.density is None:
                continue
            edges = np.array(result.density.edges)
            values, errors = np.array([result.density.values, result.density.errors], dtype=float)
            errors = np.hypot(errors, result.density.discretization_errors or 0)
            axes.stairs(values, edges, color=colour, linewidth=1.0, label=label)
            axes.errorbar(
                (edges[1:] + edges[:-1]) / 2, values, errors, fmt="none", color=colour, elinewidth=0.8
            )
            axes.set_xlabel(unit_label(verbatim(result.density.coordinate), argument_unit(job, "density")))
        axes.set_ylabel(unit_label(quantity_label("density", job), unit_of(job, "density")))
        axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
        axes.margins(x=0)
        add_legend(axes)
        set_title(axes, title)
    return figure
