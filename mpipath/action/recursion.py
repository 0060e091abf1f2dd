"""The recursion for W that follows from the Schrödinger equation, in any algebra of functions.

It is due to Balaž, Bogojević, Vidanović and Pelster (arXiv 0806.4774).
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from math import factorial
from typing import Generic, Protocol, TypeVar

from gmpy2 import mpq

F = TypeVar("F")


class Algebra(Protocol[F]):
    """Functions of the mid-point x and the half step u = δ/2."""

    def along(self, order: int) -> F:
        """(u·∂)^order V."""

    def by_x(self, function: F, axis: int) -> F: ...

    def by_u(self, function: F, axis: int) -> F: ...

    def product(self, left: F, right: F) -> F: ...

    def combination(self, terms: Sequence[tuple[mpq, F]]) -> F: ...


class Rows(Generic[F]):
    """The rows of `orders` by their m, each worked out once, so that all levels share them."""

    def __init__(self, algebra: Algebra[F], mass: Sequence[mpq]) -> None:
        self._algebra, self._mass = algebra, mass
        self._rows: list[list[F]] = []
        self._rest: Iterator[list[F]] | None = None

    def __getitem__(self, m: int) -> list[F]:
        while len(self._rows) <= m:
            # An exception, such as Ctrl-C in a notebook, ends a generator. The next call then starts anew.
            rest, self._rest = (
                self._rest or islice(orders(self._algebra, self._mass), len(self._rows), None),
                None,
            )
            self._rows.append(next(rest))
            self._rest = rest
        return self._rows[m]


def orders(algebra: Algebra[F], mass: Sequence[mpq]) -> Iterator[list[F]]:
    """Yield [C(m,0) .. C(m,m)] for m = 0, 1, .., where W^(p) = Σ_{m<p} Σ_k ε^(m-k) C(m,k).

    C(m,k) has degree 2k in u. With each dot product weighted by the inverse masses,

        C(m,m) = (u·∂)^(2m) V / (2m+1)!
        8(m+k+1) C(m,k) = ∂u² C(m,k+1) + ∂² C(m-1,k)
                          - Σ ∂C(l,r)·∂C(m-l-2,k-r) - Σ ∂uC(l,r)·∂uC(m-l-1,k-r+1)
    """
    axes = range(len(mass))
    by_x: dict[tuple[int, int], list[F]] = {}
    by_u: dict[tuple[int, int], list[F]] = {}

    def squares(gradients: dict[tuple[int, int], list[F]], m: int, k: int) -> Iterator[tuple[mpq, F]]:
        """The terms of -Σ g(l,r)·g(m-l,k-r), with each unordered pair once."""
        for first, left in gradients.items():
            second = (m - first[0], k - first[1])
            if first <= second and second in gradients:
                count = 1 if first == second else 2
                for i in axes:
                    yield -count / mass[i], algebra.product(left[i], gradients[second][i])

    m = 0
    while True:
        row = [algebra.combination([(mpq(1, factorial(2 * m + 1)), algebra.along(2 * m))])]
        for k in reversed(range(m)):
            by_u[m, k + 1] = [algebra.by_u(row[0], i) for i in axes]
            terms = [(1 / mass[i], algebra.by_u(by_u[m, k + 1][i], i)) for i in axes]
            terms += [(1 / mass[i], algebra.by_x(by_x[m - 1, k][i], i)) for i in axes]
            terms += [*squares(by_x, m - 2, k), *squares(by_u, m - 1, k + 1)]
            row.insert(0, algebra.combination([(c / (8 * (m + k + 1)), f) for c, f in terms]))
        yield row
        for k, function in enumerate(row):
            by_x[m, k] = [algebra.by_x(function, i) for i in axes]
        m += 1
