"""A program on lanes: what is the same for all paths moves out, and a long rest is cut into pieces."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from mpipath.compiler.program import ARITHMETIC, CHOOSE, Lookup, Program, operands
from mpipath.compiler.vector.lanes import REAL, WORD, Lanes
from mpipath.compiler.vector.lookup import Piece
from mpipath.compiler.vector.maths import FUNCTIONS
from mpipath.compiler.vector.routine import Memory, Routine, lane_count, register_bits

PIECE = 400
"""Steps compiled together. LLVM's time grows faster than the length of a function."""
SPARE_REGISTERS = 20
"""Those of AVX-512's 32 that can hold coefficients through a loop. With fewer, loading each anew is quicker."""
_OPERATIONS: dict[str, Callable[..., Lanes]] = {
    **ARITHMETIC,
    **FUNCTIONS,
    CHOOSE: lambda test, a, b: a.where(test > 0, b),
}


class VectorProgram:
    """A program whose first input is common to all paths."""

    def __init__(self, program: Program, width: int | None = None) -> None:
        self.program, self._width = program, width
        varies = program.varying()
        self._steps = [index for index, step in enumerate(program.steps) if varies[index] and operands(step)]
        read = [i for index in self._steps for i in operands(program.steps[index])]
        common = dict.fromkeys(i for i in (*read, *program.outputs) if not varies[i])
        self._slots = {index: slot for slot, index in enumerate(common)}

    @property
    def width(self) -> int:
        """The lanes to take at once. Unless given, more for the long chain of multiply-adds in an elementary function.

        In a long program, more of them would only spill more registers.
        """
        calls = any(self.program.steps[index][0] in FUNCTIONS for index in self._steps)
        return self._width or lane_count() * (2 if calls and len(self._steps) <= PIECE else 1)

    def coefficients(self, common_input: float) -> NDArray[np.float64]:
        """The numbers that the emitted code reads from memory."""
        outer = replace(self.program, outputs=tuple(self._slots))
        return np.array(outer.evaluate(common_input, *[0.0] * (outer.inputs - 1)), dtype=np.float64)

    def emitter(self, routine: Routine, coefficients: Memory) -> Callable[[Sequence[Lanes]], list[Lanes]]:
        """The outputs as a function of the inputs after the first. Ask for it before the loop that calls it."""
        steps, width = self.program.steps, self.width
        roomy = register_bits() == 512 and len(self._slots) <= SPARE_REGISTERS
        held = {index: self._read(index, coefficients, {}, width) for index in self._slots if roomy}

        def emit(inputs: Sequence[Lanes]) -> list[Lanes]:
            values = {
                i: inputs[step[1] - 1] for i, step in enumerate(steps) if step[0] == "input" and step[1]
            }
            if len(self._steps) > PIECE:
                values = self._emit_in_pieces(routine, coefficients, values, width)
            else:
                values |= held
                self._emit(self._steps, coefficients, values, width)
            return [self._read(index, coefficients, values, width) for index in self.program.outputs]

        return emit

    def _read(self, index: int, coefficients: Memory, values: dict[int, Lanes], width: int) -> Lanes:
        return values[index] if index in values else coefficients.load(self._slots[index]).spread(width)

    def _emit(
        self, indices: Sequence[int], coefficients: Memory, values: dict[int, Lanes], width: int
    ) -> None:
        piece_at = cache(Piece)
        for index in indices:
            kind, *parts = self.program.steps[index]
            arguments = [self._read(part, coefficients, values, width) for part in parts]
            if isinstance(kind, Lookup):
                values[index] = piece_at(kind.interpolant, *arguments).derivative(kind.order)
            else:
                values[index] = _OPERATIONS[kind](*arguments)

    def _emit_in_pieces(
        self, routine: Routine, coefficients: Memory, inputs: dict[int, Lanes], width: int
    ) -> dict[int, Lanes]:
        """Each piece is a function; values pass between them through slots on the stack, which are reused."""
        last_use = self.program.last_use
        slots = {index: slot for slot, index in enumerate(inputs)}
        free: list[int] = []
        pieces = []
        for start in range(0, len(self._steps), PIECE):
            indices = self._steps[start : start + PIECE]
            piece = Routine(routine.function.module, routine.function.module.get_unique_name("piece"))
            numbers, scratch = map(Memory, piece.arguments[:2])
            values: dict[int, Lanes] = {}
            for index in indices:
                for part in operands(self.program.steps[index]):
                    if part in slots and part not in values:
                        values[part] = scratch.load(slots[part] * width, width)
                self._emit([index], numbers, values, width)
                if last_use[index] > indices[-1]:
                    slots[index] = free.pop() if free else len(slots)
                    scratch.store(slots[index] * width, values[index])
            free += [slots.pop(index) for index in list(slots) if last_use[index] <= indices[-1]]
            piece.close()
            pieces.append(piece)

        builder = routine.builder
        with builder.goto_entry_block():
            space = builder.alloca(ir.VectorType(REAL, width), len(slots) + len(free))
        scratch = Memory(Lanes(builder, builder.ptrtoint(space, WORD)))
        for slot, value in enumerate(inputs.values()):
            scratch.store(slot * width, value)
        for piece in pieces:
            routine.call(piece, coefficients.address, scratch.address)
        return {index: scratch.load(slot * width, width) for index, slot in slots.items()}
