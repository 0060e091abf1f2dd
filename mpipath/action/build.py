"""W^(p) for a given potential, as the shortest program that the derivations can give."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

import sympy

from mpipath.action.cost import Request, best_route, request_cost, scaled, separated
from mpipath.action.routes import System, operations
from mpipath.activity import doing
from mpipath.compiler.graph import TooLarge
from mpipath.compiler.program import Program, Step, operands
from mpipath.compiler.translate import exact, formula_program
from mpipath.errors import InputError
from mpipath.problem.problem import Problem

__all__ = ["ActionTooLarge", "build_action", "formula_program", "operations", "problem_action"]


class ActionTooLarge(InputError):
    """W cannot be built at the level asked for, but can at `fits`."""

    def __init__(self, level: int, fits: int) -> None:
        super().__init__(level, fits)
        self.level, self.fits = level, fits

    def __str__(self) -> str:
        return (
            f"the action of this potential is too large to build at level {self.level}; "
            f"level {self.fits} fits: use it, with more slices"
        )


class _Splice:
    """A program that calls others. Unlike a graph it moves no factor, so each number keeps its size."""

    def __init__(self, inputs: int) -> None:
        self._inputs = inputs
        self._steps: dict[Step, int] = {}

    def emit(self, *step: Any) -> int:
        return self._steps.setdefault(step, len(self._steps))

    def with_number(self, operation: str, value: int, number: float) -> int:
        """value + number or value · number, with no step if that changes nothing."""
        if number == (operation == "mul"):
            return value
        return self.emit(operation, self.emit("number", Fraction(number)), value)

    def call(self, program: Program, arguments: Sequence[int]) -> int:
        places: list[int] = []
        for step in program.steps:
            if step[0] == "input":
                places.append(arguments[step[1]])
            else:
                places.append(self.emit(step[0], *([places[i] for i in operands(step)] or step[1:])))
        return places[program.outputs[0]]

    def program(self, output: int) -> Program:
        """Without the steps that only prepare an argument which is never read."""
        steps, needed = list(self._steps), {output}
        for index in reversed(range(len(steps))):
            needed.update(operands(steps[index]) if index in needed else ())
        place = {index: new for new, index in enumerate(sorted(needed))}
        kept = ((steps[i][0], *([place[j] for j in operands(steps[i])] or steps[i][1:])) for i in place)
        return Program(self._inputs, tuple(kept), (place[output],))


def _too_large(request: Request, level: int) -> ActionTooLarge:
    return ActionTooLarge(
        level, next((p for p in range(level - 1, 1, -1) if request_cost(request, p).fits), 1)
    )


@lru_cache(maxsize=64)
def _build(request: Request, level: int) -> Program:
    if not request_cost(request, level).fits:
        raise _too_large(request, level)
    try:
        with doing(f"deriving the action at level {level}"):
            parts = [(axes, best_route(part, level)[1].program(level)) for axes, part in separated(request)]
    except TooLarge:
        raise _too_large(request, level) from None
    d, constants = len(request.centre), len(request.system.constants)
    if len(parts[0][0]) == d:
        return parts[0][1]
    splice = _Splice(1 + 2 * d + constants)
    inputs = [splice.emit("input", i) for i in range(1 + 2 * d + constants)]
    eps, x, delta, rest = inputs[0], inputs[1 : 1 + d], inputs[1 + d : 1 + 2 * d], inputs[1 + 2 * d :]
    values = [
        splice.call(part, [eps, *(x[i] for i in axes), *(delta[i] for i in axes), *rest])
        for axes, part in parts
    ]
    return splice.program(reduce(lambda a, b: splice.emit("add", a, b), values))


def build_action(
    potential: sympy.Expr,
    coordinates: Sequence[sympy.Symbol],
    mass: Sequence[float],
    level: int,
    *,
    centre: Sequence[float] | None = None,
    time: float = 1.0,
    constants: Sequence[sympy.Expr] = (),
) -> Program:
    """W^(level) in the units of the formula, with the inputs (ε, x_1..x_d, δ_1..δ_d, *constants).

    `centre` is a point that paths of duration `time` visit. V is not multiplied out if that loses digits there.
    """
    system = System(potential, tuple(coordinates), tuple(map(exact, mass)), tuple(constants))
    return _build(Request(system, (0.0,) * len(mass) if centre is None else tuple(centre), time), level)


@lru_cache(maxsize=32)
def problem_action(problem: Problem, level: int) -> Program:
    """W^(level) of a problem, with the inputs (ε, x_1..x_d, δ_1..δ_d).

    It is derived as w in the problem's natural units, where nothing overflows and a far well keeps its digits:
    W(ε, x, δ) = offset + energy · w(energy · ε, (x - origin)/length, δ/length).
    """
    request, origin, length, energy, offset = scaled(problem)
    natural, d = _build(request, level), problem.dimension
    if not any(origin) and set(length) == {1} and (energy, offset) == (1, 0):
        return natural
    splice = _Splice(1 + 2 * d)
    shifts, factors = [0.0, *(-x for x in origin), *[0.0] * d], [energy, *(1 / size for size in 2 * length)]
    arguments = [
        splice.with_number("mul", splice.with_number("add", splice.emit("input", i), shift), factor)
        for i, (shift, factor) in enumerate(zip(shifts, factors, strict=True))
    ]
    action = splice.with_number("mul", splice.call(natural, arguments), energy)
    return splice.program(splice.with_number("add", action, offset))
