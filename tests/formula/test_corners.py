"""Corners, steps and conditions, where they are allowed; and a number in brackets after a name."""

import pytest
import sympy

from mpipath import InputError, Job
from mpipath.formula.functions import Roughness
from mpipath.formula.numeric import value_at
from mpipath.formula.reading import parse_formula
from mpipath.formula.shape import is_smooth

q = sympy.Symbol("q")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("abs(q)", [2, 0.5, 3]),
        ("2|q - 1| |q|", [12, 0.5, 12]),
        ("||q| - 1|", [1, 0.5, 2]),
        ("|(2|q|) - 1|", [3, 0, 5]),
        ("sqrt(q^2)", [2, 0.5, 3]),
        ("Max[q, 0] + min(q, 1, -q)", [-2, 0, 0]),
        ("sign(q)", [-1, 1, 1]),
        ("step(q - 1) + np.heaviside(q, 0.5)", [0, 1, 2]),
        ("q > 0", [0, 1, 1]),
        ("0 ≤ q <= 1", [0, 1, 0]),
        ("|q| < 2.5", [1, 1, 0]),
        ("q^2 (q >= 1) + (2 > 1)", [1, 1, 10]),
        (sympy.Heaviside(q) * sympy.Max(q, 1) + sympy.Abs(q), [2, 1.5, 6]),
    ],
)
def test_values(text, values):
    formula = parse_formula(text, ["q"], allow=Roughness.STEPS)
    assert [float(value_at(formula, {q: place})) for place in (-2, 0.5, 3)] == pytest.approx(values)
    assert not is_smooth(formula)


@pytest.mark.parametrize(
    ("text", "allow", "cause"),
    [
        ("q > 0", Roughness.SMOOTH, "condition is not smooth"),
        ("sign(q)", Roughness.CORNERS, "need the gradient"),
        ("floor(q)", Roughness.STEPS, "build it from"),
        ("max(q)", Roughness.STEPS, "second argument"),
        ("|q", Roughness.STEPS, "never closed"),
        ("q > 0 and q < 1", Roughness.STEPS, "multiply conditions"),
        ("P(q > 0)", Roughness.STEPS, "condition alone"),
    ],
)
def test_refusals(text, allow, cause):
    with pytest.raises(InputError, match=cause):
        parse_formula(text, ["q"], allow=allow)


@pytest.mark.parametrize(
    "text", ["x(0)*x(1)", "x[1]^2", "x (0.5)", "x(-1)", "g(2) x", "x(tau) x(0)", "x(t)^2"]
)
def test_a_bracketed_number_after_a_name_is_ambiguous(text):
    with pytest.raises(InputError, match=r"ambiguous.*--correlation"):
        Job(potential="g x^2", parameters={"g": 1}, temperature=1, average=text)


def test_other_brackets_after_a_name_are_products():
    assert parse_formula("g(1/2) q(1 - g) + g*(2)", ["q"], {"g": 4}) == 8 - 6 * q
