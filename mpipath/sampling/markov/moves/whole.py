"""Proposing and accepting new places for any number of paths at once, at the price of evaluating all the forces."""

from mpipath.compiler.scalar import call, compiled
from mpipath.sampling.markov.moves.windows import accepts
from mpipath.sampling.markov.paths import (
    CORRECTION,
    ENERGY,
    LINK,
    POSITION,
    POTENTIAL,
    STALE,
    TRIAL,
    Paths,
    link_action,
    refresh,
)


@compiled
def _copy(p: Paths, source: int, target: int, layers: int) -> None:
    for layer in range(layers):
        for row in range(p.particles * p.dimensions):
            for bead in range(p.length):
                p.beads[target + layer, row, bead] = p.beads[source + layer, row, bead]


@compiled
def copy_to_trial(p: Paths) -> None:
    """Begin a proposal with the positions and the links as they are."""
    if p.now[STALE]:
        refresh(p)
    _copy(p, 0, TRIAL, LINK + 1)


@compiled
def accept_all(p: Paths, allowance: float) -> bool:
    """Take the trial positions and links if exp(allowance - ΔS) accepts them. ΔS leaves the springs to the caller."""
    rows = p.particles * p.dimensions
    allowance += link_action(p, POSITION, 1.0, 0, rows) - link_action(p, TRIAL, 1.0, 0, rows)
    call(p.evaluate, p, TRIAL, 0, 0)
    if not accepts(p, p.sums[0] + p.sums[1] - p.now[POTENTIAL] - p.now[CORRECTION] - allowance):
        return False
    p.now[POTENTIAL], p.now[CORRECTION] = p.sums[0], p.sums[1]
    _copy(p, TRIAL, 0, ENERGY + 1)
    if p.locate:
        call(p.locate, p, POSITION, p.length, 0)
    return True
