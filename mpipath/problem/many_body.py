"""From the keys that state particles, their forces and their box to checked Particles."""

import math
from collections.abc import Iterable, Mapping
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
from mpipath.problem.charges import check_packing, contact_of, with_charges
from mpipath.problem.measured import formula_texts
from mpipath.problem.models import Model
from mpipath.problem.pairs import CONTACTS, PAIRS, has_finite_tail, inverted, is_even, pair_model
from mpipath.problem.parameters import Parameters, names_in, parameter_table, resolve_parameters
from mpipath.problem.particles import (
    AXES,
    Particles,
    Species,
    at_distance,
    axis_symbols,
    particle_coordinates,
)
from mpipath.problem.potential import is_words, parameter_names
from mpipath.problem.problem import Problem
from mpipath.problem.species import formulas_of, members


def read_particles(keys: Mapping[str, Any], allow: Roughness, tables: Tables) -> tuple[Particles, Parameters]:
    """Particles under their traps and pairs, and every parameter's value."""
    dimensions = keys["dimensions"]
    texts = {key: keys[key] for key in ("trap", "pair") if keys[key] is not None} | formulas_of(keys)
    models = _pair_models(texts, keys)
    texts |= {subject: model.formula for subject, model in models.items()}
    values = _parameters(texts, models.values(), keys)
    if "pair" in texts and keys["particles"] < 2:
        raise InputError("pair: one particle has no pair: set particles to 2 or more")

    box, formulas, contacts = _box(keys), {}, {}
    allow = Roughness.STEPS if allow == Roughness.CORNERS else allow  # The pair action takes central ones.
    for subject, text in texts.items():
        with about(subject):
            if subject in models and models[subject].name in CONTACTS:
                contacts[subject] = contact_of(
                    models[subject].name, parse_formula(text, [], values), dimensions
                )
            elif subject.startswith("pair"):
                formulas[subject] = _pair(
                    text, keys, values, Roughness.CORNERS if subject in models else allow, box, tables
                )
            else:
                trap = _radial(text, AXES[:dimensions], dimensions, values, allow, tables)
                formulas[subject] = at_distance(trap, axis_symbols(dimensions))
    # In a table, 0 takes away what the job would give.
    stated = {subject: None if ":" in subject and f == 0 else f for subject, f in formulas.items()}
    stated |= dict.fromkeys(contacts, sympy.S.Zero)
    species = tuple(
        replace(kind, trap=stated.get(f"species: {kind.name}: trap", stated.get("trap")))
        for kind in species_of(keys)
    )
    pairs = _pair_matrix(species, stated, keys)
    particles = Particles(species, dimensions, pairs, box, _cutoff(keys, box), keys["pressure"])
    listed = {
        tuple(sorted(members(name, list(keys["species"])))): f"pairs: {name}" for name in keys["pairs"] or ()
    }
    subjects = {two: listed.get(two, "pair") for two in particles.kinds_of_pair}
    particles = replace(
        particles,
        contacts=tuple((two, contacts[subject]) for two, subject in subjects.items() if subject in contacts),
    )
    check_packing(particles)
    return with_charges(particles, keys), values


def species_of(keys: Mapping[str, Any]) -> tuple[Species, ...]:
    """Without their traps."""
    return tuple(
        Species(
            name,
            traits["count"],
            _statistics(traits, keys),
            fixed=traits.get("fixed", False),
            charge=traits.get("charge", keys["charge"] or 0.0),
        )
        for name, traits in (keys["species"] or {"": {"count": keys["particles"]}}).items()
    )


def _statistics(traits: Mapping[str, Any], keys: Mapping[str, Any]) -> str:
    return (
        "distinguishable"
        if traits.get("fixed") or keys["classical"]
        else traits.get("statistics", keys["statistics"])
    )


def _pair_models(texts: Mapping[str, str], keys: Mapping[str, Any]) -> dict[str, Model]:
    models = {}
    for subject in (subject for subject in texts if subject.startswith("pair")):
        with about(subject):
            if model := pair_model(texts[subject], keys["units"]):
                models[subject] = model
            elif is_words(texts[subject], [*parameter_table(keys["parameters"]), *(keys["tables"] or ())]):
                _refuse_unknown_pair(texts[subject])
    return models


