"""Branching scalar code, written in plain Python, that shares its memory with vector routines.

A function marked `compiled` or `inlined` stays an ordinary function until `linking.py` is asked for its machine code.
All its data lie behind one pointer, a `Structure`. Machine code checks no index, so the same function can also be run
by Python on `Structure.checked()`, which checks every one.
"""

from collections.abc import Callable
from functools import cache
from hashlib import sha256
from types import CodeType, FunctionType, ModuleType
from typing import Annotated, Any, NamedTuple, Self, TypeVar, get_args, get_origin, get_type_hints
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray


class Table(NamedTuple):
    """The kind of an array in a structure."""

    dtype: str
    ndim: int


Function = TypeVar("Function", bound=Callable[..., Any])
Array1 = Annotated[NDArray[np.float64], Table("float64", 1)]
Array2 = Annotated[NDArray[np.float64], Table("float64", 2)]
Array3 = Annotated[NDArray[np.float64], Table("float64", 3)]
Integers1 = Annotated[NDArray[np.int64], Table("int64", 1)]
Integers2 = Annotated[NDArray[np.int64], Table("int64", 2)]
Integers3 = Annotated[NDArray[np.int64], Table("int64", 3)]

_structures: WeakValueDictionary[int, "Structure"] = WeakValueDictionary()
_interpreted: dict[int, tuple[Callable[..., None], bool]] = {}


def kinds_of(owner: Any) -> dict[str, Any]:
    """The annotations of a function or a structure: each is a `Table` or a class."""
    hints = get_type_hints(owner, include_extras=True).items()
    return {name: get_args(hint)[1] if get_origin(hint) is Annotated else hint for name, hint in hints}


class Structure:
    """The annotated attributes of a subclass, as a frame. An array has its address, its length and its strides there.

    Compiled code reads the attributes, and may write into the arrays. An attribute may be another structure.
    """

    def __init__(self, **values: Any) -> None:
        self._words = np.zeros(len(self.fields()), dtype=np.int64)
        self.address: int = self._words.ctypes.data
        _structures[self.address] = self
        self.update(**values)

    @classmethod
    @cache
    def annotations(cls) -> dict[str, Any]:
        return kinds_of(cls)

    @classmethod
    @cache
    def fields(cls) -> tuple[str, ...]:
        """The name of each word."""
        sizes = {name: 1 + getattr(kind, "ndim", 0) for name, kind in cls.annotations().items()}
        return tuple(f"{name}.{i}" if i else name for name, size in sizes.items() for i in range(size))

    def update(self, **values: Any) -> None:
        vars(self).update(values)  # Which also keeps the arrays alive.
        for name, value in values.items():
            at, kind = self.fields().index(name), self.annotations()[name]
            if isinstance(kind, Table):
                scattered = value.shape[-1] > 1 and value.size and value.strides[-1] != 8
                if Table(value.dtype.name, value.ndim) != kind or scattered:
                    raise TypeError(f"{name} must be a {kind}, contiguous in its last index")
                strides = (stride // 8 for stride in value.strides[:-1])
                self._words[at : at + 1 + kind.ndim] = value.ctypes.data, len(value), *strides
            else:
                word = value.address if isinstance(value, Structure) else value
                self._words[at] = np.float64(value).view(np.int64) if kind is float else word

    def checked(self) -> Self:
        """The same memory for Python to work on. An index that is negative or too large raises an IndexError."""
        view = object.__new__(type(self))
        for name, value in vars(self).items():
            plain = value.checked() if isinstance(value, Structure) else value
            vars(view)[name] = _Checked(value) if isinstance(value, np.ndarray) else plain
        return view


class _Checked:
    def __init__(self, array: NDArray[Any]) -> None:
        self._array = array

    def _valid(self, index: Any) -> tuple[int, ...]:
        parts = tuple(map(int, index)) if isinstance(index, tuple) else (int(index),)
        if len(parts) != self._array.ndim or min(parts) < 0:
            raise IndexError(f"{parts} is no index of an array of shape {self._array.shape}")
        return parts

    def __getitem__(self, index: Any) -> Any:
        value = self._array[self._valid(index)]
        return (
            int(value) if isinstance(value, np.integer) else value
        )  # A float stays numpy's, to divide by 0.

    def __setitem__(self, index: Any, value: Any) -> None:
        self._array[self._valid(index)] = value

    def __len__(self) -> int:
        return len(self._array)


def compiled(function: Function) -> Function:
    """Mark a function to be compiled once, for its annotations, and called by its address."""
    vars(function)["inline"] = False
    return function


def inlined(function: Function) -> Function:
    """Mark a short function in an inner loop, which its callers are to hold a copy of."""
    vars(function)["inline"] = True
    return function


def _described(value: Any, names: tuple[str, ...] = ()) -> Any:
    if isinstance(value, type) and issubclass(value, Structure):
        return [(name, _described(kind)) for name, kind in value.annotations().items()]
    if isinstance(value, ModuleType):
        return value.__name__, [_described(getattr(value, name)) for name in names if hasattr(value, name)]
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_argcount, list(map(_described, value.co_consts))
    if isinstance(value, FunctionType):
        return fingerprint(value) if "inline" in vars(value) else value.__qualname__
    return value.tolist() if isinstance(value, np.ndarray) else value


@cache
def fingerprint(function: Callable[..., Any]) -> str:
    """A digest of a function's code, of the constants and structures that it reads, and of all that it calls."""
    code, known = function.__code__, function.__globals__
    read = [(name, _described(known[name], code.co_names)) for name in code.co_names if name in known]
    kinds = list(map(_described, kinds_of(function).values()))
    return sha256(repr((_described(code), read, kinds)).encode()).hexdigest()


def interpreted_address(function: Callable[..., None], checked: bool = True) -> int:
    """A stand-in for the address of a function's machine code, at which `call` has Python run the function.

    Unless it is `checked`, it gets the structure itself, and may use all of numpy on the arrays.
    """
    _interpreted[id(function) + checked] = function, checked
    return id(function) + checked


def call(routine: int, frame: Structure | int, first: int, second: int, third: int) -> None:
    """Run the code at an address, on a structure or the address of one, and three whole numbers."""
    from mpipath.compiler.vector.routine import SIGNATURE

    address, numbers = int(getattr(frame, "address", frame)), (int(first), int(second), int(third))  # type: ignore[arg-type]
    if routine in _interpreted:
        (function, checked), structure = _interpreted[routine], _structures[address]
        function(structure.checked() if checked else structure, *numbers[: function.__code__.co_argcount - 1])
    else:
        SIGNATURE(int(routine))(address, *numbers)
