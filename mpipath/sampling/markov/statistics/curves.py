"""The curves of a point, with the discretization errors that its companion shows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mpipath.results.result import Curve
from mpipath.sampling.markov.parts import Use
from mpipath.sampling.markov.statistics.records import Records


def _with_distances(curve: Curve, coarse: Curve, factor: float) -> Curve:
    """As for a row, at each x that the companion has too, and by interpolation between those."""
    x, own, other = (
        np.array(curve.x),
        np.array([curve.values, curve.errors]),
        np.array([coarse.values, coarse.errors]),
    )
    if not x.size:
        return curve
    nearest = np.searchsorted(coarse.x, x - 1e-9 * np.abs(x)).clip(max=len(coarse.x) - 1)
    shared, other = np.isclose(np.take(coarse.x, nearest), x, rtol=1e-9, atol=0), other[:, nearest]
    distances = np.linalg.norm([own[0] - other[0], own[1], other[1]], axis=0) / factor
    return replace(curve, discretization_errors=tuple(np.interp(x, x[shared], distances[shared]).tolist()))


def curves_of(records: Records) -> Iterator[Curve]:
    """The companions of a point that was begun in format 2 measure no curves, which then have no such error."""
    companion = replace(records, companion=True)
    record, measured = records.layout.records[1], companion.counters["recorded"] > 1
    for part in records.estimators:
        curves = part.curves(records)
        if not records.notes.companion_slices:  # There is no time step.
            yield from (replace(curve, discretization_errors=(0.0,) * len(curve.x)) for curve in curves)
        elif curves and measured and Use.COMPANION in part.uses and record.holds(part, Use.COMPANION):
            both = zip(curves, part.curves(companion), strict=True)
            yield from (_with_distances(*two, records.step_factor) for two in both)
        else:
            yield from curves
