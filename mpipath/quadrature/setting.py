"""From a problem in natural units to its axes, and from a singular place back to the user's words."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from mpipath.landscape.natural import Natural
from mpipath.landscape.singularities import both_sides_text, cutting_poles
from mpipath.problem.problem import Problem
from mpipath.quadrature.failure import FallToCentre, Singular
from mpipath.quadrature.grids.band import Array
from mpipath.results.result import Notice

APART = 1e-6
"""Places that are closer than this are one."""


def axis_fields(natural: Natural, index: int, direction: Array, *, timeless: bool = False) -> dict[str, Any]:
    """Those of an Axis, all but its potential. With walls or a period, its direction is its coordinate's."""
    problem = natural.problem
    lower, upper, period = problem.lower[index], problem.upper[index], problem.period[index]
    places = [0.0, *natural.landmarks @ direction, *natural.wells.positions @ direction]
    poles: list[float] = []
    if not (timeless or problem.closed):
        places += [problem.start[index], problem.end[index]]
    elif period == inf or problem.dimension > 1:
        poles = cutting_poles(problem, timeless)
    elif twice := cutting_poles(replace(problem, period=(2 * period,)), timeless):
        # Even one pole opens a ring into an interval; on a ring twice as long, it shows as a cut.
        lower, *poles = twice[: len(twice) // 2]
        upper, period = lower + period, inf
    distinct = np.unique(np.clip(places, lower, upper))
    distinct = distinct[np.diff(distinct, prepend=-inf) > APART]
    walls = np.array([lower, *poles, upper])
    on_wall = np.abs(np.subtract.outer(distinct, walls)) < APART
    distinct = np.where(on_wall.any(axis=1), walls[on_wall.argmax(axis=1)], distinct)
    return {"lower": lower, "upper": upper, "period": period, "poles": tuple(poles), "places": distinct}


def both_sides(problem: Problem, *, timeless: bool = False) -> tuple[Notice, ...]:
    text = both_sides_text(problem, timeless)
    return (Notice("both-sides", text),) if text else ()


def singularity_text(natural: Natural, failure: Singular) -> str:
    """Where V is singular, in the user's coordinate, and what to do about it."""
    index = failure.index
    name, length = natural.problem.coordinates[index], natural.length[index]
    place = natural.origin[index] + length * failure.place
    if isinstance(failure, FallToCentre):
        return (
            f"at {name} = {_shown(place, 1e-9 * length)} the potential is singular and falls below -ħ²/(8 m d²) at the "
            "distance d, so the particle falls to the centre and there is no lowest level; move the wall away "
            "from there with `lower` or `upper`, or add a repulsive core"
        )
    return (
        f"the potential is singular or not defined near {name} = {_shown(place, 1e-3 * length)}, which the particle "
        "reaches; to keep it on one side, as in a radial problem, put a wall there with `lower` or `upper`, "
        f"or else soften the formula, as 1/sqrt({name}^2 + a^2) does for a pole"
    )


def _shown(place: float, precision: float) -> str:
    return f"{round(place, -int(np.ceil(np.log10(precision)))) + 0.0:.12g}"
