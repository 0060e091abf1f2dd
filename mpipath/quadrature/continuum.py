"""The limit of infinitely many slices, without the effective action.

The symmetric splitting exp(-εV/2) exp(-εp²/2m) exp(-εV/2) errs by a series in ε² alone, which
Richardson's extrapolation removes term by term.
"""

from collections.abc import Callable
from math import ceil, inf

import numpy as np
from numpy.typing import ArrayLike

from mpipath.quadrature.band import Array
from mpipath.quadrature.chain import Chain, Mesh
from mpipath.quadrature.failure import NoValue, TooCostly
from mpipath.quadrature.landscape import Landscape
from mpipath.quadrature.refine import EXTENTS, ROUGHEST, TOLERANCE, Estimate
from mpipath.quadrature.region import Region

MULTIPLES = (1, 2, *(factor * 2**k for k in range(11) for factor in (3, 4)))
"""Of the first number of slices: Bulirsch's sequence, which grows slowly and keeps rounding small."""
ORDER = 6
"""The results that one extrapolation uses."""


def extrapolate(land: Landscape, region: Region, solve: Callable[[Chain, Mesh], Estimate]) -> Estimate:
    """The continuum limit of what `solve` gives. The error is how far the last two results moved it."""
    if not region.bounded:
        raise NoValue(
            "diverges",
            "the potential falls so steeply that paths which run off to infinity outweigh all others, and the "
            "amplitude is infinite; add a term that bounds it below, or shorten the time",
        )

    def splitting(_: ArrayLike, middle: ArrayLike, delta: ArrayLike) -> Array:
        half = np.divide(delta, 2)
        return (land.potential(middle - half) + land.potential(middle + half)) / 2

    rate = max(region.frequency / 2, 1 / (land.mass * (2 * region.detail) ** 2))
    fewest = max(2, ceil(land.time * rate))
    estimates: list[Estimate] = []
    limits: list[Array] = []
    mesh, best = Mesh(), None
    for multiple in MULTIPLES:
        try:
            estimates.append(solve(Chain(land, region, splitting, fewest * multiple), mesh))
        except NoValue:
            if best is None:
                raise TooCostly from None
            break
        mesh = Mesh(EXTENTS[max(EXTENTS.index(estimates[-1].mesh.extent) - 1, EXTENTS.index(1.0))])
        weights = _weights(np.array(MULTIPLES[: len(estimates)][-ORDER:], dtype=float))
        recent = np.array([estimate.values for estimate in estimates[-ORDER:]])
        limits.append(recent[-1] + weights @ (recent - recent[-1]))
        if len(limits) < 3:
            continue
        noise = np.abs(weights) @ [estimate.errors for estimate in estimates[-ORDER:]]
        # A single small change may be luck, so the one before it counts too.
        change = np.maximum(np.abs(limits[-1] - limits[-2]), np.abs(limits[-2] - limits[-3]) / 100)
        if (change + noise)[0] < (inf if best is None else 10 * best.errors[0]):
            best = Estimate(limits[-1], change + noise, mesh)
        if not np.any(change > 5 * TOLERANCE + noise):
            break
    if best is None or not best.errors[0] < ROUGHEST:
        raise TooCostly
    return best


def _weights(slices: Array) -> Array:
    """Those of Lagrange's polynomial in 1/N², at 0."""
    squares = slices**2
    return np.array([np.prod(own / (own - squares[squares != own])) for own in squares])
