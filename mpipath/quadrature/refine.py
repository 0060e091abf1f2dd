"""Widen a grid, then refine it, until the sum over paths stands still."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import inf

import numpy as np

from mpipath.quadrature.band import Array
from mpipath.quadrature.failure import NoValue, TooCostly
from mpipath.quadrature.path_sum import Chain, Mesh

TOLERANCE = 2e-12
"""The change at which a result stands still."""
ROUGHEST = 1e-5
"""The largest error with which a number is still given."""
EXTENTS = (0.4, 0.55, 0.7, 0.85, 1.0, 1.15, 1.35, 1.6, *(2 * 1.5**k for k in range(30)))
_ROUNDING = float(np.finfo(float).eps)

Measure = Callable[[Mesh], Array]
"""The logarithm of a sum over paths, then any means over them in units of their size."""


@dataclass(frozen=True)
class Estimate:
    values: Array
    errors: Array
    mesh: Mesh = field(default_factory=Mesh)


def rounding(chain: Chain, logarithm: float) -> float:
    """The rounding error in the logarithm of a sum over paths: it grows with every step, and far from 0."""
    offset = max(map(abs, chain.region.core)) / chain.length(chain.land.time)
    return _ROUNDING * (16 + 8 * abs(logarithm) + 2 * chain.slices + offset)


def converge(chain: Chain, measure: Measure, first: Mesh, free: float) -> Estimate:
    """The result, with the last changes as its error. `free` is about its logarithm with V = 0."""
    wide = _widen(chain, measure, first, free)
    values, mesh, change = wide.values, wide.mesh, np.full_like(wide.values, inf)
    noise = rounding(chain, values[0])
    with suppress(TooCostly):
        for attempt in range(8):
            finer = replace(mesh, spacing=mesh.spacing * 0.76)
            previous, values, mesh = values, measure(finer), finer
            change = np.abs(values - previous)
            moving = change > TOLERANCE + noise + wide.errors
            if not moving.any() or (attempt >= 2 and not moving[0]):
                break
    if not change[0] + noise < ROUGHEST:
        raise TooCostly
    return Estimate(values, change + wide.errors + noise, mesh)


def _widen(chain: Chain, measure: Measure, first: Mesh, free: float) -> Estimate:
    """The plateau: the cut of the paths on which the result depends least, before any blow-up."""
    results: dict[float, Array] = {}
    least, suspect, free_reach = inf, False, 8 * chain.land.spread
    patience = 5  # With a mean that moves on after the sum stands still: it may be infinite.
    for extent in EXTENTS[EXTENTS.index(first.extent) :]:
        mesh = replace(first, extent=extent)
        try:
            results[extent] = values = measure(mesh)
        except TooCostly:
            if least > ROUGHEST and chain.region.bounded and not suspect:
                raise
            break
        if not np.isfinite(values[0]):
            break
        # No true amplitude exceeds that of a free particle at the lowest height of the window.
        floor = chain.land.bottom(*chain.window(mesh if chain.region.bounded else first))[1]
        suspect = values[0] > free - chain.land.time * floor + 3
        if len(results) == 1:
            continue
        innermost, *_, previous = [results[first.extent], *list(results.values())[:-1]]
        change = np.abs(values - previous)
        if (suspect and values[0] > innermost[0] + 3) or change[0] > 100 * least + TOLERANCE * 100:
            break
        moving = change > TOLERANCE + rounding(chain, values[0])
        patience -= not moving[0]
        if not moving.any() or not patience:
            return Estimate(values, change, mesh)
        if change[0] < ROUGHEST:
            least = min(least, change[0])
        if extent > 3 and extent * min(chain.region.margins) > free_reach:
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
