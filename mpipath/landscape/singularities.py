"""Whether the paths reach a point where the potential has no derivatives."""

from collections.abc import Iterator

import numpy as np
import sympy
from numpy.typing import NDArray

from mpipath.compiler.translate import formula_program
from mpipath.problem.problem import Problem

Array = NDArray[np.float64]

STARTS, ITERATIONS = 256, 40

_ZERO_AT_SINGULARITY = {
    sympy.log: lambda x: x,
    sympy.tan: sympy.cos,
    sympy.sec: sympy.cos,
    sympy.cot: sympy.sin,
    sympy.csc: sympy.sin,
    sympy.coth: lambda x: x,
    sympy.csch: lambda x: x,
    **dict.fromkeys([sympy.asin, sympy.acos, sympy.acosh, sympy.atanh], lambda x: 1 - x**2),
}


def _guards(formula: sympy.Expr) -> Iterator[sympy.Expr]:
    """The expressions whose zeros are singular points of the formula."""
    for part in sympy.preorder_traversal(formula):
        if part.is_Pow and not (part.exp.is_Integer and part.exp > 0):
            yield part.base
        elif part.func in _ZERO_AT_SINGULARITY:
            yield _ZERO_AT_SINGULARITY[part.func](part.args[0])


def find_singularity(problem: Problem, axes: Array, low: Array, high: Array) -> Array | None:
    """A singular point x = axes · y with low ≤ y ≤ high, if Newton's method finds one from a spread of starts."""
    size = high - low
    nudges = np.vstack([np.zeros(len(size)), np.diag(size) * 1e-9, np.diag(size) * -1e-9])
    for guard in dict.fromkeys(guard for guard in _guards(problem.potential) if guard.free_symbols):
        program = formula_program(guard, problem.coordinates)
        y = low + size * np.random.default_rng(0).random((STARTS, len(size)))
        for _ in range(ITERATIONS):
            values = program(*np.moveaxis((y[:, None] + nudges) @ axes.T, -1, 0))
            with np.errstate(all="ignore"):
                slope = np.subtract(*np.split(values[:, 1:], 2, axis=1)) / 2e-9
                move = slope * (values[:, 0] / (slope**2).sum(axis=1))[:, None]
            arrived = (np.abs(move).max(axis=1) < 1e-7) | (values[:, 0] == 0)
            if arrived.any():
                return axes @ y[arrived][0]
            y = np.clip(y - np.nan_to_num(move) * size, low, high)
    return None
