"""W multiplied out in powers of ε and δ, with exact coefficients: the form that people read."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial
from itertools import groupby
from math import log
from typing import NamedTuple

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from mpipath.action.request import ActionRequest
from mpipath.activity import doing
from mpipath.compiler.constants import ERF_SCALE, with_exact_constants
from mpipath.compiler.program import NUMPY_FUNCTIONS, Program
from mpipath.errors import InputError

MOST_TERMS = 100_000
"""Beyond this a formula is of no use to a reader, and sympy takes minutes to hold it."""

MOST_WORK = 50_000_000
"""The terms that may be visited in multiplying out: some seconds."""

TRIAL_TERMS = 1000
"""The length from which that of a higher level is forecast."""

_TOO_LONG = (
    "W is too long to write out as a formula at this level: lower the level, "
    "or take it as code (mpipath action --format python, c or fortran)"
)

V = sympy.Function("V")


class Product(NamedTuple):
    """coefficient · ε^eps · Π δ_i^delta[i] · Π factors. In real time, an odd power of ε brings a factor i."""

    eps: int
    delta: tuple[int, ...]
    factors: tuple[sympy.Expr, ...]
    coefficient: Fraction


@dataclass(frozen=True)
class Expansion:
    """The products that add up to W, by rising order, then by the power of δ."""

    request: ActionRequest
    products: list[Product]

    @property
    def eps(self) -> sympy.Symbol:
        return self._own_symbol("epsilon", "_N")

    @property
    def delta(self) -> tuple[sympy.Symbol, ...]:
        coordinates = self.request.coordinates
        names = [f"delta_{x.name}" for x in coordinates] if len(coordinates) > 1 else ["delta"]
        return tuple(self._own_symbol(name, "_n") for name in names)

    def _own_symbol(self, name: str, suffix: str) -> sympy.Symbol:
        """The user's names win: beside a parameter `epsilon`, the time step is `epsilon_N`."""
        taken = {symbol.name for symbol in self.request.coordinates + self.request.parameters}
        while name in taken:
            name += suffix
        return sympy.Symbol(name)

    def imaginary(self, eps: int) -> bool:
        """Whether the products with this power of ε carry a factor i."""
        return self.request.real_time and eps % 2 == 1

    def groups(self) -> Iterator[tuple[list[sympy.Expr], list[Product]]]:
        """Each power of ε and δ, as a list of factors with i among them, and the products that share it."""
        symbols = [self.eps, *self.delta]
        for powers, products in groupby(self.products, lambda product: (product.eps, *product.delta)):
            shared = [symbol**power for symbol, power in zip(symbols, powers, strict=True) if power]
            yield [sympy.I] * self.imaginary(powers[0]) + shared, list(products)

    def to_sympy(self) -> sympy.Expr:
        terms = (
            sympy.Mul(sympy.Rational(product.coefficient), *shared, *product.factors)
            for shared, products in self.groups()
            for product in products
        )
        return sympy.Add(*terms)


