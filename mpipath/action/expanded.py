"""W as one polynomial, for potentials that close under differentiation in a few generators.

The generators are the coordinates, and exp, sin, cos, tanh and sech of polynomials in them. The result is
the cheapest form of W in few coordinates: the quartic oscillator at p = 9 is 19 terms.
"""

from collections.abc import Sequence
from copy import deepcopy
from math import prod

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx
from gmpy2 import mpq

from mpipath.compiler.graph import Graph, TooLarge, Value
from mpipath.compiler.horner import Monomial, horner
from mpipath.compiler.program import Program

_FAMILIES = {
    "exp": ("exp",),
    "sin": ("sin", "cos"),
    "cos": ("sin", "cos"),
    "tanh": ("tanh", "sech"),
    "sech": ("tanh", "sech"),
}
_PRODUCT_WORK = 400
"""How many pairs of terms one product may visit, for each term that a polynomial may have."""


class NotClosed(Exception):
    """The potential is not a polynomial in the generators."""


def _rational(number: mpq) -> fmpq:
    return fmpq(int(number.numerator), int(number.denominator))


class ExpandedAlgebra:
    """Polynomials in u, the functions, x and the constants. The graph's inputs are ε, x, δ and the constants."""

    def __init__(self, graph: Graph, potential: Value, dimension: int, most_terms: int) -> None:
        self.graph, self.dimension, self.most_terms = graph, dimension, most_terms
        x, delta = graph.inputs[1 : 1 + dimension], graph.inputs[1 + dimension : 1 + 2 * dimension]
        self._moving = sum(graph.support[value.node] for value in x)
        functions, constants = self._find_generators(potential)
        self._x_at = dimension + len(functions)
        self.generators = [*(step.times(mpq(1, 2)) for step in delta), *functions, *x, *constants]
        self.ring = fmpq_mpoly_ctx.get(("g", len(self.generators)), "lex")
        self._known = {v.node: g for v, g in zip(self.generators, self.ring.gens(), strict=True)}
        self._slopes: dict[int, list[fmpq_mpoly]] = {}
        self._identities: list[fmpq_mpoly] = []
        for place, function in enumerate(functions, dimension):
            self._learn(place, function.node)
        self._along = [self._reduce(self._polynomial(potential.node) * _rational(potential.scale))]

    def _find_generators(self, potential: Value) -> tuple[list[Value], list[Value]]:
        graph = self.graph
        functions: dict[Value, None] = {}
        constants = []
        for node in graph.reachable([potential]):
            kind, *parts = graph.nodes[node]
            if kind in ("one", "sum", "mul"):
                continue
            if not graph.support[node] & self._moving:
                constants.append(Value(node, mpq(1)))
            elif kind != "input":
                argument = Value(parts[0], mpq(1))
                if kind not in _FAMILIES or {f.node for f in functions} & {*graph.reachable([argument])}:
                    raise NotClosed
                functions |= {graph.call(name, argument): None for name in _FAMILIES[kind]}
        return list(functions), constants

    def _learn(self, place: int, node: int) -> None:
        """Note a function's gradient, and the identity that ties it to its family or to its reciprocal."""
        kind, argument = self.graph.nodes[node]
        inner, gens = self._polynomial(argument), self.ring.gens()
        own = gens[place]
        if kind in ("sin", "tanh"):
            slope = gens[place + 1] if kind == "sin" else gens[place + 1] ** 2
            self._identities.append(own**2 + gens[place + 1] ** 2 - 1)
        elif kind in ("cos", "sech"):
            slope = -gens[place - 1] if kind == "cos" else -gens[place - 1] * own
        else:
            slope = own
            for earlier in self._slopes:
                other, its_argument = self.graph.nodes[self.generators[earlier].node]
                if other == "exp" and self._polynomial(its_argument) == -inner:
                    self._identities.append(own * gens[earlier] - 1)
        self._slopes[place] = [slope * inner.derivative(self._x_at + i) for i in range(self.dimension)]

    def _polynomial(self, node: int) -> fmpq_mpoly:
        if node not in self._known:
            kind, *parts = self.graph.nodes[node]
            if kind == "sum":
                polynomial = self.combination([(scale, self._polynomial(n)) for n, scale in parts[0]])
            elif kind == "mul":
                polynomial = self.product(*map(self._polynomial, parts))
            else:
                polynomial = self.ring.constant(1)
            self._known[node] = polynomial
        return self._known[node]

    def _reduce(self, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        for identity in self._identities:
            polynomial %= identity
        if len(polynomial) > self.most_terms:
            raise TooLarge
        return polynomial

    def along(self, order: int) -> fmpq_mpoly:
        while len(self._along) <= order:
            steps = (self.ring.gen(i) * self.by_x(self._along[-1], i) for i in range(self.dimension))
            self._along.append(self.combination([(mpq(1), step) for step in steps]))
        return self._along[order]

    def by_x(self, function: fmpq_mpoly, axis: int) -> fmpq_mpoly:
        total = function.derivative(self._x_at + axis)
        for place, slopes in self._slopes.items():
            if slopes[axis]:
                total += self.product(function.derivative(place), slopes[axis])
        return self._reduce(total)

    def by_u(self, function: fmpq_mpoly, axis: int) -> fmpq_mpoly:
        return function.derivative(axis)

    def product(self, left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
        if len(left) * len(right) > _PRODUCT_WORK * self.most_terms:
            raise TooLarge
        return left * right

    def combination(self, terms: Sequence[tuple[mpq, fmpq_mpoly]]) -> fmpq_mpoly:
        return self._reduce(sum((_rational(c) * function for c, function in terms), self.ring.constant(0)))

    def term_size(self, point: Sequence[float]) -> float:
        """Σ |varying term| of V at a point, with every other generator at 1: the scale of its rounding error."""
        return sum(
            abs(c) * prod(mpq(abs(x)) ** n for x, n in zip(point, powers[self._x_at :], strict=False))
            for powers, c in _monomials(self._along[0])
            if any(powers)
        )

    def program(self, rows: Sequence[Sequence[fmpq_mpoly]]) -> Program:
        """Σ ε^(m-k) C(m,k), nested so that ε folds into the coefficients."""
        d, at = self.dimension, self._x_at
        # The functions go outermost, so that a factor which all terms share is multiplied in once.
        order = [*range(d, at), *range(d), *range(at, len(self.generators))]
        terms = [
            ((*(powers[i] for i in order), m - k), coefficient)
            for m, row in enumerate(rows)
            for k, function in enumerate(row)
            for powers, coefficient in _monomials(function)
        ]
        graph = deepcopy(self.graph)  # So that the order of its sums owes nothing to the levels built before.
        return graph.program([horner(graph, terms, [*(self.generators[i] for i in order), graph.inputs[0]])])


def _monomials(polynomial: fmpq_mpoly) -> list[Monomial]:
    return [(tuple(map(int, powers)), mpq(int(c.p), int(c.q))) for powers, c in polynomial.terms()]
