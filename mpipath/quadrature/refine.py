"""Widen a grid, then refine it, until the sum over paths stands still."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf

import numpy as np

from mpipath.quadrature.band import Array
from mpipath.quadrature.chain import Chain, Mesh
from mpipath.quadrature.failure import NoValue, TooCostly

TOLERANCE = 2e-12
"""The change at which a result stands still."""
ROUGHEST = 1e-5
"""The largest error with which a number is still given."""
EXTENTS = (0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.15, 1.35, 1.6, *(2 * 1.5**k for k in range(30)))
_ROUNDING = float(np.finfo(float).eps)

Measure = Callable[[Mesh], Array]
"""The logarithm of a sum over paths, then any means over them in units of their size."""


@dataclass(frozen=True)
class Estimate:
    values: Array
    errors: Array
    mesh: Mesh


def rounding(chain: Chain, logarithm: float) -> float:
    """The rounding error in the logarithm of a sum over paths: it grows with every step, and far from 0."""
    offset = max(map(abs, chain.region.core)) / chain.length(chain.land.time)
    return _ROUNDING * (16 + 8 * abs(logarithm) + 2 * chain.slices + offset)


def converge(chain: Chain, measure: Measure, first: Mesh, ceiling: Callable[[Mesh], float]) -> Estimate:
    """The result, with the last changes as its error. No sound action has a logarithm above `ceiling`."""
    wide = _widen(chain, measure, first, ceiling)
    values, mesh, change = wide.values, wide.mesh, np.full_like(wide.values, inf)
    noise = rounding(chain, values[0])
    with suppress(TooCostly):
        for _ in range(8):
            finer = replace(mesh, spacing=mesh.spacing * 0.76)
            previous, values, mesh = values, measure(finer), finer
            change = np.abs(values - previous)
            if not change.max() > TOLERANCE + noise + wide.errors.max():
                break
    if not change[0] < ROUGHEST + noise:
        raise TooCostly
    return Estimate(values, change + wide.errors + noise, mesh)


def _widen(chain: Chain, measure: Measure, first: Mesh, ceiling: Callable[[Mesh], float]) -> Estimate:
    """The plateau: the cut of the paths on which the result depends least, before any blow-up."""
    results: dict[float, Array] = {}
    least, free_reach = inf, 8 * chain.land.spread
    for extent in EXTENTS[EXTENTS.index(first.extent) :]:
        mesh = replace(first, extent=extent)
        try:
            results[extent] = values = measure(mesh)
        except TooCostly:
            if least > ROUGHEST:
                raise
            break
        if not np.isfinite(values[0]):
            break
        if len(results) == 1:
            continue
        innermost, *_, previous = [results[first.extent], *list(results.values())[:-1]]
        change = np.abs(values - previous)
        if values[0] > max(ceiling(mesh), innermost[0]) + 3 or change[0] > 100 * least + TOLERANCE * 100:
            break
        if change.max() < TOLERANCE + rounding(chain, values[0]):
            return Estimate(values, change, mesh)
        if change[0] < ROUGHEST:
            least = min(least, change[0])
        if extent > 3 and extent * min(chain.region.margins) > free_reach:
            break
    for extent in EXTENTS[: EXTENTS.index(first.extent)]:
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
    extent = min(flat, key=lambda extent: (changes[extent].max(), changes[extent][0]))
    return Estimate(results[extent], 2 * changes[extent], replace(first, extent=extent))
