"""The named numbers of a job's formulas."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import sympy

from mpipath.errors import InputError
from mpipath.formula.names import checked_name, quoted, spelled, suggestion
from mpipath.formula.reading import about, formula_text, parse_constant
from mpipath.formula.tokens import tokenize
from mpipath.problem.keys import KEYS, flag_of, plain_key
from mpipath.problem.values import scalar

Parameters = dict[str, int | float | str]
"""Values as JSON holds them: a number, or the text of one that no float equals, such as "1/3"."""


def names_in(texts: Iterable[str], known: Collection[str] = ()) -> set[str]:
    """Every name that the formulas hold, spelled out, those of functions included."""
    known = {spelled(name) for name in known}
    return {token.text for text in texts for token in tokenize(text, known) if token.kind == "name"}


def parameter_table(given: Any) -> dict[str, Any]:
    """The values by name, with `λ` spelled as `lambda`."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(
            f"parameters must pair names with values, such as lambda = 10, not be {quoted(given)}"
        )
    table = {spelled(checked_name(name, "parameter")): value for name, value in given.items()}
    if len(table) < len(given):
        raise InputError(
            f"one of the parameters {', '.join(map(str, given))} is given twice: keep one spelling"
        )
    return table


def resolve_parameters(
    given: Mapping[str, Any], used: Collection[str], defaults: Mapping[str, float] | None = None
) -> Parameters:
    """The defaults and the given values, each of which must be one of the names that are `used`."""
    values: Parameters = dict(defaults or {})
    for name, value in given.items():
        meant = name if name in used else _other_case(name, set(used) - set(given))
        if meant is None:
            raise _unused(name, used)
        with about(f"parameter {name}"):
            values[meant] = _stored(scalar(value))
    return values


def _other_case(name: str, unset: Collection[str]) -> str | None:
    """`LAMBDA` sets lambda, where nothing else can be meant. One letter keeps its case: T is not t."""
    matches = [other for other in unset if other.lower() == name.lower()]
    return matches[0] if len(matches) == 1 and len(name) > 1 else None


def _unused(name: str, used: Collection[str]) -> InputError:
    if (key := plain_key(name)) in KEYS:
        return InputError(
            f"{quoted(name)} is a job key, and no formula uses it as a parameter: in a job file move it above "
            f"[parameters]; on the command line remove it, or write {flag_of(key)} if the command has that flag"
        )
    listing = f"remove it, or use one of {', '.join(sorted(used))}" if used else "remove it"
    return InputError(f"no formula uses the parameter {quoted(name)}: {suggestion(name, used, listing)}")


def _stored(value: Any) -> int | float | str:
    exact = parse_constant(value)
    if exact.is_Integer and abs(exact) < 2**53:
        return int(exact)
    if exact.is_Rational and sympy.Rational(repr(float(exact))) == exact:
        return float(exact)
    return formula_text(value)
