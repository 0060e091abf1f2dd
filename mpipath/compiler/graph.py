"""Formulas as a graph in which every subexpression stands once, up to a rational factor."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import inf
from typing import Any, NamedTuple

from gmpy2 import mpq

from mpipath.compiler.program import CHOOSE, LOOKUP, NUMPY_FUNCTIONS, Lookup, Program, Step

Node = tuple[Any, ...]
"""("one",), ("input", i), ("sum", values), ("mul", node, node), (CHOOSE, node, node, node) or (function, node)."""


class Value(NamedTuple):
    """scale · node. Keeping the factor outside lets f, -f and 2f share a node, and all built on it."""

    node: int
    scale: mpq

    def times(self, factor: mpq | int) -> "Value":
        return Value(self.node, self.scale * factor) if factor else ZERO


ZERO = Value(0, mpq(0))
ONE = Value(0, mpq(1))


class TooLarge(Exception):
    """A derivation outgrew its budget."""


class Graph:
    """Nodes in the order of their making, so that each follows those it is made of."""

    def __init__(self, inputs: int, budget: float = inf) -> None:
        self.nodes: list[Node] = [("one",)]
        self.support = [0]
        """For each node, the inputs that it depends on, one bit each."""
        self.budget = budget
        self._index: dict[Node, int] = {}
        self.inputs = [Value(self._node(("input", i), 1 << i), mpq(1)) for i in range(inputs)]

    def spend(self, work: int) -> None:
        self.budget -= work
        if self.budget < 0:
            raise TooLarge

    def _node(self, node: Node, support: int) -> int:
        index = self._index.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
            self.support.append(support)
        return index

    def sum(self, values: Iterable[Value]) -> Value:
        scales: dict[int, mpq] = {}
        for node, scale in values:
            scales[node] = scales.get(node, 0) + scale
        terms = sorted((Value(*term) for term in scales.items() if term[1]), reverse=True)
        if len(terms) < 2:
            return terms[0] if terms else ZERO
        support, lead = 0, terms[0].scale
        for term in terms:
            support |= self.support[term.node]
        return Value(self._node(("sum", tuple(Value(n, s / lead) for n, s in terms)), support), lead)

    def mul(self, left: Value, right: Value) -> Value:
        if left.node > right.node:
            left, right = right, left
        if left.node == 0:
            return right.times(left.scale)
        support = self.support[left.node] | self.support[right.node]
        return Value(self._node(("mul", left.node, right.node), support), left.scale * right.scale)

    def power(self, base: Value, exponent: int) -> Value:
        """A power that is not negative, by squaring."""
        if exponent < 2:
            return base if exponent else ONE
        root = self.power(base, exponent // 2)
        square = self.mul(root, root)
        return self.mul(square, base) if exponent % 2 else square

    def pin(self, value: Value) -> Value:
        """The same value, with its factor multiplied in here rather than carried along."""
        if value.scale == 1 and value.node:
            return value
        return Value(self._node(("sum", (value,)), self.support[value.node]), mpq(1))

    def call(self, function: str | Lookup, argument: Value) -> Value:
        if function == "inv" and argument.scale:
            if argument.node == 0:
                return Value(0, 1 / argument.scale)
            return Value(self._node(("inv", argument.node), self.support[argument.node]), 1 / argument.scale)
        node = self.pin(argument).node
        return Value(self._node((function, node), self.support[node]), mpq(1))

    def choose(self, test: Value, chosen: Value, otherwise: Value) -> Value:
        if chosen == otherwise:
            return chosen
        nodes = [self.pin(value).node for value in (test, chosen, otherwise)]
        support = self.support[nodes[0]] | self.support[nodes[1]] | self.support[nodes[2]]
        return Value(self._node((CHOOSE, *nodes), support), mpq(1))

    def replay(self, program: Program, inputs: Sequence[Value]) -> list[Value]:
        """The outputs of a program, at inputs that belong to this graph."""
        functions: dict[str, Any] = {
            name: lambda x, name=name: self.call(name, x) for name in NUMPY_FUNCTIONS
        }
        functions["add"] = lambda a, b: self.sum([a, b])
        functions["sub"] = lambda a, b: self.sum([a, b.times(-1)])
        functions |= {"mul": self.mul, CHOOSE: self.choose, LOOKUP: self.call}
        return program.apply(inputs, lambda number: self.pin(ONE.times(mpq(number))), functions)

    def children(self, index: int) -> tuple[int, ...]:
        kind, *parts = self.nodes[index]
        if kind == "sum":
            return tuple(term.node for term in parts[0])
        return () if kind == "input" else tuple(parts)

    def reachable(self, values: Iterable[Value]) -> list[int]:
        """The nodes that these values are made of, each after its children."""
        seen = {value.node for value in values}
        pending = list(seen)
        while pending:
            new = set(self.children(pending.pop())) - seen
            seen |= new
            pending += new
        return sorted(seen)

    def program(self, outputs: Sequence[Value]) -> Program:
        """The code that computes these values and nothing else."""
        outputs = [self.pin(value) for value in outputs]
        steps: dict[Step, int] = {}
        place: dict[int, int] = {}

        def emit(*step: Any) -> int:
            return steps.setdefault(step, len(steps))

        def scaled(node: int, scale: mpq) -> int:
            if node and scale == 1:
                return place[node]
            number = emit("number", Fraction(int(scale.numerator), int(scale.denominator)))
            return emit("mul", number, place[node]) if node else number

        for index in self.reachable(outputs):
            kind, *parts = self.nodes[index]
            if kind == "sum":
                first, *rest = parts[0]
                total = scaled(*first)
                for node, scale in rest:
                    total = emit("add" if scale > 0 else "sub", total, scaled(node, abs(scale)))
                place[index] = total
            elif kind == "input":
                place[index] = emit(kind, *parts)
            elif kind != "one":
                place[index] = emit(kind, *(place[part] for part in parts))
        return Program(len(self.inputs), tuple(steps), tuple(place[value.node] for value in outputs))
