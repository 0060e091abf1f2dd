from math import exp, log, pi, sqrt

import numpy as np
import pytest
from hypothesis import given
from restating import changes, seeded

from mpipath import Job
from mpipath.compiler.translate import formula_program
from mpipath.landscape.natural import natural_units

THERMAL = {"observable": "partition", "time": 2}
PLANE = {"coordinates": "x,y"}
CASES = [
    {"potential": "x^2/2 + x^4", "start": -0.25, "end": 1, "time": 1},
    {"potential": "sqrt(1 + x^2) + log(2 + sin(3 x))", "start": 2, "end": 2, "time": 30},
    THERMAL | {"potential": "40 (x^2 - 1)^2 + x", "average": ["x^2"], "correlation": ["abs(x)"]},
    THERMAL | {"potential": "x^2/2 - 300 exp(-50 (x - 7)^2)"},
    THERMAL | {"potential": "x^2 + 3/x^2", "lower": 0},
    THERMAL | {"potential": "5 cos(2 pi x)", "period": 1},
    THERMAL | PLANE | {"potential": "x^2 + y^4 - 9 exp(-(x + y - 1)^2 - 3 (x - y)^2)"},
    {"potential": "30 (1 - exp(-x))^2", "mass": 2, "start": 0, "end": 0},
    {"potential": "-1/x", "lower": 0},
    {"potential": "-0.05/cosh(x)^2"},
    {"potential": "0", "lower": 1, "upper": 3},
]


def restated(keys):
    return natural_units(Job(**keys).problem, timeless="time" not in keys)


def values(formula, problem, points):
    return formula_program(formula, problem.coordinates)(*points.T)


@pytest.mark.parametrize("keys", CASES, ids=lambda keys: keys["potential"])
@seeded(4)
@given(change=changes(10**9, 10**30))
def test_the_restated_problem_is_the_same_in_any_units(keys, change):
    first, second = restated(keys), restated(change.job(keys))
    one, other = first.problem, second.problem
    assert (other.time, other.mass) == (one.time, one.mass)
    for name in ("start", "end", "lower", "upper", "period"):
        assert getattr(other, name) == pytest.approx(getattr(one, name), rel=1e-9, abs=1e-9)
    points = np.random.default_rng(0).uniform(0.1, 2, (20, one.dimension))
    for mine, its in zip(
        *([p.potential, *dict(p.averages + p.correlations).values()] for p in (one, other)), strict=True
    ):
        assert values(its, other, points) == pytest.approx(values(mine, one, points), rel=1e-9, abs=1e-9)
    assert second.energy == pytest.approx(first.energy * change.energy, rel=1e-9)


@pytest.mark.parametrize("keys", CASES, ids=lambda keys: keys["potential"])
def test_the_way_back_gives_the_problem_as_typed(keys):
    problem, natural = Job(**keys).problem, restated(keys)
    points = np.random.default_rng(1).uniform(0.1, 2, (20, problem.dimension))
    expected = values(problem.potential, problem, natural.positions(points))
    assert natural.energies(values(natural.problem.potential, problem, points)) == pytest.approx(
        expected, abs=1e-11
    )
    assert np.array(problem.mass) * natural.length**2 * natural.energy == pytest.approx(1, rel=1e-14)
    assert natural_units(natural.problem, "time" not in keys).problem == natural.problem


def test_an_amplitude_comes_back_as_a_density_with_its_offset():
    natural = restated({"potential": "7", "mass": 1e6, "time": 3, "end": 0.002})
    time, (distance,) = natural.problem.time, np.subtract(natural.problem.end, natural.problem.start)
    found = natural.log_amplitude(-log(2 * pi * time) / 2 - distance**2 / (2 * time))
    assert exp(found) == pytest.approx(sqrt(1e6 / (6 * pi)) * exp(-4 / 6 - 21), rel=1e-13)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"potential": "x^2/2 - 1e15 x + 1e40"}, [[1e15]]),
        ({"potential": "x^4 - 2e12 x^2"}, [[-1e6], [1e6]]),
        ({"potential": "x^2/2 - 1e20 exp(-1e10 (x - 1e9)^2)"}, [[1e9], [0]]),
        ({"potential": "x^2/2 - 1e14 exp(-1e12 (1/x - 0.25)^2)"}, [[4], [0]]),
        ({"potential": "x", "lower": -3e12}, [[-3e12]]),
        ({"potential": "cos(x - 1)", "period": "2 pi"}, [[1 - pi]]),
        ({"potential": "-x^4"}, []),
        (PLANE | {"potential": "x^2 + x y + y^2 - 3e12 x"}, [[2e12, -1e12]]),
        (
            PLANE | {"potential": "x^2 + y^2 - 1e15 exp(-1e4 ((x + y - 3e6)^2 + (x - y - 1e6)^2))"},
            [[2e6, 1e6], [0, 0]],
        ),
        (PLANE | {"potential": "x^4 + y^4 + 4 x y"}, [[-1, 1], [1, -1]]),
    ],
    ids=str,
)
def test_every_well_is_found_however_far_and_narrow(keys, expected):
    natural = restated(THERMAL | keys)
    found = natural.positions(natural.wells.positions)
    if "period" in keys:
        found = -(-found % (2 * pi))
    assert found.tolist() == [pytest.approx(place, rel=1e-9, abs=1e-9) for place in expected]


@pytest.mark.parametrize(
    "formula", ["x^2/2 - 1e15 x + 1e40", "(x - 1e12 pi)^2/2 - 1e25", "(x^2 - 1e30)^2/8e30 + 1e-9 cos(x)"]
)
def test_a_far_oscillator_becomes_the_unit_one_with_all_its_digits(formula):
    natural = restated({"potential": formula})
    y = np.array([[-2.0], [0.3], [1.0]])
    found = values(natural.problem.potential, natural.problem, y + natural.wells.positions[0])
    assert found == pytest.approx(y[:, 0] ** 2 / 2, rel=1e-8)
    assert natural.energy == pytest.approx(1, rel=1e-8)


def test_a_symmetric_formula_keeps_its_centre_and_plain_numbers():
    problem = Job(potential="(x^2 - 1)^2", observable="partition").problem
    assert natural_units(problem).problem.potential == problem.potential


@pytest.mark.parametrize(
    "keys", [{"potential": "x^1000", "time": 1e-3}, {"potential": "x^2 + 1e-290 x^40", "mass": 1e9}], ids=str
)
def test_numbers_that_leave_the_range_of_floats_are_no_obstacle(keys):
    problem, natural = Job(**THERMAL | keys).problem, restated(THERMAL | keys)
    x = np.array([[0.5], [1.001]])
    found = values(natural.problem.potential, problem, (x - natural.origin) / natural.length)
    assert natural.energies(found) == pytest.approx(values(problem.potential, problem, x), rel=1e-9)
