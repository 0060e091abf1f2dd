"""The limit of infinitely many slices, without the effective action.

The symmetric splitting exp(-εV/2) exp(-εp²/2m) exp(-εV/2) errs by a series in ε² alone, which
Richardson's extrapolation removes term by term. A narrow feature in a wide region needs too fine a grid
for that, and is left to a sum over eigenstates.
"""

from contextlib import suppress
from functools import partial
from math import ceil, inf
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from mpipath.quadrature.band import Array
from mpipath.quadrature.failure import NoValue, TooCostly
from mpipath.quadrature.path_sum import Budget, Mesh, TransferMatrix
from mpipath.quadrature.profile import Particle
from mpipath.quadrature.refine import EXTENTS, ROUGHEST, TOLERANCE, Estimate
from mpipath.quadrature.region import Region

MULTIPLES = (1, 2, *(factor * 2**k for k in range(11) for factor in (3, 4)))
"""Of the first number of slices: Bulirsch's sequence, which grows slowly and keeps rounding small."""
ORDER = 6
"""The results that one extrapolation uses."""
MOST_DETAILS = 50
"""The width of the region, in units of V's finest detail, from which finite elements are the quicker."""


class Quantity(Protocol):
    """What is wanted of the paths, in each of the two methods."""

    def by_transfer_matrix(self, transfer: TransferMatrix, first: Mesh) -> Estimate: ...

    def by_eigenstates(self, particle: Particle, region: Region) -> Estimate: ...


def continuum(particle: Particle, region: Region, quantity: Quantity) -> Estimate:
    """By the method that promises to be quicker, and by the other too if that leaves a large error."""
    if not region.bounded:
        raise NoValue(
            "diverges",
            "the potential falls so steeply that paths which run off to infinity outweigh all others, "
            "and the amplitude is infinite; add a term that bounds it below, or shorten the time",
        )
    methods = [
        partial(_extrapolate, particle, region, quantity),
        partial(quantity.by_eigenstates, particle, region),
    ]
    low, high = region.window(1)
    if high - low > MOST_DETAILS * region.detail:
        methods.reverse()
    found: list[Estimate] = []
    for method in methods:
        with suppress(NoValue):
            found.append(method())
            if found[-1].errors[0] < 2e-10 + 1e-12 * abs(found[-1].values[0]):
                break
    best = min(found, key=lambda estimate: estimate.errors[0], default=None)
    if best is None or not best.errors[0] < ROUGHEST:
        raise TooCostly
    return best


def _extrapolate(particle: Particle, region: Region, quantity: Quantity) -> Estimate:
    """The error is how far the last two results moved the limit."""

    def splitting(_: ArrayLike, middle: ArrayLike, delta: ArrayLike) -> Array:
        half = np.divide(delta, 2)
        return (particle.potential(middle - half) + particle.potential(middle + half)) / 2

    rate = max(region.frequency / 2, 1 / (particle.mass * region.detail**2))
    fewest = max(2, ceil(particle.time * rate))
    counts: list[int] = []
    estimates: list[Estimate] = []
    limits: list[Array] = []
    mesh, best, budget = Mesh(), None, Budget()
    for multiple in MULTIPLES:
        try:
            estimates.append(
                quantity.by_transfer_matrix(
                    TransferMatrix(particle, region, splitting, fewest * multiple, budget), mesh
                )
            )
        except TooCostly:
            break
        except NoValue:
            continue  # On top of a barrier, a few long steps can diverge where many short ones do not.
        counts.append(multiple)
        mesh = Mesh(EXTENTS[max(EXTENTS.index(estimates[0].mesh.extent) - 1, EXTENTS.index(1.0))])
        weights = _weights(np.array(counts[-ORDER:], dtype=float))
        recent = np.array([estimate.values for estimate in estimates[-ORDER:]])
        limits.append(recent[-1] + weights @ (recent - recent[-1]))
        if len(limits) < 3:
            continue
        noise = np.abs(weights) @ [estimate.errors for estimate in estimates[-ORDER:]]
        # A single small change may be luck, so the one before it counts too.
        change = np.maximum(np.abs(limits[-1] - limits[-2]), np.abs(limits[-2] - limits[-3]) / 100)
        if (change + noise)[0] < (inf if best is None else 10 * best.errors[0]):
            best = Estimate(limits[-1], change + noise)
        moving = change > 5 * TOLERANCE + noise
        # A mean that is still far off when the sum stands still is infinite, or is nothing but noise.
        if not moving[0] and not np.any(moving & (change < 1e-3 * np.abs(limits[-1]))):
            break
    if best is None:
        raise TooCostly
    return best


def _weights(slices: Array) -> Array:
    """Those of Lagrange's polynomial in 1/N², at 0."""
    squares = slices**2
    return np.array([np.prod(own / (own - squares[squares != own])) for own in squares])
