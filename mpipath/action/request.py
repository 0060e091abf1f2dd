"""Which W a reader asks for, and the program that computes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy

from mpipath.action.build import build_action
from mpipath.action.general import Term, general_terms, summed, term_count, with_mass
from mpipath.action.halving import halving_terms
from mpipath.action.routes import System
from mpipath.activity import doing
from mpipath.compiler.graph import Graph
from mpipath.compiler.program import Program
from mpipath.compiler.translate import exact
from mpipath.errors import InputError

DERIVATIONS = {"recursion": general_terms, "halving": halving_terms}
MOST_GENERAL_TERMS = 1_000_000
"""Of the W for a general V: minutes, and gigabytes of memory."""


@dataclass(frozen=True)
class ActionRequest:
    """W^(level) of a potential, or of a general V in one coordinate when `potential` is None."""

    level: int
    potential: sympy.Expr | None
    coordinates: tuple[sympy.Symbol, ...]
    mass: tuple[float, ...]
    method: str = "recursion"
    real_time: bool = False
    """Whether W is wanted at iε in place of ε."""

    def __post_init__(self) -> None:
        if len(self.coordinates) > 1 and self.potential is None:
            raise InputError("W for a general V is given in one coordinate only: give a potential")
        if len(self.coordinates) > 1 and self.method == "halving":
            raise InputError(
                "halving works in one coordinate only, as in the paper: use the method recursion"
            )

    @cached_property
    def parameters(self) -> tuple[sympy.Symbol, ...]:
        """The names in the potential that were given no value, in alphabetical order."""
        names = set() if self.potential is None else self.potential.free_symbols - set(self.coordinates)
        return tuple(sorted(names, key=lambda name: (name.name.lower(), name.name)))

    def terms(self) -> list[Term]:
        """The general W at this mass."""
        if self.method == "recursion" and term_count(self.level) > MOST_GENERAL_TERMS:
            fits = max(p for p in range(1, self.level) if term_count(p) <= MOST_GENERAL_TERMS)
            raise InputError(
                f"W for a general V has about {term_count(self.level):.1e} terms at level {self.level}, too many "
                f"to build; level {fits} fits, and a polynomial given with --potential goes further"
            )
        with doing(f"deriving the general action at level {self.level}"):
            return with_mass(DERIVATIONS[self.method](self.level), exact(self.mass[0]))

    def program(self) -> Program:
        """Euclidean W from (ε, x.., δ.., parameters..), or for a general V from (ε, δ, V, V', V'', ..)."""
        if self.potential is not None:
            return self.program_for(self.potential, self.parameters)
        graph = Graph(2 * self.level + 1)
        eps, delta, *derivatives = graph.inputs
        return graph.program([summed(graph, self.terms(), eps, delta, derivatives)])

    def program_for(self, potential: sympy.Expr, constants: Sequence[sympy.Expr]) -> Program:
        """Euclidean W of some form of the potential, from (ε, x.., δ.., constants..)."""
        if self.method == "recursion":
            return build_action(potential, self.coordinates, self.mass, self.level, constants=constants)
        system = System(potential, self.coordinates, (exact(self.mass[0]),), tuple(constants))
        graph, derivatives = system.derivatives(2 * self.level - 1)
        return graph.program([summed(graph, self.terms(), graph.inputs[0], graph.inputs[2], derivatives)])
