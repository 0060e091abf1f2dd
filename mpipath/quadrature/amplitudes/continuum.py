"""The amplitude in the limit of infinitely many slices, without the effective action.

Two methods on finite elements are tried first, since they are quick and take walls and narrow features in their
stride. Each loses digits to cancellation in some tiny amplitudes. What neither gives is left to the symmetric
splitting exp(-εV/2) exp(-εp²/2) exp(-εV/2), in which every term is positive. It errs by a series in ε², which
Richardson's extrapolation removes term by term.
"""

from collections.abc import Callable
from contextlib import suppress
from math import ceil, inf

import numpy as np
from numpy.typing import ArrayLike

from mpipath.quadrature.amplitudes.methods import Amplitude
from mpipath.quadrature.failure import NoValue, TooCostly
from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.grids.even import MOST_WORK, Budget
from mpipath.quadrature.grids.path_sum import Action, Mesh, TransferMatrix
from mpipath.quadrature.grids.refine import EXTENTS, ROUGHEST, TOLERANCE, Estimate

MULTIPLES = (1, 2, *(factor * 2**k for k in range(11) for factor in (3, 4)))
"""Of the first number of slices: Bulirsch's sequence, which grows slowly and keeps rounding small."""
ORDER = 6
"""The results that one extrapolation uses."""
GOOD_ENOUGH = 2e-10
"""The relative error with which no further method is tried."""
BESIDE_WALLS = 4
"""A wall adds half-integer powers of ε to the series, so that the limit moves on by up to this many last changes."""


def continuum(amplitude: Amplitude, free_action: Callable[[float], Action]) -> Estimate:
    """`free_action` gives, for a step, the action with V = 0: what the walls take away."""
    if not amplitude.region.bounded:
        raise NoValue(
            "diverges",
            "the potential falls so steeply that paths which run off to infinity outweigh all others, "
            "and the amplitude is infinite; add a term that bounds it below, or a wall, or shorten the time",
        )
    best = Estimate(np.zeros(1), np.full(1, inf))

    def splitting() -> Estimate:
        """A few more digits are not worth as long a wait as the first ones."""
        return by_splitting(amplitude, free_action, Budget(MOST_WORK / (1 if best.errors[0] > 1e-7 else 10)))

    for method in (amplitude.by_resolvent, amplitude.by_eigenstates, splitting):
        with suppress(NoValue):
            best = min(best, method(), key=lambda estimate: estimate.errors[0])
        if best.errors[0] < GOOD_ENOUGH + 1e-12 * abs(best.values[0]):
            break
    if not best.errors[0] < ROUGHEST:
        raise TooCostly
    return best


def by_splitting(amplitude: Amplitude, free_action: Callable[[float], Action], budget: Budget) -> Estimate:
    """The error is how far the last two results moved the limit."""
    particle, region = amplitude.particle, amplitude.region

    def splitting(step: float, middle: ArrayLike, delta: ArrayLike) -> Array:
        half = np.divide(delta, 2)
        ends = particle.potential(middle - half) + particle.potential(middle + half)
        return step * ends / 2 + (free_action(step)(step, middle, delta) if particle.walls else 0)

    scales = region.scales(particle)
    fewest = max(2, ceil(particle.time * max(scales.frequency / 2, 1 / scales.detail**2)))
    counts: list[int] = []
    estimates: list[Estimate] = []
    limits: list[Array] = []
    mesh, best = Mesh(), None
    for multiple in MULTIPLES:
        transfer = TransferMatrix(particle, region, splitting, fewest * multiple, scales, budget)
        try:
            estimates.append(amplitude.by_transfer_matrix(transfer, mesh))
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
        error = change * (BESIDE_WALLS if particle.walls else 1) + noise
        if error[0] < (inf if best is None else 10 * best.errors[0]):
            best = Estimate(limits[-1], error)
        if change[0] <= 5 * TOLERANCE + noise[0]:
            break
    if best is None:
        raise TooCostly
    return best


def _weights(slices: Array) -> Array:
    """Those of Lagrange's polynomial in 1/N², at 0."""
    squares = slices**2
    return np.array([np.prod(own / (own - squares[squares != own])) for own in squares])
