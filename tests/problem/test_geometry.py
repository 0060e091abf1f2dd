"""Walls and rings, and what must repeat on a ring."""

import json
from math import inf, pi

import pytest

from mpipath import InputError, Job

THERMAL = {"temperature": 1}
PLANE = {"potential": "cos(x) + y^2", "coordinates": "x,y", **THERMAL}


def test_every_coordinate_has_its_walls_and_period():
    job = Job(**PLANE, period="2 pi, inf", lower=["−∞", 0])
    problem = job.problem
    assert (problem.lower, problem.upper, problem.period) == ((-inf, 0), (inf, inf), (2 * pi, inf))
    stored = Job.from_dict(json.loads(json.dumps(job.to_dict(), allow_nan=False)))
    assert (stored, stored.problem) == (job, problem)
    assert job.differences(job.replace(lower=[-inf, 1], upper=inf)) == ["lower"]


def test_particles_take_a_wall_for_each_dimension():
    job = Job(particles=3, dimensions=2, trap="r^2", lower=[0, -inf], **THERMAL)
    assert job.problem.lower == job.replace(seed=1).problem.lower == (0, -inf) * 3


@pytest.mark.parametrize(
    "keys",
    [
        {"potential": "free", "period": 1},
        {"potential": "1e9 + 1 - cos(3 x)", "period": "2 pi/3"},
        {"potential": "cos(x)", "period": 6.283185},
        {"potential": "1e-30 sin(1e20 pi x)^2", "period": 1e-20},
        {"potential": "(cos(x) + x)^2 - x^2 - 2 x cos(x)", "period": "2 pi"},
        {"potential": "cos(x)", "period": "2 pi", "average": "cos(x) > 0.99", "correlation": "sin(x)"},
        {"particles": 3, "dimensions": 1, "pair": "cos(r)", "period": "2 pi"},
    ],
)
def test_periodic_formulas_pass(keys):
    assert Job(**keys, **THERMAL).problem.has_rings


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"potential": "x^2", "period": 2}, "potential does not repeat when x"),
        ({"potential": "cos(x)", "period": 6.28}, '"2 pi"'),
        ({"potential": "cos(x)", "period": "pi"}, "does not repeat"),
        ({"potential": "1e20 cos(x) + 1e-20 x", "period": "2 pi"}, "does not repeat"),
        ({"potential": "cos(x) + exp(-1e4 (x - 1)^2)", "period": "2 pi"}, "does not repeat"),
        ({"potential": "cos(x)", "period": "2 pi", "average": "x"}, "average 'x' does not repeat"),
        ({"potential": "cos(x)", "period": "2 pi", "average": "|x| < 1e-3"}, "does not repeat"),
        ({"potential": "cos(x)", "period": "2 pi", "correlation": "x"}, "correlation 'x'"),
        ({"particles": 2, "dimensions": 1, "pair": "r^2", "period": 1}, "does not repeat"),
        ({**PLANE, "period": "2 pi"}, "when y grows"),
        ({**PLANE, "period": ["2 pi", inf], "lower": 0}, "x has both"),
        ({**PLANE, "period": [1, 2, 3]}, "3 values for 2"),
        ({"potential": "free", "period": 0}, "positive"),
        ({"potential": "free", "lower": 1, "upper": 1}, "must lie below"),
        ({"potential": "free", "lower": inf}, "lower is -inf"),
        ({"potential": "free", "upper": float("nan")}, "finite"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        Job(**keys | THERMAL)


def test_levels_need_no_end_points_but_an_amplitude_does():
    radial = Job(potential="-1/x", lower=0)
    Job.from_dict(radial.to_dict()).check_for("spectrum")
    for command in ("run", "exact"):
        with pytest.raises(InputError, match="the start, x = 0, is not between the walls"):
            radial.check_for(command)
    with pytest.raises(InputError, match="the end, x = -1, is not between"):
        radial.replace(start=1, end=-1)
