"""W for a general potential in any number of coordinates, as a sum of connected diagrams.

A vertex is V. Each line is a derivative at both of its ends, summed over the coordinates with the weight 1/m,
so a loop is a Laplacian. Each leg is a derivative along the half step u. For instance,

    W^(3) = V + ε ∇²V/12 + (u·∂)²V/6 - ε² ∇V·∇V/24 + ε² ∇⁴V/240 + ε ∇²(u·∂)²V/120 + (u·∂)⁴V/120

has one diagram with two vertices, and six with one.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain, groupby, permutations, product
from typing import NamedTuple

from gmpy2 import mpq

from mpipath.action.recursion import Rows

DIAGRAMS = (1, 3, 7, 15, 33, 75, 179, 450, 1191, 3288, 9422, 27_879)
"""Their number at each level, up to the highest that takes no more than some seconds."""


class Diagram(NamedTuple):
    legs: tuple[int, ...]
    """At each vertex."""
    lines: tuple[tuple[int, int], ...]
    """The two ends of each, in order."""
    loose: int | None = None
    """The vertex that has a derivative whose index is not yet summed over."""


Sum = dict[Diagram, mpq]


@cache
def _canonical(legs: tuple[int, ...], lines: tuple[tuple[int, int], ...]) -> Diagram:
    """The same numbering of the vertices for all diagrams of one shape."""
    vertices, ends = range(len(legs)), list(chain(*lines))
    looks = [(-ends.count(v), legs[v], lines.count((v, v))) for v in vertices]
    alike = [list(group) for _, group in groupby(sorted(vertices, key=looks.__getitem__), looks.__getitem__)]

    def renumbered(order: list[int]) -> Diagram:
        pairs = ((order.index(a), order.index(b)) for a, b in lines)
        return Diagram(
            tuple(legs[v] for v in order), tuple(sorted((a, b) if a < b else (b, a) for a, b in pairs))
        )

    return min(renumbered(list(chain(*groups))) for groups in product(*map(permutations, alike)))


class _Diagrams:
    """The algebra of the recursion. One axis stands for all: two derivatives in a row, or one on each of two
    factors, share their index."""

    def along(self, order: int) -> Sum:
        return {Diagram((order,), ()): mpq(1)}

    def by_x(self, function: Sum, axis: int) -> Sum:
        return _collected(
            (_with_derivative(diagram, diagram.legs, vertex), size)
            for diagram, size in function.items()
            for vertex in range(len(diagram.legs))
        )

    def by_u(self, function: Sum, axis: int) -> Sum:
        """A leg becomes a derivative by x."""
        return _collected(
            (
                _with_derivative(diagram, (*diagram.legs[:v], count - 1, *diagram.legs[v + 1 :]), v),
                count * size,
            )
            for diagram, size in function.items()
            for v, count in enumerate(diagram.legs)
            if count
        )

    def product(self, left: Sum, right: Sum) -> Sum:
        return _collected((_joined(a, b), left[a] * right[b]) for a in left for b in right)

    def combination(self, terms: Sequence[tuple[mpq, Sum]]) -> Sum:
        return _collected((diagram, c * size) for c, function in terms for diagram, size in function.items())


def _with_derivative(diagram: Diagram, legs: tuple[int, ...], vertex: int) -> Diagram:
    if diagram.loose is None:
        return Diagram(legs, diagram.lines, vertex)
    return _canonical(legs, (*diagram.lines, (min(vertex, diagram.loose), max(vertex, diagram.loose))))


def _joined(left: Diagram, right: Diagram) -> Diagram:
    assert left.loose is not None
    assert right.loose is not None
    first = len(left.legs)
    lines = (
        *left.lines,
        *((a + first, b + first) for a, b in right.lines),
        (left.loose, right.loose + first),
    )
    return _canonical(left.legs + right.legs, lines)


def _collected(terms: Iterator[tuple[Diagram, mpq]]) -> Sum:
    total: Sum = defaultdict(mpq)
    for diagram, size in terms:
        total[diagram] += size
    return {diagram: size for diagram, size in total.items() if size}


_ROWS = Rows(_Diagrams(), [mpq(1)])


def diagrams(order: int) -> list[Sum]:
    """The factors of ε^order, ε^(order - 1), .. 1 in W^(order + 1) - W^(order)."""
    return _ROWS[order]
