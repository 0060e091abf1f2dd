"""Machine code for the functions of `scalar.py`, by numba. Nearly all use of its private interfaces is here.

numba copies each function into all its callers and optimises it again, and passes each array as seven words. For
the forty functions of a Markov chain that took 23 s to compile. Here a function is compiled once and called by its
address, and its data lie behind one pointer.
"""

import operator
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, NamedTuple, get_args, get_origin

import numba
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from mpipath.compiler.scalar import Structure, Table, call, kinds_of
from mpipath.compiler.vector.lanes import REAL, WORD

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.void}


class _Pointer(types.Type):
    def __init__(self, structure: type[Structure]) -> None:
        self.structure = structure
        super().__init__(f"{structure.__module__}.{structure.__qualname__}")


class _Table(types.Type):
    """An array of a structure. Its value is the address of its words in the frame."""

    def __init__(self, dtype: types.Type, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"table({dtype}, {ndim})")


def _numba_type(hint: Any) -> types.Type:
    if isinstance(hint, Table):
        return _Table(getattr(types, hint.dtype), hint.ndim)
    if get_origin(hint) is tuple:
        return types.Tuple(list(map(_numba_type, get_args(hint))))
    return _SCALARS.get(hint) or _Pointer(hint)


@register_model(_Pointer)
@register_model(_Table)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, WORD)


def _word(builder: ir.IRBuilder, address: ir.Value, index: int, element: ir.Type = WORD) -> ir.Value:
    """No compiled code changes a frame, so its words may stay in registers through a loop."""
    value = builder.load(builder.gep(builder.inttoptr(address, element.as_pointer()), [WORD(index)]))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@infer_getattr
class _Attributes(AttributeTemplate):
    key = _Pointer

    def generic_resolve(self, pointer: _Pointer, name: str) -> types.Type | None:
        kinds = pointer.structure.annotations()
        return _numba_type(kinds[name]) if name in kinds else types.int64 if name == "address" else None


@lower_getattr_generic(_Pointer)
def _attribute(
    context: Any, builder: ir.IRBuilder, pointer: _Pointer, address: ir.Value, name: str
) -> ir.Value:
    if name == "address":
        return address
    at, kind = pointer.structure.fields().index(name), _numba_type(pointer.structure.annotations()[name])
    if isinstance(kind, _Table):
        return builder.add(address, WORD(8 * at))
    value = _word(builder, address, at, REAL if kind == types.float64 else WORD)
    return builder.trunc(value, ir.IntType(1)) if kind == types.boolean else value


def _is_element(table: types.Type, index: types.Type) -> bool:
    parts = list(index) if isinstance(index, types.BaseTuple) else [index]
    whole = all(isinstance(part, types.Integer) for part in parts)
    return isinstance(table, _Table) and whole and len(parts) == table.ndim


def _element(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[ir.Value]) -> ir.Value:
    (table, kinds), (address, index) = signature.args[:2], arguments[:2]
    parts = [builder.extract_value(index, i) for i in range(table.ndim)] if table.ndim > 1 else [index]
    *outer, offset = (
        context.cast(builder, part, kind, types.int64)
        for part, kind in zip(parts, kinds if table.ndim > 1 else [kinds], strict=True)
    )
    for axis, part in enumerate(outer):
        offset = builder.add(offset, builder.mul(part, _word(builder, address, 2 + axis)))
    return builder.gep(_word(builder, address, 0, context.get_value_type(table.dtype).as_pointer()), [offset])


type_callable(operator.getitem)(
    lambda _: lambda table, index: table.dtype if _is_element(table, index) else None
)
type_callable(operator.setitem)(
    lambda _: lambda table, index, value: types.void if _is_element(table, index) else None
)
type_callable(len)(lambda _: lambda table: types.int64 if isinstance(table, _Table) else None)


@lower_builtin(operator.getitem, _Table, types.Any)
def _load(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[ir.Value]) -> ir.Value:
    return builder.load(_element(context, builder, signature, arguments))


@lower_builtin(operator.setitem, _Table, types.Any, types.Any)
def _store(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[ir.Value]) -> ir.Value:
    value = context.cast(builder, arguments[2], signature.args[2], signature.args[0].dtype)
    builder.store(value, _element(context, builder, signature, arguments))
    return context.get_dummy_value()


@lower_builtin(len, _Table)
def _length(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[ir.Value]) -> ir.Value:
    return _word(builder, arguments[0], 1)


@intrinsic
def _call(_context: Any, routine: Any, frame: Any, first: Any, second: Any, third: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[ir.Value]) -> ir.Value:
        function = ir.FunctionType(ir.VoidType(), [WORD] * 4)
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, frame, *[types.int64] * 3), emit


def _signature(function: Callable[..., Any]) -> Any:
    hints = kinds_of(function)
    return _numba_type(hints.pop("return"))(*map(_numba_type, hints.values()))


class _Native(NamedTuple):
    callee: Any
    """What stands for a function in its callers."""
    libraries: tuple[Any, ...]
    """numba's, of the function and of all that it calls."""


def _linked(function: Callable[..., Any]) -> _Native:
    """A copy of the function, in which the name of each marked function stands for that one's machine code."""
    names, libraries = dict(function.__globals__), list[Any]()
    for name in function.__code__.co_names:
        if (value := names.get(name)) is call:
            names[name] = _call
        elif isinstance(value, FunctionType) and "inline" in vars(value):
            names[name], more = _native(value)
            libraries += more
    return _Native(FunctionType(function.__code__, names), tuple(dict.fromkeys(libraries)))


@cache
def _native(function: Callable[..., Any]) -> _Native:
    copy, libraries = _linked(function)
    if vars(function)["inline"]:
        return _Native(register_jitable(**_OPTIONS)(copy), libraries)
    signature = _signature(function)
    dispatcher = numba.njit(signature, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(copy)
    result = dispatcher.overloads[signature.args]

    def emit(context: Any, builder: ir.IRBuilder, given: Any, arguments: list[ir.Value]) -> ir.Value:
        values = [
            context.cast(builder, builder.extract_value(arguments[0], i), kind, wanted)
            for i, (kind, wanted) in enumerate(zip(given.args[0], signature.args, strict=True))
        ]
        return context.call_internal_no_propagate(builder, result.fndesc, signature, values)[1]

    def typed(_context: Any, *kinds: Any) -> Any:
        return signature.return_type(types.StarArgTuple.from_types(kinds)), emit

    return _Native(intrinsic(typed), (*libraries, result.library))


def object_files(function: Callable[..., None]) -> list[bytes]:
    """The symbol by which C would call a function, and then the machine code of it and of all that it calls."""
    copy, libraries = _linked(function)
    callback = numba.cfunc(_signature(function), **_OPTIONS)(copy)
    serialized = [library.serialize_using_object_code() for library in (*libraries, callback._library)]
    if any(kind != "object" or not isinstance(code, bytes) for _, kind, (code, _) in serialized):
        raise TypeError("numba gave no object file")
    return [callback.native_name.encode(), *(code for _, _, (code, _) in serialized)]
