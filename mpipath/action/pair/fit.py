"""The form in which the pair action is kept: a share for each end of a link,

    u(r, r') = g(r, r') + g(r', r),    g(r, r') = Σ_k c_k(|r|) x^i y^j,

where x = (|r'| - |r|)/2 and y = (1 - cos θ)(1 + r²)/4, for the angle θ between the ends. On a line y tells whether the
link crosses the centre. Each bead then needs one look-up for both its links, the steep part of a core is all in c_0,
and in a box each bead may take its own nearest image.

The c_k are fitted by least squares, with the weights with which paths take the links. So what the fit misses has no
mean, and moves the results only in the second order.
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import make_interp_spline

from mpipath.action.pair.links import ACTION, LONGEST, Links, stretched
from mpipath.action.pair.survey import Array, Survey, smooth_step

RIDGE, ROUNDS = 1e-10, 8
UNTAKEN = 1e-4
"""The weight of links that no path takes, which keeps the polynomials from opening a way there."""


def powers(dimensions: int, terms: int) -> list[tuple[int, int]]:
    """The (i, j) of the first terms."""
    if dimensions == 1:
        return [(k // 2, k % 2) for k in range(terms)]
    return [(degree - 2 * j, j) for degree in range(terms) for j in range(degree // 2, -1, -1)][:terms]


def monomials(dimensions: int, terms: int, r: Array, other: Array, cosines: Array) -> Array:
    """[..., term], for the end at r."""
    rise = np.clip(other - r, -LONGEST, LONGEST) + 0 * cosines
    if dimensions == 1:
        y = (1 - cosines) / 2 + 0 * rise
    else:
        y = np.minimum(1 - cosines, (LONGEST**2 - rise**2) / (2 * r * other)) * (1 + r * r) / 4
    exponents = powers(dimensions, terms)
    tables = [np.ones((terms // 2 + 1, *y.shape)) for _ in range(2)]
    for table, variable, highest in zip(tables, (rise / 2, y), np.max(exponents, axis=0), strict=True):
        for power in range(highest):
            table[power + 1] = table[power] * variable
    return np.stack([tables[0][i] * tables[1][j] for i, j in exponents], axis=-1)


def _series(survey: Survey, terms: int, r: Array) -> Array:
    """[radius, term, 4]: the coefficients that the series in ε gives."""
    potential, laplacian, square, radial, across = survey.series(r)
    found, place = np.zeros((len(r), terms, 4)), powers(survey.dimensions, terms).index
    found[:, 0] = np.c_[potential, laplacian, square] @ [[1, 1, 0, 1], [1, 2, 2, 1], [1, 3, 6, 2]]
    found[:, place((2, 0))] = np.outer(4 * radial, [1, 1, 0, 1])
    if survey.dimensions > 1:
        found[:, place((0, 1))] = np.outer(across * 8 * r * r / (1 + r * r), [1, 1, 0, 1])
    return found


def _improve(links: Links, dimensions: int, start: Array, freedom: Array, cut: bool) -> Array:
    """What to add to the coefficients at each radius. In each round, each end takes up half of what is still missed.

    Links that lie wholly beyond a cut can have no action, so the radii just within it make up for their mean.
    """
    terms, r, other = start.shape[1], links.radii[links.first, None], links.radii[links.second, None]
    owners = np.r_[links.first, links.second]
    order = np.argsort(owners, kind="stable")
    groups = np.split(order, np.searchsorted(owners[order], np.arange(1, len(start))))
    basis = monomials(dimensions, terms, np.r_[r, other], np.r_[other, r], np.tile(links.cosines, (2, 1)))
    weights = np.tile(links.weights + UNTAKEN * links.free_weights, (2, 1))
    rows, solvers = [basis[group].reshape(-1, terms) for group in groups], []
    for group, matrix in zip(groups, rows, strict=True):
        weighted = matrix.T * (weights[group].ravel() / max(weights[group].sum(), 1e-300))
        normal = weighted @ matrix
        solvers.append(np.linalg.solve(normal + RIDGE * np.diag(1 + normal.diagonal()), weighted))
    missed, added, change = np.moveaxis(links.actions, 0, -1).copy(), np.zeros_like(start), start
    shares = np.zeros((len(owners), *missed.shape[1:]))
    for done in range(ROUNDS + 1):
        for group, matrix, coefficients in zip(groups, rows, change, strict=True):
            shares[group] = (matrix @ coefficients).reshape(len(group), -1, 4)
        missed -= shares[: len(missed)] + shares[len(missed) :]
        if done == ROUNDS:
            break
        fits = [
            solver @ missed[group % len(missed)].reshape(-1, 4)
            for group, solver in zip(groups, solvers, strict=True)
        ]
        change = np.array(fits) * freedom[:, None, None] / 2
        added += change
    bump = freedom * (1 - freedom)
    if cut and (size := links.weights.sum(axis=1) @ (bump[links.first] + bump[links.second])):
        added[:, 0] += np.outer(bump, np.tensordot(links.weights, missed) / size)
    return added


def fitted(survey: Survey, links: Links, terms: int) -> Callable[[Array], Array]:
    """The coefficients [radius, term, 4] as a function of the distance from the core.

    Far away they pass into those of the series, or vanish at the cut, or go on rising where no path goes.
    """
    gaps, reach = links.radii - survey.core, survey.reach - survey.core
    confined, width = gaps[-1] < reach, min(3.0, reach / 2)

    def nearness(gap: Array) -> Array:
        return np.ones_like(gap) if confined else smooth_step((reach - gap) / width)

    def far(gap: Array) -> Array:
        found, used = np.zeros((len(gap), terms, 4)), (nearness(gap) < 1) & (survey.reach < survey.cut)
        found[used] = (
            _series(survey, terms, survey.core + gap[used]) * (1 - nearness(gap[used]))[:, None, None]
        )
        return found

    near = np.zeros((len(gaps), terms, 4))
    near[:, 0] = (links.diagonal * nearness(gaps)).T / 2
    near += _improve(links, survey.dimensions, near + far(gaps), nearness(gaps), survey.reach == survey.cut)
    spline = make_interp_spline(stretched(gaps), near, k=5)
    steepness = max(float(near[0, 0, ACTION] - near[1, 0, ACTION]) / (gaps[1] - gaps[0]), 0)

    def coefficients(gap: Array) -> Array:
        found = spline(stretched(gap.clip(gaps[0], gaps[-1])))
        found[:, 0, ACTION] += steepness * (gaps[0] - gap).clip(0)
        if not confined:
            return found * (gap < reach)[:, None, None] + far(gap)
        rises = survey.series(survey.core + gap.clip(gaps[-1]))[0] - survey.series(links.radii[-1:])[0]
        found[:, 0, ACTION] += rises.clip(0)
        return found

    return coefficients
