"""A chain's loop: call the moves, call the estimators, and add their measurements to a bin."""

from mpipath.compiler.scalar import Array1, Array2, Integers1, Structure, call, compiled
from mpipath.sampling.markov.layout import BINS, COUNT, RECORDED
from mpipath.sampling.markov.moves.tuning import MEMORY, PASSES
from mpipath.sampling.markov.paths import (
    GAIN,
    LOAD,
    MEASURE,
    NORMAL,
    PASS,
    PATH,
    STALE,
    START,
    SWEEP,
    UNDEFINED,
    UNIFORM,
    Paths,
    refresh,
    run_hooks,
)
from mpipath.sampling.markov.trace import add_to_trace

NO_VALUE = SIGN = 1
"""The second counter and the second measurement, as `Record.of` names them."""


class Chain(Structure):
    paths: Paths
    tuning: bool
    recording: bool
    counts: Array1
    values: Array1
    """One sweep's measurements, of all the estimators."""
    places: Integers1
    """Where each of them goes in a bin."""
    signed: Integers1
    bins: Array2
    width: int
    trace: Array1
    """Empty if none is kept."""
    traced: Integers1
    """The measurements that enter it."""


@compiled
def _record(c: Chain) -> None:
    recorded, size = int(c.counts[RECORDED]), 1
    while BINS * size < recorded:
        size *= 2
    if recorded == BINS * size:
        size *= 2
        for b in range(BINS):
            for entry in range(c.width):
                c.bins[b, entry] = c.bins[2 * b, entry] + c.bins[2 * b + 1, entry] if 2 * b < BINS else 0.0
    sign = c.values[SIGN]
    for index in range(len(c.values)):
        c.bins[recorded // size, c.places[index]] += c.values[index] * (sign if c.signed[index] else 1.0)
    c.counts[RECORDED] += 1


@compiled
def _measure(c: Chain, sweep: int) -> None:
    c.values[COUNT] = c.values[SIGN] = 1
    run_hooks(c.paths, MEASURE, 0, 0, 0)
    if len(c.trace):
        energy = 0.0
        for index in range(len(c.traced)):
            energy += c.values[c.traced[index]]
        add_to_trace(c.trace, sweep, energy)
    if c.recording:
        _record(c)
    for index in range(len(c.values)):
        c.values[index] = 0


@compiled
def run_sweeps(c: Chain, chain: int, first: int, end: int) -> None:
    """Make a chain's sweeps from `first` up to `end`.

    The forces are evaluated afresh after each sweep, so the positions are all that a chain has to remember.
    """
    p = c.paths
    run_hooks(p, LOAD, 0, 0, 0)
    refresh(p)
    for sweep in range(first, end):
        call(p.seed, p, chain, sweep, 0)
        p.unused[NORMAL] = p.unused[UNIFORM] = p.now[UNDEFINED] = 0
        p.now[GAIN] = 2 * MEMORY / (MEMORY + 4 * sweep) if c.tuning else 0.0
        run_hooks(p, START, 0, 0, 0)
        for _ in range(PASSES):
            run_hooks(p, PASS, 0, 0, 0)
            for slot in range(p.particles):
                run_hooks(p, PATH, slot, 0, 0)
        run_hooks(p, SWEEP, 0, 0, 0)
        if p.now[STALE]:
            refresh(p)
        c.counts[NO_VALUE] += p.now[UNDEFINED]
        if c.recording or len(c.trace):
            _measure(c, sweep)
