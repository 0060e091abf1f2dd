"""Averages, histograms and correlators. They are taken where Chin's steps meet, since his beads are not
distributed as the diagonal density to fourth order, and those points are.
"""

import math

from mpipath.compiler.scalar import call, compiled
from mpipath.sampling.markov import columns
from mpipath.sampling.markov.arrays import (
    FLIGHT,
    LINK,
    LOWER,
    MOBILITY,
    PERIOD,
    POSITION,
    UPPER,
    Paths,
)
from mpipath.sampling.markov.columns import HISTOGRAM
from mpipath.sampling.markov.draws import normal, uniform
from mpipath.sampling.markov.free import wall_action, wrapped

PROBES = 4
"""The times of a path that enter a histogram. Their neighbours would add little."""


@compiled
def _draw_points(p: Paths, stride: int) -> None:
    """The middle of the flight that joins two steps, from the free bridge that touches no wall."""
    for row in range(p.particles * p.dimensions):
        lower, upper = p.axes[LOWER, row], p.axes[UPPER, row]
        for step in range(0, p.length // p.beads_per_step, stride):
            bead = (step + 1) * p.beads_per_step - 1
            p.points[row, step] = start = p.beads[POSITION, row, bead]
            end, variance = (
                start + p.beads[LINK, row, bead],
                p.times[FLIGHT, bead] * p.axes[MOBILITY, row] / 2,
            )
            while p.beads_per_step > 1:
                p.points[row, step] = x = (start + end) / 2 + math.sqrt(variance / 2) * normal(p)
                if not p.walled:
                    break
                action = wall_action(start, x, variance, lower, upper) + wall_action(
                    x, end, variance, lower, upper
                )
                if uniform(p) < math.exp(-action):
                    break


@compiled
def _histograms(p: Paths, step: int, weight: float) -> None:
    rows, d, points = p.particles * p.dimensions, p.dimensions, p.points
    for row in range(rows):
        points[row, step] = p.scales[0, row] + p.scales[1, row] * points[row, step]
    members = range(p.density_row, rows, p.density_stride)
    for row in members:
        place = (points[row, step] - p.density_low) / p.density_width
        place -= math.floor(place) if p.axes[PERIOD, row] else 0
        if 0 <= place < 1:
            p.values[p.density + int(place * HISTOGRAM)] += weight / len(members)
    for first in range(0, rows if p.pairs else 0, d):
        for second in range(0, first, d):
            square = 0.0
            for axis in range(d):
                period = p.axes[PERIOD, axis] * p.scales[1, axis]
                square += wrapped(points[first + axis, step] - points[second + axis, step], period) ** 2
            if square < p.pair_range**2:
                p.values[p.pairs + min(int(math.sqrt(square) / p.pair_range * HISTOGRAM), HISTOGRAM - 1)] += (
                    weight
                )
                p.values[columns.INSIDE] += weight


@compiled
def structure(p: Paths) -> None:
    steps, values = p.length // p.beads_per_step, p.values
    stride = -(-steps // PROBES)
    if p.averages or p.correlations:
        _draw_points(p, 1)
        call(p.formulas, p, steps, 0, 0)
    elif p.density:
        _draw_points(p, stride)
    for formula in range(p.averages):
        for step in range(steps):
            values[columns.AVERAGES + formula] += p.measured[formula, step] / steps
    for which in range(p.correlations):
        formula, first = p.averages + which, p.correlators + which * (p.lags + 1)
        for step in range(steps):
            share = p.measured[formula, step] / steps
            values[first + p.lags] += share
            for lag in range(p.lags):
                later = step + lag * p.lag_stride
                values[first + lag] += share * p.measured[formula, later - steps if later >= steps else later]
    for step in range(0, steps if p.density else 0, stride):
        _histograms(p, step, 1 / -(-steps // stride))
