"""Which W a reader asks for, and the program that computes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import sympy
from gmpy2 import mpq

from mpipath.action.build import build_action
from mpipath.action.general import Term, general_terms
from mpipath.action.halving import halving_terms
from mpipath.compiler.calculus import Calculus
from mpipath.compiler.graph import ONE, Graph, Value
from mpipath.compiler.horner import horner
from mpipath.compiler.program import Program
from mpipath.compiler.translate import Translator, exact
from mpipath.errors import InputError

DERIVATIONS = {"recursion": general_terms, "halving": halving_terms}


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
        """The general W at this mass. As H = (p²/2 + mV)/m, it is 1/m of the unit-mass W of mV at ε/m."""
        mass = Fraction(str(exact(self.mass[0])))
        return [
            term._replace(coefficient=term.coefficient * mass ** (len(term.derivatives) - 1 - term.eps))
            for term in DERIVATIONS[self.method](self.level)
        ]

    def program(self) -> Program:
        """Euclidean W from (ε, x.., δ.., parameters..), or for a general V from (ε, δ, V, V', V'', ..)."""
        if self.potential is not None:
            return self.program_for(self.potential, self.parameters)
        graph = Graph(2 * self.level + 1)
        eps, delta, *derivatives = graph.inputs
        return self._summed(graph, eps, delta, derivatives)

    def program_for(self, potential: sympy.Expr, constants: Sequence[sympy.Expr]) -> Program:
        """Euclidean W of some form of the potential, from (ε, x.., δ.., constants..)."""
        if self.method == "recursion":
            return build_action(potential, self.coordinates, self.mass, self.level, constants=constants)
        graph = Graph(3 + len(constants))
        eps, x, delta, *rest = graph.inputs
        value = Translator(graph, dict(zip([*self.coordinates, *constants], [x, *rest], strict=True)))(
            potential
        )
        calculus = Calculus(graph, [{1: ONE}])
        return self._summed(graph, eps, delta, [calculus(value, (0,) * n) for n in range(2 * self.level - 1)])

    def _summed(self, graph: Graph, eps: Value, delta: Value, derivatives: Sequence[Value]) -> Program:
        orders = range(len(derivatives))
        monomials = [
            ((term.delta, *map(term.derivatives.count, orders), term.eps), mpq(term.coefficient))
            for term in self.terms()
            if all(derivatives[n].scale for n in term.derivatives)
        ]
        return graph.program([horner(graph, monomials, [delta, *derivatives, eps])])
