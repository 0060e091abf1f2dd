"""Turns an `entry` of scalar code into a function that can be called, compiling it only if no cache has it."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from llvmlite import binding
from numba.core.registry import cpu_target

from mpipath.compiler.cache import cached
from mpipath.compiler.scalar import object_files
from mpipath.compiler.vector.routine import function_in, new_engine


@contextmanager
def _no_collection() -> Iterator[None]:
    """Looking for garbage among all that numba makes would add a fifth to its time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def load_entry(module: str, name: str) -> Any:
    """The module is given by its name, because importing it compiles it."""

    def compile_entry() -> list[bytes]:
        with _no_collection():
            return [getattr(import_module(module), name).native_name.encode(), *object_files()]

    symbol, *objects = cached(f"{module}.{name}", compile_entry)
    cpu_target.target_context.codegen()  # Making numba's context tells LLVM of the C functions that its code calls.
    engine = new_engine("")
    for code in objects:
        engine.add_object_file(binding.ObjectFileRef.from_data(code))
    return function_in(engine, symbol.decode())
