"""From a formula as a user gives it to a checked sympy expression."""

import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import sympy

from mpipath.errors import InputError
from mpipath.formula.expression_text import expression_text
from mpipath.formula.functions import Roughness
from mpipath.formula.names import quoted, spelled
from mpipath.formula.pieces import PiecewiseParser
from mpipath.formula.shape import check_shape
from mpipath.formula.table import Tables


def parse_formula(
    text: str | sympy.Expr,
    variables: Sequence[str],
    parameters: Mapping[str, Any] | None = None,
    *,
    keep_free: bool = False,
    allow: Roughness = Roughness.SMOOTH,
    tables: Tables | None = None,
    parser: Callable[..., PiecewiseParser] = PiecewiseParser,
) -> sympy.Expr:
    """A real formula in `variables`, no rougher than `allow`, with exact numbers in place of `parameters`.

    It may call the `tables`. Any other name is an InputError, or with `keep_free` a symbol.
    Symbols carry no assumptions.
    """
    names = {spelled(name): sympy.Symbol(name) for name in variables}
    coordinates = set(names.values())
    for name, value in (parameters or {}).items():
        if spelled(name) in names:
            raise InputError(f"{quoted(name)} is both a coordinate and a parameter: rename one of them")
        with about(f"parameter {name}"):
            names[spelled(name)] = parse_constant(value)
    for name in names.keys() & (tables or {}):
        raise InputError(
            f"{quoted(name)} names a table, and also a coordinate or a parameter: rename one of them"
        )
    formula = parser(formula_text(text), names, keep_free=keep_free, allow=allow, tables=tables).parse()
    check_shape(formula, coordinates, allow)
    return formula


def parse_constant(value: object) -> sympy.Expr:
    """A number, or a formula for one such as "1/3" or "2 pi", exactly."""
    text = formula_text(value)
    if not text.strip():
        raise InputError("the value is empty: give a number")
    constant = PiecewiseParser(text, {}, keep_free=True).parse()
    if not constant.is_number or "=" in text:
        raise InputError(
            f"{quoted(text)} is not a number: write one such as 2, 0.5, 1e-3 or pi/2, with no unit"
        )
    check_shape(constant, (), Roughness.SMOOTH)
    return constant


def formula_text(value: object) -> str:
    """The text of a formula given as text, as a number or as a sympy expression."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, sympy.Expr):
        return expression_text(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"expected a real number or a formula, not {quoted(value)}")
    if isinstance(value, numbers.Rational):
        return expression_text(sympy.Rational(int(value.numerator), int(value.denominator)))
    if not Decimal(str(value)).is_finite():
        raise InputError(f"expected a finite number, not {value}")
    return str(value)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Says which key an InputError inside the block is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None
