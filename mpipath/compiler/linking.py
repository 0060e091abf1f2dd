"""Turns a function of scalar code into machine code that can be called, compiling it only if no cache has it."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from mpipath.activity import doing
from mpipath.compiler.cache import cached
from mpipath.compiler.scalar import fingerprint
from mpipath.compiler.vector.routine import cannot_compile, function_in, new_engine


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


@doing("compiling the moves and the estimators")
def _compile(function: Callable[..., None]) -> list[bytes]:
    with _no_collection():
        from mpipath.compiler.native import object_files

        return object_files(function)


def _link(symbol: bytes, *objects: bytes) -> Any:
    from llvmlite.binding import ObjectFileRef
    from numba.core.registry import cpu_target

    cpu_target.target_context.codegen()  # Making numba's context tells LLVM of the C functions that its code calls.
    engine = new_engine("")
    for code in objects:
        engine.add_object_file(ObjectFileRef.from_data(code))
    return function_in(engine, symbol.decode())


@cache
def machine_code(function: Callable[..., None]) -> Any:
    """For a function of a structure and up to three whole numbers."""
    name = f"{function.__module__}.{function.__qualname__}"
    try:
        return _link(*cached(fingerprint(function), partial(_compile, function)))
    except Exception as fault:
        raise cannot_compile(name, fault) from fault
