"""Particles of one or more species: V = Σ_i trap(r_i) + Σ_{i<j} pair(r_i - r_j)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, combinations_with_replacement
from math import inf
from typing import NamedTuple, TypeVar

import sympy

from mpipath.formula import algebra
from mpipath.formula.shape import parity
from mpipath.problem.pairs import AXES, R, axis_symbols, is_directional

Position = Sequence[sympy.Expr]
Value = TypeVar("Value")


class Contact(NamedTuple):
    """A hard core, or strength · δ(r) on a line."""

    diameter: float = 0.0
    strength: float = 0.0


@dataclass(frozen=True)
class Species:
    """Particles that are alike. A job that has `particles` in place of `species` has one, with an empty name."""

    name: str
    count: int
    statistics: str = "distinguishable"
    trap: sympy.Expr | None = None
    """The potential of each particle, in the symbols x, y and z."""
    fixed: bool = False
    """Whether they stay at the problem's `positions`."""
    charge: float = 0.0


@dataclass(frozen=True)
class Particles:
    """The particles of a problem, species by species, whose coordinates are x1, y1, z1, x2, ..."""

    species: tuple[Species, ...]
    dimensions: int
    pairs: tuple[tuple[sympy.Expr | None, ...], ...] = ()
    """What `pair_of` gives."""
    box: tuple[float, ...] | None = None
    """The sides of a periodic box, one for each dimension, with inf where it is open. At least one is finite."""
    cutoff: float | None = None
    """The range of the pairs in a box, if the job sets one. It is at most half the shortest side."""
    pressure: float | None = None
    """A constant pressure, which may be 0 or negative. The box is then only where the chains start."""
    typed: bool = False
    """Whether V is instead one formula in all the coordinates, which the problem holds."""
    floating: bool = False
    """Whether they are a free molecule: no translation changes that formula, and nothing else holds them."""
    contacts: tuple[tuple[tuple[int, int], Contact], ...] = ()
    """For some species a ≤ b. They act besides the formula of the pair, which is 0 if there is nothing else."""
    coulomb: float = 1.0
    """The energy of two unit charges a unit of length apart."""
    screening: float = 0.0
    """The length in Rytova and Keldysh's potential, or 0 for Coulomb's."""

    @property
    def sums_charges(self) -> bool:
        """Whether there are charges that act besides the formulas of the pairs, as they do in a box or if screened."""
        return any(kind.charge for kind in self.species) and bool(self.box or self.screening)

    @property
    def unwritten(self) -> str | None:
        """In words, a force that acts besides the formulas."""
        if self.contacts:
            return "hard spheres" if self.contacts[0][1].diameter else "a delta pair"
        return ("screened charges" if self.screening else "charges in a box") if self.sums_charges else None

    def contact_of(self, a: int, b: int) -> Contact:
        return dict(self.contacts).get((min(a, b), max(a, b)), Contact())

    def charges_of(self, a: int, b: int) -> float:
        """The factor of 1/r between two species."""
        return self.coulomb * self.species[a].charge * self.species[b].charge

    @property
    def count(self) -> int:
        return sum(kind.count for kind in self.species)

    @property
    def named(self) -> bool:
        """Whether the job has `species`."""
        return bool(self.species[0].name)

    @property
    def periodic_axes(self) -> tuple[int, ...]:
        """Those along which the box has a finite side."""
        return tuple(axis for axis, side in enumerate(self.box or ()) if side < inf)

    @property
    def trap(self) -> sympy.Expr | None:
        """That of all the particles. Like `pair` and `statistics`, it fails for a mixture that has several."""
        return _only("trap", (kind.trap for kind in self.species))

    @property
    def pair(self) -> sympy.Expr | None:
        return _only("pair", [self.pair_of(a, b) for a, b in self.kinds_of_pair] or [None])

    @property
    def statistics(self) -> str:
        if len(self.species) > 1 and any(kind.statistics != "distinguishable" for kind in self.species):
            raise ValueError("each of these species has its own statistics")
        return self.species[0].statistics

    def pair_of(self, a: int, b: int) -> sympy.Expr | None:
        """The potential between two species, in r and in the components x, y and z of r_a - r_b.

        It is None if they have none, as a lone particle has with its own kind.
        """
        return self.pairs[a][b] if self.pairs else None

    @property
    def kinds_of_pair(self) -> list[tuple[int, int]]:
        """Each a ≤ b for which there are two such particles."""
        both = combinations_with_replacement(range(len(self.species)), 2)
        return [(a, b) for a, b in both if a != b or self.species[a].count > 1]

    @property
    def interactions(self) -> dict[tuple[int, int], sympy.Expr]:
        """The potentials of those `kinds_of_pair` that have one."""
        return {two: pair for two in self.kinds_of_pair if (pair := self.pair_of(*two)) is not None}

    @property
    def directional(self) -> bool:
        """Whether any pair depends on more than the distance."""
        return any(map(is_directional, self.interactions.values()))

    def pair_name(self, a: int, b: int) -> str:
        return f"{self.species[a].name}-{self.species[b].name}" if self.named else ""

    @property
    def kinds(self) -> list[int]:
        """For each particle, the index of its species."""
        return [index for index, kind in enumerate(self.species) for _ in range(kind.count)]

    def coordinates_of(self, a: int) -> slice:
        """Where a species stands in whatever has a number for each coordinate."""
        first = sum(kind.count for kind in self.species[:a])
        return slice(first * self.dimensions, (first + self.species[a].count) * self.dimensions)

    def potential(self) -> sympy.Expr:
        """V of all the particles, with no box."""
        placed = list(zip(self.kinds, places(self.count, self.dimensions), strict=True))
        terms = [in_trap(self.species[a].trap, at) for a, at in placed]
        terms += [
            between(self.pair_of(a, b), here, there) for (a, here), (b, there) in combinations(placed, 2)
        ]
        return algebra.add(terms)

    def sample_potential(self) -> sympy.Expr:
        """Every kind of trap and pair, put on the first two particles."""
        two = places(min(2, self.count), self.dimensions)
        terms = [
            in_trap(trap, at) for trap in dict.fromkeys(kind.trap for kind in self.species) for at in two
        ]
        return algebra.add(
            terms + [between(pair, *two) for pair in dict.fromkeys(self.interactions.values())]
        )


