"""W as a function in Python, C or Fortran. Every name in the code is ours: none comes from the user."""

import re
from collections import Counter
from collections.abc import Callable
from math import isfinite
from textwrap import wrap
from typing import NamedTuple

from mpipath.action.export.typeset import convention
from mpipath.action.request import ActionRequest
from mpipath.compiler.program import operands, to_float
from mpipath.errors import InputError

NAME = "effective_potential"
LONGEST_OPERAND = 30
"""A longer subexpression gets a variable, which keeps a line within Fortran's limit."""

SUM, PRODUCT, ATOM = range(3)
"""How tightly an expression binds."""


class _Argument(NamedTuple):
    name: str
    size: int | None
    """The length of an array; None for one number."""
    meaning: str


class _Expression(NamedTuple):
    text: str
    binding: int = ATOM
    complex: bool = False

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


class _Syntax(NamedTuple):
    element: Callable[[str, int], str]
    variable: Callable[[str, int], str]
    literal: Callable[[float], str]
    function: Callable[[str], str]
    imaginary_eps: str


class _Body(NamedTuple):
    variables: list[tuple[str, _Expression]]
    result: _Expression

    def uses(self, name: str) -> bool:
        pattern = re.compile(rf"\b{name}\b")
        return any(pattern.search(value.text) for _, value in [*self.variables, ("", self.result)])


_PYTHON = _Syntax(
    element=lambda name, i: f"{name}[{i}]",
    variable=lambda kind, i: f"{kind}{i + 1}",
    literal=repr,
    function=lambda name: {"erf": "erf", "atan": "np.arctan"}.get(name, f"np.{name}"),
    imaginary_eps="(1j*eps)",
)
_C = _PYTHON._replace(function=str, imaginary_eps="(I*eps)")
_FORTRAN = _Syntax(
    element=lambda name, i: f"{name}({i + (name != 'v')})",
    variable=lambda kind, i: f"{kind}({i + 1})",
    literal=lambda number: repr(number).replace("e", "d") if "e" in repr(number) else f"{number!r}d0",
    function=str,
    imaginary_eps="((0d0, 1d0)*eps)",
)


def as_python(request: ActionRequest) -> str:
    """A function of numbers, or of numpy arrays that broadcast together."""
    body = _body(request, _PYTHON)
    imports = ["import numpy as np"] * body.uses("np") + ["from scipy.special import erf"] * body.uses("erf")
    title, *rest = _description(request, _PYTHON)
    lines = [f'"""{title}', *rest, '"""']
    lines += [*(f"{name} = {value.text}" for name, value in body.variables), f"return {body.result.text}"]
    header = f"def {NAME}({', '.join(argument.name for argument in _arguments(request, _PYTHON))}):"
    return "\n".join(
        [*imports, *["", ""] * bool(imports), header, *(f"    {line}".rstrip() for line in lines)]
    )


def as_c(request: ActionRequest) -> str:
    """A C99 function."""
    body, arguments = _body(request, _C), _arguments(request, _C)
    kinds = {False: "double", True: "double complex"}
    declared = (f"const double {name}[{size}]" if size else f"double {name}" for name, size, _ in arguments)
    return "\n".join(
        [
            *["#include <complex.h>"] * request.real_time,
            "#include <math.h>",
            "",
            "/*",
            *(f" * {line}".rstrip() for line in _description(request, _C)),
            " */",
            f"{kinds[request.real_time]} {NAME}({', '.join(declared)})",
            "{",
            *(f"    (void) {argument.name};" for argument in arguments if not body.uses(argument.name)),
            *(f"    const {kinds[value.complex]} {name} = {value.text};" for name, value in body.variables),
            f"    return {body.result.text};",
            "}",
        ]
    )


def as_fortran(request: ActionRequest) -> str:
    """A Fortran 2008 module in free form, with one pure function."""
    body, arguments = _body(request, _FORTRAN), _arguments(request, _FORTRAN)
    kinds = {False: "double precision", True: "complex(kind(1d0))"}
    counts = Counter(value.complex for _, value in body.variables)

    def shaped(argument: _Argument) -> str:
        name, size, _ = argument
        return name if size is None else f"v(0:{size - 1})" if name == "v" else f"{name}({size})"

    return "\n".join(
        [
            *(f"! {line}".rstrip() for line in _description(request, _FORTRAN)),
            "module mpipath_action",
            "  implicit none",
            "contains",
            f"  pure function {NAME}({', '.join(argument.name for argument in arguments)}) result(w)",
            f"    double precision, intent(in) :: {', '.join(map(shaped, arguments))}",
            f"    {kinds[request.real_time]} :: w",
            *(f"    {kinds[kind]} :: {_prefix(kind)}({count})" for kind, count in counts.items()),
            *(f"    {name} = {value.text}" for name, value in body.variables),
            f"    w = {body.result.text}",
            f"  end function {NAME}",
            "end module mpipath_action",
        ]
    )


