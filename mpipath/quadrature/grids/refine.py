"""Widen a grid, then refine it, until the sum over paths stands still."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import inf

import numpy as np

from mpipath.quadrature.failure import NoValue, TooCostly
from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.grids.path_sum import Mesh, TransferMatrix

TOLERANCE = 2e-12
"""The change at which a result stands still."""
ROUGHEST = 1e-5
"""The largest error with which a number is still given."""
EXTENTS = (0.4, 0.55, 0.7, 0.85, 1.0, 1.15, 1.35, 1.6, *(2 * 1.5**k for k in range(30)))
"""The cuts of the paths that are tried, in margins of the region: dense about 1, where a plateau should lie."""
REFINEMENT = 0.76
"""The ratio of successive spacings. The rule errs by exp(-c/h²), so each step nearly doubles the digits."""
BLOW_UP = 3
"""By how much ln A may exceed a bound that is only estimated, before the truncated action is blamed."""
ROUNDING = float(np.finfo(float).eps)

Measure = Callable[[Mesh], Array]
"""The logarithm of a sum over paths, then any means over them in units of their size."""


@dataclass(frozen=True)
class Estimate:
    values: Array
    errors: Array
    mesh: Mesh = field(default_factory=Mesh)


def rounding(transfer: TransferMatrix, logarithm: float) -> float:
    """The rounding error in the logarithm of a sum over paths: it grows with every step, and far from 0."""
    offset = max(map(abs, transfer.region.core)) / transfer.length(transfer.particle.time)
    return ROUNDING * (16 + 8 * abs(logarithm) + 2 * transfer.slices + offset)


def converge(transfer: TransferMatrix, measure: Measure, first: Mesh, free: float) -> Estimate:
    """The result, with the last changes as its error. `free` is about its logarithm with V = 0."""
    wide = _widen(transfer, measure, first, free)
    values, mesh, change = wide.values, wide.mesh, np.full_like(wide.values, inf)
    noise = rounding(transfer, values[0])
    with suppress(TooCostly):
        for attempt in range(8):
            finer = replace(mesh, spacing=mesh.spacing * REFINEMENT)
            previous, values, mesh = values, measure(finer), finer
            change = np.abs(values - previous)
            moving = change > TOLERANCE + noise + wide.errors
            if not moving.any() or (attempt >= 2 and not moving[0]):
                break
    if not change[0] + noise < ROUGHEST:
        raise TooCostly
    return Estimate(values, change + wide.errors + noise, mesh)


def _widen(transfer: TransferMatrix, measure: Measure, first: Mesh, free: float) -> Estimate:
    """The plateau: the cut of the paths on which the result depends least, before any blow-up."""
    results: dict[float, Array] = {}
    least, suspect, free_reach = inf, False, 8 * transfer.particle.spread
    patience = 5  # With a mean that moves on after the sum stands still: it may be infinite.
    for extent in EXTENTS[EXTENTS.index(first.extent) :]:
        mesh = replace(first, extent=extent)
        try:
            results[extent] = values = measure(mesh)
        except TooCostly:
            if least > ROUGHEST and transfer.region.bounded and not suspect:
                raise
            break
        if not np.isfinite(values[0]):
            break
        # No true amplitude exceeds that of a free particle at the lowest height of the window.
        floor = transfer.particle.bottom(*transfer.window(mesh if transfer.region.bounded else first))[1]
        suspect = values[0] > free - transfer.particle.time * floor + BLOW_UP
        if len(results) == 1:
            continue
        innermost, *_, previous = [results[first.extent], *list(results.values())[:-1]]
        change = np.abs(values - previous)
        if (suspect and values[0] > innermost[0] + BLOW_UP) or change[0] > 100 * least + TOLERANCE * 100:
            break
        moving = change > TOLERANCE + rounding(transfer, values[0])
        patience -= not moving[0]
        if not moving.any() or not patience:
            return Estimate(values, change, mesh)
        if change[0] < ROUGHEST:
            least = min(least, change[0])
        if extent > 3 and extent * min(transfer.region.margins) > free_reach:
            break
    with suppress(TooCostly):
        for extent in reversed(EXTENTS[: EXTENTS.index(first.extent)]):
            results[extent] = measure(replace(first, extent=extent))
    return _flattest(results, first)


def _flattest(results: dict[float, Array], first: Mesh) -> Estimate:
    with np.errstate(invalid="ignore"):
        changes = {
            wider: np.nan_to_num(np.abs(results[wider] - results[narrower]), nan=inf, posinf=inf)
            for narrower, wider in pairwise(sorted(results))
        }
    flat = [extent for extent, change in changes.items() if change[0] < ROUGHEST]
    if not flat:
        raise NoValue(
            "no-plateau",
            "the integral grows with the distance at which the paths are cut, so it has no value: the "
            "truncated action falls without bound on paths that matter; use more slices or a lower level",
        )
    extent = min(flat, key=lambda extent: changes[extent][0])
    return Estimate(results[extent], 2 * changes[extent], replace(first, extent=extent))