def _parameters(texts: Mapping[str, str], models: Iterable[Model], keys: Mapping[str, Any]) -> Parameters:
    given, used = parameter_table(keys["parameters"]), set[str]()
    listed = {subject: [text] for subject, text in texts.items()}
    for subject, formulas in (listed | formula_texts(keys)).items():
        with about(subject):
            used |= names_in(formulas, given)
    coordinates = particle_coordinates(keys["particles"], keys["dimensions"])
    variables = [*used.intersection(coordinates), *AXES[: keys["dimensions"]], "r"]
    defaults = {name: value for model in models for name, value in model.defaults.items()}
    return resolve_parameters(given, parameter_names(used, given, variables), defaults)


def _pair(
    text: str,
    keys: Mapping[str, Any],
    values: Parameters,
    allow: Roughness,
    box: tuple[float, ...] | None,
    tables: Tables,
) -> sympy.Expr:
    dimensions = keys["dimensions"]
    fading = {name: replace(table, of_pair=True, period=None) for name, table in tables.items()}
    pair = _radial(
        text, tuple(x for x in AXES[:dimensions] if x not in values), dimensions, values, allow, fading
    )
    periodic = sum(map(math.isfinite, box or ()))
    if periodic and not has_finite_tail(pair, dimensions, periodic):
        raise InputError(
            f"in a box it must fall to 0 faster than 1/r^{periodic}, or the far particles add no finite "
            "energy: screen it, as in exp(-r/3)/r, or hold the particles in a trap instead"
        )
    return pair


def _pair_matrix(
    species: tuple[Species, ...], stated: Mapping[str, sympy.Expr | None], keys: Mapping[str, Any]
) -> tuple[tuple[sympy.Expr | None, ...], ...]:
    def require_even(subject: str) -> None:
        if (pair := stated.get(subject)) is not None and not is_even(pair, keys["dimensions"]):
            raise InputError(
                f"{subject}: it changes when the two particles trade places, which reverses x, y and z: "
                "make it even, or give it to two different species under [pairs]"
            )

    require_even("pair")
    matrix = [[stated.get("pair")] * len(species) for _ in species]
    for name in keys["pairs"] or ():
        a, b = members(name, [kind.name for kind in species])
        if a == b:
            require_even(f"pairs: {name}")
        pair = stated[f"pairs: {name}"]
        matrix[b][a] = None if pair is None else inverted(pair)
        matrix[a][b] = pair
    for a in (a for a, kind in enumerate(species) if kind.count == 1):
        matrix[a][a] = None
    return tuple(map(tuple, matrix))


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


def _cutoff(keys: Mapping[str, Any], box: tuple[float, ...] | None) -> float | None:
    if keys["cutoff"] is None or box is None:
        return None
    if keys["pair"] is None and keys["pairs"] is None:
        raise InputError("cutoff: there is no pair to cut: give pair, or remove cutoff")
    if keys["cutoff"] > (half := min(box) / 2) * (1 + 1e-9):
        raise InputError(
            f"cutoff: {keys['cutoff']:g} is over half the shortest side of the box, which is {half:g}, so a particle "
            "would meet two images of another: lower cutoff, or take a larger box with more particles"
        )
    return min(keys["cutoff"], half)


def check_pressure(problem: Problem) -> None:
    """Refuse what cannot follow a box that changes its size."""
    if (particles := problem.particles) is None or particles.pressure is None:
        return
    if len(particles.periodic_axes) < particles.dimensions:
        raise InputError(
            "pressure: a box with an open side has no volume: give every side, or remove pressure"
        )
    rigid = {
        "a trap": any(kind.trap is not None and kind.trap.free_symbols for kind in particles.species),
        "a fixed particle": any(kind.fixed for kind in particles.species),
        "an average": any(formula.free_symbols for _, formula in problem.averages),
        "a correlation": any(formula.free_symbols for _, formula in problem.correlations),
        "a histogram": bool(problem.histograms),
    }
    if found := next(filter(rigid.get, rigid), None):
        raise InputError(
            f"pressure: the box changes its size, and {found} cannot follow it: remove one of the two"
        )


def _box(keys: Mapping[str, Any]) -> tuple[float, ...] | None:
    sides, density, dimensions = keys["box"], keys["number_density"], keys["dimensions"]
    if keys["structure"]:
        return keys["_arrangement"].box
    if sides and density:
        raise InputError("box and number_density each fix the volume: give one of them")
    if density:
        return ((keys["particles"] / density) ** (1 / dimensions),) * dimensions
    if sides and len(sides) not in (1, dimensions):
        raise InputError(f"box: give one side, or one for each of the {dimensions} dimensions")
    return tuple(sides) * (dimensions // len(sides)) if sides else None
