from math import inf, pi, sqrt

import numpy as np
import pytest
import sympy
from hypothesis import given
from restating import changes, seeded

from mpipath import InputError, Job
from mpipath.formula.reading import parse_formula
from mpipath.landscape.singularities import (
    both_sides_text,
    cutting_poles,
    find_singularity,
    is_singular,
    require_bounded_below,
)
from mpipath.landscape.zeros import zeros

PLANE = {"coordinates": "x,y"}


@pytest.mark.parametrize(
    ("formula", "low", "high", "expected"),
    [
        ("x - 1/3", -inf, inf, [1 / 3]),
        ("sin(x)", 0, pi, [0, pi]),
        ("1 - cos(x)", -1, 1, [0]),
        ("x^2 - 2", -inf, inf, [-sqrt(2), sqrt(2)]),
        ("x^3 - 1e-30 x", -1, 1, [-1e-15, 0, 1e-15]),
        ("(x - 1e5)^2 (x - 100000.001)", 0, inf, [1e5, 100000.001]),
        ("1/x - 4", -inf, inf, [0.25]),
        ("x^2 + 1e-20", -1, 1, []),
        ("tanh(x) - 1", -inf, inf, []),
    ],
)
def test_zeros_are_found_on_every_scale(formula, low, high, expected):
    found = zeros(parse_formula(formula, ["x"]), sympy.Symbol("x"), low, high)
    assert found.tolist() == pytest.approx(expected, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("keys", "singular", "attractive", "poles"),
    [
        ({"potential": "x^2 + 1/(x - 2)^2"}, True, False, [2]),
        ({"potential": "x^2 + 1/x^12 - 9/x^6"}, True, False, [0]),
        ({"potential": "x^2 + 1/x^2", "lower": 0}, True, False, []),
        ({"potential": "x^2 - 1/x", "lower": 0}, True, True, []),
        ({"potential": "x^2 - 1/x", "lower": 1}, False, False, []),
        ({"potential": "x^2 + 1/x"}, True, True, []),
        ({"potential": "x^2 + log(x^2)"}, True, True, []),
        ({"potential": "x^2 - log(x^2)"}, True, False, []),
        ({"potential": "x^2 + sin(x)/x"}, True, False, []),
        ({"potential": "x^2 - 1/sqrt(x^2 + 1e-9)"}, False, False, []),
        ({"potential": "1/sin(pi x)^2", "period": 1}, True, False, []),
        ({"potential": "1/(1.5 + cos(2 pi x))", "period": 1}, False, False, []),
        (PLANE | {"potential": "x^2 + y^2 + 1/sqrt(x^2 + (y - 1)^2)"}, True, False, []),
        (PLANE | {"potential": "x^2 + y^2 - 1/sqrt(x^2 + (y - 1)^2)"}, True, True, []),
        (PLANE | {"potential": "x^2 + y^2 + 1/(x^2 + y^2 - 9)"}, True, True, []),
    ],
    ids=str,
)
@seeded(3)
@given(change=changes(10**9, 10**30))
def test_a_singularity_is_told_apart_in_any_units(keys, singular, attractive, poles, change):
    problem = Job(observable="partition", **change.job(keys | {"time": 1})).problem
    assert is_singular(problem) == singular
    assert cutting_poles(problem) == pytest.approx([change.position(x) for x in poles], rel=1e-14, abs=0)
    if attractive:
        with pytest.raises(InputError, match="falls to -infinity at x = "):
            require_bounded_below(problem)
    else:
        require_bounded_below(problem)


def test_a_pole_that_cuts_the_line_points_to_lower():
    problem = Job(potential="x^2 + 1/(x - 1.5)^2").problem
    assert "both sides" in both_sides_text(problem, timeless=True)
    assert "`lower` = 1.5" in both_sides_text(problem, timeless=True)


@pytest.mark.parametrize(("pair", "singular"), [("1/r", True), ("exp(-r)", True), ("exp(-r^2)", False)])
def test_a_pair_with_a_pole_or_a_cusp_is_singular(pair, singular):
    job = Job(particles=500, dimensions=3, trap="r^2", pair=pair, observable="partition")
    assert is_singular(job.problem) == singular


@pytest.mark.parametrize(("lower", "expected"), [(-inf, [0.5, 0]), (0.5, None), (1, None)])
def test_a_singular_point_at_or_behind_a_wall_is_out_of_reach(lower, expected):
    job = Job(potential="1/((x - 0.5)^2 + y^2)", lower=[lower, -inf], start=2, end=2, **PLANE)
    found = find_singularity(job.problem, np.eye(2), np.full(2, -3.0), np.full(2, 3.0))
    assert (found if found is None else found.round(9).tolist()) == expected
