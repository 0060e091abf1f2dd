"""A polynomial in many variables, nested so that each term costs about one multiply-add."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

from gmpy2 import mpq

from mpipath.compiler.graph import ONE, ZERO, Graph, Value

Monomial = tuple[tuple[int, ...], mpq]
"""The power of each variable, and the coefficient."""


def horner(graph: Graph, terms: Sequence[Monomial], variables: Sequence[Value]) -> Value:
    """Σ c Π variable^power, with the first variable outermost. Put last those that are the same on all paths."""
    bases = [Value(variable.node, mpq(1)) for variable in variables]

    def nest(terms: Sequence[Monomial], depth: int, scale: mpq) -> Value:
        while depth < len(variables) and not any(powers[depth] for powers, _ in terms):
            depth += 1
        if depth == len(variables):
            return graph.pin(ONE.times(scale * sum(coefficient for _, coefficient in terms)))
        groups = defaultdict(list)
        for term in terms:
            groups[term[0][depth]].append(term)
        total = ZERO
        for power, lower in pairwise([*sorted(groups, reverse=True), 0]):
            inner = nest(groups[power], depth + 1, scale * variables[depth].scale ** power)
            total = graph.mul(graph.sum([total, inner]), graph.power(bases[depth], power - lower))
        return total

    return nest(terms, 0, mpq(1)) if terms else ZERO


def scaled_inside(graph: Graph, factor: Value, value: Value) -> Value:
    """factor · value, with a factor that is the same on all paths moved into the coefficients of a nest."""

    @cache
    def inside(node: int) -> Value:
        kind, *parts = graph.nodes[node]
        if not graph.support[node] & ~graph.support[factor.node] or kind not in ("sum", "mul"):
            return graph.mul(factor, Value(node, mpq(1)))
        if kind == "sum":
            return graph.sum(inside(term.node).times(term.scale) for term in parts[0])
        common = not graph.support[parts[0]] & ~graph.support[factor.node]
        nested, power = parts if common else parts[::-1]
        return graph.mul(inside(nested), Value(power, mpq(1)))

    return inside(value.node).times(value.scale)
