"""The memory of the paths that a chain is working on, as the numba code and the vector routines share it.

Each particle has a *slot*: its beads from time 0 to T, in one row for each axis. After its last bead the path
goes on in the slot `order[NEXT]`, which is another one where particles have exchanged.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Array = NDArray[np.float64]

inner = register_jitable(error_model="numpy", _nrt=False)
"""For functions that only other compiled ones call. None allocates, so none counts references to its arrays."""
outer = numba.njit(error_model="numpy", no_cfunc_wrapper=True, _nrt=False)

POSITION, LINK, GRADIENT, ENERGY = range(4)
"""The layers of `beads`: x, wrapped into the period; the true displacement to the next bead, which keeps the
windings; ∇V; and, in a particle's first row, all the terms of V that involve it."""
TRIAL, SAVED, LAYERS = 4, 8, 10
"""Offsets to the same layers for a proposal, and to the first two as they were before the worm set out."""

FLIGHT, CLOCK, POTENTIAL_WEIGHT, GRADIENT_WEIGHT, FILTERS = range(5)
"""The rows of `times`: a link's duration; in entry k + 1, the time of bead k, on into a second lap; a bead's
factors of V and of |∇V|²/m; and then each low-pass filter's decay and gain along a link."""

MOBILITY, LOWER, UPPER, PERIOD, JUMPS = range(5)
"""The rows of `axes`: 1/m; the walls; the period, or 0; and then the displacements from well to well."""

NEXT, PREVIOUS, SPARE = range(3)
"""The rows of `order`."""
CUT = -1
"""In place of a slot, beyond an end of the worm."""

NORMAL, UNIFORM = range(2)
BUFFERED = 256
"""The random numbers of each kind that are made at once."""

FIELDS = (
    *("beads", "times", "mobility", "sums", "particles", "stride", "length"),  # The paths.
    *("keys", "generators", "numbers"),  # The random numbers.
    *("points", "values"),  # The formulas that are measured.
)


class Routines(NamedTuple):
    """Vector machine code. Each takes the frame's address and three numbers."""

    seed: Any
    refill: Any
    propose: Any
    respond: Any
    commit: Any
    evaluate: Any
    curvature: Any
    formulas: Any


class Paths(NamedTuple):
    call: Routines
    frame: int
    particles: int
    dimensions: int
    length: int
    """The beads in a slot."""
    beads_per_step: int
    walled: bool
    paired: bool
    typed: bool
    """Whether V is one formula in the coordinates of several slots."""
    beads: Array
    """[layer, particle · dimensions + axis, bead]."""
    times: Array
    axes: Array
    order: NDArray[np.int64]
    piece: Array
    """[axis, point]: a proposed stretch of one path, unwrapped, between its two fixed ends."""
    numbers: Array
    """A row of each kind; its last entry counts those that are left."""
    sums: Array
    """Where the routines leave their results, and then the count of proposals at which V had no value."""


UNDEFINED = 2
