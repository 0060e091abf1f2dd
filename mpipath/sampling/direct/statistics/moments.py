"""Pooling rows of moments, without overflow or cancellation at any count.

A row holds the number of draws, an exponent e, and, in units of 2^e, the sum of squared deviations of the
weight (in the square of that unit), the largest weight, and the means of the weight and the measurements.
"""

from collections.abc import Sequence

import numpy as np

from mpipath.sampling.direct.columns import DRAWS, EXPONENT, LARGEST, M2, WEIGHT
from mpipath.sampling.protocol import Rows


def on_one_scale(rows: Rows) -> Rows:
    """The same rows, all with the largest exponent among those along the first index."""
    exponents = np.where(rows[..., DRAWS] > 0, rows[..., EXPONENT], -np.inf)
    top = np.nan_to_num(exponents.max(axis=0), neginf=0)
    factor = np.exp2(exponents - top)
    scaled = rows.copy()
    scaled[..., EXPONENT] = top
    scaled[..., M2] *= factor**2
    scaled[..., LARGEST:] *= factor[..., None]
    return scaled


def combine(rows: Rows) -> Rows:
    """One row for all along the first index: M2 = Σ M2_i + Σ n_i (mean_i - mean)², as Chan's formula gives."""
    rows = on_one_scale(rows)
    draws = rows[..., DRAWS]
    total = rows[0].copy()
    total[..., DRAWS] = draws.sum(axis=0)
    total[..., LARGEST] = rows[..., LARGEST].max(axis=0)
    shares = (draws / np.maximum(total[..., DRAWS], 1))[..., None]
    for _ in range(2):  # The second pass removes the rounding of the first.
        total[..., WEIGHT:] += (shares * (rows[..., WEIGHT:] - total[..., WEIGHT:])).sum(axis=0)
    total[..., M2] = (rows[..., M2] + draws * (rows[..., WEIGHT] - total[..., WEIGHT]) ** 2).sum(axis=0)
    return total


def fold(streams: Rows, count: int) -> Rows:
    """`count` rows, of which row r pools the streams r, r + count, r + 2 count, .."""
    return combine(streams.reshape(-1, count, streams.shape[-1]))


def pool(runs: Sequence[Rows]) -> Rows:
    """The rows of independent runs of a point as those of one run, with the fewest streams among them."""
    streams = fold(np.concatenate([rows[:-1] for rows in runs]), min(len(rows) for rows in runs) - 1)
    return np.vstack([streams, combine(np.array([rows[-1] for rows in runs]))])