def _only(what: str, values: Iterable[Value]) -> Value:
    first, *others = dict.fromkeys(values)
    if others:
        raise ValueError(f"these species have more than one {what}")
    return first


def places(count: int, dimensions: int) -> list[Position]:
    """The symbols of each particle's position."""
    coordinates = tuple(map(sympy.Symbol, particle_coordinates(count, dimensions)))
    return [coordinates[n * dimensions : (n + 1) * dimensions] for n in range(count)]


def in_trap(trap: sympy.Expr | None, at: Position) -> sympy.Expr:
    if trap is None:
        return sympy.S.Zero
    return algebra.substitute(trap, dict(zip(axis_symbols(len(at)), at, strict=True)))


def between(pair: sympy.Expr | None, here: Position, there: Position) -> sympy.Expr:
    return sympy.S.Zero if pair is None else at_distance(pair, _separation(here, there))


@lru_cache(maxsize=8)
def particle_coordinates(particles: int, dimensions: int) -> tuple[str, ...]:
    """x1, y1, z1, x2, ..."""
    return tuple(f"{axis}{number}" for number in range(1, particles + 1) for axis in AXES[:dimensions])


def at_distance(formula: sympy.Expr, vector: Position) -> sympy.Expr:
    """The formula at a vector, whose length is r. On a line, one that is even in r needs no absolute value."""
    if len(vector) > 1:
        squares = algebra.add(algebra.power(component, sympy.Integer(2)) for component in vector)
        length = algebra.power(squares, sympy.S.Half)
    else:
        length = vector[0] if parity(formula, R) == 1 else algebra.piecewise(sympy.Abs, vector[0])
    return algebra.substitute(
        formula, {R: length} | dict(zip(axis_symbols(len(vector)), vector, strict=True))
    )


def _separation(first: Position, second: Position) -> Position:
    return [algebra.add([here, algebra.negate(there)]) for here, there in zip(first, second, strict=True)]
