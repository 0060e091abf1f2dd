"""Measured functions: a correlator with its effective gap, a density or a distribution."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mpipath.figures.style import (
    add_legend,
    colours,
    journal_figure,
    legend_label,
    quantity_label,
    set_title,
    unit_label,
)
from mpipath.problem.job import Job
from mpipath.results.dimensions import argument_unit, unit_of
from mpipath.results.observables import observable, split_name
from mpipath.results.result import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_MARKERS = 70
"""A curve with more points is, like a distribution, a line in a band of one error."""

RESOLVED = 0.2
"""An effective gap sets the range of its axis only if its error is below this share of it."""


def curves_figure(
    job: Job, title: str, curves: Sequence[Curve], labels: Sequence[str], levels: Sequence[float]
) -> "Figure":
    """Draw curves of one name, each of another point. An effective gap is set beside the energy `levels`."""
    name = curves[0].name if len({curve.name for curve in curves}) == 1 else split_name(curves[0].name)[0]
    with_gap = any(np.isfinite(curve.gaps).any() for curve in curves)
    with journal_figure(6.0, 6.0 if with_gap else 4.4) as figure:
        panels = figure.subplots(1 + with_gap, sharex=True, squeeze=False)[:, 0]
        for curve, colour, label in zip(curves, colours(len(curves)), labels, strict=True):
            _draw(
                panels[0],
                curve,
                curve.values,
                np.hypot(curve.errors, curve.discretization_errors or 0),
                colour,
                label,
            )
            if with_gap and curve.gaps:
                _draw(panels[1], curve, curve.gaps, curve.gap_errors, colour, label)
        quantity, formula = split_name(name)
        abscissa = observable(name).x_label or legend_label(
            formula if quantity == "histogram" else job.density or ""
        )
        panels[-1].set_xlabel(unit_label(abscissa, argument_unit(job, name)))
        panels[0].set_ylabel(unit_label(quantity_label(name, job), unit_of(job, name)))
        _choose_scale(panels[0], curves)
        if with_gap:
            panels[1].set_ylabel(unit_label("effective gap", unit_of(job, "energy")))
            _frame_gaps(panels[1], curves)
            _mark_levels(panels[1], levels)
        add_legend(panels[0])
        set_title(panels[0], title)
    return figure


def _draw(
    axes: "Axes", curve: Curve, values: Sequence[float], errors: ArrayLike, colour: str, label: str
) -> None:
    y, spread = np.array([values, errors], dtype=float)
    whole = curve.name.startswith("histogram") and all(float(x).is_integer() for x in curve.x)
    smooth = observable(curve.name).shape == "distribution" and not whole
    if curve.level is None or smooth or len(y) > MOST_MARKERS:
        axes.plot(curve.x, y, color=colour, label=label)
        axes.fill_between(curve.x, y - spread, y + spread, color=colour, alpha=0.25, linewidth=0)
    else:
        axes.errorbar(curve.x, y, spread, fmt="o", markersize=2.5, color=colour, elinewidth=0.8, label=label)


def _choose_scale(axes: "Axes", curves: Sequence[Curve]) -> None:
    """What decays over a decade or more is a straight line on a logarithmic axis."""
    values = np.concatenate([curve.values for curve in curves])
    errors = np.concatenate([curve.errors for curve in curves])
    if (shape := observable(curves[0].name).shape) in ("distribution", "profile"):
        axes.set_ylim(min(0, 1.1 * np.nanmin(values)), 1.1 * axes.get_ylim()[1])
        places = np.concatenate([curve.x for curve in curves])
        if shape == "profile":
            axes.set_xlim(left=0)
        elif 0 < np.ptp(visited := places[values != 0] if values.any() else places) < np.ptp(places) / 2:
            axes.set_xlim(visited.min() - np.ptp(visited) / 8, visited.max() + np.ptp(visited) / 8)
        return
    clear = values[values > errors]
    if len(clear) and clear.max() > 10 * clear.min():
        axes.set_yscale("log")
        axes.set_ylim(clear.min() / 2, clear.max() * 2)
    if observable(curves[0].name).shape == "counts":
        axes.locator_params(axis="x", integer=True)


def _frame_gaps(axes: "Axes", curves: Sequence[Curve]) -> None:
    """The noise at long times would otherwise flatten the plateau."""
    gaps = np.concatenate([curve.gaps for curve in curves])
    errors = np.concatenate([curve.gap_errors for curve in curves])
    sharp = errors < RESOLVED * gaps
    if sharp.any():
        low, high = (gaps - errors)[sharp].min(), (gaps + errors)[sharp].max()
        margin = 0.1 * (high - low) or 0.01 * high
        axes.set_ylim(low - margin, high + margin)


def _mark_levels(axes: "Axes", levels: Sequence[float]) -> None:
    """A line at each E_n - E_0 that is in view."""
    low, high = axes.get_ylim()
    gaps = {n: level - levels[0] for n, level in enumerate(levels) if n and low < level - levels[0] < high}
    lines = [
        axes.axhline(gap, color="0.35", linestyle=dashes, label=f"$E_{{{n}}} - E_0$ = {gap:.6g}, by spectrum")
        for (n, gap), dashes in zip(gaps.items(), ("--", ":", "-."), strict=False)
    ]
    if lines:
        axes.legend(handles=lines)
