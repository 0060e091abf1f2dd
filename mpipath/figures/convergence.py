"""The paper's figure: |A_N^(p) - A| against N on logarithmic axes, for each level p."""

from collections.abc import Sequence
from itertools import cycle
from math import hypot
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mpipath.figures.style import COLOURS, MARKERS, journal_figure, set_title, unit_label
from mpipath.results.fit import ROUNDING
from mpipath.results.numbers import format_value
from mpipath.results.observables import observable
from mpipath.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SIGNIFICANT = 2
"""A deviation of fewer errors than this is lost in noise, and is drawn as an upper limit."""

VISIBLE = 0.03
"""A curve that misses a point by this share of its deviation still looks to pass through it."""

MOST_TERMS = 4

_LINES: dict[str, dict[str, Any]] = {"fit": {"linestyle": (0, (4, 2))}, "slope": {"linewidth": 0.6}}
_KEY: dict[str, dict[str, Any]] = {
    "fit": {**_LINES["fit"], "label": "fit in powers of $1/N$"},
    "slope": {**_LINES["slope"], "label": "leading term, $1/N^p$"},
    "limit": {"linestyle": "none", "marker": r"$\downarrow$", "markersize": 7, "label": "upper limit"},
    "warned": {"linestyle": "none", "marker": "x", "label": "has a warning"},
}
"""The kinds of mark, other than a plain point, as the legend shows them."""


class Reference(NamedTuple):
    """The continuum value that deviations are measured from."""

    value: float
    error: float
    origin: str


class _Deviation(NamedTuple):
    slices: int
    signed: float
    error: float
    warned: bool

    @property
    def size(self) -> float:
        return abs(self.signed)


def convergence_figure(title: str, results: Sequence[Result], reference: Reference, unit: str) -> "Figure":
    """Draw results of one observable, which all have a level, slices and a value."""
    quantity = results[0].observable
    symbol = observable(quantity).symbol or "O"
    with journal_figure(6.4, 4.6) as figure:
        axes = figure.add_subplot(xscale="log", yscale="log")
        kinds: set[str] = set()
        levels = sorted({result.level or 0 for result in results})
        for level, colour, marker in zip(levels, cycle(COLOURS), cycle(MARKERS)):
            scan = [result for result in results if result.level == level]
            kinds |= _draw_level(axes, scan, reference, colour, marker)
            axes.plot([], [], marker, color=colour, label=f"$p = {level}$")
        for kind, look in _KEY.items():
            if kind in kinds:
                axes.plot([], [], color="0.25", **look)
        _mark_slices(axes, sorted({result.slices or 0 for result in results}))
        axes.set_ylabel(unit_label(rf"$|{symbol}_N^{{(p)}} - {symbol}\,|$", unit))
        axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0, handlelength=1.8)
        name = symbol if symbol != "O" and "[" not in quantity else f"{symbol} = {quantity}"
        value = f"{format_value(reference.value, reference.error)} {unit}".strip()
        set_title(axes, title, f"{name} = {value}, {reference.origin}")
    return figure


def _draw_level(
    axes: "Axes", scan: Sequence[Result], reference: Reference, colour: str, marker: str
) -> set[str]:
    """Draw one level, and return the kinds of mark that it needed."""
    points = sorted(_deviation(result, reference) for result in scan)
    warned = [point for point in points if point.warned]
    resolved = [point for point in points if not point.warned and point.size > SIGNIFICANT * point.error]
    lost = [point for point in points if point not in warned + resolved]
    if resolved:
        slices, sizes, errors = np.array([(point.slices, point.size, point.error) for point in resolved]).T
        axes.errorbar(slices, sizes, errors, fmt=marker, color=colour, elinewidth=0.8, capsize=2, zorder=3)
    if lost:
        limits = np.array([point.size + SIGNIFICANT * point.error for point in lost])
        look: dict[str, Any] = {
            "fmt": marker,
            "color": colour,
            "mfc": "white",
            "elinewidth": 0.8,
            "capsize": 2,
        }
        axes.errorbar([point.slices for point in lost], limits, 0.6 * limits, uplims=True, **look)
    if warned:
        axes.plot([p.slices for p in warned], [max(p.size, p.error) for p in warned], "x", color=colour)
    kinds = {kind for kind, found in (("limit", lost), ("warned", warned)) if found}
    return kinds | _draw_curves(axes, scan[0].level or 0, resolved, colour)


def _draw_curves(axes: "Axes", level: int, resolved: Sequence[_Deviation], colour: str) -> set[str]:
    """Fit (B + C/N + ...)/N^p to the deviations, with the fewest terms that pass through them.

    Unlike the fit that extrapolates, this one knows A, and keeps the coarse points that a reader sees.
    """
    points = [(point.slices, point.signed, point.error) for point in resolved if point.slices > 1]
    if len(points) < 2:
        return set()
    slices, deviations, errors = np.array(points).T
    unit = np.abs(deviations[-1]) * (slices[-1] / slices) ** level
    values, weights = deviations / unit, unit / np.hypot(errors, VISIBLE * deviations)
    for terms in range(1, min(len(points) - 1, MOST_TERMS) + 1):
        polynomial, _ = np.polynomial.Polynomial.fit(1 / slices, values, terms - 1, w=weights, full=True)
        if np.sum((weights * (polynomial(1 / slices) - values)) ** 2) <= len(points) - terms:
            break
    between = np.geomspace(slices[0], slices[-1], 200)
    power = unit[-1] * (slices[-1] / between) ** level
    axes.plot(between, np.abs(polynomial(1 / between)) * power, color=colour, **_LINES["fit"])
    axes.plot(between, np.abs(polynomial(0)) * power, color=colour, **_LINES["slope"])
    return set(_LINES)


def _deviation(result: Result, reference: Reference) -> _Deviation:
    error = hypot(result.error or 0, reference.error, ROUNDING * reference.value)
    return _Deviation(result.slices or 0, (result.value or 0) - reference.value, error, bool(result.warnings))


def _mark_slices(axes: "Axes", slices: Sequence[int]) -> None:
    """Label the N that were run, as many as there is room for."""
    room = (slices[-1] / slices[0]) ** (1 / 16)
    ticks = [slices[0]]
    for count in slices[1:]:
        if count >= room * ticks[-1]:
            ticks.append(count)
    axes.set_xticks(ticks, list(map(str, ticks)))
    axes.set_xticks([], minor=True)
    axes.set_xlabel("$N$")
