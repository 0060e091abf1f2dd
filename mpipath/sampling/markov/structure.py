"""Averages, histograms and correlators. They are taken where Chin's steps meet, since his beads are not
distributed as the diagonal density to fourth order, and those points are.
"""

import math
from typing import NamedTuple

from mpipath.sampling.markov import columns
from mpipath.sampling.markov.arrays import (
    FLIGHT,
    LINK,
    LOWER,
    MOBILITY,
    PERIOD,
    POSITION,
    UPPER,
    Array,
    Paths,
    inner,
)
from mpipath.sampling.markov.columns import HISTOGRAM
from mpipath.sampling.markov.draws import normal, uniform
from mpipath.sampling.markov.free import wall_action, wrapped

PROBES = 4
"""The times of a path that enter a histogram. Their neighbours would add little."""


class Meter(NamedTuple):
    """What to measure, and room for it. The column of a curve that is not wanted is 0."""

    values: Array
    """One sweep's measurements, as in a bin."""
    points: Array
    """[row, step]."""
    formulas: Array
    """[formula, step]."""
    scales: Array
    """The origin and the length of each row, which give the user's coordinates."""
    averages: int
    correlations: int
    density: int
    density_row: int
    density_stride: int
    """From one row that enters the density to the next."""
    density_low: float
    density_width: float
    pairs: int
    pair_range: float
    cycles: int
    correlators: int
    lags: int
    lag_stride: int


@inner
def _draw_points(p: Paths, points: Array, stride: int) -> None:
    """The middle of the flight that joins two steps, from the free bridge that touches no wall."""
    for row in range(p.particles * p.dimensions):
        lower, upper = p.axes[LOWER, row], p.axes[UPPER, row]
        for step in range(0, p.length // p.beads_per_step, stride):
            bead = (step + 1) * p.beads_per_step - 1
            points[row, step] = start = p.beads[POSITION, row, bead]
            end, variance = (
                start + p.beads[LINK, row, bead],
                p.times[FLIGHT, bead] * p.axes[MOBILITY, row] / 2,
            )
            while p.beads_per_step > 1:
                points[row, step] = x = (start + end) / 2 + math.sqrt(variance / 2) * normal(p)
                if not p.walled:
                    break
                action = wall_action(start, x, variance, lower, upper) + wall_action(
                    x, end, variance, lower, upper
                )
                if uniform(p) < math.exp(-action):
                    break


@inner
def _histograms(p: Paths, meter: Meter, step: int, weight: float) -> None:
    rows, d, points = p.particles * p.dimensions, p.dimensions, meter.points
    for row in range(rows):
        points[row, step] = meter.scales[0, row] + meter.scales[1, row] * points[row, step]
    members = range(meter.density_row, rows, meter.density_stride)
    for row in members:
        place = (points[row, step] - meter.density_low) / meter.density_width
        place -= math.floor(place) if p.axes[PERIOD, row] else 0
        if 0 <= place < 1:
            meter.values[meter.density + int(place * HISTOGRAM)] += weight / len(members)
    for first in range(0, rows if meter.pairs else 0, d):
        for second in range(0, first, d):
            square = 0.0
            for axis in range(d):
                period = p.axes[PERIOD, axis] * meter.scales[1, axis]
                square += wrapped(points[first + axis, step] - points[second + axis, step], period) ** 2
            if square < meter.pair_range**2:
                meter.values[
                    meter.pairs + min(int(math.sqrt(square) / meter.pair_range * HISTOGRAM), HISTOGRAM - 1)
                ] += weight
                meter.values[columns.INSIDE] += weight


@inner
def structure(p: Paths, meter: Meter) -> None:
    steps, values = p.length // p.beads_per_step, meter.values
    stride = -(-steps // PROBES)
    if meter.averages or meter.correlations:
        _draw_points(p, meter.points, 1)
        p.call.formulas(p.frame, steps, 0, 0)
    elif meter.density:
        _draw_points(p, meter.points, stride)
    for formula in range(meter.averages):
        for step in range(steps):
            values[columns.AVERAGES + formula] += meter.formulas[formula, step] / steps
    for which in range(meter.correlations):
        formula, first = meter.averages + which, meter.correlators + which * (meter.lags + 1)
        for step in range(steps):
            share = meter.formulas[formula, step] / steps
            values[first + meter.lags] += share
            for lag in range(meter.lags):
                later = step + lag * meter.lag_stride
                values[first + lag] += (
                    share * meter.formulas[formula, later - steps if later >= steps else later]
                )
    for step in range(0, steps if meter.density else 0, stride):
        _histograms(p, meter, step, 1 / -(-steps // stride))
