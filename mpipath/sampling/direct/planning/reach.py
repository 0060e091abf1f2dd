"""What the paths of a point can reach: singular points, walls, and the range of the density."""

from dataclasses import replace
from math import floor, log, log2, log10, pi, sqrt

import numpy as np

from mpipath.action.poles import inverse_squares
from mpipath.landscape.natural import Natural
from mpipath.landscape.singularities import find_singularity
from mpipath.problem.problem import Problem
from mpipath.sampling.direct.guide.coarse_model import CoarseModel
from mpipath.sampling.direct.guide.cornish_fisher import Array
from mpipath.sampling.direct.guide.first_points import bulk
from mpipath.sampling.direct.guide.transfer_matrix import TransferMatrix
from mpipath.sampling.direct.guide.windows import visited_places

REACHED = 1e-10
"""A place that paths visit less often than this is out of their reach."""
STRAYING = 3
"""The deviations by which a path strays from the matrix's points: of a step if it is guided, else of its whole."""
DENSITY_DEVIATIONS = 4.25
"""The density's bins hold the points as surely as so many deviations hold a normal number: all but 2e-5."""
COARSEST = 2
"""A grid with a spacing of so many of a well's extents still weighs it to a few percent."""
SHOWN_DIGITS = 4
"""A point is named to so many decimals of the natural length."""


def _box(model: CoarseModel, guided: bool) -> Array:
    """[2, axis]: the least and the greatest y that paths reach."""
    bounds = []
    for matrix in model.matrices:
        axis = matrix.grid.axis
        known = matrix.step_counts.any() and (guided or axis.closed)
        places = visited_places(matrix, REACHED) if known else np.append(axis.starts, axis.end)
        margin = STRAYING * (sqrt(matrix.eps) / 2 if guided and known else sqrt(axis.time))
        bounds.append([places.min() - margin, places.max() + margin])
    return np.transpose(bounds)


def _named(natural: Natural, point: Array) -> str:
    """A point, in the user's names and units."""
    decimals = [SHOWN_DIGITS - floor(log10(length)) for length in natural.length]
    places = zip(natural.problem.coordinates, natural.positions(point).tolist(), decimals, strict=True)
    return ", ".join(f"{name} = {round(x, digits) + 0:.12g}" for name, x, digits in places)


def singularity(natural: Natural, model: CoarseModel, guided: bool) -> str | None:
    """Where the paths meet a singular point between the walls, if they do."""
    found = find_singularity(natural.problem, model.axes, *_box(model, guided))
    return None if found is None else _named(natural, found)


def singular_wall(problem: Problem, model: CoarseModel, guided: bool) -> bool:
    """Whether the paths come near a singular point that lies at or behind a wall."""
    if not problem.has_walls:
        return False
    unwalled, box = replace(problem, lower=(), upper=()), _box(model, guided)
    behind, between = (find_singularity(version, model.axes, *box) for version in (unwalled, problem))
    return behind is not None and between is None


def unresolved_well(natural: Natural, model: CoarseModel) -> str | None:
    """Where closed paths should stay in a well that is too narrow for the guide's grid, and so would never start.

    A well's part of Z is roughly exp(-T ground), times its extent in thermal lengths where that is larger than 1.
    """
    wells, time = natural.wells, natural.problem.time
    log_parts = np.log(np.maximum(wells.extents / sqrt(2 * pi * time), 1)).sum(axis=1) - time * wells.ground
    spacings = np.array([matrix.grid.spacing for matrix in model.matrices])
    narrow = (np.sqrt(wells.extents**2 @ model.axes**2) < spacings / COARSEST).any(axis=1)
    missed = narrow & (log_parts > log_parts.max(initial=-np.inf) + log(REACHED))
    return _named(natural, wells.positions[missed][0]) if missed.any() else None


def _contact(matrix: TransferMatrix, wall: float, slices: int) -> float:
    """About how many points of a path lie within a step of a wall. With ψ ∝ distance, that goes as √ε."""
    layer = max(sqrt(matrix.eps), matrix.grid.spacing)
    near = np.exp(-(((matrix.grid.points - wall) / layer) ** 2) / 2)
    return float(matrix.visits @ near * sqrt(matrix.steps / slices))


def _pivot(matrix: TransferMatrix, frequency: float, slices: int) -> float | None:
    """The wall to stretch closed paths about, if that gives the heat capacity less variance than their first point.

    A point within a step of a wall, which the stretch moves by an arm l, adds about l²/4ε to the estimator. About
    the first point, l² is that of a free path or of the well. About a wall, only the other wall adds so; but the
    whole well moves by its distance D, which adds about 1 + D²ω²T.
    """
    axis, eps = matrix.grid.axis, matrix.grid.axis.time / slices
    contacts = {wall: _contact(matrix, wall, slices) for wall in (axis.lower, axis.upper)}
    walls = [wall for wall, contact in contacts.items() if contact > 0]
    squares = {wall: float(matrix.visits @ (matrix.grid.points - wall) ** 2) / matrix.steps for wall in walls}
    variances: dict[float | None, float] = {
        None: sum(contacts[wall] * (min(squares[wall], axis.time) / (4 * eps)) ** 2 for wall in walls)
    }
    for wall in walls:
        others = sum(contacts[other] * ((other - wall) ** 2 / (4 * eps)) ** 2 for other in walls)
        variances[wall] = (1 + squares[wall] * frequency**2 * axis.time) ** 2 + others
    return min(variances, key=variances.__getitem__)


def pivots(problem: Problem, model: CoarseModel, slices: int) -> tuple[float | None, ...]:
    """For each coordinate, the wall that the thermal estimators stretch it about, or None for the first point.

    At an attractive inverse square the weight vanishes too slowly to be differentiated twice, so paths must not
    move against it.
    """

    def choose(matrix: TransferMatrix, frequency: float, poles: tuple[float, float]) -> float | None:
        for wall, pole in zip((matrix.grid.axis.lower, matrix.grid.axis.upper), poles, strict=True):
            if pole < 0 and _contact(matrix, wall, slices) > REACHED:
                return wall
        return _pivot(matrix, frequency, slices)

    if not problem.closed:
        return (None,) * problem.dimension
    return tuple(map(choose, model.matrices, model.frequencies, inverse_squares(problem)))


def density_range(natural: Natural, model: CoarseModel) -> list[float]:
    """The bounds of the density's bins. They are round in natural units, so that separate runs share them."""
    problem, along = natural.problem, natural.problem.density
    bounds = np.array(
        [
            np.interp(bulk(m, DENSITY_DEVIATIONS), np.arange(len(m.grid)), m.grid.points)
            for m in model.matrices
        ]
    )
    middle, half = (
        model.axes[along] @ bounds.mean(axis=1),
        np.linalg.norm(model.axes[along] * np.ptp(bounds, axis=1)) / 2,
    )
    half += max(
        matrix.grid.spacing for matrix, share in zip(model.matrices, model.axes[along], strict=True) if share
    )
    unit = 2.0 ** floor(log2(half) - 2)
    rounded = np.array([np.floor((middle - half) / unit), np.ceil((middle + half) / unit)]) * unit
    home = model.matrices[along].grid.axis.end + problem.period[along] * np.array([-0.5, 0.5])
    inside = rounded.clip(problem.lower[along], problem.upper[along]).clip(*home)
    return (natural.origin[along] + natural.length[along] * inside).tolist()
