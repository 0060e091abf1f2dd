"""W for a general potential in one coordinate: a polynomial in ε, δ and the derivatives of V."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import islice
from typing import NamedTuple

import sympy
from gmpy2 import mpq
from sympy.polys.rings import PolyElement

from mpipath.action.recursion import orders


class Term(NamedTuple):
    """coefficient · ε^eps · δ^delta · Π V^(n), with n running over `derivatives`."""

    eps: int
    delta: int
    derivatives: tuple[int, ...]
    coefficient: Fraction


class _Derivatives:
    """sympy's sparse polynomials in V, V', V'', .. and, last, u."""

    def __init__(self, highest: int) -> None:
        self.ring, *self.v, self.u = sympy.ring(f"v:{highest + 1}, u", sympy.QQ)

    def along(self, order: int) -> PolyElement:
        return self.u**order * self.v[order]

    def by_x(self, function: PolyElement, axis: int) -> PolyElement:
        """The chain rule, with d V^(n)/dx = V^(n+1)."""
        terms: dict[tuple[int, ...], mpq] = defaultdict(int)
        for powers, coefficient in function.items():
            for n, power in enumerate(powers[:-1]):
                if power:
                    terms[*powers[:n], power - 1, powers[n + 1] + 1, *powers[n + 2 :]] += power * coefficient
        return self.ring.from_dict(terms)

    def by_u(self, function: PolyElement, axis: int) -> PolyElement:
        return function.diff(self.u)

    def product(self, left: PolyElement, right: PolyElement) -> PolyElement:
        return left * right

    def combination(self, terms: Sequence[tuple[mpq, PolyElement]]) -> PolyElement:
        total: dict[tuple[int, ...], mpq] = defaultdict(int)
        for factor, function in terms:
            weight = sympy.QQ(int(factor.numerator), int(factor.denominator))
            for powers, coefficient in function.items():
                total[powers] += weight * coefficient
        return self.ring.from_dict(total)


@cache
def _terms(level: int) -> tuple[Term, ...]:
    terms = []
    for m, row in enumerate(islice(orders(_Derivatives(2 * level - 2), [mpq(1)]), level)):
        for k, function in enumerate(row):
            terms += sorted(
                Term(
                    eps=m - k,
                    delta=2 * k,
                    derivatives=tuple(n for n, power in enumerate(powers[:-1]) for _ in range(power)),
                    coefficient=Fraction(int(c.numerator), int(c.denominator) * 4**k),
                )
                for powers, c in function.items()
            )
    return tuple(terms)


def general_terms(level: int) -> list[Term]:
    """The terms of W^(level) at unit mass, by rising order, then by the power of δ."""
    return list(_terms(level))
