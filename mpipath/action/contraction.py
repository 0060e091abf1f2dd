"""The diagrams of one order, summed over the coordinates for a given potential."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import chain
from math import prod

from gmpy2 import mpq

from mpipath.action.diagrams import Diagram, Sum, diagrams
from mpipath.action.vertices import Vertices, arrangements
from mpipath.compiler.calculus import Orders
from mpipath.compiler.graph import ONE, Graph, Value

Product = tuple[int, ...]
"""Nodes of the graph."""


def contracted_order(vertices: Vertices, order: int) -> Value:
    """W^(order + 1) - W^(order)."""
    graph = vertices.graph
    return graph.sum(
        graph.mul(graph.power(graph.inputs[0], order - k), _contracted(vertices, function))
        for k, function in enumerate(diagrams(order))
    )


def _contracted(vertices: Vertices, function: Sum) -> Value:
    products: dict[Product, mpq] = defaultdict(mpq)
    for diagram, size in function.items():
        for nodes, factor in _products(vertices, diagram):
            products[tuple(sorted(filter(None, nodes)))] += size * factor
    uses = Counter(chain(*products))
    rank = {node: place for place, (node, _) in enumerate(uses.most_common())}
    return _nested(
        vertices.graph, [(sorted(nodes, key=rank.__getitem__), c) for nodes, c in products.items() if c]
    )


def _products(vertices: Vertices, diagram: Diagram) -> list[tuple[Product, mpq]]:
    """The vertices' nodes and a factor, for each way to put axes on the lines that leaves no vertex zero.

    Lines between the same two vertices take their axes together, as derivatives commute.
    """
    count = len(diagram.legs)
    loops = [diagram.lines.count((v, v)) for v in range(count)]
    bundles = Counter(line for line in diagram.lines if line[0] != line[1])
    last = {v: bundle for bundle in bundles for v in bundle}
    if not bundles:
        node, scale = vertices.vertex(loops[0], diagram.legs[0], ())
        return [((node,), scale)]

    @cache
    def weight(axes: Orders) -> mpq:
        return mpq(arrangements(axes)) / prod(vertices.mass[axis] for axis in axes)

    def extended(
        bundle: tuple[int, int], axes: list[Orders], nodes: Product, factor: mpq
    ) -> Iterator[_Partial]:
        candidates = min((vertices.further_axes(axes[v], bundles[bundle]) for v in bundle), key=len)
        vertices.graph.spend(len(candidates))
        for more in candidates:
            new_axes, new_nodes, new_factor = axes.copy(), nodes, factor * weight(more)
            for v in bundle:
                new_axes[v] = tuple(sorted(axes[v] + more))
                if new_factor and last[v] == bundle:
                    node, scale = vertices.vertex(loops[v], diagram.legs[v], new_axes[v])
                    new_nodes, new_factor = (*new_nodes, node), new_factor * scale
            if new_factor:
                yield new_axes, new_nodes, new_factor

    partials: list[_Partial] = [([()] * count, (), mpq(1))]
    for bundle in bundles:
        partials = [longer for partial in partials for longer in extended(bundle, *partial)]
    return [(nodes, factor) for _, nodes, factor in partials]


_Partial = tuple[list[Orders], Product, mpq]
"""The axes so far at each vertex, the nodes of the vertices that have all of theirs, and the factor."""


def _nested(graph: Graph, products: list[tuple[list[int], mpq]]) -> Value:
    """Σ factor · Π nodes, with each first node taken out of the products that begin with it."""
    groups, terms = defaultdict(list), []
    for nodes, factor in products:
        if nodes:
            groups[nodes[0]].append((nodes[1:], factor))
        else:
            terms.append(ONE.times(factor))
    terms += [graph.mul(Value(node, mpq(1)), _nested(graph, rest)) for node, rest in groups.items()]
    return terms[0] if len(terms) == 1 else graph.sum(terms)