def expand(request: ActionRequest) -> Expansion:
    """Multiply W out. In real time ε becomes iε, and each i² goes into a sign."""
    products = _general_products(request) if request.potential is None else _given_products(request)
    if request.real_time:
        products = [
            term._replace(coefficient=term.coefficient * (-1) ** (term.eps // 2)) for term in products
        ]
    return Expansion(request, products)


def _general_products(request: ActionRequest) -> list[Product]:
    (x,) = request.coordinates

    @cache
    def power(order: int, count: int) -> sympy.Expr:
        return sympy.Derivative(V(x), (x, order)) ** count

    def factors(orders: Sequence[int]) -> tuple[sympy.Expr, ...]:
        return tuple(power(order, len(list(run))) for order, run in groupby(orders))

    return [Product(t.eps, (t.delta,), factors(t.derivatives), t.coefficient) for t in request.terms()]


@doing("multiplying the action out")
def _given_products(request: ActionRequest) -> list[Product]:
    _refuse_if_hopeless(request)
    algebra, dimension = _polynomials(request), len(request.coordinates)
    sums: dict[tuple[int, tuple[int, ...], sympy.Expr], Fraction] = defaultdict(Fraction)
    for powers, coefficient in reversed(list(algebra.result().terms())):
        eps, *delta = map(int, powers[: 1 + dimension])
        number, monomial = algebra.monomial(powers[1 + dimension :]).as_coeff_Mul(rational=True)
        sums[eps, tuple(delta), monomial] += Fraction(
            int(coefficient.p) * number.p, int(coefficient.q) * number.q
        )
    products = [
        Product(eps, delta, () if monomial == 1 else sympy.Mul.make_args(monomial), coefficient)
        for (eps, delta, monomial), coefficient in sums.items()
        if coefficient
    ]
    return sorted(products, key=lambda p: (2 * p.eps + sum(p.delta), -p.eps, [-power for power in p.delta]))


def _polynomials(request: ActionRequest) -> "_Polynomials":
    potential, constants = with_exact_constants(request.potential, request.coordinates + request.parameters)
    program = request.program_for(potential, [*request.parameters, *constants])
    meanings = [*request.coordinates, *request.parameters, *constants.values()]
    return _Polynomials(program, meanings, len(request.coordinates))


def _refuse_if_hopeless(request: ActionRequest) -> None:
    """From the lengths at low levels. They grow faster than any one power of the level, so this errs low."""
    before = 0
    for level in range(2, request.level - 1, 2):
        length = len(_polynomials(replace(request, level=level)).result())
        if length > TRIAL_TERMS:
            power = log(length / before) / log(level / (level - 2)) if before else 0
            if length * (request.level / level) ** power > 2 * MOST_TERMS:
                raise InputError(_TOO_LONG)
            return
        before = length


class _Polynomials:
    """Runs a program on polynomials. Their generators are ε, δ, the other inputs and each function call."""

    def __init__(self, program: Program, meanings: list[sympy.Expr], dimension: int) -> None:
        self.program, self.meanings, self.dimension = program, meanings, dimension
        calls = sum(step[0] in NUMPY_FUNCTIONS for step in program.steps)
        self.ring = fmpq_mpoly_ctx.get(("g", program.inputs + calls), "lex")
        self.work = 0
        self.monomial = cache(self._monomial)

    def result(self) -> fmpq_mpoly:
        eps, *rest = self.ring.gens()[: self.program.inputs]
        delta, x, constants = (
            rest[: self.dimension],
            rest[self.dimension :][: self.dimension],
            rest[2 * self.dimension :],
        )
        functions: dict[str, Callable[..., fmpq_mpoly]] = {
            name: partial(self._call, name) for name in NUMPY_FUNCTIONS
        }
        functions["add"] = lambda a, b: self._afford(len(a) + len(b), a) + b
        functions["sub"] = lambda a, b: self._afford(len(a) + len(b), a) - b
        functions["mul"] = lambda a, b: self._afford(len(a) * len(b), a) * b
        (total,) = self.program.apply([eps, *x, *delta, *constants], self._number, functions)
        return self._afford(0, total)

    def _monomial(self, powers: Sequence[int]) -> sympy.Expr:
        return sympy.Mul(*(meaning ** int(n) for meaning, n in zip(self.meanings, powers, strict=False) if n))

    def _number(self, number: Fraction) -> fmpq_mpoly:
        return self.ring.constant(fmpq(number.numerator, number.denominator))

    def _afford(self, work: int, polynomial: fmpq_mpoly) -> fmpq_mpoly:
        self.work += work
        if self.work > MOST_WORK or len(polynomial) > MOST_TERMS:
            raise InputError(_TOO_LONG)
        return polynomial

    def _call(self, function: str, argument: fmpq_mpoly) -> fmpq_mpoly:
        inner = sympy.Add(
            *(
                sympy.Rational(int(number.p), int(number.q)) * self.monomial(powers[1 + self.dimension :])
                for powers, number in argument.terms()
            )
        )
        meaning = 1 / inner if function == "inv" else getattr(sympy, function)(inner)
        if isinstance(meaning, sympy.exp) and inner.has(sympy.log):  # a program has q^n as exp(n log q)
            meaning = meaning.rewrite(sympy.Pow, deep=False)
        self.meanings.append(meaning / ERF_SCALE if function == "erf" else meaning)
        return self.ring.gen(self.dimension + len(self.meanings))
