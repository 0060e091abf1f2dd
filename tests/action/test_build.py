from fractions import Fraction

import numpy as np
import pytest
import sympy
from sampled import REFERENCE

from mpipath import InputError, Job
from mpipath.action.build import build_action, operations, problem_action
from mpipath.action.general import general_terms

q = sympy.Symbol("q")


def test_level_6_is_the_reference_exactly():
    rows = REFERENCE["action_level_6"]
    expected = [(r["eps"], r["delta"], tuple(r["derivatives"]), Fraction(r["coefficient"])) for r in rows]
    assert general_terms(6) == expected


def test_the_general_action_has_the_published_sizes():
    assert [len(general_terms(level)) for level in (1, 9, 12)] == [1, 341, 1629]


def by_mpmath(potential, level, eps, x, delta):
    """The general W at derivatives that mpmath takes numerically."""
    import mpmath

    with mpmath.workdps(40):
        derivatives = list(mpmath.diffs(sympy.lambdify(q, potential, "mpmath"), x, 2 * level - 2))
        terms = general_terms(level)
        return float(
            sum(
                eps**t.eps
                * delta**t.delta
                * float(t.coefficient)
                * mpmath.fprod(derivatives[n] for n in t.derivatives)
                for t in terms
            )
        )


@pytest.mark.parametrize(
    "formula",
    [
        "q^6 - q^3 + pi q",
        "(1 - exp(-q/2))^2",
        "cosh(2q) + sinh(q)",
        "cos(3q)^2 + q sin(q)",
        "tanh(q) - 1/cosh(q)^3",
        "q^2 exp(-q^2)",
        "sqrt(1 + q^2) + (2 + q)^(-3/2) + (3 + q)^(1/3)",
        "log(2 + sin(q)) + atan(q) erf(q)",
        "tan(q/2) + sec(q) + cot(q + 1) + csc(q + 1)",
        "coth(q + 1) + csch(q + 1) + asinh(q) + erfc(q)",
        "asin(q/2) + acos(q/3) + atanh(q/2) + acosh(q + 2)",
        "-5/(1 + 2 exp(q - 1)) + 2^q + (2 + q)^q",
    ],
)
def test_any_formula_gets_the_general_action_at_its_derivatives(formula):
    problem = Job(potential=formula).problem
    expected = by_mpmath(problem.potential, 5, 0.2, 0.3, 0.4)
    assert problem_action(problem, 5)(0.2, 0.3, 0.4) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("formula", ["-1/cosh(50q)^2", "-1/(1 + exp(50q - 1))", "tanh(50q) + 1/(1 + q^2)"])
def test_a_narrow_feature_is_finite_far_away(formula):
    assert np.isfinite(problem_action(Job(potential=formula).problem, 9)(0.1, [-100, 100], 0.1)).all()


def test_a_far_well_loses_no_digits():
    near, far = (Job(potential=f"(q - {c})^4", start=c, end=c).problem for c in (0, 4096))
    assert problem_action(far, 6)(0.1, 4096.5, 0.2) == pytest.approx(
        problem_action(near, 6)(0.1, 0.5, 0.2), rel=1e-13
    )


@pytest.mark.parametrize("along", [lambda y: y**4 - y, lambda y: sympy.sqrt(1 + y**2)])
def test_the_action_is_covariant_and_additive(along):
    """In mass-scaled, rotated coordinates the potential separates, and W must too."""
    x, y = sympy.symbols("x y")
    turn = sympy.Matrix([[3, 4], [-4, 3]]) / 5 * sympy.diag(2, sympy.Rational(1, 2))
    first, second = turn * sympy.Matrix([x, y])
    joint = build_action(along(first) + second**4, [x, y], [4, 0.25], 5)
    middle, step = np.array([0.2, -0.7]), np.array([0.1, 0.3])
    parts = zip([along(q), q**4], np.array(turn, float) @ middle, np.array(turn, float) @ step, strict=True)
    expected = sum(build_action(potential, [q], [1], 5)(0.2, at, delta) for potential, at, delta in parts)
    assert joint(0.2, *middle, *step) == pytest.approx(expected, rel=1e-12)


def test_structure_keeps_the_programs_small():
    assert operations(problem_action(Job(potential="anharmonic").problem, 9)) <= 2 * 19 + 2
    cluster = Job(particles=4, dimensions=3, trap="r^2/2", pair="r^4/10")
    assert operations(problem_action(cluster.problem, 4)) < 2500


def test_an_action_too_large_names_a_level_that_fits():
    problem = Job(potential="sqrt(1 + q^2)").problem
    with pytest.raises(InputError, match="level 20 fits"):
        problem_action(problem, 30)
