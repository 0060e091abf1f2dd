"""Derivatives of any order on a graph, by Leibniz's rule: the n-th costs O(n²) nodes, as in Taylor mode."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import product
from math import comb, pi, prod, sqrt

from gmpy2 import mpq

from mpipath.compiler.graph import ONE, ZERO, Graph, Value
from mpipath.compiler.program import CHOOSE, Lookup
from mpipath.compiler.translate import exact

Orders = tuple[int, ...]
"""A partial derivative: its directions, sorted, each as often as it is taken."""


@cache
def _splits(orders: Orders) -> list[tuple[int, Orders, Orders]]:
    """Each way to deal the derivatives to two factors, with the number of times it occurs."""
    counts = [(direction, orders.count(direction)) for direction in sorted(set(orders))]
    splits = []
    for taken in product(*(range(count + 1) for _, count in counts)):
        shares = list(zip(counts, taken, strict=True))
        left = tuple(direction for (direction, _), n in shares for _ in range(n))
        right = tuple(direction for (direction, count), n in shares for _ in range(count - n))
        splits.append((prod(comb(count, n) for (_, count), n in shares), left, right))
    return splits


def leibniz(
    graph: Graph, left: Callable[[Orders], Value], right: Callable[[Orders], Value], orders: Orders
) -> Value:
    """∂^α(fg) = Σ_β C(α,β) ∂^β f ∂^(α-β) g."""
    splits = _splits(orders)
    graph.spend(len(splits))
    terms = []
    for count, first, second in splits:
        factor = right(second)
        if factor.scale:
            terms.append(graph.mul(left(first), factor).times(count))
    return graph.sum(terms)


class Calculus:
    """Derivatives along straight directions, each given as {index of an input: its velocity}."""

    def __init__(self, graph: Graph, directions: Sequence[Mapping[int, Value]]) -> None:
        self.graph = graph
        self.directions = directions
        self._moved = [sum(1 << i for i in direction) for direction in directions]
        self._known: dict[tuple[int, Orders], Value] = {}

    def __call__(self, value: Value, orders: Orders) -> Value:
        return self._of_node(value.node, orders).times(value.scale)

    def _of_node(self, node: int, orders: Orders) -> Value:
        if not orders:
            return Value(node, mpq(1))
        known = self._known.get((node, orders))
        if known is None:
            support = self.graph.support[node]
            if not all(support & self._moved[direction] for direction in orders):
                return ZERO
            known = self._known[node, orders] = self._derive(node, orders)
        return known

    def _derive(self, node: int, orders: Orders) -> Value:
        graph, of = self.graph, self._of_node
        kind, *parts = graph.nodes[node]
        if kind == "input":
            return self.directions[orders[0]][parts[0]] if len(orders) == 1 else ZERO
        if kind == "sum":
            graph.spend(len(parts[0]))
            return graph.sum([self(term, orders) for term in parts[0]])
        if kind == "mul":
            return leibniz(graph, lambda a: of(parts[0], a), lambda a: of(parts[1], a), orders)
        if kind == CHOOSE:
            return graph.choose(Value(parts[0], mpq(1)), of(parts[1], orders), of(parts[2], orders))
        outer = slope(graph, kind, Value(node, mpq(1)), Value(parts[0], mpq(1)))
        return leibniz(graph, lambda a: self(outer, a), lambda a: of(parts[0], (*a, orders[-1])), orders[:-1])


def slope(graph: Graph, function: str | Lookup, value: Value, x: Value) -> Value:
    """f'(x), given value = f(x). The delta function at a step is left out."""
    match function:
        case Lookup(interpolant, order):
            return graph.call(Lookup(interpolant, order + 1), x)
        case "inv":
            return graph.mul(value, value).times(-1)
        case "sqrt":
            return graph.mul(value, graph.call("inv", x)).times(mpq(1, 2))
        case "exp":
            return value
        case "log":
            return graph.call("inv", x)
        case "sin":
            return graph.call("cos", x)
        case "cos":
            return graph.call("sin", x).times(-1)
        case "tanh":
            return graph.power(graph.call("sech", x), 2)
        case "sech":
            return graph.mul(value, graph.call("tanh", x)).times(-1)
        case "atan":
            return graph.call("inv", graph.sum([ONE, graph.mul(x, x)]))
        case "abs":
            return graph.sum([graph.call("step", x).times(2), ONE.times(-1)])
        case "step":
            return ZERO
        case _:
            return graph.call("exp", graph.mul(x, x).times(-1)).times(exact(2 / sqrt(pi)))


def gradient(graph: Graph, value: Value, inputs: Sequence[Value]) -> list[Value]:
    """The derivatives by these inputs, all from one pass back through the graph (reverse mode).

    Each branch of a choice has a pass of its own. A share of 0 would not silence a branch that is NaN or infinite.
    """
    shares: dict[int, list[Value]] = defaultdict(list)
    shares[value.node].append(ONE.times(value.scale))
    for node in reversed(graph.reachable([value])):
        (kind, *parts), outer = graph.nodes[node], graph.sum(shares[node])
        if not shares[node]:
            continue
        if kind == CHOOSE:
            branches = (gradient(graph, Value(branch, mpq(1)), inputs) for branch in parts[1:])
            for entry, *slopes in zip(inputs, *branches, strict=True):
                shares[entry.node].append(graph.mul(outer, graph.choose(Value(parts[0], mpq(1)), *slopes)))
        elif kind == "sum":
            for term in parts[0]:
                shares[term.node].append(outer.times(term.scale))
        elif kind == "mul":
            for factor, other in (parts, parts[::-1]):
                shares[factor].append(graph.mul(outer, Value(other, mpq(1))))
        elif kind not in ("input", "one"):
            inner = slope(graph, kind, Value(node, mpq(1)), Value(parts[0], mpq(1)))
            shares[parts[0]].append(graph.mul(outer, inner))
    return [graph.sum(shares[entry.node]) for entry in inputs]
