"""The states of `mpipath spectrum` on even grids in the user's coordinates, for pictures and for Python."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.interpolate import RectBivariateSpline

from mpipath.landscape.natural import Natural
from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.grids.eigenstates import Eigenstates
from mpipath.quadrature.survey.axis import made_finite
from mpipath.quadrature.survey.basin import Basin
from mpipath.results.spectrum import States

VISIBLE = 3.5
"""The states are given out to where the highest has fallen by exp(-VISIBLE)."""
POINTS = {1: 1601, 2: 161}
"""Along each axis, for each dimension."""
FIRST_LOBE = 0.3
"""A state is positive where it first exceeds this share of its largest value, which fixes its sign."""
CEILING = 10
"""Beside a pole, V is cut off at this many times the levels' range above the highest."""


def drawn(natural: Natural, basin: Basin, states: Eigenstates, count: int, spread: float) -> States:
    """The lowest `count` states, over the box in which they can be seen. `spread` is the range of their levels."""
    lowest, highest = states.energies[[0, -1]]
    spans = [basin.spans(index, highest, VISIBLE) for index in range(basin.dimension)]
    axes = [np.linspace(own[0].low, own[-1].high, POINTS[basin.dimension]) for own in spans]
    waves, points = _waves(states, count, axes), np.array(np.meshgrid(*axes, indexing="ij"))
    if basin.is_turned:
        axes, points, waves = _turned_back(basin.directions, axes, waves)
    for wave in waves:
        wave *= np.sign(wave.flat[np.argmax(np.abs(wave) > FIRST_LOBE * np.abs(wave).max())])
    potential = basin.potential(*points)
    if any(axis.singular_walls for axis in basin.axes):
        potential = np.nan_to_num(potential, nan=lowest).clip(lowest - spread, highest + CEILING * spread)
    positions = (
        origin + length * x for origin, length, x in zip(natural.origin, natural.length, axes, strict=True)
    )
    heights = natural.energies(made_finite(potential))
    return States(tuple(positions), heights, waves / np.sqrt(natural.length.prod()))


def _waves(states: Eigenstates, count: int, axes: Sequence[Array]) -> Array:
    """[state, point of each axis]: ψ, interpolated along one axis after the other."""
    waves = states.vectors[:, :count].reshape(*(len(basis.points) for basis in states.bases), count)
    for index, (basis, x) in enumerate(zip(states.bases, axes, strict=True)):
        columns = np.moveaxis(waves, index, 0)
        values = basis.values(columns.reshape(len(columns), -1), x)
        waves = np.moveaxis(values.reshape(len(x), *columns.shape[1:]), 0, index)
    return np.moveaxis(waves, -1, 0)


def _turned_back(directions: Array, axes: Sequence[Array], waves: Array) -> tuple[list[Array], Array, Array]:
    """The axes of a grid along the coordinates, its points along the `directions`, and the waves there."""
    corners = np.array(list(product(*(x[[0, -1]] for x in axes)))) @ directions.T
    upright = [np.linspace(x.min(), x.max(), POINTS[2]) for x in corners.T]
    points = np.tensordot(directions.T, np.meshgrid(*upright, indexing="ij"), 1)
    inside = np.all([(x[0] <= at) & (at <= x[-1]) for x, at in zip(axes, points, strict=True)], axis=0)
    return upright, points, inside * np.array([RectBivariateSpline(*axes, w).ev(*points) for w in waves])
