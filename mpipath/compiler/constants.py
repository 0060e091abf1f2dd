"""Irrational numbers as inputs of a program, for the uses that cannot have them rounded to floats."""

from collections.abc import Sequence
from math import pi, sqrt

import sympy

from mpipath.compiler.graph import Graph
from mpipath.compiler.translate import Translator, exact

ERF_SCALE = 2 / sympy.sqrt(sympy.pi) / sympy.Rational(str(exact(2 / sqrt(pi))))
"""The true slope of erf over the rounded one that `Calculus` uses.

After `with_exact_constants`, a program's "erf" stands for erf/ERF_SCALE, whose slope is the rounded one.
"""

_SCALE = sympy.Dummy("erf_scale")


def with_exact_constants(
    formula: sympy.Expr, symbols: Sequence[sympy.Symbol]
) -> tuple[sympy.Expr, dict[sympy.Expr, sympy.Expr]]:
    """The formula to translate, and the further inputs that keep it exact, each with its value."""

    def scaled(x: sympy.Expr) -> sympy.Expr:
        return sympy.erf(x) if x.is_number else _SCALE * sympy.erf(x)

    formula = formula.replace(sympy.erf, scaled).replace(sympy.erfc, lambda x: 1 - scaled(x))
    graph = Graph(len(symbols) + 1)
    translator = Translator(graph, dict(zip([*symbols, _SCALE], graph.inputs, strict=True)))
    translator(formula)
    constants = {part: part for part in translator.known if part.is_number and not part.is_Rational}
    return formula, constants | ({_SCALE: ERF_SCALE} if formula.has(_SCALE) else {})
