"""Euler's summation formula for ordinary integrals."""

import json
import math

import pytest
from click.testing import CliRunner

import mpipath
from mpipath.cli.euler import command


def test_three_terms_are_exact_for_a_square_which_the_papers_coefficient_would_not_be():
    report = mpipath.euler("t^2", time=3, level=[1, 2, 3], slices=4)
    eps = 3 / 4
    deviations = [3**3 / (2 * 4) + 3**3 / (6 * 4**2), -(eps**2) / 6 * 2 * 3, 0]
    assert report.integral == 9
    assert [result.deviation for result in report.results] == pytest.approx(deviations, rel=1e-15, abs=0)
    assert report.orders[2] == pytest.approx(2)
    assert report.orders[3] is None


@pytest.mark.parametrize(
    "function", ["exp(-t) cos(3t)", "erf(t - 1/3) + atan(t/4) + sin(pi t/3)", "sqrt(2 + t) tanh(t)"]
)
def test_the_order_is_the_level_far_below_the_rounding_of_floats(function):
    report = mpipath.euler(function, time=1.7, level=range(1, 13), slices=[512, 1024])
    assert list(report.orders.values()) == pytest.approx(list(range(1, 13)), abs=0.15)


@pytest.mark.parametrize(
    ("function", "integral"),
    [
        ("sin(1000 t)", (1 - math.cos(1000)) / 1000),
        ("exp(-1e6 (t - 0.3)^2)", math.sqrt(math.pi) / 1000),
        ("atan(t)", math.pi / 4 - math.log(2) / 2),
        ("log(t)", -1),
        ("sqrt(t)", 2 / 3),
        ("7", 7),
    ],
)
def test_the_true_integral(function, integral):
    assert mpipath.euler(function, level=1).integral == pytest.approx(integral, rel=1e-13)


@pytest.mark.parametrize(
    "function", ["1/t", "1/(t - 1/3)", "1/(t - 1)", "log(t - 2)", "sqrt(t - 0.01)", "q^2"]
)
def test_a_function_with_no_real_integral_is_refused(function):
    with pytest.raises(mpipath.InputError):
        mpipath.euler(function, level=2, slices=4)


def test_the_command_prints_a_table_or_json():
    flags = ["--function", "a t^3", "--param", "a=4", "--time", "2", "--level", "3,4", "--slices", "8"]
    data = json.loads(CliRunner().invoke(command, [*flags, "--json"]).stdout)
    assert data["integral"] == 16
    assert data["results"][1] == {"level": 4, "slices": 8, "value": 16, "deviation": 0}
    assert data["orders"] == [{"level": 3, "order": pytest.approx(3)}, {"level": 4, "order": None}]
    table = [line.split() for line in CliRunner().invoke(command, flags).stdout.splitlines()]
    assert ["3", "8", "16.03125", "+3.125e-02"] in table


@pytest.mark.parametrize(
    ("function", "keys", "message"),
    [
        ("exp(exp(10t))", {}, "range of a float"),
        ("exp(sin(t))/(1 + t^2)", {"level": 32, "slices": 65536}, "too long"),
        ("t", {"parameters": {"a": 1}}, "no formula uses the parameter"),
        ("t", {"time": 0}, "time: must be positive"),
    ],
)
def test_bad_input_is_refused_with_its_cause(function, keys, message):
    with pytest.raises(mpipath.InputError, match=message):
        mpipath.euler(function, **keys)
