"""From the keys that state particles, their forces and their box to checked Particles."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import sympy

from mpipath.errors import InputError
from mpipath.formula.algebra import PIECEWISE
from mpipath.formula.functions import Roughness
from mpipath.formula.names import nearest, quoted
from mpipath.formula.reading import about, parse_formula
from mpipath.formula.shape import is_smooth
from mpipath.formula.table import Tables
from mpipath.problem.pairs import PAIRS, has_finite_tail, pair_model
from mpipath.problem.parameters import Parameters, names_in, parameter_table, resolve_parameters
from mpipath.problem.particles import AXES, Particles, at_distance, axis_symbols, particle_coordinates
from mpipath.problem.potential import is_words, parameter_names


def read_particles(keys: Mapping[str, Any], allow: Roughness, tables: Tables) -> tuple[Particles, Parameters]:
    """Particles under `trap` and `pair`, and every parameter's value."""
    count, dimensions = keys["particles"], keys["dimensions"]
    given = parameter_table(keys["parameters"])
    with about("pair"):
        model = pair_model(keys["pair"] or "", keys["units"])
        if keys["pair"] is not None and model is None and is_words(keys["pair"], [*given, *tables]):
            _refuse_unknown_pair(keys["pair"])
    pair_text = model.formula if model else keys["pair"]
    formulas = {"trap": [keys["trap"] or ""], "pair": [pair_text or ""]}
    used: set[str] = set()
    for key, texts in (formulas | {key: keys[key] for key in ("average", "correlation")}).items():
        with about(key):
            used |= names_in(texts, given)
    variables = [*particle_coordinates(count, dimensions), *AXES[:dimensions], "r"]
    values = resolve_parameters(given, parameter_names(used, given, variables), model and model.defaults)

    trap = pair = None
    if keys["trap"] is not None:
        with about("trap"):
            trap = _radial(keys["trap"], AXES[:dimensions], dimensions, values, allow, tables)
            trap = at_distance(trap, axis_symbols(dimensions))
    if pair_text is not None:
        with about("pair"):
            if count < 2:
                raise InputError("one particle has no pair: set particles to 2 or more")
            fading = {name: replace(table, of_pair=True, period=None) for name, table in tables.items()}
            pair = _radial(pair_text, (), dimensions, values, Roughness.CORNERS if model else allow, fading)
    box = _box(keys)
    if box and pair is not None and not has_finite_tail(pair, dimensions):
        raise InputError(
            f"pair: in a box it must fall to 0 faster than 1/r^{dimensions}, or the far particles add no finite "
            "energy: screen it, as in exp(-r/3)/r, or hold the particles in a trap instead"
        )
    return Particles(count, dimensions, trap, pair, box, keys["statistics"]), values


def _refuse_unknown_pair(text: str) -> None:
    near = nearest(text, PAIRS)
    fix = f"write a formula in r, or one of {', '.join(PAIRS)}"
    raise InputError(f"unknown pair {quoted(text)}: " + (f"did you mean {near!r}? Or {fix}" if near else fix))


def _radial(
    text: str, axes: tuple[str, ...], dimensions: int, values: Parameters, allow: Roughness, tables: Tables
) -> sympy.Expr:
    """A formula in r and the axes. Whether it has a corner shows only with a vector's length for r."""
    try:
        formula = parse_formula(text, [*axes, "r"], values, allow=allow, tables=tables)
    except InputError:
        formula = parse_formula(text, [*axes, "r"], values, allow=Roughness.CORNERS, tables=tables)
        if formula.has(*PIECEWISE):
            raise
    if allow == Roughness.SMOOTH and not is_smooth(at_distance(formula, axis_symbols(dimensions))):
        raise InputError(
            f"{'in one dimension r' if dimensions == 1 else 'the root of a square'} is an absolute value, which is "
            "not smooth: round it off, with sqrt(r^2 + 0.01) in place of r, or use Markov chains, at a temperature"
        )
    return formula


def _box(keys: Mapping[str, Any]) -> tuple[float, ...] | None:
    sides, density, dimensions = keys["box"], keys["number_density"], keys["dimensions"]
    if sides and density:
        raise InputError("box and number_density each fix the volume: give one of them")
    if density:
        return ((keys["particles"] / density) ** (1 / dimensions),) * dimensions
    if sides and len(sides) not in (1, dimensions):
        raise InputError(f"box: give one side, or one for each of the {dimensions} dimensions")
    return tuple(sides) * (dimensions // len(sides)) if sides else None
