"""The memory of the chain that is being advanced, as the numba code and the vector routines share it.

Each particle has a *slot*: its beads from time 0 to T, in one row for each axis. After its last bead the path
goes on in the slot `order[NEXT]`, which is another one where particles have exchanged.
"""

from mpipath.compiler.scalar import Array1, Array2, Array3, Integers1, Integers2, Structure

POSITION, LINK, GRADIENT, ENERGY = range(4)
"""The layers of `beads`: x, wrapped into the period; the true displacement to the next bead, which keeps the
windings; ∇V; and, in a particle's first row, all the terms of V that involve it."""
TRIAL, SAVED, LAYERS = 4, 8, 10
"""Offsets to the same layers for a proposal, and to the first two as they were before the worm set out."""

FLIGHT, CLOCK, ROOT_FLIGHT, POTENTIAL_WEIGHT, GRADIENT_WEIGHT, FILTERS = range(6)
"""The rows of `times`: a link's duration; in entry k + 1 and on into a second lap, the time of bead k and the root
of the flight to it; a bead's factors of V and of |∇V|²/m; and then each low-pass filter's decay and gain along a
link, with Σ gain and Σ gain/decay after the last."""

MOBILITY, ROOT_MOBILITY, LOWER, UPPER, PERIOD, JUMPS = range(6)
"""The rows of `axes`: 1/m and its root; the walls; the period, or 0; and then the displacements from well to well."""

NEXT, PREVIOUS, SPARE = range(3)
"""The rows of `order`."""
CUT = -1
"""In place of a slot, beyond an end of the worm."""

LINE = 8
"""The beads in a vector, and in a cache line. A vector that straddles two lines takes twice as long."""

NORMAL, UNIFORM = range(2)
BUFFERED = 256
"""The random numbers of each kind that are made at once."""

UNDEFINED = 2
"""In `sums`: the proposals at which V had no value."""

WINDOW, SHIFT, SHIFT_ALL, LONG_ACCEPTANCE, WORM_SHARE, WORM_ATTEMPTS, WORM_STEPS, TUNED = range(8)
"""A chain's own settings: the beads in a window; the sizes of the two shifts; how often longer windows are
accepted; the worm's steps for each staging move; and running sums of its excursions and of their steps."""


class Paths(Structure):
    particles: int
    dimensions: int
    length: int
    """The beads in a slot."""
    beads_per_step: int
    beads: Array3
    """[layer, particle · dimensions + axis, bead]."""
    times: Array2
    axes: Array2
    order: Integers2
    piece: Array2
    """[axis, point]: a proposed stretch of one path, unwrapped, between its two fixed ends."""
    cells: Integers1
    """Room for a vector of places in a table."""
    nearby: Integers1
    """Room for a list of partners."""
    sums: Array1
    """Where the routines leave their results."""

    # What kind of system it is.
    walled: bool
    paired: bool
    typed: bool
    """Whether V is one formula in the coordinates of several slots."""
    alike: bool
    """Whether any particle could stand in any other's slot."""
    boxed: bool
    fermions: bool
    collective: bool
    """Whether shifting all the paths together does what no single shift can."""
    largest_shift: float

    # The addresses of the routines.
    seed: int
    refill: int
    propose: int
    respond: int
    retract: int
    commit: int
    evaluate: int
    curvature: int
    core_field: int
    formulas: int
    worm: int
    """0 without exchange."""

    # The random numbers.
    keys: Integers1
    generators: Array2
    numbers: Array2
    """A row of each kind."""
    unused: Integers1
    """How many of each are left."""

    # The chain's own settings and record.
    tuning: bool
    recording: bool
    tuned: Array1
    counters: Array1
    bins: Array2

    # What is measured. A curve's attribute is its first column, or 0 if it is not wanted.
    values: Array1
    """One sweep's measurements, as in a bin."""
    pins: int
    """The beads of a slot between which the virial estimators stretch it."""
    core_radii: Array1
    points: Array2
    """[row, step]: where the steps meet."""
    measured: Array2
    """[formula, step]."""
    scales: Array2
    """The origin and the length of each row, which give the user's coordinates."""
    averages: int
    correlations: int
    density: int
    density_row: int
    density_stride: int
    """From one row that enters the density to the next."""
    density_low: float
    density_width: float
    pairs: int
    pair_range: float
    cycles: int
    correlators: int
    lags: int
    lag_stride: int


FIELDS = Paths.fields()
