"""The stages of the kernel that make normal numbers: one row of BLOCK for each axis of each step."""

from collections.abc import Sequence
from itertools import chain, islice
from typing import Any

from mpipath.compiler.vector.lanes import Lanes
from mpipath.compiler.vector.routine import Memory, Routine, lane_count
from mpipath.sampling.direct.columns import BLOCK
from mpipath.sampling.direct.stages.frame_fields import frame_of
from mpipath.sampling.random.generators import (
    GENERATORS,
    ROUNDS,
    normal_pair,
    normal_quantile,
    philox,
    sfc64,
    squared_radius,
)
from mpipath.sampling.random.singles import BOX_MULLER
from mpipath.sampling.random.sobol import BITS

_BLOCK_BITS = BLOCK.bit_length() - 1


def seed_block(routine: Routine) -> None:
    """Start the block's generators from the Philox numbers of its stream and its place in that stream."""
    frame, lanes = frame_of(routine), routine.lane_numbers(2 * GENERATORS)
    keys, block = [frame.words("keys").load(i) for i in range(2 * ROUNDS)], frame.number("block")
    for i, words in enumerate(philox([block, lanes, block >> 32, frame.number("stream")], keys)):
        frame.words("generators").store(2 * i * GENERATORS, words)


def random_noise(routine: Routine) -> None:
    """Fill `rows` rows of the noise with the block's next normal numbers."""
    frame, count = frame_of(routine), routine.arguments[1] * BLOCK
    generators, noise = frame.words("generators"), frame.array("noise")
    pairs = 2 * GENERATORS

    def draw(state: Sequence[Lanes]) -> tuple[Lanes, list[Lanes]]:
        first, state = sfc64(state)
        second, state = sfc64(state)
        return first.pick(range(pairs), second), state

    def radii(at: Lanes, *state: Lanes) -> list[Lanes]:
        words, following = draw(state)
        noise.store(at, squared_radius(words))
        return following

    def angles(at: Lanes, *state: Lanes) -> list[Lanes]:
        words, following = draw(state)
        for i, normal in enumerate(normal_pair(noise.load(at, pairs), words)):
            noise.store(at + i * pairs, normal)
        return following

    # Two short loops, one with the division and one with the root, overlap their iterations better than one.
    state = [generators.load(i * GENERATORS, GENERATORS) for i in range(4)]
    for half in (radii, angles):
        state = routine.loop(count, 2 * pairs, half, state)
    for i, words in enumerate(state):
        generators.store(i * GENERATORS, words)


def single_noise(routine: Routine) -> None:
    """The same in single precision.

    The transform's chain of operations is longer than a CPU looks ahead. So each turn of the loop runs all its
    parts, each on what the part before it made in the last turn. The words still under way at the end are dropped.
    """
    frame, count = frame_of(routine), routine.arguments[1] * BLOCK
    generators, noise = frame.words("generators"), frame.singles("noise")

    def turn(
        state: Sequence[Lanes], waiting: list[Sequence[Lanes]]
    ) -> tuple[list[Lanes], list[Sequence[Lanes]]]:
        made = [part(*values) for part, values in reversed(list(zip(BOX_MULLER, waiting, strict=False)))]
        first, state = sfc64(state)
        second, state = sfc64(state)
        return state, [(first, second), *reversed(made)]

    state, waiting = [generators.load(i * GENERATORS, GENERATORS) for i in range(4)], list[Sequence[Lanes]]()
    for _ in BOX_MULLER:
        state, waiting = turn(state, waiting)

    def fill(at: Lanes, *carried: Lanes) -> list[Lanes]:
        rest = iter(carried[4:])
        following, (*later, normals) = turn(carried[:4], [list(islice(rest, len(old))) for old in waiting])
        for i, normal in enumerate(normals):
            noise.store(at + i * normal.width, normal)
        return list(chain(following, *later))

    for i, words in enumerate(routine.loop(count, 4 * GENERATORS, fill, list(chain(state, *waiting)))[:4]):
        generators.store(i * GENERATORS, words)


def sobol_noise(routine: Routine) -> None:
    """Fill `rows` rows of the modes with Sobol points. A point's blocks are dealt to the scrambles in turn."""
    frame, rows, width = frame_of(routine), routine.arguments[1], lane_count()
    block = (frame.number("block") * frame.number("streams") + frame.number("stream")).value
    scrambles, builder = frame.number("scrambles").value, routine.builder
    index, scramble = rows.made(builder.udiv(block, scrambles)), rows.made(builder.urem(block, scrambles))

    def fill(row: Lanes) -> None:
        directions = frame.words("directions") + (scramble * rows + row) * (BITS + 1)
        points, modes = frame.words("modes") + row * BLOCK, frame.array("modes") + row * BLOCK

        def digit(bit: Any, number: Lanes, word: Lanes) -> Lanes:
            return word.where(((number >> bit) & 1).equals(0), word ^ directions.load(bit))

        def high_digit(bit: Lanes, word: Lanes) -> list[Lanes]:
            return [digit(bit + _BLOCK_BITS, index * BLOCK, word)]

        (base,) = routine.loop(BITS - _BLOCK_BITS, 1, high_digit, [directions.load(BITS)])
        vectors = [base.spread(width)]
        for bit in range(_BLOCK_BITS):
            if 1 << bit < width:
                vectors = [digit(bit, routine.lane_numbers(width), vectors[0])]
            else:
                vectors += [vector ^ directions.load(bit) for vector in vectors]
        for i, vector in enumerate(vectors):
            points.store(i * width, vector)
        wide = 2 * width
        routine.loop(BLOCK, wide, lambda at: modes.store(at, normal_quantile(points.load(at, wide))))

    routine.loop(rows, 1, fill)


def rotate_noise(routine: Routine, dimension: int, complete: bool) -> None:
    """Give the noise η the modes ξ along the components U: z = η + U(ξ - Uᵀη), or Uξ when U is square."""
    frame, (steps, count) = frame_of(routine), routine.arguments[1:3]
    noise, modes, components = frame.array("noise"), frame.array("modes"), frame.array("components")
    length, width = dimension * BLOCK, 4 * lane_count()

    def multiply(target: Memory, rows: Lanes, source: Memory, columns: Lanes, entry: Any) -> None:
        def element(at: Lanes, row: Lanes) -> None:
            def add(column: Lanes, total: Lanes) -> list[Lanes]:
                return [total + source.load(column * length + at, width) * entry(row, column)]

            start = routine.real(0, width) if complete else target.load(row * length + at, width)
            target.store(row * length + at, *routine.loop(columns, 1, add, [start]))

        routine.loop(length, width, lambda at: routine.loop(rows, 1, lambda row: element(at, row)))

    if not complete:
        multiply(modes, count, noise, steps, lambda mode, step: -components.load(step * count + mode))
    multiply(noise, steps, modes, count, lambda step, mode: components.load(step * count + mode))
