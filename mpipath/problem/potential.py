"""A potential given as a model's name or as a formula, with its coordinates and parameters."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import sympy

from mpipath.errors import InputError
from mpipath.formula import algebra
from mpipath.formula.functions import BUILT_IN, Roughness
from mpipath.formula.hints import UnknownName
from mpipath.formula.names import checked_name, nearest, quoted, spelled
from mpipath.formula.reading import about, formula_text, parse_formula
from mpipath.formula.table import Tables
from mpipath.limits import MAX_COORDINATES
from mpipath.problem.models import MODELS, Model, find_model
from mpipath.problem.pairs import pair_name
from mpipath.problem.parameters import Parameters, names_in, parameter_table, resolve_parameters
from mpipath.problem.values import items


class Potential(NamedTuple):
    formula: sympy.Expr
    coordinates: tuple[sympy.Symbol, ...]
    parameters: Parameters
    """The values that went into the formula."""

    @property
    def free_parameters(self) -> tuple[sympy.Symbol, ...]:
        """The names that were left as symbols, in alphabetical order."""
        return tuple(sorted(self.formula.free_symbols - set(self.coordinates), key=str))


def resolve_potential(
    potential: str | sympy.Expr,
    parameters: Mapping[str, Any] | None = None,
    coordinates: str | Sequence[str] | None = None,
    *,
    keep_free: bool = False,
    allow: Roughness = Roughness.SMOOTH,
    fixed_names: bool = False,
    measured: Mapping[str, Sequence[str]] | None = None,
    tables: Tables | None = None,
) -> Potential:
    """The potential that a model's name or a formula stands for.

    With `keep_free`, a name without a value stays a symbol, and a model's defaults are not filled in.
    A parameter must occur in the potential or in a formula that is `measured`, which lists them by job key.
    With `fixed_names`, as particles have, the user cannot name other coordinates.
    """
    given = parameter_table(parameters)
    names = None if coordinates is None else coordinate_names(coordinates)
    with about("potential"):
        text = formula_text(potential)
        model = find_model(text)
        used = names_in([model.formula if model else text], [*given, *(names or ())])
        if model is None and is_words(text, [*given, *(names or ()), *(tables or ())]):
            _refuse_unknown_model(text)
    for key, texts in (measured or {}).items():
        with about(key):
            used |= names_in(texts, [*given, *(names or ())])
    names = names or _default_coordinates(used - set(given), keep_free)
    defaults = model.defaults if model and not keep_free else {}
    variables = [*names, "q"] if model else names
    values = resolve_parameters(given, parameter_names(used, given, variables), defaults)
    with about("potential"):
        if model:
            formula = _model_formula(model, names, values, keep_free)
        elif fixed_names:
            formula = parse_formula(text, names, values, allow=allow, tables=tables)
        else:
            formula = _typed_formula(text, names, values, keep_free, allow, tables)
    return Potential(formula, tuple(map(sympy.Symbol, names)), values)


def coordinate_names(coordinates: Any) -> tuple[str, ...]:
    with about("coordinates"):
        names = tuple(checked_name(name, "coordinate") for name in items(coordinates))
        if len(set(map(spelled, names))) < len(names):
            raise InputError(f"a name occurs twice in {', '.join(names)}: give each coordinate its own")
        if len(names) > MAX_COORDINATES:
            raise InputError(f"there are {len(names)}, and the limit is {MAX_COORDINATES}")
    return names


def parameter_names(used: Iterable[str], given: Mapping[str, Any], variables: Iterable[str]) -> set[str]:
    """Those of the names in some formulas that are given a value or could take one."""
    taken = set(map(spelled, variables))
    return {name for name in used if name in given or not (name in taken or name.lower() in BUILT_IN)}


def _default_coordinates(unset: set[str], keep_free: bool) -> tuple[str, ...]:
    """q, unless the formula holds x and no q."""
    if "q" in unset or "x" not in unset:
        return ("q",)
    if keep_free and unset & {"y", "z"}:
        raise InputError("it is ambiguous which names are coordinates: list them, as in --coordinates x,y")
    return ("x",)


def is_words(text: str, known: Collection[str]) -> bool:
    """Whether the text is a few words or a word and a year, none of them `known`, and so meant as a name."""
    words = re.fullmatch(r"[^\W\d]{3,}([\s_\-–]+[^\W\d]{3,}){0,2}([\s_\-–]*[0-9]{2,4})?", text[:100])
    return bool(words) and not names_in([text], known) & set(map(spelled, known))


def _refuse_unknown_model(text: str) -> None:
    if pair_name(text):
        raise InputError(
            f"{text} names a pair: give it as pair, with particles and dimensions, "
            'or type a radial potential, as in --potential "4 (1/x^12 - 1/x^6)" --lower 0'
        )
    near = nearest(text, MODELS) or next((name for name in MODELS if text.lower().startswith(name)), None)
    fix = f"did you mean {near!r}?" if near else f"write a formula in q, or one of {', '.join(MODELS)}"
    raise InputError(f"unknown model {quoted(text)}: {fix}")


def _typed_formula(
    text: str,
    names: Sequence[str],
    values: Parameters,
    keep_free: bool,
    allow: Roughness,
    tables: Tables | None,
) -> sympy.Expr:
    """An unknown name may be meant as a coordinate, and then the message says how to make it one."""
    try:
        return parse_formula(text, names, values, keep_free=keep_free, allow=allow, tables=tables)
    except UnknownName as error:
        unset = sorted(
            parameter_names(names_in([text], [*names, *values]), values, names) - {*values, *(tables or ())}
        )
        held = [name for name in names if spelled(name) in names_in([text], names)]
        example = ",".join([*held, *unset]) if len(unset) == 1 or set(unset) <= set("xyz") else "NAME"
        advice, _, mark = str(error).partition("\n")
        if held:
            raise InputError(
                f"{advice}; or list all the coordinates, with --coordinates {example}\n{mark}"
            ) from None
        raise InputError(
            f"the formula has no {' or '.join(names[:3])}, so name its coordinate with --coordinates {example}. "
            f"Otherwise, {advice}\n{mark}"
        ) from None


def _model_formula(model: Model, names: Sequence[str], values: Parameters, keep_free: bool) -> sympy.Expr:
    if len(names) > 1 and not model.isotropic:
        raise InputError(f"the model {model.name} has one coordinate: write a formula in {', '.join(names)}")
    if shared := set(map(spelled, names)) & {*values, *model.defaults}:
        raise InputError(f"{min(shared)!r} is both a coordinate and a parameter: rename one of them")
    formula = parse_formula(model.formula, ["q"], values, keep_free=keep_free)
    return algebra.add(algebra.substitute(formula, {sympy.Symbol("q"): sympy.Symbol(name)}) for name in names)
