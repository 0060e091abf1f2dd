"""W for a general potential in one coordinate: a polynomial in ε, δ and the derivatives of V."""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from math import exp, sqrt
from typing import NamedTuple

from gmpy2 import mpq

from mpipath.action.recursion import Rows
from mpipath.compiler.graph import Graph, Value
from mpipath.compiler.horner import horner

_BITS = 6
"""For the power of one factor, which is at most 62 at the highest level."""
_MASK = (1 << _BITS) - 1

_Polynomial = dict[int, mpq]
"""A monomial is an integer whose digits are the powers of u, V, V', .., so that a product is a sum."""


class Term(NamedTuple):
    """coefficient · ε^eps · δ^delta · Π V^(n), with n running over `derivatives`."""

    eps: int
    delta: int
    derivatives: tuple[int, ...]
    coefficient: Fraction


def _factor(order: int) -> int:
    return 1 << _BITS * (order + 1)


@cache
def _orders(derivatives: int) -> tuple[int, ...]:
    """The order of each factor V^(n), rising, in a monomial without its digit for u."""
    if not derivatives:
        return ()
    highest = (derivatives.bit_length() - 1) // _BITS
    return (*_orders(derivatives - (1 << _BITS * highest)), highest)


class _Derivatives:
    def along(self, order: int) -> _Polynomial:
        return {order + _factor(order): mpq(1)}

    def by_x(self, function: _Polynomial, axis: int) -> _Polynomial:
        """The chain rule, with d V^(n)/dx = V^(n+1)."""
        total: _Polynomial = defaultdict(mpq)
        for monomial, coefficient in function.items():
            for order in _orders(monomial >> _BITS):
                total[monomial + _MASK * _factor(order)] += coefficient
        return total

    def by_u(self, function: _Polynomial, axis: int) -> _Polynomial:
        return {monomial - 1: (monomial & _MASK) * c for monomial, c in function.items() if monomial & _MASK}

    def product(self, left: _Polynomial, right: _Polynomial) -> _Polynomial:
        total: _Polynomial = defaultdict(mpq)
        for first, factor in left.items():
            for second, coefficient in right.items():
                total[first + second] += factor * coefficient
        return total

    def combination(self, terms: Sequence[tuple[mpq, _Polynomial]]) -> _Polynomial:
        total: _Polynomial = defaultdict(mpq)
        for factor, function in terms:
            for monomial, coefficient in function.items():
                total[monomial] += factor * coefficient
        return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


_ROWS = Rows(_Derivatives(), [mpq(1)])


@cache
def _terms_of_order(m: int) -> list[Term]:
    return [
        term
        for k, function in enumerate(_ROWS[m])
        for term in sorted(
            Term(
                m - k,
                2 * k,
                _orders(monomial >> _BITS),
                Fraction(int(c.numerator), int(c.denominator) * 4**k),
            )
            for monomial, c in function.items()
        )
    ]


def general_terms(level: int) -> list[Term]:
    """The terms of W^(level) at unit mass, by rising order, then by the power of δ."""
    return [term for m in range(level) for term in _terms_of_order(m)]


def term_count(level: int) -> int:
    """About len(general_terms(level)), which grows as the partitions of a number do. Good to 5% from level 9 on."""
    return max(2 ** (level - 1) if level < 5 else 0, round(exp(3.45 * sqrt(level) - 4.53)))


def with_mass(terms: Sequence[Term], mass: mpq) -> list[Term]:
    """As H = (p²/2 + mV)/m, W is 1/m of the unit-mass W of mV at ε/m."""
    m = Fraction(int(mass.numerator), int(mass.denominator))
    return [t._replace(coefficient=t.coefficient * m ** (len(t.derivatives) - 1 - t.eps)) for t in terms]


def summed(
    graph: Graph, terms: Sequence[Term], eps: Value, delta: Value, derivatives: Sequence[Value]
) -> Value:
    """The terms at these values of V, V', V'', .., nested so that ε folds into the coefficients."""
    orders = range(len(derivatives))
    monomials = [
        ((term.delta, *map(term.derivatives.count, orders), term.eps), mpq(term.coefficient))
        for term in terms
        if all(derivatives[n].scale for n in term.derivatives)
    ]
    return horner(graph, monomials, [delta, *derivatives, eps])
