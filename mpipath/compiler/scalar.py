"""Branching scalar code, written in plain Python and compiled by numba, that shares a frame with vector routines.

numba copies each function into all its callers and optimises it again, and passes each array as seven words. For
the forty functions of a Markov chain that took 23 s to compile. Here a function is compiled once and called by its
address, and all its data lie behind one pointer: a `Structure`, whose arrays take whole, unchecked indices only.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

import numba
import numpy as np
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
from numpy.typing import NDArray

from mpipath.compiler.vector.lanes import REAL, WORD

Function = TypeVar("Function", bound=Callable[..., Any])
Array1 = Annotated[NDArray[np.float64], types.float64, 1]
Array2 = Annotated[NDArray[np.float64], types.float64, 2]
Array3 = Annotated[NDArray[np.float64], types.float64, 3]
Integers1 = Annotated[NDArray[np.int64], types.int64, 1]
Integers2 = Annotated[NDArray[np.int64], types.int64, 2]

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.void}
_libraries: list[Any] = []
"""numba's, of each function that has been compiled."""


class Structure:
    """The annotated attributes of a subclass, as a frame. An array has its address, its length and its strides there.

    Compiled code reads the attributes, and may write into the arrays. Those must be contiguous in their last index.
    """

    def __init__(self, **values: Any) -> None:
        self._words = np.zeros(len(self.fields()), dtype=np.int64)
        self.address: int = self._words.ctypes.data
        self.update(**values)

    @classmethod
    @cache
    def kinds(cls) -> dict[str, types.Type]:
        return {name: _numba_type(hint) for name, hint in get_type_hints(cls, include_extras=True).items()}

    @classmethod
    @cache
    def fields(cls) -> tuple[str, ...]:
        """The name of each word."""
        sizes = {name: 1 + getattr(kind, "ndim", 0) for name, kind in cls.kinds().items()}
        return tuple(f"{name}.{i}" if i else name for name, size in sizes.items() for i in range(size))

    def update(self, **values: Any) -> None:
        vars(self).update(values)  # Which also keeps the arrays alive.
        for name, value in values.items():
            at, kind = self.fields().index(name), self.kinds()[name]
            if isinstance(kind, _Table):
                strides = (stride // 8 for stride in value.strides[:-1])
                self._words[at : at + 1 + kind.ndim] = value.ctypes.data, len(value), *strides
            else:
                self._words[at] = np.float64(value).view(np.int64) if kind == types.float64 else value


class _Pointer(types.Type):
    def __init__(self, structure: type[Structure]) -> None:
        self.structure = structure
        super().__init__(structure.__qualname__)


class _Table(types.Type):
    """An array of a structure. Its value is the address of its words in the frame."""

    def __init__(self, dtype: types.Type, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"table({dtype}, {ndim})")


def _numba_type(hint: Any) -> types.Type:
    if get_origin(hint) is Annotated:
        return _Table(*get_args(hint)[1:])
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
        return pointer.structure.kinds().get(name)


@lower_getattr_generic(_Pointer)
def _attribute(
    context: Any, builder: ir.IRBuilder, pointer: _Pointer, address: ir.Value, name: str
) -> ir.Value:
    at, kind = pointer.structure.fields().index(name), pointer.structure.kinds()[name]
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
def call(_context: Any, routine: Any, frame: Any, first: Any, second: Any, third: Any) -> Any:
    """call(address, frame, three whole numbers) runs a vector routine, or an `entry`."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list[ir.Value]) -> ir.Value:
        function = ir.FunctionType(ir.VoidType(), [WORD] * 4)
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, frame, *[types.int64] * 3), emit


def _signature(function: Callable[..., Any]) -> Any:
    hints = get_type_hints(function, include_extras=True)
    return _numba_type(hints.pop("return"))(*map(_numba_type, hints.values()))


def compiled(function: Function) -> Function:
    """Compile a function now, for its annotations. Only compiled code can call the result."""
    signature = _signature(function)
    dispatcher = numba.njit(signature, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    _libraries.append(dispatcher.overloads[signature.args].library)

    def emit(context: Any, builder: ir.IRBuilder, given: Any, arguments: list[ir.Value]) -> ir.Value:
        values = [
            context.cast(builder, builder.extract_value(arguments[0], i), kind, wanted)
            for i, (kind, wanted) in enumerate(zip(given.args[0], signature.args, strict=True))
        ]
        descriptor = dispatcher.overloads[signature.args].fndesc
        return context.call_internal_no_propagate(builder, descriptor, signature, values)[1]

    def typed(_context: Any, *kinds: Any) -> Any:
        return signature.return_type(types.StarArgTuple.from_types(kinds)), emit

    return intrinsic(typed)


def entry(function: Callable[[Any, int, int, int], None]) -> Any:
    """Compile a function of a structure and three whole numbers, for `linking.load_entry` to find."""
    callback = numba.cfunc(_signature(function), **_OPTIONS)(function)
    _libraries.append(callback._library)
    return callback


def object_files() -> list[bytes]:
    """The machine code of every function compiled so far, which includes all that an entry calls."""
    return [library.serialize_using_object_code()[2][0] for library in _libraries]


def inlined(function: Function) -> Function:
    """For a short function in an inner loop, which its callers are to hold a copy of."""
    return register_jitable(**_OPTIONS)(function)
