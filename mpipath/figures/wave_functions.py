"""The picture of the lowest states: waves at their levels in one coordinate, a map of each in two."""

from itertools import cycle
from math import ceil
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from mpipath.figures.style import COLOURS, journal_figure, set_title, unit_label, verbatim
from mpipath.problem.job import Job
from mpipath.results.dimensions import unit_of
from mpipath.results.spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_STATES = 16
"""Higher states are left out of the picture."""


def states_figure(spectrum: Spectrum) -> "Figure":
    energies = np.array([level.value for level in spectrum.levels[:MOST_STATES]])
    draw = _waves if len(spectrum.states.axes) == 1 else _maps
    return draw(spectrum, energies)


def _label(n: int, energy: float) -> str:
    return f"$E_{{{n}}}$ = {energy:.7g}".replace("= -", "= −")


def _coordinate_label(job: Job, index: int) -> str:
    return unit_label(verbatim(job.coordinates[index]), job.units.length if job.units else "")


def _waves(spectrum: Spectrum, energies: np.ndarray) -> "Figure":
    states = spectrum.states
    (axis,), floor = states.axes, states.potential.min()
    x = np.linspace(axis[0], axis[-1], max(1200, len(axis)))
    gap = (energies[-1] - floor) / (len(energies) - 0.5)
    top = energies[-1] + gap
    with journal_figure(6.8, 4.4) as figure:
        axes = figure.subplots()
        axes.plot(x, PchipInterpolator(axis, states.potential)(x), color="0.35", linewidth=1.5, label="$V$")
        for n, (energy, wave, colour) in enumerate(zip(energies, states.waves, cycle(COLOURS), strict=False)):
            curve = energy + 0.42 * gap * CubicSpline(axis, wave)(x) / np.abs(wave).max()
            axes.fill_between(x, energy, curve, color=colour, alpha=0.15, linewidth=0)
            axes.plot(x, curve, color=colour, linestyle=("-", "--")[n % 2], label=_label(n, energy))
        axes.set(xlim=(x[0], x[-1]), ylim=(floor - 0.05 * (top - floor), top))
        axes.set_xlabel(_coordinate_label(spectrum.job, 0))
        axes.set_ylabel(
            unit_label("energy", unit_of(spectrum.job, "energy"))
            + r", with each $\psi_n$ drawn about its $E_n$"
        )
        set_title(axes, spectrum.title)
        figure.legend(loc="outside right center", reverse=True)
    return figure


def _maps(spectrum: Spectrum, energies: np.ndarray) -> "Figure":
    """Red and blue are the two signs of ψ; the line is where V equals the level."""
    states, (x, y) = spectrum.states, spectrum.states.axes
    columns = len(energies) if len(energies) <= 3 else 3 if len(energies) in (5, 6, 9) else 4
    rows = ceil(len(energies) / columns)
    half_x, half_y = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
    extent = (x[0] - half_x, x[-1] + half_x, y[0] - half_y, y[-1] + half_y)
    with journal_figure(max(1.8 * columns + 0.5, 4), 1.9 * rows + 0.8) as figure:
        panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
        for n, (energy, wave, axes) in enumerate(zip(energies, states.waves, panels, strict=False)):
            peak = np.abs(wave).max()
            style = {"cmap": "RdBu_r", "vmin": -peak, "vmax": peak, "interpolation": "lanczos"}
            axes.imshow(wave.T, origin="lower", extent=extent, aspect="auto", **style)
            axes.contour(x, y, states.potential.T, [energy], colors="0.3", linewidths=0.6, linestyles="-")
            axes.set_title(_label(n, energy))
            axes.tick_params(labelbottom=n + columns >= len(energies))
        for axes in panels[len(energies) :]:
            axes.remove()
        figure.supxlabel(_coordinate_label(spectrum.job, 0))
        figure.supylabel(_coordinate_label(spectrum.job, 1))
        figure.suptitle(fill(spectrum.title, 20 * max(columns, 3)), parse_math=False, fontsize=10)
    return figure
