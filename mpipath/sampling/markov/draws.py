"""A chain's random numbers. Philox seeds them afresh for each sweep, so a checkpoint holds no generator."""

from collections.abc import Sequence

from mpipath.compiler.scalar import call, inlined
from mpipath.compiler.vector.frame import Frame
from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Routine
from mpipath.sampling.markov.paths import BUFFERED, FIELDS, NORMAL, UNIFORM, Paths
from mpipath.sampling.random import generators
from mpipath.sampling.random.generators import GENERATORS


def seed(routine: Routine) -> None:
    """(chain, sweep): start the generators."""
    frame, (chain, sweep) = Frame(routine, FIELDS), routine.arguments[1:3]
    keys = [frame.words("keys").load(i) for i in range(2 * generators.ROUNDS)]
    counter = [sweep, routine.lane_numbers(2 * GENERATORS), sweep >> 32, chain]
    for i, words in enumerate(generators.philox(counter, keys)):
        frame.words("generators").store(2 * i * GENERATORS, words)


def refill(routine: Routine) -> None:
    """(kind): make the next buffer of normal or uniform numbers."""
    frame, kind = Frame(routine, FIELDS), routine.arguments[1]
    stored, numbers = frame.words("generators"), frame.array("numbers") + kind * BUFFERED

    def fill(at: Lanes, *state: Lanes) -> Sequence[Lanes]:
        first, following = generators.sfc64(state)
        second, following = generators.sfc64(following)
        pair = routine.when(
            kind.equals(NORMAL),
            lambda: generators.normal_pair(generators.squared_radius(first), second),
            [generators.uniform(first), generators.uniform(second)],
        )
        for i, vector in enumerate(pair):
            numbers.store(at + i * GENERATORS, vector)
        return following

    state = [stored.load(i * GENERATORS, GENERATORS) for i in range(4)]
    for i, words in enumerate(routine.loop(BUFFERED, 2 * GENERATORS, fill, state)):
        stored.store(i * GENERATORS, words)


@inlined
def normal(p: Paths) -> float:
    if p.unused[NORMAL] == 0:
        call(p.refill, p, NORMAL, 0, 0)
        p.unused[NORMAL] = BUFFERED
    p.unused[NORMAL] -= 1
    return p.numbers[NORMAL, p.unused[NORMAL]]


@inlined
def uniform(p: Paths) -> float:
    """Never 0 or 1."""
    if p.unused[UNIFORM] == 0:
        call(p.refill, p, UNIFORM, 0, 0)
        p.unused[UNIFORM] = BUFFERED
    p.unused[UNIFORM] -= 1
    return p.numbers[UNIFORM, p.unused[UNIFORM]]
