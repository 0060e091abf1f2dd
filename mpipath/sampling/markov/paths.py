"""The memory of the chain that is being advanced, which all its parts and the vector routines share.

Each particle has a *slot*: its beads from time 0 to β, in one row for each axis. After its last bead the path
goes on in the slot `order[NEXT]`, which is another one where particles have exchanged.
"""

import math

from mpipath.compiler.scalar import (
    Array1,
    Array2,
    Array3,
    Integers1,
    Integers2,
    Integers3,
    Structure,
    call,
    compiled,
    inlined,
)

POSITION, LINK, GRADIENT, ENERGY = range(4)
"""The layers of `beads`: x, wrapped into the period; the true displacement to the next bead, which keeps the
windings; ∇V; and, in a particle's first row, all the terms of V that involve it."""
TRIAL, LAYERS = 4, 8
"""The offset to the same layers for a proposal. Any part may overwrite those."""

FLIGHT, CLOCK, ROOT_FLIGHT, POTENTIAL_WEIGHT, GRADIENT_WEIGHT = range(5)
"""The rows of `times`: a link's duration; in entry k + 1 and on into a second lap, the time of bead k and the root
of the flight to it; and a bead's factors of V and of |∇V|²/m in the action U."""

MOBILITY, ROOT_MOBILITY, LOWER, UPPER, PERIOD, JUMPS = range(6)
"""The rows of `axes`: 1/m and its root; the walls; the period, or 0; and then the displacements from well to well."""

NEXT, PREVIOUS, SPARE = range(3)
"""The rows of `order`. Any part may overwrite the last."""
CUT = -1
"""In place of a slot, beyond an end of the worm."""

POTENTIAL, CORRECTION, STALE, GAIN, UNDEFINED, LINKS, DILATION, SCALE, WORK, REACH, SHIFTS = range(11)
"""The entries of `now`: U's terms in V and in |∇V|²; whether a bead has moved since those were summed; the gain of
the tuning, which is 0 once the chain is in equilibrium; the proposals at which V had no value; the sum to which the
actions on links add; and the factor by which they are to stretch all times.

The rest describe the box. At a constant pressure all positions are in units of a box that has grown by the factor
SCALE, and WORK is the part of the action that depends on its volume alone. REACH is the pairs' cut in those units, and
from SHIFTS on stands each pair's energy there."""

LOAD, START, PASS, PATH, SWEEP, MEASURE, ON_PIECE, ON_ROWS, ON_GRADIENT, ON_WORM, PHASES = range(11)
"""The moments at which a part can be called. `parts.Part.hooks` explains them."""

BY_STRENGTH, BY_LENGTH, THREE_BODY, BY_MASS = range(4)
"""The entries of `rates`, to which the actions on links add when they give their gradient. They are the derivatives by
the logarithms of V's strength and of all lengths; the leading term that three bodies add to the pair action; and from
BY_MASS on, the derivative by the logarithm of each kind's 1/m."""
DIFFERENCE = 2.0**-10
"""The usual step in λ. Its bias, of about its square, is in every error bar; a shorter one is noisy at corners."""

LINE = 8
"""The beads in a vector, and in a cache line. A vector that straddles two lines takes twice as long."""

NORMAL, UNIFORM = range(2)
BUFFERED = 256
"""The random numbers of each kind that are made at once."""


class Paths(Structure):
    particles: int
    """Those that move, which is the number of slots."""
    dimensions: int
    kinds: Integers1
    """For each particle, the index of its kind. Those that are fixed come after the slots, and never move."""
    bounds: Integers1
    """The first particle of each kind, and then the number of all."""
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
    now: Array1
    rates: Array1
    difference: float
    """The actions on links are asked only for the dilations 1 and 1 ± this."""
    fringe: int
    """The points besides a window's beads at which the costly part of the action is evaluated."""
    hooks: Integers3
    """[phase, index, 0 or 1]: the address of a part's function, and that of its state. A 0 ends each list."""
    walled: bool
    paired: bool

    # The vector routines of interactions/forces.py, and their memory.
    propose: int
    respond: int
    retract: int
    commit: int
    evaluate: int
    curvature: int
    locate: int
    around: int
    """These two, of interactions/search.py, are 0 where there are no slabs."""
    sums: Array1
    """Where they leave their results."""
    cells: Integers1
    """Room for a vector of places in a table."""
    nearby: Integers1
    """Room for a list of partners, and a vector more."""
    marks: Integers1
    """Those of interactions/slabs.py."""

    # The random numbers of draws.py.
    seed: int
    refill: int
    keys: Integers1
    generators: Array2
    numbers: Array2
    """A row of each kind."""
    unused: Integers1
    """How many of each are left."""


FIELDS = Paths.fields()


@compiled
def run_hooks(p: Paths, phase: int, first: int, second: int, third: int) -> None:
    index = 0
    while p.hooks[phase, index, 0]:
        call(p.hooks[phase, index, 0], p.hooks[phase, index, 1], first, second, third)
        index += 1


@compiled
def refresh(p: Paths) -> None:
    """Evaluate every bead's forces afresh, and U with them."""
    call(p.evaluate, p, 0, 0, 0)
    p.now[POTENTIAL], p.now[CORRECTION], p.now[STALE] = p.sums[0], p.sums[1], 0


@inlined
def link_action(p: Paths, layer: int, dilation: float, first_row: int, end_row: int) -> float:
    """What the actions add on the links of whole rows, of the present or the trial positions, with times dilated."""
    p.now[LINKS], p.now[DILATION] = 0.0, dilation
    run_hooks(p, ON_ROWS, layer, first_row, end_row)
    return p.now[LINKS]


@inlined
def onward_row(p: Paths, row: int) -> int:
    """The row in which this one goes on after its last bead."""
    return p.order[NEXT, row // p.dimensions] * p.dimensions + row % p.dimensions


@compiled
def winding(p: Paths, kind: int, axis: int) -> float:
    """The summed displacement of a kind's paths along an axis: a whole number of periods."""
    total, period = 0.0, p.axes[PERIOD, axis]
    for slot in range(p.bounds[kind], p.bounds[kind + 1] if period else 0):
        for bead in range(p.length):
            total += p.beads[LINK, slot * p.dimensions + axis, bead]
    return period * math.floor(total / period + 0.5) if period else 0.0


@compiled
def winding_mark(p: Paths, kind: int) -> float:
    """A number that changes with the winding along any axis."""
    mark = 0.0
    for axis in range(p.dimensions):
        mark += winding(p, kind, axis) * math.pi**axis
    return mark
