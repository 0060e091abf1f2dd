"""One (level, slices) pair of a job, and everything that has been sampled for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCK = 256
"""Draws in a block, the unit of work. A draw is one path, or an antithetic pair of paths."""

DRAWS, EXPONENT, M2, LARGEST, WEIGHT = range(5)
"""The first columns of a row; the means of the weighted measurements follow the mean weight."""


@dataclass
class Point:
    """The state of a point: all that a checkpoint keeps, and all that its results are computed from."""

    level: int
    slices: int
    columns: tuple[str, ...]
    rows: NDArray[np.float64]
    """One row of moments for each stream, then one for the draws that do not fill a block."""
    goal: int
    """The number of samples that the point is being taken to."""
    notes: dict[str, Any]
    """What was found out before sampling, as plain JSON values."""
