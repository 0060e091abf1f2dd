"""Corners and steps on a graph, and gradients in reverse mode."""

import numpy as np
import pytest
import sympy

from mpipath.compiler.calculus import gradient
from mpipath.compiler.graph import Graph
from mpipath.compiler.translate import Translator, formula_program

x, y = sympy.symbols("x y", real=True)


@pytest.mark.parametrize(
    "formula",
    [
        sympy.exp(-x * y) / sympy.sqrt(1 + x**2) + sympy.sin(y) ** 3,
        sympy.Abs(x - y) * y + sympy.sign(x) + sympy.Heaviside(y - 1) * x**2,
        sympy.Max(x, y**2, sympy.Rational(1, 2)) ** 2 - sympy.Min(x * y, 1),
    ],
)
def test_a_gradient_agrees_with_finite_differences_of_sympys_values(formula):
    graph = Graph(2)
    value = Translator(graph, {x: graph.inputs[0], y: graph.inputs[1]})(formula)
    points, h = np.random.default_rng(0).normal(size=(2, 50)), 1e-6
    found, *slopes = graph.program([value, *gradient(graph, value, graph.inputs)]).evaluate(*points)
    truth = sympy.lambdify([x, y], formula)
    np.testing.assert_allclose(found, truth(*points), atol=1e-12)
    for slope, move in zip(slopes, h * np.eye(2)[:, :, None], strict=True):
        np.testing.assert_allclose(
            slope, (truth(*points + move) - truth(*points - move)) / (2 * h), atol=1e-6
        )


def test_a_cap_keeps_its_digits_beside_a_huge_value():
    assert formula_program(sympy.Min(x**-12, sympy.Rational(37, 10)), [x])(1e-3) == 3.7
