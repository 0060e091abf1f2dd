"""The vertices of the diagrams for a given potential: (∇²)^loops (u·∂)^legs ∂^axes V, on a graph.

Nothing is multiplied out. A term of V that lacks a coordinate drops out of every derivative by it, so a sum of
pair forces stays small. The graph's inputs are ε, x, δ and the constants; direction i is x_i, and d is u = δ/2.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations_with_replacement
from math import factorial, prod
from typing import NamedTuple

import sympy
from gmpy2 import mpq

from mpipath.action.radial import Radial, S, radial_terms
from mpipath.compiler.calculus import Calculus, Orders
from mpipath.compiler.graph import ONE, ZERO, Graph, Value
from mpipath.compiler.translate import Translator

FEW = 3
"""In up to this many coordinates, a derivative along u is cheapest as a sum over partial derivatives."""


class _Part(NamedTuple):
    """Some terms of V."""

    support: frozenset[int]
    """The coordinates that they depend on."""
    vertex: Callable[[int, int, Orders], Value]


def arrangements(axes: Orders) -> int:
    """The number of orders in which these derivatives can be taken."""
    return factorial(len(axes)) // prod(factorial(axes.count(axis)) for axis in set(axes))


class Vertices:
    def __init__(
        self,
        graph: Graph,
        potential: sympy.Expr,
        known: dict[sympy.Expr, Value],
        mass: Sequence[mpq],
    ) -> None:
        """`known` gives the graph's input for each coordinate, in their order, and then for each constant."""
        self.graph, self.mass, self._known = graph, mass, known
        self._translate, self._u = Translator(graph, known), len(mass)
        self._half_step = [step.times(mpq(1, 2)) for step in graph.inputs[1 + self._u : 1 + 2 * self._u]]
        self._calculus = Calculus(
            graph, [*({1 + i: ONE} for i in range(self._u)), dict(enumerate(self._half_step, 1))]
        )
        self._step_power = cache(self._step_power_of)

        radial, others = radial_terms(potential, list(known)[: self._u], mass)
        by_support = defaultdict(list)
        for value in map(self._translate, others):
            by_support[self._support(value)].append(value)
        self._parts = [self._radial(term) for term in radial]
        self._parts += [self._general(support, graph.sum(values)) for support, values in by_support.items()]
        self._within = cache(lambda axes: [part for part in self._parts if part.support.issuperset(axes)])
        self.vertex = cache(self._vertex)
        self.further_axes = cache(self._further_axes)

    def _vertex(self, loops: int, legs: int, axes: Orders) -> Value:
        return self.graph.sum([part.vertex(loops, legs, axes) for part in self._within(axes)])

    def _further_axes(self, axes: Orders, count: int) -> list[Orders]:
        """The ways to add `count` derivatives to these that some term of V survives, as far as its support tells."""
        supports = {part.support for part in self._within(axes)}
        return sorted({more for s in supports for more in combinations_with_replacement(sorted(s), count)})

    def _support(self, value: Value) -> frozenset[int]:
        return frozenset(i for i in range(self._u) if self.graph.support[value.node] >> (1 + i) & 1)

    def _general(self, support: frozenset[int], value: Value) -> _Part:
        """Any terms, whose loops are summed over the coordinates."""
        graph = self.graph

        @cache
        def vertex(loops: int, legs: int, axes: Orders) -> Value:
            if legs and len(support) <= FEW:
                terms = [
                    graph.mul(self._step_power(more), vertex(loops, 0, tuple(sorted(axes + more))))
                    for more in combinations_with_replacement(sorted(support), legs)
                ]
            elif loops:
                terms = [
                    vertex(loops - 1, legs, tuple(sorted((*axes, i, i)))).times(1 / self.mass[i])
                    for i in support
                ]
            else:
                return self._calculus(value, axes + (self._u,) * legs)
            graph.spend(len(terms))
            return graph.sum(terms)

        return _Part(support, vertex)

    def _step_power_of(self, axes: Orders) -> Value:
        """The factor of ∂^axes in a power of u·∂."""
        power = ONE
        for axis in axes:
            power = self.graph.mul(power, self._half_step[axis])
        return self.graph.pin(power.times(arrangements(axes)))

    def _radial(self, term: Radial) -> _Part:
        """With H_0 = F and H_(j+1) = ∇²H_j, primes for d/ds, and ∇s·∇s = a s + b:

        H_(j+1)^(n) = (a s + b) H_j^(n+2) + (n a + ∇²s) H_j^(n+1)
        ∂_e ∂^α H^(n) = s_e ∂^α H^(n+1) + Σ_(f in α) s_ef ∂^(α-f) H^(n+1), as s has no third derivatives.
        """
        graph, calculus = self.graph, self._calculus
        s = self._translate(term.invariant)
        profile = _profile(graph, term.profile, s, self._known)
        squared_slope = graph.sum([s.times(term.slope), ONE.times(term.intercept)])
        # Both particles of a pair give the same derivative, up to a factor: the first such axis stands for all.
        slopes = {axis: calculus(s, (axis,)) for axis in sorted(self._support(s))}
        first = {slope.node: axis for axis, slope in reversed(slopes.items())}

        @cache
        def derivative(loops: int, primes: int, axes: Orders) -> Value:
            graph.spend(1 + len(axes))
            if axes:
                axis, rest = axes[0], axes[1:]
                terms = [graph.mul(calculus(s, (axis,)), derivative(loops, primes + 1, rest))]
                for other in set(rest):
                    if (bend := calculus(s, (axis, other))).scale:
                        fewer = rest[: rest.index(other)] + rest[rest.index(other) + 1 :]
                        terms.append(
                            graph.mul(bend, derivative(loops, primes + 1, fewer)).times(rest.count(other))
                        )
                return graph.sum(terms)
            if not loops:
                return profile(primes)
            once, twice = (derivative(loops - 1, primes + more, ()) for more in (1, 2))
            return graph.sum(
                [graph.mul(squared_slope, twice), once.times(primes * term.slope + term.laplacian)]
            )

        def vertex(loops: int, legs: int, axes: Orders) -> Value:
            chosen = [first[slopes[axis].node] for axis in axes]
            factor = prod(slopes[axis].scale / slopes[i].scale for axis, i in zip(axes, chosen, strict=True))
            return derivative(loops, 0, (*sorted(chosen), *[self._u] * legs)).times(factor)

        return _Part(frozenset(slopes), vertex)


