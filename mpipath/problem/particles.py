"""n particles in d dimensions: V = Σ_i trap(r_i) + Σ_{i<j} pair(|r_i - r_j|)."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import sympy

from mpipath.errors import InputError
from mpipath.formula import algebra
from mpipath.formula.reading import about, parse_formula, parse_with
from mpipath.formula.shape import parity
from mpipath.problem.parameters import Parameters, names_in, parameter_table, resolve_parameters
from mpipath.problem.potential import Potential, parameter_names

AXES = ("x", "y", "z")
Position = Sequence[sympy.Expr]


def particle_coordinates(particles: int, dimensions: int) -> tuple[str, ...]:
    """x1, y1, z1, x2, ..."""
    return tuple(f"{axis}{number}" for number in range(1, particles + 1) for axis in AXES[:dimensions])


def particle_potential(
    particles: int,
    dimensions: int,
    trap: str | None,
    pair: str | None,
    parameters: Mapping[str, Any],
    other_formulas: Sequence[str] = (),
) -> Potential:
    names = particle_coordinates(particles, dimensions)
    given = parameter_table(parameters)
    used: set[str] = set()
    for key, texts in (("trap", [trap or ""]), ("pair", [pair or ""]), ("average", other_formulas)):
        with about(key):
            used |= names_in(texts, given)
    values = resolve_parameters(given, parameter_names(used, given, [*names, *AXES[:dimensions], "r"]))

    coordinates = tuple(map(sympy.Symbol, names))
    positions = [coordinates[first : first + dimensions] for first in range(0, len(names), dimensions)]
    terms = []
    if trap is not None:
        with about("trap"):
            terms += _radial_terms(trap, positions, AXES[:dimensions], values)
    if pair is not None:
        with about("pair"):
            if particles < 2:
                raise InputError("one particle has no pair: set particles to 2 or more")
            terms += _radial_terms(
                pair, [_separation(*two) for two in combinations(positions, 2)], (), values
            )
    return Potential(algebra.add(terms), coordinates, values)


def _separation(first: Position, second: Position) -> Position:
    return [algebra.add([here, algebra.negate(there)]) for here, there in zip(first, second, strict=True)]


def _radial_terms(
    text: str, vectors: Sequence[Position], axes: Sequence[str], values: Parameters
) -> list[sympy.Expr]:
    """The formula at each vector, with r for its length and `axes` for its components."""
    if len(vectors[0]) == 1 and parity(parse_formula(text, [*axes, "r"], values), sympy.Symbol("r")) != 1:
        raise InputError(
            "in one dimension r is an absolute value, which is not smooth: "
            "write a formula that is even in r, with sqrt(r^2 + 0.01) in place of r"
        )
    return [
        parse_with(text, {**dict(zip(axes, vector, strict=False)), "r": _length(vector)}, values)
        for vector in vectors
    ]


def _length(vector: Position) -> sympy.Expr:
    """In one dimension the sign is left in, which is all the same to a formula that is even in r."""
    if len(vector) == 1:
        return vector[0]
    squares = algebra.add(algebra.power(component, sympy.Integer(2)) for component in vector)
    return algebra.power(squares, sympy.S.Half)
