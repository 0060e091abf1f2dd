"""Finding the terms of a potential that are a function F(s) of one linear form, or of one squared distance.

Pair forces, traps and round wells are all of this kind. Their Laplacians are again functions of s alone, so W
needs none of their high partial derivatives.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import sympy
from gmpy2 import mpq

from mpipath.formula import algebra

Polynomial = dict[tuple[int, ...], mpq]
"""The coefficient of each product of coordinates, which are given by their sorted indices."""

S = sympy.Dummy("s")


class Radial(NamedTuple):
    """F(s), where ∇s·∇s = slope · s + intercept and ∇²s is constant."""

    profile: sympy.Expr
    """F(S)."""
    invariant: sympy.Expr
    """s, in the coordinates."""
    slope: mpq
    intercept: mpq
    laplacian: mpq


class _NotRadial(Exception):
    """The term depends on the coordinates in more ways than one."""


def radial_terms(
    potential: sympy.Expr, coordinates: Sequence[sympy.Symbol], mass: Sequence[mpq]
) -> tuple[list[Radial], list[sympy.Expr]]:
    """The radial terms, with those of one s together, and the other terms."""
    finder, others = _Finder(coordinates, mass), []
    profiles = defaultdict(list)
    for term in sympy.Add.make_args(potential):
        if found := finder.profile(term, 1) or finder.profile(term, 2):
            profiles[found[0]].append(found[1])
        else:
            others.append(term)
    return [radial._replace(profile=algebra.add(terms)) for radial, terms in profiles.items()], others


class _Finder:
    def __init__(self, coordinates: Sequence[sympy.Symbol], mass: Sequence[mpq]) -> None:
        self.index, self.mass = {x: i for i, x in enumerate(coordinates)}, mass
        self.known: dict[frozenset, tuple[Radial | None, Polynomial]] = {}

    def profile(self, term: sympy.Expr, degree: int) -> tuple[Radial, sympy.Expr] | None:
        """The s of this degree and the F(S) that give the term."""
        found: set[Radial] = set()

        def in_s(part: sympy.Expr) -> sympy.Expr:
            if part.free_symbols.isdisjoint(self.index):
                return part
            terms = sympy.Add.make_args(part)
            low = [t for t in terms if not t.is_number and self.polynomial(t, degree) is not None]
            if not low:
                return part.func(*map(in_s, part.args), evaluate=False)
            radial, linear = self.linear_in_s(algebra.add(low), degree)
            found.add(radial)
            return algebra.add([linear, *(in_s(t) for t in terms if t not in low)])

        try:
            profile = in_s(term)
        except _NotRadial:
            return None
        return (found.pop(), profile) if len(found) == 1 else None

    def linear_in_s(self, formula: sympy.Expr, degree: int) -> tuple[Radial, sympy.Expr]:
        """The formula as a s + b. The first formula of each shape serves as its s."""
        own = self.polynomial(formula, degree) or {}
        if not (lead := max(own, default=())):
            raise _NotRadial
        shape = frozenset((product, size / own[lead]) for product, size in own.items() if product)
        if shape not in self.known:
            self.known[shape] = self.radial(formula, own), own
        radial, first = self.known[shape]
        if radial is None:
            raise _NotRadial
        factor = own[lead] / first[lead]
        constant = own.get((), 0) - factor * first.get((), 0)
        return radial, algebra.add([algebra.multiply([_rational(factor), S]), _rational(constant)])

    def radial(self, formula: sympy.Expr, s: Polynomial) -> Radial | None:
        """None unless ∇s·∇s is linear in s, as it is not for an ellipse."""
        slopes = [(1 / self.mass[axis], _derivative(s, axis)) for axis in sorted(set().union(*s))]
        square = _combination([(weight, _product(slope, slope)) for weight, slope in slopes])
        slope = square.get(max(s), 0) / s[max(s)]
        rest = _combination([(mpq(1), square), (-slope, s)])
        laplacian = sum(2 * s.get((axis, axis), 0) / mass for axis, mass in enumerate(self.mass))
        return None if any(rest) else Radial(S, formula, slope, rest.get((), mpq(0)), laplacian)

    def polynomial(self, formula: sympy.Expr, degree: int) -> Polynomial | None:
        """The formula multiplied out, if that gives rational coefficients and at most this degree."""
        if formula.is_Rational:
            return {(): mpq(formula.p, formula.q)}
        if formula in self.index:
            return {(self.index[formula],): mpq(1)}
        squared = formula.is_Pow and formula.exp == 2
        if not (squared or formula.is_Add or formula.is_Mul):
            return None
        total: Polynomial = {} if formula.is_Add else {(): mpq(1)}
        for argument in [formula.base] * 2 if squared else formula.args:
            if (part := self.polynomial(argument, degree // 2 if squared else degree)) is None:
                return None
            total = (
                _combination([(mpq(1), total), (mpq(1), part)]) if formula.is_Add else _product(total, part)
            )
        return total if all(len(product) <= degree for product in total) else None


def _rational(number: mpq) -> sympy.Rational:
    return sympy.Rational(int(number.numerator), int(number.denominator))


def _combination(terms: Sequence[tuple[mpq, Polynomial]]) -> Polynomial:
    total: Polynomial = defaultdict(mpq)
    for factor, polynomial in terms:
        for product, size in polynomial.items():
            total[product] += factor * size
    return {product: size for product, size in total.items() if size}


def _product(left: Polynomial, right: Polynomial) -> Polynomial:
    return _combination([(left[a], {tuple(sorted(a + b)): size for b, size in right.items()}) for a in left])


def _derivative(polynomial: Polynomial, axis: int) -> Polynomial:
    return {
        product[: product.index(axis)] + product[product.index(axis) + 1 :]: product.count(axis) * size
        for product, size in polynomial.items()
        if axis in product
    }
