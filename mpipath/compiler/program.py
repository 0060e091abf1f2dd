"""Straight-line code: the form in which a formula is evaluated, compiled or exported."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mpipath.formula.tabulated import Interpolant

Step = tuple[Any, ...]
"""("input", i), ("number", fraction), or an operation followed by the indices of earlier steps."""

ARITHMETIC = {"add": operator.add, "sub": operator.sub, "mul": operator.mul}
CHOOSE = "choose"
"""The operation (t, a, b) that gives a where t > 0 and b elsewhere, whatever the other is."""


class Lookup(NamedTuple):
    """The operation that gives a derivative of a table. Every other operation is known by its name."""

    interpolant: Interpolant
    order: int = 0


LOOKUP = "lookup"
"""Among the functions of a type of number, the one that takes a Lookup and its argument."""


def _erf(x: ArrayLike) -> Any:
    from scipy.special import erf

    return erf(x)


NUMPY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "inv": np.reciprocal,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "sech": lambda x: 1 / np.cosh(x),
    "atan": np.arctan,
    "erf": _erf,
    "abs": np.abs,
    "step": lambda x: np.heaviside(x, 0.5),
}
_ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **NUMPY_FUNCTIONS,
    CHOOSE: lambda test, a, b: np.where(test > 0, a, b),
    LOOKUP: lambda lookup, x: lookup.interpolant(x, lookup.order),
}


def operands(step: Step) -> tuple[int, ...]:
    """The earlier steps that a step reads."""
    return () if step[0] in ("input", "number") else step[1:]


def to_float(number: Fraction) -> np.float64:
    """The nearest float; an infinity beyond their range."""
    try:
        return np.float64(number.numerator / number.denominator)
    except OverflowError:
        return np.float64(inf if number > 0 else -inf)


@dataclass(frozen=True)
class Program:
    """Steps, each computed from earlier ones, of which some are the outputs."""

    inputs: int
    steps: tuple[Step, ...]
    outputs: tuple[int, ...]

    @cached_property
    def last_use(self) -> dict[int, int]:
        """For each step, the last one that reads it; past the end for an output."""
        last = {operand: index for index, step in enumerate(self.steps) for operand in operands(step)}
        return last | dict.fromkeys(self.outputs, len(self.steps))

    def varying(self) -> list[bool]:
        """For each step, whether it depends on an input other than the first, which is the time step."""
        varies: list[bool] = []
        for step in self.steps:
            varies.append(step[1] > 0 if step[0] == "input" else any(varies[i] for i in operands(step)))
        return varies

    def apply(
        self,
        inputs: Sequence[Any],
        number: Callable[[Fraction], Any],
        functions: Mapping[str, Callable[..., Any]],
    ) -> list[Any]:
        """The outputs, in any type that has +, - and *, given its numbers and its functions."""
        operations = {**ARITHMETIC, **functions}
        last_use = self.last_use
        values: dict[int, Any] = {}
        for index, (kind, *arguments) in enumerate(self.steps):
            if kind == "input":
                values[index] = inputs[arguments[0]]
            elif kind == "number":
                values[index] = number(arguments[0])
            else:
                operation = (
                    partial(operations[LOOKUP], kind) if isinstance(kind, Lookup) else operations[kind]
                )
                values[index] = operation(*[values[i] for i in arguments])
                for i in arguments:
                    if last_use[i] == index:
                        values.pop(i, None)
        return [values[i] for i in self.outputs]

    def evaluate(self, *inputs: ArrayLike) -> list[NDArray[np.float64]]:
        """Every output, at inputs that broadcast together. Overflow gives infinities and NaN silently."""
        arrays = [np.asarray(value, dtype=np.float64) for value in inputs]
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        with np.errstate(all="ignore"):
            return [np.broadcast_to(out, shape).copy() for out in self.apply(arrays, to_float, _ON_ARRAYS)]

    def __call__(self, *inputs: ArrayLike) -> NDArray[np.float64]:
        """The first output."""
        return self.evaluate(*inputs)[0]
