"""W through the derivatives of the potential as it was typed, which serves any smooth formula.

Nothing is multiplied out. A term of V that lacks a coordinate drops out of every derivative by it, and
terms that depend on differences of coordinates share their derivatives, so a sum of pair forces stays small.
"""

from collections.abc import Callable, Sequence
from functools import cache
from math import perm

from gmpy2 import mpq

from mpipath.action.general import general_terms
from mpipath.compiler.calculus import Calculus, Orders, leibniz
from mpipath.compiler.graph import ZERO, Graph, Value
from mpipath.compiler.horner import horner

Field = Callable[[Orders], Value]
"""A function of x and u, which builds a derivative when asked. Direction i is x_i, and d + i is u_i."""


class FactoredAlgebra:
    """Fields on a graph whose inputs are ε, x, δ and the constants."""

    def __init__(self, graph: Graph, potential: Value, dimension: int) -> None:
        self.graph, self.potential, self.dimension = graph, potential, dimension
        axes = range(1, 1 + dimension)
        half_step = {i: graph.inputs[i + dimension].times(mpq(1, 2)) for i in axes}
        self.calculus = Calculus(graph, [*({i: Value(0, mpq(1))} for i in axes), half_step])

    def along(self, order: int) -> Field:
        """∂u^β (u·∂)^n V = n!/(n-|β|)! ∂^β (u·∂)^(n-|β|) V."""
        dimension = self.dimension

        def field(orders: Orders) -> Value:
            by_u = sum(direction >= dimension for direction in orders)
            if by_u > order:
                return ZERO
            axes = sorted(direction % dimension for direction in orders)
            derivative = self.calculus(self.potential, (*axes, *[dimension] * (order - by_u)))
            return derivative.times(perm(order, by_u))

        return field

    def by_x(self, function: Field, axis: int) -> Field:
        return lambda orders: function(tuple(sorted((*orders, axis))))

    def by_u(self, function: Field, axis: int) -> Field:
        return self.by_x(function, self.dimension + axis)

    def product(self, left: Field, right: Field) -> Field:
        return lambda orders: leibniz(self.graph, left, right, orders)

    def combination(self, terms: Sequence[tuple[mpq, Field]]) -> Field:
        @cache
        def field(orders: Orders) -> Value:
            self.graph.spend(len(terms))
            return self.graph.sum([function(orders).times(factor) for factor, function in terms])

        return field

    def order(self, row: Sequence[Field]) -> Value:
        """Σ_k ε^(m-k) C(m,k)."""
        graph = self.graph
        return graph.sum(
            graph.mul(graph.power(graph.inputs[0], j), c(())) for j, c in enumerate(reversed(row))
        )


def through_general(graph: Graph, potential: Value, mass: mpq, level: int) -> Value:
    """In one coordinate: the general W at the derivatives of V. Scaling q by √m brings in the mass."""
    eps, _, delta = graph.inputs[:3]
    calculus = Calculus(graph, [{1: Value(0, mpq(1))}])
    derivatives = [calculus(potential, (0,) * n) for n in range(2 * level - 1)]
    terms = []
    for term in general_terms(level):
        if all(derivatives[n].scale for n in term.derivatives):
            powers = [0] * len(derivatives)
            for n in term.derivatives:
                powers[n] += 1
            weight = mass ** ((term.delta - sum(term.derivatives)) // 2)
            terms.append(((term.delta, *powers, term.eps), mpq(term.coefficient) * weight))
    return horner(graph, terms, [delta, *derivatives, eps])
