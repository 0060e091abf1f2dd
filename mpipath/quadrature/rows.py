"""The rows of `mpipath exact`: the continuum first, then each point."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from mpipath.action.build import formula_program, problem_action
from mpipath.landscape.confinement import require_confining
from mpipath.problem.problem import Problem
from mpipath.quadrature.amplitude import Amplitude
from mpipath.quadrature.band import Array
from mpipath.quadrature.continuum import Quantity, continuum
from mpipath.quadrature.failure import NoValue
from mpipath.quadrature.path_sum import MOST_WORK, Budget, Mesh, TransferMatrix
from mpipath.quadrature.profile import Function, Particle, finest_detail
from mpipath.quadrature.refine import ROUGHEST, Estimate
from mpipath.quadrature.region import Region, closed_region, open_region, with_remote_wells
from mpipath.quadrature.thermal import BINS, Thermal
from mpipath.results.result import Density, Notice, Result

Point = tuple[int | None, int | None]

_UNBOUNDED = Notice(
    "diverges",
    "the potential has no lower bound and the whole integral is infinite; "
    "this is its plateau, from the paths that stay inside the barrier",
)
_UNSETTLED = Notice("not-converged", "this average does not settle on any grid: it is singular or infinite")


@np.errstate(all="ignore")  # Overflow is expected far out, and is caught where it matters.
def exact_rows(problem: Problem, points: Sequence[tuple[int, int]]) -> list[Result]:
    """The results of a problem in one coordinate, for the continuum and for each (level, slices)."""
    if problem.closed:
        require_confining(problem)
    particle = Particle(
        formula_program(problem.potential, problem.coordinates), problem.mass[0], problem.time
    )
    everywhere: list[Point] = [(None, None), *points]
    try:
        region, quantity = _thermal(problem, particle) if problem.closed else _amplitude(problem, particle)
    except NoValue as failure:
        return [row for point in everywhere for row in _empty_rows(problem, point, failure.notice)]
    rows: list[Result] = []
    for point in everywhere:
        level, slices = point
        try:
            if level is None or slices is None:
                found = continuum(particle, region, quantity)
            else:
                found = _discretized(
                    TransferMatrix(particle, region, problem_action(problem, level), slices), quantity
                )
        except NoValue as failure:
            rows += _empty_rows(problem, point, failure.notice)
            continue
        first = Result(
            problem.observable, level, slices, None, None, None, () if region.bounded else (_UNBOUNDED,)
        )
        first = first.from_logarithm(float(found.values[0]), float(found.errors[0]))
        rows += _thermal_rows(problem, first, found, quantity) if isinstance(quantity, Thermal) else [first]
    return rows


def _discretized(transfer: TransferMatrix, quantity: Quantity) -> Estimate:
    first, coarse = Mesh(extent=0.85), transfer.step * transfer.region.frequency > 1
    if (
        coarse
        and transfer.region.bounded
        and (wider := with_remote_wells(transfer.particle, transfer.region))
    ):
        with suppress(NoValue):
            return quantity.by_transfer_matrix(
                replace(transfer, region=wider, budget=Budget(MOST_WORK / 4)), first
            )
    return quantity.by_transfer_matrix(transfer, first)


def _amplitude(problem: Problem, particle: Particle) -> tuple[Region, Quantity]:
    ends = problem.start[0], problem.end[0]
    return open_region(particle, *ends), Amplitude(*ends)


def _thermal(problem: Problem, particle: Particle) -> tuple[Region, Thermal]:
    """The grids resolve the averaged formulas too. A singular one is left out, and spoils no other row."""
    region = closed_region(particle)
    averages: list[Function] = []
    sizes = []
    for _, formula in problem.averages:
        average: Function = formula_program(formula, problem.coordinates)
        size = float(np.abs(average(np.linspace(*region.window(0.2), 1000))).mean()) or 1.0
        try:
            detail = finest_detail(average, *region.window(0.9), size)
            region = replace(region, detail=min(region.detail, detail))
        except NoValue:
            average, size = _undefined, 1.0
        averages.append(average)
        sizes.append(size)
    return region, Thermal(averages, sizes, np.linspace(*region.window(0.65), BINS + 1))


def _undefined(x: ArrayLike) -> Array:
    return np.full(np.shape(x), np.nan)


def _empty_rows(problem: Problem, point: Point, notice: Notice) -> list[Result]:
    return [Result(name, *point, None, None, None, (notice,)) for name in problem.observables]


def _thermal_rows(problem: Problem, first: Result, found: Estimate, thermal: Thermal) -> list[Result]:
    def in_row_order(numbers: Array, sign: int) -> list[float]:
        logarithm, *averages, energy, capacity = numbers[:-BINS].tolist()
        return [sign * logarithm / problem.time, energy, capacity, *averages]

    density = Density(
        problem.coordinates[0].name,
        tuple(thermal.edges.tolist()),
        tuple(found.values[-BINS:].clip(0).tolist()),
        tuple(found.errors[-BINS:].tolist()),
    )
    rows = [replace(first, density=density)]
    numbers = zip(in_row_order(found.values, -1), in_row_order(found.errors, +1), strict=True)
    sizes = [inf, inf, inf, *thermal.sizes]
    for name, (value, error), size in zip(problem.observables[1:], numbers, sizes, strict=True):
        row = Result(name, first.level, first.slices, None, value, error)
        settled = error < 10 * ROUGHEST * (abs(value) + size)
        rows.append(row if settled else replace(row, value=None, error=None, warnings=(_UNSETTLED,)))
    return rows
