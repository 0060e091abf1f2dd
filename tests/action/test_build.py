from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
import sympy
from gmpy2 import mpq
from hypothesis import given
from restating import changes, seeded
from sampled import REFERENCE

from mpipath import InputError, Job, effective_potential
from mpipath.action.build import ActionTooLarge, build_action, operations, problem_action
from mpipath.action.cost import action_cost
from mpipath.action.diagrams import DIAGRAMS, diagrams
from mpipath.action.general import general_terms, term_count
from mpipath.action.routes import Diagrammatic, Expanded, System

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


def test_a_far_well_of_closed_paths_loses_no_digits():
    near, far = (Job(potential=f"(q - {c})^4", observable="partition").problem for c in (0, 2**40))
    assert problem_action(far, 6)(0.1, 2**40 + 0.5, 0.2) == pytest.approx(
        problem_action(near, 6)(0.1, 0.5, 0.2), rel=1e-13
    )


@pytest.mark.parametrize("formula", ["x^2 + x^4", "sqrt(1 + x^2) + 1/(2 + x^6)"])
@seeded(4)
@given(change=changes(0, 0))
def test_a_high_level_is_the_same_in_any_units(formula, change):
    keys = {"potential": formula, "time": 1, "end": 1}
    one, other = (problem_action(Job(**k).problem, 11) for k in (keys, change.job(keys)))
    found = other(float(0.2 / change.energy), change.position(0.3), change.position(0.4))
    assert found / float(change.energy) == pytest.approx(one(0.2, 0.3, 0.4), rel=1e-12)


def test_a_steep_hot_well_keeps_its_high_powers():
    problem = Job(potential="q^60", observable="partition", time=1e-4).problem
    expected = by_mpmath(problem.potential, 8, 1e-5, 1.15, 0.003)
    assert problem_action(problem, 8)(1e-5, 1.15, 0.003) == pytest.approx(expected, rel=1e-11)


WELLS = {
    "potential": "x^2 + y^2 - 8 exp(-2 (x - 1)^2 - 2 y^2) - 5 exp(-x^2 - (y + 1)^2)",
    "coordinates": "x,y",
}
CHARGES = {"particles": 2, "dimensions": 3, "trap": "r^2/8", "pair": "1/r"}
CLUSTER = {"particles": 8, "dimensions": 3, "trap": "r^2/2", "pair": "3 exp(-r^2)"}


@pytest.mark.parametrize(
    ("keys", "level", "most"),
    [
        ({"potential": "anharmonic"}, 24, 200),
        ({"potential": "sqrt(1 + q^2)"}, 10, 2500),
        (WELLS, 7, 5000),
        (CHARGES, 6, 2500),
        (CLUSTER, 4, 7000),
    ],
    ids=str,
)
def test_the_forecast_is_near_the_operations(keys, level, most):
    problem = Job(observable="partition", **keys).problem
    forecast, count = action_cost(problem, level), operations(problem_action(problem, level))
    assert forecast.fits
    assert count / 1.5 < forecast.operations < count * 1.5
    assert count < most


@pytest.mark.parametrize("keys", [WELLS, CHARGES, {"potential": "sqrt(1 + q^2)"}], ids=str)
def test_a_hopeless_level_is_refused_before_it_is_begun(keys, monkeypatch):
    problem = Job(observable="partition", **keys).problem
    monkeypatch.setattr("mpipath.action.build.doing", lambda _: pytest.fail("the derivation was begun"))
    with pytest.raises(ActionTooLarge) as refusal:
        problem_action(problem, 32)
    assert [action_cost(problem, refusal.value.fits + more).fits for more in (0, 1)] == [True, False]


@pytest.mark.parametrize("route", [Expanded, Diagrammatic])
def test_a_program_owes_nothing_to_the_levels_built_before(route):
    """Or a resumed run would round differently from an unbroken one."""
    problem = Job(**WELLS).problem
    fresh, used = (
        route(System(problem.potential, problem.coordinates, (mpq(1), mpq(2)), ())) for _ in range(2)
    )
    for level in (4, 1, 2):
        used.program(level)
    assert used.program(3) == fresh.program(3)


@pytest.mark.parametrize(
    "keys",
    [
        WELLS | {"mass": "2, 2"},
        WELLS | {"mass": "1, 3"},
        {"potential": "x y^3 + cos(x - 2 y) + exp(x y)", "coordinates": "x,y", "mass": "0.5, 3"},
        {"potential": "(a b + c d)^2 + (a + c)^4", "coordinates": "a,b,c,d"},
        {"particles": 3, "dimensions": 2, "trap": "r^4 + x", "pair": "r^4 - r^2", "mass": "1, 2, 5"},
    ],
    ids=str,
)
def test_the_diagrams_give_what_the_recursion_gives_on_v_itself(keys):
    problem = Job(**keys).problem
    system = System(problem.potential, problem.coordinates, tuple(map(mpq, problem.mass)), ())
    level, point = (
        4 + (problem.dimension > 2),
        np.random.default_rng(0).normal(size=2 * problem.dimension) / 2,
    )
    expected = Expanded(system).program(level)(0.3, *point)
    assert Diagrammatic(system).program(level)(0.3, *point) == pytest.approx(expected, rel=1e-11)


def test_a_pair_in_closed_form_is_the_pair_by_partial_derivatives():
    """A factor of 1 in disguise hides that the term depends on one distance alone."""
    x, y, z = symbols = sympy.symbols("x y z")
    pair = ((x - 1) ** 2 + y**2 + z**2) ** sympy.Rational(-3, 2)
    one = sympy.sin(x) ** 2 + sympy.cos(x) ** 2
    radial, hidden = (build_action(formula, symbols, [2] * 3, 5) for formula in (pair, pair * one))
    point = (0.05, -0.4, 0.7, 0.2, 0.1, -0.2, 0.15)
    assert radial(*point) == pytest.approx(hidden(*point), rel=1e-12)
    assert 5 * operations(radial) < operations(hidden)


def test_the_tabulated_and_the_fitted_sizes_are_the_true_ones():
    assert tuple(accumulate(sum(map(len, diagrams(m))) for m in range(9))) == DIAGRAMS[:9]
    assert [term_count(p) for p in (9, 14)] == [
        pytest.approx(len(general_terms(p)), rel=0.05) for p in (9, 14)
    ]


@pytest.mark.parametrize(("level", "potential"), [(32, None), (18, "sqrt(1 + q^2) + tan(q)")])
def test_a_formula_that_would_be_too_long_is_refused(level, potential):
    with pytest.raises(InputError, match=r"too (many|long)"):
        effective_potential(level, potential)


def test_a_job_that_is_not_smooth_has_no_action():
    with pytest.raises(InputError, match="not smooth"):
        effective_potential(2, Job(potential="abs(q)", observable="partition"))
