"""What a chain has done: its energy from the first sweep on, and a picture of its paths."""

from typing import TYPE_CHECKING

import numpy as np

from mpipath.figures.style import COLOURS, colours, journal_figure, set_title, unit_label, verbatim
from mpipath.problem.job import Job
from mpipath.results.dimensions import key_unit, unit_of
from mpipath.results.raw import Array, Paths, Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

EARLY = 8
"""The first sweeps may lie so far off that they are allowed to leave the frame."""


def trace_figure(job: Job, title: str, trace: Trace) -> "Figure":
    energies = np.ma.masked_invalid(trace.energies)
    with journal_figure() as figure:
        axes = figure.add_subplot()
        lines = axes.plot(trace.sweeps, energies.T, color=COLOURS[5], linewidth=0.5)
        lines[0].set_label("each chain")
        axes.plot(trace.sweeps, energies.mean(axis=0), color="black", label="their mean")
        if trace.equilibration:
            axes.axvline(trace.equilibration, color="0.35", linestyle="--", label="end of equilibration")
        if (later := energies[:, EARLY:]).count() and (span := later.max() - later.min()):
            low, high = axes.get_ylim()
            axes.set_ylim(max(low, later.min() - 2 * span), min(high, later.max() + 2 * span))
        axes.set(xscale="log", xlabel="sweep", ylabel=unit_label("energy", unit_of(job, "energy")))
        figure.legend(loc="outside lower center", ncols=3)
        set_title(axes, title)
    return figure


def _groups(paths: Paths) -> dict[str, list[int]]:
    """The particles that share a colour: those of a species, or else those that have exchanged and the rest."""
    labels = list(paths.species)
    if len(set(labels)) == 1:
        labels = [
            "closed on itself" if i == following else "in a longer cycle"
            for i, following in enumerate(paths.next)
        ]
    return {label: [i for i, own in enumerate(labels) if own == label] for label in dict.fromkeys(labels)}


def _draw_cell(axes: "Axes", cell: Array) -> None:
    first, second = cell[:2, :2]
    if first.any() and second.any():
        axes.plot(
            *np.array([0 * first, first, first + second, second, 0 * first]).T, color="0.5", linewidth=0.7
        )


def paths_figure(title: str, paths: Paths) -> "Figure":
    """Seen along z or, on a line, against imaginary time. A dot marks each first bead."""
    job, whole = paths.job, np.concatenate([paths.positions, paths.ends[:, None]], axis=1)
    names = [name.rstrip("1") if job.particles else name for name in job.coordinates[: whole.shape[-1]]][:2]
    labels = [unit_label(verbatim(name), key_unit(job, "start")) for name in names]
    on_a_line, groups = len(names) == 1, _groups(paths)
    with journal_figure(5.4, 5.2) as figure:
        axes = figure.add_subplot()
        for (label, members), colour in zip(groups.items(), colours(len(groups)), strict=True):
            x = whole[members, :, 0].T
            y = (
                np.broadcast_to(np.append(paths.times, job.time), x.T.shape).T
                if on_a_line
                else whole[members, :, 1].T
            )
            lines = axes.plot(x, y, color=colour, linewidth=0.5, marker="o", markersize=3, markevery=[0])
            lines[0].set_label(verbatim(label))
        if on_a_line:
            labels.append(unit_label(r"$\tau$", key_unit(job, "time")))
            axes.margins(y=0)
        else:
            axes.set_aspect("equal", adjustable="datalim")
            if paths.cell is not None:
                _draw_cell(axes, paths.cell)
        axes.set(xlabel=labels[0], ylabel=labels[1])
        if len(groups) > 1:
            figure.legend(loc="outside lower center", ncols=min(len(groups), 4))
        set_title(axes, title)
    return figure
