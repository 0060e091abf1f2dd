"""Hard walls. Each link is weighted by the chance that a free flight along it touches none."""

import math
from typing import ClassVar

from mpipath.compiler.scalar import compiled
from mpipath.sampling.markov.free import wall_action
from mpipath.sampling.markov.parts import Action, State
from mpipath.sampling.markov.paths import (
    BY_MASS,
    CLOCK,
    DILATION,
    FLIGHT,
    GRADIENT,
    LINKS,
    LOWER,
    MOBILITY,
    ON_GRADIENT,
    ON_PIECE,
    ON_ROWS,
    POSITION,
    TRIAL,
    UPPER,
    Paths,
    onward_row,
)


@compiled
def _on_piece(s: State, slot: int, first: int, end: int) -> None:
    p, action = s.paths, 0.0
    for axis in range(p.dimensions):
        row = slot * p.dimensions + axis
        for point in range(end - first):
            time = p.times[CLOCK, first + point + 1] - p.times[CLOCK, first + point]
            start, finish = p.piece[axis, point], p.piece[axis, point + 1]
            if not math.isnan(start):
                variance = time * p.axes[MOBILITY, row]
                action += wall_action(start, finish, variance, p.axes[LOWER, row], p.axes[UPPER, row])
    p.now[LINKS] += action


@compiled
def _row_action(p: Paths, layer: int, dilation: float, row: int) -> float:
    lower, upper, onward, action = p.axes[LOWER, row], p.axes[UPPER, row], onward_row(p, row), 0.0
    for bead in range(p.length):
        end = p.beads[layer, row, bead + 1] if bead + 1 < p.length else p.beads[layer, onward, 0]
        variance = dilation * p.times[FLIGHT, bead] * p.axes[MOBILITY, row]
        action += wall_action(p.beads[layer, row, bead], end, variance, lower, upper)
    return action


@compiled
def _on_rows(s: State, layer: int, first_row: int, end_row: int) -> None:
    for row in range(first_row, end_row):
        s.paths.now[LINKS] += _row_action(s.paths, layer, s.paths.now[DILATION], row)


@compiled
def _row_gradient(p: Paths, row: int) -> None:
    onward = onward_row(p, row)
    lower, upper = p.axes[LOWER, row], p.axes[UPPER, row]
    for bead in range(p.length):
        ahead, following = (row, bead + 1) if bead + 1 < p.length else (onward, 0)
        variance = p.times[FLIGHT, bead] * p.axes[MOBILITY, row]
        for end in range(2):
            at, other = ((ahead, following), (row, bead)) if end else ((row, bead), (ahead, following))
            x, y = p.beads[POSITION, at[0], at[1]], p.beads[POSITION, other[0], other[1]]
            h = 1e-4 * min(x - lower, upper - x, math.sqrt(variance))
            rise = wall_action(x + h, y, variance, lower, upper) - wall_action(
                x - h, y, variance, lower, upper
            )
            p.beads[TRIAL + GRADIENT, at[0], at[1]] += rise / (2 * h)


@compiled
def _on_gradient(s: State) -> None:
    p, h = s.paths, s.paths.difference
    for row in range(p.particles * p.dimensions):
        _row_gradient(p, row)
        rise = _row_action(p, POSITION, 1 + h, row) - _row_action(p, POSITION, 1 - h, row)
        p.rates[BY_MASS + p.kinds[row // p.dimensions]] += rise / (2 * h)


class Walls(Action):
    hooks: ClassVar = {ON_PIECE: _on_piece, ON_ROWS: _on_rows, ON_GRADIENT: _on_gradient}

    @property
    def wanted(self) -> bool:
        return self.problem.has_walls and not self.problem.classical


@compiled
def _keep_inside(s: State, layer: int, first_row: int, end_row: int) -> None:
    p = s.paths
    for row in range(first_row, end_row):
        if not p.axes[LOWER, row] < p.beads[layer, row, 0] < p.axes[UPPER, row]:
            p.now[LINKS] = math.inf


class ClassicalWalls(Action):
    """A point feels nothing of a wall until it is beyond it."""

    hooks: ClassVar = {ON_ROWS: _keep_inside}

    @property
    def wanted(self) -> bool:
        return self.problem.has_walls and self.problem.classical
