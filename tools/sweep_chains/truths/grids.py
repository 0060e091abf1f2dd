"""Schrödinger's equation by finite volumes, on grids that are finest where the potential has a narrow feature."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np
from scipy.linalg import eigh_tridiagonal

from truths import THERMAL_RANGE, Truth, of_levels

Potential = Callable[[np.ndarray], np.ndarray]
HIGHEST = 1e13
"""A core is cut off at this energy."""


@dataclass(frozen=True)
class Grid:
    """Its cells are even within `width` of `focus`, and grow with the distance beyond."""

    low: float
    high: float
    focus: float = 0.0
    width: float = 2.0
    cells: int = 400
    node: bool = False
    """Whether every wave vanishes at its start."""

    def faces_and_centres(self, refinement: int) -> tuple[np.ndarray, np.ndarray]:
        ends = np.arcsinh((np.array([self.low, self.high]) - self.focus) / self.width)
        places = self.focus + self.width * np.sinh(np.linspace(*ends, 2 * refinement * self.cells + 1))
        return places[::2], places[1::2]


def _matrix(
    potential: Potential, grid: Grid, refinement: int, mass: float, d: int, momentum: int
) -> tuple[np.ndarray, np.ndarray]:
    """The diagonal of H, and the entries beside it. In one dimension, momentum 1 is a node at the grid's start."""
    faces, r = grid.faces_and_centres(refinement)
    volumes = np.diff(faces**d) / d
    flux = faces ** (d - 1) / np.diff([faces[0], *r, faces[-1]]) / (2 * mass)
    flux[0] *= momentum > 0 or grid.node
    barrier = momentum * (momentum + d - 2) / (2 * mass * r**2) if d > 1 else 0
    diagonal = (flux[:-1] + flux[1:]) / volumes + np.minimum(potential(r), HIGHEST) + barrier
    return diagonal, -flux[1:-1] / np.sqrt(volumes[:-1] * volumes[1:])


def _levels(matrix: tuple[np.ndarray, np.ndarray], select: str, bounds: tuple[float, float]) -> np.ndarray:
    return eigh_tridiagonal(*matrix, eigvals_only=True, select=select, select_range=bounds, tol=1e-8)


def on_a_line(
    potential: Potential, grid: Grid, beta: float, mass: float = 1.0, beyond: float | None = None
) -> Truth:
    """One coordinate, by Richardson's extrapolation. `beyond` adds the probability that x is above it."""
    found = []
    for refinement in (1, 2):
        matrix = _matrix(potential, grid, refinement, mass, 1, 1)
        bounds = -HIGHEST, _levels(matrix, "i", (0, 0))[0] + THERMAL_RANGE / beta
        levels, states = eigh_tridiagonal(*matrix, select="v", select_range=bounds, tol=1e-10)
        found.append(of_levels(levels, beta))
        if beyond is not None:
            shares = (states[grid.faces_and_centres(refinement)[1] > beyond] ** 2).sum(axis=0)
            found[-1][f"<x > {beyond}>"] = np.average(shares, weights=np.exp(-beta * (levels - levels[0])))
    return {name: (4 * found[1][name] - found[0][name]) / 3 for name in found[0]}


def central(potential: Potential, grid: Grid, beta: float, mass: float, d: int, sign: int = 0) -> Truth:
    """A central force, by partial waves. For a separation, bosons keep the even waves and fermions the odd."""
    waves = []
    for momentum in range(2) if d == 1 else count():
        coarse, fine = (_matrix(potential, grid, refinement, mass, d, momentum) for refinement in (1, 2))
        if momentum < 2:
            top = _levels(coarse, "i", (0, 0))[0] + THERMAL_RANGE / beta
        rough = _levels(coarse, "v", (-HIGHEST, top))
        if not rough.size:
            break
        levels = (4 * _levels(fine, "i", (0, rough.size - 1)) - rough) / 3
        waves += [(level, (1, min(momentum + 1, 2), 2 * momentum + 1)[d - 1], momentum) for level in levels]
    levels, degeneracies, momenta = np.array(waves).T
    truth = of_levels(levels, beta, degeneracies * (1 + sign * (-1) ** momenta))
    if sign < 0:
        weights = degeneracies * np.exp(-beta * (levels - levels.min()))
        truth["sign"] = weights[momenta % 2 == 1].sum() / weights[momenta % 2 == 0].sum()
    return truth
