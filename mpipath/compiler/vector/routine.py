"""Functions made of vector arithmetic: their memory, their loops, and their compilation for this CPU."""

import ctypes
import os
from collections.abc import Callable, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

from llvmlite import binding, ir

from mpipath.compiler.vector.lanes import REAL, SINGLE, WORD, Lanes
from mpipath.errors import ComputationError

TESTED = "numba<0.69"
_ARGUMENTS = 4
SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * _ARGUMENTS)


@cache
def _cpu() -> tuple[str, str]:
    """The name and the features of the CPU that numba compiles for, found without the wait to import it."""
    chosen, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    name = chosen or binding.get_host_cpu_name()
    if features is not None or chosen:
        return name, features or ""
    return name, binding.get_host_cpu_features().flatten()


def processor_name() -> str:
    return _cpu()[0]


def register_bits() -> int:
    """The width of this CPU's vector registers."""
    features = _cpu()[1].split(",")
    return 512 if "+avx512f" in features else 256 if "+avx" in features else 128


def lane_count() -> int:
    """The paths taken at once: two registers' worth, to hide the latency of a chain of multiply-adds."""
    return max(8, register_bits() // 32)


def _joined(parts: list[Lanes]) -> Lanes:
    while len(parts) > 1:
        parts = [a.pick(range(2 * a.width), b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


class Memory:
    """An array, seen from inside a routine."""

    def __init__(self, address: Lanes, element: ir.Type = REAL) -> None:
        self.address, self.element = address, element
        self._size = 4 if element == SINGLE else 8

    def __add__(self, offset: Any) -> "Memory":
        return Memory(self.address + offset * self._size, self.element)

    def _pointer(self, index: Any, width: int) -> ir.Value:
        kind = ir.VectorType(self.element, width) if width else self.element
        return self.address.builder.inttoptr((self + index).address.value, kind.as_pointer())

    def load(self, index: Any, width: int = 0) -> Lanes:
        return self.address.made(self.address.builder.load(self._pointer(index, width), align=self._size))

    def store(self, index: Any, value: Lanes) -> None:
        value.builder.store(value.value, self._pointer(index, value.width), align=self._size)

    def gather(self, indices: "Memory | Lanes", width: int, count: int, spacing: int = 1) -> list[Lanes]:
        """The `count` neighbouring entries at each of `width` indices times `spacing`, as `count` vectors.

        Short loads and a transpose are quicker than the gather instructions. The transpose stays within groups
        of 128 bits, because shuffles across them are slow.
        """
        group, vectors = 16 // self._size, []
        index_of = indices.lane if isinstance(indices, Lanes) else indices.load
        starts = [self + index_of(lane) * spacing for lane in range(width)]
        evens = [
            first + side + lane
            for first in range(0, width, group)
            for side in (0, width)
            for lane in range(0, group, 2)
        ]
        for entry in range(0, count, group):
            rows = [_joined([start.load(entry, group) for start in starts[i::group]]) for i in range(group)]
            for _ in range(group.bit_length() - 1):
                pairs = list(zip(rows[::2], rows[1::2], strict=True))
                rows = [a.pick([lane + odd for lane in evens], b) for odd in (0, 1) for a, b in pairs]
            vectors += rows
        return vectors


class Routine:
    """A function of four 64-bit words, being written."""

    def __init__(self, module: ir.Module, name: str) -> None:
        self.function = ir.Function(module, ir.FunctionType(ir.VoidType(), [WORD] * _ARGUMENTS), name)
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.arguments = [Lanes(self.builder, argument) for argument in self.function.args]

    def real(self, number: float, width: int = 0) -> Lanes:
        return Lanes(self.builder, REAL(float(number))).spread(width)

    def word(self, number: Any) -> Lanes:
        return self.arguments[0].full(number)

    def lane_numbers(self, width: int) -> Lanes:
        return Lanes(self.builder, ir.Constant(ir.VectorType(WORD, width), list(range(width))))

    def call(self, other: "Routine", *arguments: Lanes) -> None:
        padding = [WORD(0)] * (_ARGUMENTS - len(arguments))
        self.builder.call(other.function, [argument.value for argument in arguments] + padding)

    def loop(
        self, stop: Any, stride: int, body: Callable[..., Any], start: Sequence[Lanes] = ()
    ) -> list[Lanes]:
        """Run body(index, *carried) for index = 0, stride, .. below `stop`, and at least once.

        With `start`, the body returns the values to carry on with, and the loop returns the last of them.
        """
        builder = self.builder
        before, inside = builder.block, builder.append_basic_block()
        builder.branch(inside)
        builder.position_at_end(inside)
        initial = [self.word(0), *start]
        index, *carried = current = [Lanes(builder, builder.phi(value.value.type)) for value in initial]
        returned = body(index, *carried)
        following = [index + stride, *(returned if start else ())]
        for phi, first, then in zip(current, initial, following, strict=True):
            phi.value.add_incoming(first.value, before)
            phi.value.add_incoming(then.value, builder.block)
        after = builder.append_basic_block()
        builder.cbranch((following[0] < stop).value, inside, after)
        builder.position_at_end(after)
        return following[1:]

    def when(self, condition: Lanes, body: Callable[[], Any], otherwise: Sequence[Lanes] = ()) -> list[Lanes]:
        """Run the body only if a scalar condition holds. Its values, or else `otherwise`, are returned."""
        builder = self.builder
        skipping = builder.block
        with builder.if_then(condition.value):
            returned, taken = body(), builder.block
        merged = [builder.phi(value.value.type) for value in otherwise]
        for phi, first, second in zip(merged, otherwise, returned if otherwise else (), strict=True):
            phi.add_incoming(first.value, skipping)
            phi.add_incoming(second.value, taken)
        return [Lanes(builder, phi) for phi in merged]

    def over_bits(self, word: Lanes, body: Callable[[Lanes, Lanes], Lanes], start: Lanes) -> Lanes:
        """Carry a value through body(place, value), for each bit that is set in a word, from the lowest."""

        def step(_: Lanes, left: Lanes, value: Lanes) -> list[Lanes]:
            return [
                left & (left - 1),
                body(left.made(self.builder.cttz(left.value, ir.IntType(1)(1))), value),
            ]

        count = word.ones()
        return self.when(count > 0, lambda: self.loop(count, 1, step, [word, start])[1:], [start])[0]

    def close(self) -> None:
        self.builder.ret_void()


def compile_routine(write: Callable[[Routine], None]) -> Any:
    """Machine code for what `write` puts into a routine, as a function that Python or numba can call."""
    module = ir.Module()
    routine = Routine(module, "routine")
    write(routine)
    routine.close()
    try:
        module.triple = binding.get_process_triple()
        return function_in(new_engine(str(module)), "routine")
    except (AttributeError, TypeError, RuntimeError) as fault:
        raise cannot_compile("a vector routine", fault) from fault


def cannot_compile(what: str, fault: Exception) -> ComputationError:
    return ComputationError(
        f"cannot compile {what} with numba {version('numba')} and llvmlite {version('llvmlite')}. Unless that code is "
        f'your own, their interfaces have changed: upgrade mpipath, or run pip install "{TESTED}". '
        f"The compiler raised {type(fault).__name__}: {fault}"
    )


def address_of(code: Any) -> int:
    return ctypes.cast(code, ctypes.c_void_p).value or 0


def new_engine(assembly: str) -> binding.ExecutionEngine:
    """LLVM's compiler and linker for this processor, holding one module."""
    name, features = _cpu()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    machine = target.create_target_machine(cpu=name, features=features, opt=2, jit=True)
    return binding.create_mcjit_compiler(binding.parse_assembly(assembly), machine)


def function_in(engine: binding.ExecutionEngine, symbol: str) -> Any:
    engine.finalize_object()
    if not (address := engine.get_function_address(symbol)):
        raise RuntimeError(f"the machine code lacks {symbol}")
    function: Any = SIGNATURE(address)
    function.engine = engine  # The code lives as long as its engine does.
    return function
