"""The exact action on a grid of links, each with the weight with which paths take it."""

from dataclasses import dataclass
from math import ceil, log, pi

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.special import wrightomega

from mpipath.action.pair.survey import Array, Survey
from mpipath.action.pair.waves import DEGREE, NARROWEST, WAVES_PER_RADIUS, Waves, mesh
from mpipath.errors import ComputationError

LONGEST = 5.5
"""One link in a million is longer. The action of such a link is taken from a shorter one."""
NEAREST = 2.0**-14
"""The least distance from the core that is told apart."""
ANGLES = 14
BARRED = 18.0
"""What a link that no path takes, as through a core, adds to the action of its ends."""
NOISE = 1e-8
"""Of the density matrix, relative to its diagonal."""
EMPTY = 1e-12
"""Where the diagonal is this far below the free particles', it is not trusted."""
MOST_WORK = 3e10
"""The sum over the waves of the cube of their unknowns, which is some tens of seconds."""

ACTION, RATE, BEND, STRENGTH = range(4)
"""u, its first two derivatives by a factor on the time step, and that by a factor on the potential."""


def stretched(gap: Array) -> Array:
    """The coordinate in which the radii are evenly spaced, for a distance from the core."""
    return gap + np.log(gap)


@dataclass(frozen=True)
class Links:
    """Arrays by [link, angle]. A link joins the radii `first` ≤ `second`, which are indices."""

    radii: Array
    diagonal: Array
    """[4, radius]: the action of a link with no length."""
    first: NDArray[np.intp]
    second: NDArray[np.intp]
    cosines: Array
    actions: Array
    """[4, link, angle]."""
    weights: Array
    """The share of a path's links that are like this one."""
    free_weights: Array
    """The same, if the action were only that of the link's ends."""


def _angles(dimensions: int, r: Array, other: Array) -> tuple[Array, Array]:
    """The cosines and the weights of a rule for the directions in which a link is shorter than `LONGEST`."""
    if dimensions == 1:
        return np.tile([1.0, -1.0], (len(r), 1)), np.c_[np.ones(len(r)), r + other < LONGEST]
    x, weights = legendre.leggauss(ANGLES)
    widest = np.arccos(np.clip(1 - (LONGEST**2 - (r - other) ** 2) / (2 * r * other), -1, 1))[:, None]
    angles = widest * (x + 1) / 2
    return np.cos(angles), widest * weights * np.sin(angles) ** (dimensions - 2)


def _action(density: Array, squares: Array, survey: Survey) -> Array:
    """From `Waves.density`, for links with these squared lengths."""
    half, (rate, bend, strength) = survey.dimensions / 2, density[1:] / density[0]
    action = survey.floor - np.log(density[0]) - squares / 2 - half * log(2 * pi)
    return np.array(
        [action, survey.floor - rate + squares / 2 - half, rate**2 - bend + half - squares, -strength]
    )


def _links(survey: Survey, radii: Array, ends: NDArray[np.intp], rule: Array, density: Array) -> Links:
    """`density` has the links of no length in its last angle. Radii that no path reaches are left out."""
    d, gaps, own = survey.dimensions, radii - survey.core, density[:, ends[0] == ends[1], -1]
    reached = (own[0] > EMPTY * min(own[0].max(), 1)).nonzero()[0]
    radii, gaps, own = (array[..., reached[0] : reached[-1] + 1] for array in (radii, gaps, own))
    own[0] = own[0].clip(EMPTY * min(own[0].max(), 1))
    kept = (ends[0] >= reached[0]) & (ends[1] <= reached[-1])
    (first, second), (cosines, weights), density = (
        ends[:, kept] - reached[0],
        rule[:, kept],
        density[:, kept, :-1],
    )
    r, other = radii[first, None], radii[second, None]
    squares = (r - other) ** 2 + 2 * r * other * (1 - cosines)
    diagonal, scale = _action(own, np.zeros(1), survey), np.sqrt(own[0, first] * own[0, second])[:, None]
    barred = (diagonal[:, first, None] + diagonal[:, second, None]) / 2 + np.zeros_like(squares)
    barred[ACTION] += BARRED
    trusted = (density[0] > NOISE * scale) & (squares < LONGEST**2)
    actions = np.where(trusted, _action(np.where(trusted, density, 1), squares, survey), barred)
    measure = radii ** (d - 1) * gaps / (1 + gaps) * np.sqrt(own[0] / own[0].max())
    weights = weights * (measure[first] * measure[second] * np.where(first == second, 0.5, 1))[:, None]
    free = weights * scale * np.exp(-squares / 2)
    return Links(radii, diagonal, first, second, cosines, actions, weights * density[0] * trusted, free)


def exact_links(survey: Survey, spacing: float) -> tuple[Links, Links, float]:
    """A grid of links with a radius at `reach`, and another in between to check a fit on.

    The third result is the error of the elements, from the lowest wave on finer ones.
    """
    core, reach, d = survey.core, survey.reach, survey.dimensions
    low, middle, high = stretched(np.array([NEAREST, reach - core, reach - core + LONGEST]))
    places = np.arange(-2 * ceil((middle - low) / spacing), 2 * (high - middle) / spacing) * spacing / 2
    radii = core + wrightomega(middle + places)
    outer, waves = reach + LONGEST + 2, 2 if d == 1 else ceil(WAVES_PER_RADIUS * (reach + 2.5))
    edges = mesh(survey, outer)
    if waves * max(DEGREE * len(edges), 200) ** 3 > MOST_WORK:
        raise ComputationError(
            f"the potential reaches over {reach:.0f} free steps, which is too many for the pair action: "
            'use fewer slices, or set action = "chin"'
        )
    first, second = np.triu_indices(len(radii))
    wanted = ((second - first) % 2 == 0) & (radii[second] - radii[first] < LONGEST)
    first, second = first[wanted], second[wanted]
    rule = np.array(_angles(d, radii[first], radii[second]))
    rule[1, radii[first] > reach + 1.5] = 0
    solver = Waves(survey, edges, radii)
    density = solver.density(first, second, np.c_[rule[0], np.ones(len(first))], waves)
    grids = [
        _links(survey, radii[odd::2], np.array([first[own], second[own]]) // 2, rule[:, own], density[:, own])
        for odd in range(2)
        for own in [first % 2 == odd]
    ]
    finer = Waves(survey, mesh(survey, outer, NARROWEST / 30), radii, DEGREE + 3)
    measure = radii ** (d - 1) * (radii - core) / (1 + radii - core) * (radii < reach)
    coarse, fine = (np.diagonal(each.propagator(0)[0]) for each in (solver, finer))
    return grids[0], grids[1], float(measure @ np.abs(coarse - fine) / (measure @ fine))
