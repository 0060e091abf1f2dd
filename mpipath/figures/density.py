"""The thermal probability density along one coordinate."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from mpipath.figures.style import COLOURS, journal_figure, set_title
from mpipath.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def density_figure(title: str, results: Sequence[Result]) -> "Figure":
    """Draw the density of each result that has one: a step for each bin, with its error bar."""
    with journal_figure() as figure:
        axes = figure.add_subplot()
        for result, colour in zip(results, cycle(COLOURS)):
            if result.density is None:
                continue
            edges = np.array(result.density.edges)
            values, errors = np.array([result.density.values, result.density.errors], dtype=float)
            label = f"$p = {result.level}$, $N = {result.slices}$" + " (has a warning)" * bool(
                result.warnings
            )
            axes.stairs(values, edges, color=colour, linewidth=1.0, label=label)
            axes.errorbar(
                (edges[1:] + edges[:-1]) / 2, values, errors, fmt="none", color=colour, elinewidth=0.8
            )
            axes.set_xlabel(result.density.coordinate, parse_math=False, style="italic")
        axes.set_ylabel("probability density")
        axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
        axes.margins(x=0)
        axes.legend()
        set_title(axes, title)
    return figure