class _ByInvariant(Calculus):
    """Derivatives by a value s of what depends on the coordinates only through s."""

    def __init__(self, graph: Graph, s: Value) -> None:
        moved = [i for i in range(len(graph.inputs)) if graph.support[s.node] >> i & 1]
        super().__init__(graph, [dict.fromkeys(moved, ONE)])
        self.s = s

    def _derive(self, node: int, orders: Orders) -> Value:
        if node != self.s.node:
            return super()._derive(node, orders)
        return ONE.times(1 / self.s.scale) if len(orders) == 1 else ZERO


def _profile(
    graph: Graph, profile: sympy.Expr, s: Value, known: dict[sympy.Expr, Value]
) -> Callable[[int], Value]:
    """n → F^(n)(s). A negative or fractional power of a s + b has each derivative from the one before."""
    translate, by_s = Translator(graph, known | {S: s}), _ByInvariant(graph, s)

    @cache
    def derivative(term: sympy.Expr, order: int) -> Value:
        power = term.as_coeff_Mul()[1]
        if order and power.is_Pow and power.exp.is_Rational and (power.exp < 0 or power.exp.q > 1):
            base = translate(power.base)
            if not (slope := by_s(base, (0,))).node:
                factor = slope.scale * (mpq(power.exp.p, power.exp.q) - order + 1)
                return graph.mul(derivative(term, order - 1), graph.call("inv", base)).times(factor)
        return by_s(translate(term), (0,) * order)

    return lambda order: graph.sum([derivative(term, order) for term in sympy.Add.make_args(profile)])
