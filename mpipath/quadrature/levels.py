"""Energy levels from the short-time amplitude, whose eigenvalues are exp(-ε E_n) up to an error ε^p in E_n.

The step ε shrinks, and with it the grid's spacing, while the grid widens, until the levels stand still.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from math import inf, pi, sqrt

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence

from mpipath.action.build import ActionTooLarge, build_action, formula_program
from mpipath.compiler.program import Program
from mpipath.errors import ComputationError, InputError
from mpipath.problem.job import Job
from mpipath.problem.problem import Problem
from mpipath.quadrature.band import Array
from mpipath.quadrature.basin import Basin, Heights, find_basin
from mpipath.quadrature.eigenpairs import largest_eigenpairs
from mpipath.quadrature.failure import NoValue, TooCostly
from mpipath.quadrature.profile import finest_detail, made_finite
from mpipath.quadrature.region import DEPTH
from mpipath.quadrature.state_grid import Action, StateGrid, state_grid
from mpipath.results.result import Notice
from mpipath.results.spectrum import Level, Spectrum, States

LEVELS = {1: (6, 8, 10, 12), 2: (4, 5, 6, 7, 8, 9)}
"""The levels of the action to choose from, for each dimension."""
MOST_STEPS = 6000
"""Of the action's program. Beyond this a higher level costs more than a shorter step."""
TOLERANCE = 1e-11
"""The error sought, as a share of the highest level's height above the bottom of the well."""
SHRINK = 0.7
"""The ratio of successive steps."""
MOMENTUM_MARGIN = 1.3
"""The highest state holds momenta somewhat beyond the classical sqrt(2(E - min V))."""


@dataclass(frozen=True)
class _Solution:
    step: float
    grid: StateGrid
    energies: Array
    vectors: Array


def lowest_levels(job: Job, count: int) -> Spectrum:
    """At most `count` bound levels of a problem in one or two coordinates."""
    problem, level = job.problem, max(job.level) if job.level else None
    roots, potential = np.sqrt(problem.mass), formula_program(problem.potential, problem.coordinates)

    def heights(points: Array) -> Array:
        return made_finite(potential(*np.moveaxis(points / roots, -1, 0)))

    basin = find_basin(heights, problem.dimension, count)
    try:
        step = _first_step(heights, basin)
        basin = _affordable(basin, step)
        program, level = _action(problem, level, basin.centre / roots, step)

        def action(step: float, middles: Array, deltas: Array) -> Array:
            inputs = (*np.moveaxis(middles / roots, -1, 0), *np.moveaxis(deltas / roots, -1, 0))
            return made_finite(program(step, *inputs)) - basin.floor

        solution, errors = _converge(heights, basin, action, level, step)
    except TooCostly:
        raise ComputationError(
            "the levels did not converge on any grid that is affordable: the states range too widely for "
            "their finest detail; ask for fewer of them, or use a higher --level"
        ) from None
    except NoValue as failure:
        raise InputError("the potential is singular where the states reach; soften it there") from failure
    bound = solution.energies + errors < basin.rim
    levels = tuple(map(Level, solution.energies[bound].tolist(), errors[bound].tolist()))
    warnings = _warnings(basin, count, levels)
    return Spectrum(
        job, levels, _states(heights, roots, solution, len(levels)), level, solution.step, warnings
    )


def _affordable(basin: Basin, step: float) -> Basin:
    """In two coordinates, leave out the levels so weakly bound that their tails fill too large a grid."""
    if len(basin.centre) == 1:
        return basin
    count = np.count_nonzero((basin.rim - basin.energies) * step > 0.05)
    return replace(basin, energies=basin.energies[: max(count, 1)])


def _action(problem: Problem, level: int | None, centre: Array, step: float) -> tuple[Program, int]:
    """Unless a level is asked for, the highest of the usual ones whose program is short."""
    build = partial(
        build_action, problem.potential, problem.coordinates, problem.mass, centre=centre.tolist(), time=step
    )
    chosen, *higher = [level] if level else LEVELS[problem.dimension]
    program = build(chosen)
    with suppress(ActionTooLarge):
        for candidate in higher:
            if len((longer := build(candidate)).steps) > MOST_STEPS:
                break
            program, chosen = longer, candidate
    return program, chosen


def _first_step(heights: Heights, basin: Basin) -> float:
    """Short against the energies, and against the finest detail of V along the axes through the bottom."""
    step = 1.5 / (height := basin.energies[-1] - basin.floor)
    for axis, (low, high) in zip(np.eye(len(basin.centre)), (basin.box - basin.centre).T, strict=True):

        def along(distances: Array, axis: Array = axis) -> Array:
            return heights(basin.centre + np.multiply.outer(distances, axis))

        line, spacing = np.linspace(low, high, 257, retstep=True)
        curvature = np.abs(np.diff(along(line), 2)).max() / spacing**2
        step = min(
            step, 0.6 / sqrt(curvature + height**2 / 100), finest_detail(along, low, high, height) ** 2
        )
    return float(step)


