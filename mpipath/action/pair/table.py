"""The pair action of one time step as a table, which is refined until it matches the exact one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil, floor, isfinite, log2

import numpy as np
from scipy.interpolate import CubicSpline

from mpipath.action.pair.fit import fitted, monomials
from mpipath.action.pair.links import ACTION, BARRED, NEAREST, RATE, Links, exact_links
from mpipath.action.pair.survey import Array, Central, Survey
from mpipath.activity import doing

TOLERANCE = 1e-4
"""The error that is aimed at, relative to the effect of the potential."""
TERMS, SPACINGS, BITS = (8, 16, 24, 40), (0.3, 0.15), range(4, 10)
"""What is tried: the polynomials' terms, the spacing of the fit's radii, and log₂ of the knots in an octave."""
FARTHEST = 2.0**24
"""In free steps. Beyond it the action stays as it is there."""


@dataclass(frozen=True, eq=False)
class PairTable:
    """The coefficients of `fit`, as cubic splines in t = scale · (r/length - core).

    The knots are the floats with `bits` bits of mantissa, so the bits of t are its place in the table.
    """

    dimensions: int
    length: float
    """The free step √(ε/μ)."""
    core: float
    scale: float
    bits: int
    knots: Array
    cubics: Array
    """[power of t - knot, piece, term, 4], the last index being ACTION, RATE, BEND or STRENGTH of `links`."""
    error: float = 0.0
    """What the check found, relative to the effect of the potential."""

    @property
    def terms(self) -> int:
        return self.cubics.shape[2]

    def _share(self, r: Array, other: Array, cosines: Array) -> Array:
        t = (self.scale * (r - self.core)).clip(self.knots[0], self.knots[-1])
        piece = np.searchsorted(self.knots[1:-1], t, side="right")
        offset, cubics = (t - self.knots[piece])[:, None, None], self.cubics[:, piece]
        coefficients = cubics[0] + offset * (cubics[1] + offset * (cubics[2] + offset * cubics[3]))
        return monomials(self.dimensions, self.terms, r[:, None], other[:, None], cosines) @ coefficients

    def at(self, r: Array, other: Array, cosines: Array) -> Array:
        """[4, link, angle] for links between two radii outside the core, in free steps."""
        return np.moveaxis(self._share(r, other, cosines) + self._share(other, r, cosines), -1, 0)

    def __call__(self, start: Array, end: Array) -> Array:
        """[4, link] for links from one separation [link, axis] to another."""
        r, other = np.linalg.norm(start, axis=1), np.linalg.norm(end, axis=1)
        cosines = (start * end).sum(axis=1) / (r * other)
        return self.at(r / self.length, other / self.length, cosines[:, None])[..., 0]


def _tabulated(survey: Survey, coefficients: Callable[[Array], Array]) -> PairTable:
    """With the fewest knots that follow the leading coefficient wherever paths go. The cut is the last of them."""
    last = min(survey.cut - survey.core, FARTHEST)
    top = ceil(log2(last))
    scale = 2.0**top / last
    for bits in BITS:
        octaves = 2.0 ** np.arange(floor(log2(NEAREST * min(last, 1))), top)
        knots = np.append(np.outer(octaves, 1 + np.arange(1 << bits) / (1 << bits)), 2.0**top)
        values = coefficients(knots / scale)
        if isfinite(survey.cut):
            values[-1] = 0
        spline, middles = CubicSpline(knots, values), (knots[1:] + knots[:-1]) / 2
        truth = coefficients(middles / scale)[:, 0, ACTION]
        visits = np.exp(-(2 * truth - survey.floor).clip(0)) * np.diff(knots) * (middles < 1e3)
        missed = np.abs(spline(middles)[:, 0, ACTION] - truth)
        if visits @ missed <= TOLERANCE / 10 * (visits @ np.abs(truth)):
            break
    return PairTable(survey.dimensions, survey.length, survey.core, scale, bits, knots, spline.c[::-1])


def _error(table: PairTable, links: Links) -> float:
    """What a link's weight and its energy are off by on average, over what the potential does to the weight."""
    found = table.at(links.radii[links.first], links.radii[links.second], links.cosines)
    missed, weights = (found - links.actions).clip(-50, 50), links.weights
    effect = np.sum(weights * np.abs(links.actions[ACTION]).clip(0, 1))
    excess = weights * np.expm1(-missed[ACTION])
    opened = links.free_weights * (weights == 0) * np.exp(-(missed[ACTION] + BARRED).clip(0))
    second_order = np.sum(excess + weights * missed[ACTION] + opened)
    first_order = max(abs(excess.sum()), abs(np.sum(weights * missed[RATE])))
    return float((first_order + second_order) / (effect + 1e-5 * weights.sum()))


@lru_cache(maxsize=32)
@doing("deriving the pair action")
def derive(central: Central, step: float) -> PairTable:
    """The shortest table that meets `TOLERANCE`, or else the best. It is checked on links that it was not fitted to."""
    survey, tried = Survey(central, step), list[PairTable]()
    for spacing in SPACINGS:
        links, others, solved = exact_links(survey, spacing)
        for terms in TERMS:
            table = _tabulated(survey, fitted(survey, links, terms))
            tried.append(replace(table, error=_error(table, others) + solved))
            if tried[-1].error < TOLERANCE:
                return tried[-1]
            if terms > TERMS[0] and tried[-1].error > 0.8 * tried[-2].error:
                break
        if min(table.error for table in tried) < 3 * TOLERANCE:
            break
    return min(tried, key=lambda table: table.error * table.terms)
