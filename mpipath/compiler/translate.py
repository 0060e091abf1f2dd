"""From a sympy formula to a graph of a few elementary functions, keeping the form that was typed."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

import sympy
from gmpy2 import mpq

from mpipath.compiler.graph import ONE, Graph, Value
from mpipath.compiler.program import NUMPY_FUNCTIONS, Lookup, Program
from mpipath.errors import InputError
from mpipath.formula.choice import Choice
from mpipath.formula.tabulated import Tabulated

HALF = sympy.S.Half


def _over(denominator: sympy.Expr) -> sympy.Expr:
    return sympy.Pow(denominator, -1, evaluate=False)


_REWRITES: dict[str, Callable[[sympy.Expr], sympy.Expr]] = {
    "tan": lambda x: sympy.sin(x) * _over(sympy.cos(x)),
    "cot": lambda x: sympy.cos(x) * _over(sympy.sin(x)),
    "sec": lambda x: _over(sympy.cos(x)),
    "csc": lambda x: _over(sympy.sin(x)),
    "sinh": lambda x: (sympy.exp(x) - sympy.exp(-x)) / 2,
    "cosh": lambda x: (sympy.exp(x) + sympy.exp(-x)) / 2,
    "coth": lambda x: _over(sympy.tanh(x)),
    "csch": lambda x: sympy.sech(x) * _over(sympy.tanh(x)),
    "asin": lambda x: sympy.atan(x / sympy.sqrt(1 - x**2)),
    "acos": lambda x: sympy.pi / 2 - sympy.asin(x),
    "asinh": lambda x: 2 * sympy.atanh(x / (1 + sympy.sqrt(x**2 + 1))),
    "acosh": lambda x: sympy.log(x + sympy.sqrt(x**2 - 1)),
    "atanh": lambda x: (sympy.log(1 + x) - sympy.log(1 - x)) / 2,
    "erfc": lambda x: 1 - sympy.erf(x),
}


def exact(number: float) -> mpq:
    """A float as the shortest decimal that stands for it."""
    return mpq(Fraction(repr(float(number))))


def _bounded_reciprocal(base: sympy.Expr) -> sympy.Expr | None:
    """1/base through sech or tanh, where the plain form would give 0·∞ far from the origin."""
    if isinstance(base, sympy.cosh):
        return sympy.sech(base.args[0])
    constant, rest = base.as_independent(*base.free_symbols, as_Add=True)
    factor, growth = rest.as_independent(*base.free_symbols, as_Add=False)
    if isinstance(growth, sympy.exp) and (constant * factor).is_positive:
        return (1 - sympy.tanh((growth.args[0] + sympy.log(factor / constant)) / 2)) / (2 * constant)
    return None


class Translator:
    """Builds formulas in a graph. An irrational number that is not among `known` is rounded to a float."""

    def __init__(self, graph: Graph, known: Mapping[sympy.Expr, Value]) -> None:
        self.graph = graph
        self.known = dict(known)
        self._given = tuple(known)

    def __call__(self, formula: sympy.Expr) -> Value:
        if formula not in self.known:
            self.known[formula] = self._build(formula)
        return self.known[formula]

    def _build(self, formula: sympy.Expr) -> Value:
        graph = self.graph
        if formula.is_Rational:
            return ONE.times(mpq(formula.p, formula.q))
        if formula.is_number and not formula.has(*self._given):
            return ONE.times(exact(formula.evalf(30)))
        if formula.is_Add:
            return graph.sum(map(self, formula.args))
        if formula.is_Mul:
            product = ONE
            for factor in formula.args:
                product = graph.mul(product, self(factor))
            return product
        if formula.is_Pow:
            return self._power(*formula.args)
        if isinstance(formula, Choice):
            return graph.choose(*map(self, formula.args))
        if isinstance(formula, Tabulated):
            return graph.call(Lookup(formula.interpolant), self(formula.args[0]))
        name = formula.func.__name__
        if name in ("Abs", "Heaviside", "sign", "Max", "Min"):
            return self._piecewise(name, formula.args)
        if name in _REWRITES:
            return self(_REWRITES[name](formula.args[0]))
        if name in NUMPY_FUNCTIONS:
            return graph.call(name, self(formula.args[0]))
        raise InputError(f"the formula needs {name}, which is not among the functions that mpipath knows")

    def _piecewise(self, name: str, arguments: Sequence[sympy.Expr]) -> Value:
        """A corner or a step. Max and Min pick by steps, as (a + b ± |a - b|)/2 would lose the smaller's digits."""
        graph, first = self.graph, self(arguments[0])
        if name == "Abs":
            return graph.call("abs", first)
        if name == "Heaviside":
            return graph.call("step", first)
        if name == "sign":
            return graph.sum([graph.call("step", first).times(2), ONE.times(-1)])
        for other in map(self, arguments[1:]):
            lead = graph.sum([first, other.times(-1)]).times(1 if name == "Max" else -1)
            kept = graph.call("step", lead)
            dropped = graph.pin(graph.sum([ONE, kept.times(-1)]))
            first = graph.sum([graph.mul(first, kept), graph.mul(other, dropped)])
        return first

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> Value:
        graph = self.graph
        if not (2 * exponent).is_Integer:
            return graph.call("exp", graph.mul(self(exponent), self(sympy.log(base))))
        if exponent > 0:
            whole = graph.power(self(base), int(exponent))
            return whole if exponent.is_Integer else graph.mul(whole, graph.call("sqrt", self(base)))
        if not exponent.is_Integer:
            return graph.mul(self._power(base, exponent - HALF), graph.call("sqrt", self(base)))
        bounded = _bounded_reciprocal(base)
        return graph.power(
            graph.call("inv", self(base)) if bounded is None else self(bounded), -int(exponent)
        )


def formula_program(formula: sympy.Expr, coordinates: Sequence[sympy.Symbol]) -> Program:
    """The code of a formula, with the coordinates as its inputs."""
    graph = Graph(len(coordinates))
    return graph.program([Translator(graph, dict(zip(coordinates, graph.inputs, strict=True)))(formula)])