def _converge(
    heights: Heights, basin: Basin, action: Action, level: int, step: float
) -> tuple[_Solution, Array]:
    """The solution with the least error, which is judged by its distance from the one before."""
    ratio = SHRINK**level
    height = basin.energies[-1] - basin.floor
    best, previous, change = None, None, np.zeros(len(basin.energies))
    energy, least = basin.energies[-1], np.full(len(change), inf)
    for attempt in range(24):
        try:
            solution = _solve(heights, basin, action, step * SHRINK**attempt, energy, min(14 + attempt, 19))
        except (TooCostly, ArpackNoConvergence):
            break
        if not solution.energies[0] > (basin.floor + basin.energies[0]) / 2:
            continue  # The truncated action has a false well at the edge, which a shorter step removes.
        energy = min(solution.energies[-1], (basin.energies[-1] + basin.rim) / 2)
        if previous:
            # A level may stand still by luck, so its last change counts too, shrunk as the order says.
            expected, change = ratio * change, np.abs(solution.energies - previous.energies)
            change_bound = np.maximum(change, np.minimum(expected, change.max()))
            noise = 4e-15 / solution.step + 1e-15 * (np.abs(solution.energies) + abs(basin.floor))
            errors = change_bound * max(1, 2 * ratio / (1 - ratio)) + noise
            if errors.max() < least.max():
                best, least = solution, errors
            if np.all(change < TOLERANCE * height + noise):
                break
        previous = solution
    if best is None or least.max() > 1e-2 * height:
        raise TooCostly
    return best, least


def _solve(
    heights: Heights, basin: Basin, action: Action, step: float, energy: float, depth: int
) -> _Solution:
    """The spacing puts the first alias of the fastest wave where the kernel damps it by exp(-DEPTH)."""
    momentum = MOMENTUM_MARGIN * sqrt(2 * (energy - basin.floor))
    spacing = 2 * pi / (momentum + sqrt(momentum**2 + 2 * DEPTH / step))
    grid = state_grid(heights, basin, energy, spacing, depth)
    count, lowest = len(basin.energies), basin.energies[0] - basin.floor
    if grid.kept.sum() <= count:
        return _Solution(step, grid, np.full(count, -inf), np.empty(0))
    below = lowest - 0.1 * min(lowest, basin.rim - basin.energies[0])
    above = np.exp(-step * below) if len(basin.centre) == 1 else None
    values, vectors = largest_eigenpairs(grid.amplitude(action, step), count, above)
    return _Solution(step, grid, basin.floor - np.log(values.clip(1e-300)) / step, vectors)


def _warnings(basin: Basin, count: int, levels: tuple[Level, ...]) -> tuple[Notice, ...]:
    warnings = []
    if len(levels) < count:
        found = f"{count} levels were asked for, but the bound ones number only {len(levels)}"
        rim = f", below the potential's height of {basin.rim + 0.0:.6g} far away"
        doubt = (
            "" if len(basin.centre) == 1 else "; any near that height, or above it in a valley, are missed"
        )
        warnings.append(Notice("fewer-levels", found + rim + doubt))
    if any(level.error > 1e-6 * (basin.energies[-1] - basin.floor) for level in levels):
        message = "the finest affordable grid leaves large errors; use a higher --level, or a lower --count"
        warnings.append(Notice("not-converged", message))
    return tuple(warnings)


def _states(heights: Heights, roots: Array, solution: _Solution, count: int) -> States:
    """In the user's coordinates, over the box in which they can be seen."""
    grid = solution.grid
    waves = np.zeros((count, *grid.decay.shape))
    waves[:, grid.kept] = solution.vectors.T[:count] * np.sqrt(np.prod(roots / grid.spacing))
    seen = np.argwhere(grid.decay < 3.5)
    spans = [np.arange(max(low - 1, 0), high + 2) for low, high in zip(seen.min(0), seen.max(0), strict=True)]
    axes = [origin + grid.spacing * span for origin, span in zip(grid.origin, spans, strict=True)]
    potential = heights(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
    waves = waves[np.ix_(np.arange(count), *spans)]
    for wave in waves:
        wave *= np.sign(wave.flat[np.argmax(np.abs(wave) > 0.3 * np.abs(wave).max())])
    return States(tuple(axis / root for axis, root in zip(axes, roots, strict=True)), potential, waves)