def _arguments(request: ActionRequest, syntax: _Syntax) -> list[_Argument]:
    """The arguments, in the order of the program's inputs."""
    size = len(request.coordinates) if len(request.coordinates) > 1 else None
    each = ", for each coordinate in order" if size else ""
    eps = _Argument("eps", None, "the time step")
    delta = _Argument("delta", size, f"the end of the step less its start{each}")
    if request.potential is None:
        first, second = syntax.element("v", 0), syntax.element("v", 1)
        meaning = (
            f"V and its derivatives at the mid-point of the step: {first} is V, {second} is V', and so on"
        )
        return [
            eps,
            delta,
            _Argument("v", 2 * request.level - 1, f"{meaning} up to order {2 * request.level - 2}"),
        ]
    x = _Argument("x", size, f"the mid-point of the step{each}")
    free = _Argument(
        "p", len(request.parameters), "the parameters left unset, in the alphabetical order of their names"
    )
    return [eps, x, delta, free] if request.parameters else [eps, x, delta]


def _description(request: ActionRequest, syntax: _Syntax) -> list[str]:
    lines = [f"The effective potential W at level {request.level}, written by mpipath.", ""]
    lines += wrap(convention(request, "eps", "delta"), 88)
    if set(request.mass) != {1}:
        lines += wrap(f"mass: {', '.join(map(repr, request.mass))}", 88, subsequent_indent="    ")
    for name, _, meaning in _arguments(request, syntax):
        lines += wrap(f"{name}: {meaning}", 88, subsequent_indent="    ")
    return lines


def _body(request: ActionRequest, syntax: _Syntax) -> _Body:
    """The program's steps as assignments, in the same order. A short step used once is inlined."""
    program = request.program()
    inputs = [
        _Expression(text)
        for name, size, _ in _arguments(request, syntax)
        for text in ([syntax.element(name, i) for i in range(size)] if size else [name])
    ]
    if request.real_time:
        inputs[0] = _Expression(syntax.imaginary_eps, complex=True)
    uses = Counter(operand for step in program.steps for operand in operands(step))
    counts: Counter[bool] = Counter()
    values: list[_Expression] = []
    variables = []
    for index, (kind, *parts) in enumerate(program.steps):
        if kind == "input":
            value = inputs[parts[0]]
        elif kind == "number":
            value = _number(float(to_float(parts[0])), syntax)
        else:
            value = _operation(kind, [values[i] for i in parts], syntax)
            if uses[index] > 1 or (uses[index] and len(value.text) > LONGEST_OPERAND):
                name = syntax.variable(_prefix(value.complex), counts[value.complex])
                counts[value.complex] += 1
                variables.append((name, value))
                value = _Expression(name, complex=value.complex)
        values.append(value)
    return _Body(variables, values[program.outputs[0]])


def _prefix(complex: bool) -> str:
    return "z" if complex else "t"


def _number(number: float, syntax: _Syntax) -> _Expression:
    if not isfinite(number):
        raise InputError(
            "a coefficient of W is beyond the range of a float: lower the level, or change the units"
        )
    return _Expression(syntax.literal(number) if number >= 0 else f"({syntax.literal(number)})")


def _operation(kind: str, parts: list[_Expression], syntax: _Syntax) -> _Expression:
    left, right, one = parts[0], parts[-1], syntax.literal(1.0)
    match kind:
        case "add" | "sub":
            text, binding = f"{left.text} {'+' if kind == 'add' else '-'} {right.within(PRODUCT)}", SUM
        case "mul" if one in (left.text, right.text):
            return right if left.text == one else left
        case "mul":
            text, binding = f"{left.within(PRODUCT)}*{right.within(ATOM)}", PRODUCT
        case "inv":
            text, binding = f"{one}/{left.within(ATOM)}", PRODUCT
        case "sech":
            text, binding = f"{one}/{syntax.function('cosh')}({left.text})", PRODUCT
        case _:
            text, binding = f"{syntax.function(kind)}({left.text})", ATOM
    return _Expression(text, binding, left.complex or right.complex)
