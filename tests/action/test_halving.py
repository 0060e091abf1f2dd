"""The paper's derivation against the recursion, and both against printed and closed forms."""

import json
from fractions import Fraction
from pathlib import Path

import pytest
import sympy

import mpipath
from mpipath.action.general import general_terms
from mpipath.action.halving import MAX_HALVING_LEVEL, halving_terms

REFERENCE = json.loads((Path(__file__).parents[1] / "reference.json").read_text())
q, eps, delta, omega = sympy.symbols("q epsilon delta omega")
METHODS = ["recursion", "halving"]


@pytest.mark.parametrize("level", range(1, 13))
def test_halving_equals_recursion(level):
    assert halving_terms(level) == general_terms(level)


def test_halving_gives_the_reference_action():
    rows = REFERENCE["action_level_6"]
    expected = [(r["eps"], r["delta"], tuple(r["derivatives"]), Fraction(r["coefficient"])) for r in rows]
    assert halving_terms(6) == expected


def test_a_level_out_of_reach_is_refused():
    with pytest.raises(mpipath.InputError, match="use the method 'recursion'"):
        mpipath.effective_potential(MAX_HALVING_LEVEL + 1, method="halving")


@pytest.mark.parametrize("method", METHODS)
def test_the_papers_solution_at_level_3(method):
    v = [sympy.Function("V")(q).diff(q, n) for n in range(5)]
    g0 = v[0] + eps * v[2] / 12 + eps**2 * (-(v[1] ** 2) / 24 + v[4] / 240)
    g1 = v[2] / 24 + eps * v[4] / 480
    g2 = v[4] / 1920
    assert mpipath.effective_potential(3, method=method) == sympy.expand(g0 + delta**2 * g1 + delta**4 * g2)


@pytest.mark.parametrize("real_time", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_the_harmonic_action_is_the_series_of_the_known_propagator(method, real_time):
    """In real time the propagator is sqrt(mω/(2πi sin ωε)) exp(iS), with S the classical action."""
    level, mass = 7, 3
    sin, cos = (sympy.sin, sympy.cos) if real_time else (sympy.sinh, sympy.cosh)
    phase = sympy.I if real_time else -1
    angle = sympy.Symbol("angle")

    def series(function):
        return function.series(angle, 0, level + 2).removeO().subs(angle, omega * eps)

    a, b = q - delta / 2, q + delta / 2
    classical = (
        mass * omega * ((a**2 + b**2) * series(cos(angle) / sin(angle)) / 2 - a * b * series(1 / sin(angle)))
    )
    log_ratio = series(sympy.log(angle / sin(angle))) / 2 + phase * (classical - mass * delta**2 / (2 * eps))
    closed_form = sympy.Poly(sympy.expand(log_ratio / (-sympy.I * eps if real_time else -eps)), eps, delta)
    expected = sum(c * eps**j * delta**k for (j, k), c in closed_form.terms() if j + k // 2 < level)

    action = mpipath.effective_potential(
        level, "3 omega^2 q^2/2", mass=mass, method=method, real_time=real_time
    )
    assert sympy.expand(action - expected) == 0
