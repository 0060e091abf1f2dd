"""The loop that makes block after block, and folds each into its stream's row.

A block is a fixed list of calls to the stages, which the kernel writes out once as a table. So this loop is the
same for every problem.
"""

from math import inf
from typing import Any

from llvmlite import ir

from mpipath.compiler.vector.lanes import REAL, WORD, Lanes
from mpipath.compiler.vector.maths import ONE_BITS, ROUNDER
from mpipath.compiler.vector.routine import Memory, Routine
from mpipath.sampling.direct.columns import BLOCK, DRAWS, EXPONENT, LARGEST, M2, WEIGHT
from mpipath.sampling.direct.stages.frame_fields import FIELDS, frame_of

CALL = 4
"""The words of a call: the address of a stage, and its three arguments after the frame."""
TASK = 3
"""The words of a task: the row, the draws that it is to hold, and its stream."""


def _two_to(exponent: Lanes) -> Lanes:
    """For a whole exponent that is not positive; 0 where that underflows."""
    return (((exponent.at_least(-1023) + ROUNDER).bits() << 52) + ONE_BITS).as_real()


def _fold(routine: Routine, row: Memory, block: Memory, count: Lanes, columns: Lanes) -> None:
    """Chan's update, on the larger of the two scales. The block holds sums; the row holds means."""
    before = row.load(DRAWS)
    total, ours, theirs = before + count, row.load(EXPONENT).where(before > 0, -inf), block.load(EXPONENT)
    exponent = ours.at_least(theirs)
    old, new = _two_to(ours - exponent), _two_to(theirs - exponent)
    gap = block.load(WEIGHT) * new / count - row.load(WEIGHT) * old
    row.store(
        M2, row.load(M2) * old * old + block.load(M2) * new * new + gap * gap * (before * count / total)
    )
    row.store(LARGEST, (row.load(LARGEST) * old).at_least(block.load(LARGEST) * new))

    def update(offset: Lanes) -> None:
        mean = row.load(offset + WEIGHT) * old
        row.store(offset + WEIGHT, mean + (block.load(offset + WEIGHT) * new - mean * count) / total)

    routine.loop(columns - WEIGHT, 1, update)
    row.store(DRAWS, total)
    row.store(EXPONENT, exponent)


def run_blocks(routine: Routine) -> None:
    """Do `count` tasks on the rows. At a block that is not finite, leave it out, set `failed` and stop."""
    frame, builder, (address, rows, tasks, count) = frame_of(routine), routine.builder, routine.arguments
    summary, columns, calls = frame.array("summary"), frame.number("columns"), frame.words("calls")

    def announce(**fields: Any) -> None:
        for name, value in fields.items():
            Memory(address, WORD).store(FIELDS.index(name), routine.word(value))

    def call_stage(at: Lanes) -> None:
        stage, *arguments = (calls.load(at + i).value for i in range(CALL))
        pointer = builder.inttoptr(stage, ir.PointerType(routine.function.ftype))
        builder.call(pointer, [address.value, *arguments])

    def give_up() -> None:
        announce(failed=1)
        builder.ret_void()

    def check(offset: Lanes) -> None:
        routine.when((abs(summary.load(offset + EXPONENT)) < inf) ^ 1, give_up)

    def do_task(at: Lanes) -> None:
        index, goal, stream = (Memory(tasks, WORD).load(at + i) for i in range(TASK))
        row = Memory(rows) + index * columns
        done = index.made(builder.fptosi(row.load(DRAWS).value, WORD))

        def make_block(made: Lanes) -> None:
            draws = (goal - done - made).at_most(BLOCK)
            announce(stream=stream, block=(done + made) >> (BLOCK.bit_length() - 1), count=draws)
            routine.loop(frame.number("call_count") * CALL, CALL, call_stage)
            routine.loop(columns - EXPONENT, 1, check)
            _fold(routine, row, summary, draws.converted(REAL), columns)

        routine.when(done < goal, lambda: routine.loop(goal - done, BLOCK, make_block))

    announce(failed=0)
    routine.when(count > 0, lambda: routine.loop(count * TASK, TASK, do_task))
