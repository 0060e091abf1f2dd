"""Formulas that sum over the particles or their pairs, as sum(r^2), mean(z, He) and sum_pairs(r < 3, O, H) do."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import sympy

from mpipath.formula import algebra
from mpipath.formula.names import quoted, suggestion
from mpipath.formula.pieces import PiecewiseParser
from mpipath.formula.shape import fingerprint
from mpipath.formula.tokens import CLOSING, Token
from mpipath.limits import MAX_COORDINATES
from mpipath.problem.pairs import R, axis_symbols
from mpipath.problem.particles import Particles, at_distance, between, in_trap, places

_ARITY = {"sum": 1, "mean": 1, "sum_pairs": 2, "mean_pairs": 2}


@dataclass(frozen=True)
class ParticleSum:
    term: sympy.Expr
    """In the x, y and z of a particle, or of the first of a pair less the second's, by the nearest image."""
    over: tuple[int | None, ...]
    """The species of each of the one or two particles. None stands for all that move."""

    @property
    def symbol(self) -> sympy.Symbol:
        """What stands for it in a formula. Equal sums have the same one."""
        return sympy.Symbol(f"sum {self.over} {fingerprint(self.term) % 2**64}")

    def members(self, particles: Particles) -> list[list[int]]:
        return [
            [
                i
                for i, a in enumerate(particles.kinds)
                if a == which or (which is None and not particles.species[a].fixed)
            ]
            for which in self.over
        ]

    def count(self, particles: Particles) -> int:
        first, *second = map(len, self.members(particles))
        return (
            first * (first - 1) // 2 if len(set(self.over)) < len(self.over) else first * (second or [1])[0]
        )

    def terms(self, particles: Particles) -> Iterator[sympy.Expr]:
        """Each one, in the particles' coordinates and with no regard to a box."""
        at, members = places(particles.count, particles.dimensions), self.members(particles)
        if len(members) == 1:
            return (in_trap(self.term, at[i]) for i in members[0])
        pairs = combinations(members[0], 2) if self.over[0] == self.over[1] else product(*members)
        return (between(self.term, at[i], at[j]) for i, j in pairs)


class SumParser(PiecewiseParser):
    """A sum is written out where every method may meet it. Elsewhere it is a symbol, and enters `sums`."""

    def __init__(
        self, *arguments: Any, particles: Particles | None, sums: list[ParticleSum], **more: Any
    ) -> None:
        super().__init__(*arguments, **more)
        self._particles, self._sums, self._inside = particles, sums, False

    def _named(self, token: Token) -> sympy.Expr:
        name = token.text.lower()
        if self._is_own(token) or token.text in self.tables:
            return super()._named(token)
        if name in _ARITY and self.next.text in CLOSING:
            return self._bracketed(lambda: self._particle_sum(name, token))
        if self._particles and not self._inside and token.text in self._local_names():
            raise self._error(
                f"{token.text} belongs to no one particle: write sum({token.text}) or mean({token.text}) for all "
                "of them, or number the coordinate, as in x1",
                token,
            )
        return super()._named(token)

    def _local_names(self) -> dict[str, sympy.Expr]:
        assert self._particles is not None
        return {str(x): x for x in (*axis_symbols(self._particles.dimensions), R)}

    def _particle_sum(self, name: str, token: Token) -> sympy.Expr:
        if (particles := self._particles) is None:
            raise self._error(f"{name} runs over particles: give particles and dimensions", token)
        if self._inside:
            raise self._error("one sum cannot hold another: for pairs, write sum_pairs", token)
        outside, axes = self.meanings, axis_symbols(particles.dimensions)
        self.meanings = self._local_names() | {
            key: value for key, value in outside.items() if value.is_number
        }
        self._inside = True
        term = at_distance(self._formula(), axes)
        self.meanings, self._inside = outside, False
        over = [self._species(particles) for _ in range(_ARITY[name]) if self._accept(",")] or [None]
        found = ParticleSum(term, tuple(over * 2)[: _ARITY[name]])
        if not (count := found.count(particles)):
            raise self._error("there are no two such particles, so this sum has no term", token)
        if particles.box or particles.named or particles.count * len(axes) > MAX_COORDINATES:
            self._sums.append(found)
            total = found.symbol
        else:
            total = algebra.add(found.terms(particles))
        return algebra.multiply([total, sympy.Rational(1, count)]) if name.startswith("mean") else total

    def _species(self, particles: Particles) -> int | None:
        first, names = self.next, [kind.name for kind in particles.species if kind.name]
        while self.next.text not in ("", ",", *CLOSING.values()):
            self._take()
        if (name := self.text[first.start : self.next.start].strip()) not in names:
            listing = f"choose from {', '.join(names)}" if names else "this job has none, so remove it"
            raise self._error(
                f"there is no species {quoted(name)}: {suggestion(name, names, listing)}", first
            )
        return names.index(name)
