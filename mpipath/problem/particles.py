"""n particles in d dimensions: V = Σ_i trap(r_i) + Σ_{i<j} pair(|r_i - r_j|)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import sympy

from mpipath.formula import algebra
from mpipath.formula.shape import parity
from mpipath.problem.pairs import R

AXES = ("x", "y", "z")
Position = Sequence[sympy.Expr]


@dataclass(frozen=True)
class Particles:
    """The particles of a problem, whose coordinates are x1, y1, z1, x2, ..."""

    count: int
    dimensions: int
    trap: sympy.Expr | None = None
    """The potential of each particle, in the symbols x, y and z."""
    pair: sympy.Expr | None = None
    """The potential of each pair, in the symbol r."""
    box: tuple[float, ...] | None = None
    """The sides of a periodic box, one for each dimension."""
    statistics: str = "distinguishable"
    typed: bool = False
    """Whether V is instead one formula in all the coordinates, which the problem holds."""

    def potential(self, count: int) -> sympy.Expr:
        """V of the first `count` particles, with no box."""
        coordinates = tuple(map(sympy.Symbol, particle_coordinates(count, self.dimensions)))
        positions = [coordinates[n * self.dimensions : (n + 1) * self.dimensions] for n in range(count)]
        terms = []
        if self.trap is not None:
            axes = axis_symbols(self.dimensions)
            terms += [algebra.substitute(self.trap, dict(zip(axes, at, strict=True))) for at in positions]
        if self.pair is not None:
            terms += [at_distance(self.pair, _separation(*two)) for two in combinations(positions, 2)]
        return algebra.add(terms)


@lru_cache(maxsize=8)
def particle_coordinates(particles: int, dimensions: int) -> tuple[str, ...]:
    """x1, y1, z1, x2, ..."""
    return tuple(f"{axis}{number}" for number in range(1, particles + 1) for axis in AXES[:dimensions])


def axis_symbols(dimensions: int) -> tuple[sympy.Symbol, ...]:
    return tuple(map(sympy.Symbol, AXES[:dimensions]))


def at_distance(formula: sympy.Expr, vector: Position) -> sympy.Expr:
    """The formula with the vector's length for r. On a line, one that is even in r needs no absolute value."""
    if len(vector) > 1:
        squares = algebra.add(algebra.power(component, sympy.Integer(2)) for component in vector)
        length = algebra.power(squares, sympy.S.Half)
    else:
        length = vector[0] if parity(formula, R) == 1 else algebra.piecewise(sympy.Abs, vector[0])
    return algebra.substitute(formula, {R: length})


def _separation(first: Position, second: Position) -> Position:
    return [algebra.add([here, algebra.negate(there)]) for here, there in zip(first, second, strict=True)]
