"""The keys of a job: their defaults, their checks, and how jobs compare."""

import dataclasses
import datetime
import json
import pickle
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy
from sympy import Rational, cosh, exp

from mpipath import InputError, Job
from mpipath.problem.keys import FIRST_KEYS, KEYS
from mpipath.problem.models import MODELS
from mpipath.problem.potential import resolve_potential

q, x, y = sympy.symbols("q x y")
x1, y1, x2, y2 = sympy.symbols("x1 y1 x2 y2")
PAIR = {"particles": 2, "dimensions": 2, "trap": "r^2/2 + y", "pair": "g r^4", "parameters": {"g": 3}}


def test_defaults():
    job = Job(potential="q^2")
    assert (job.level, job.slices, job.samples, job.seed) == (None,) * 4
    assert (job.points, job.sample_limit, job.sampler, job.sequence) == ([(6, 8)], 10**7, "guided", "random")
    assert (job.problem.mass, job.problem.start, job.problem.end, job.problem.time) == ((1,), (0,), (0,), 1)


def test_every_key_is_a_field_and_is_documented():
    assert [field.name for field in dataclasses.fields(Job)] == list(KEYS)
    manual = (Path(__file__).parents[2] / "docs" / "jobs.md").read_text(encoding="utf-8")
    assert [name for name in [*KEYS, *MODELS] if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("time", "slices"), [(0.01, 1), (0.125, 1), (1, 8), (1.01, 16), (40, 512), (1e300, 65536)]
)
def test_nominal_slices(time, slices):
    assert Job(potential="free", time=time).slice_counts == (slices,)


@pytest.mark.parametrize(
    ("name", "parameters", "formula"),
    [
        ("FREE", {}, 0),
        ("harmonic", {"ω": 3}, 9 * q**2 / 2),
        ("Anharmonic", {}, q**2 / 2 + 10 * q**4 / 24),
        ("anharmonic", {"LAMBDA": 24}, q**2 / 2 + q**4),
        ("Pöschl–Teller", {}, -Rational(3, 32) / cosh(q / 2) ** 2),
        ("poeschl teller", {"alpha": 1, "beta": 3}, -3 / cosh(q) ** 2),
        ("double_well", {"height": 3, "width": 2}, 3 * (q**2 - 4) ** 2 / 16),
        ("morse", {"depth": 5, "alpha": 2}, 5 * (1 - exp(-2 * q)) ** 2),
    ],
)
def test_models(name, parameters, formula):
    assert Job(potential=name, parameters=parameters).problem.potential == formula


def test_a_potential_with_free_parameters():
    potential = resolve_potential("morse", {"depth": 2}, "x", keep_free=True)
    alpha = sympy.Symbol("alpha")
    assert (potential.formula, potential.free_parameters) == (2 * (1 - exp(-alpha * x)) ** 2, (alpha,))


def test_coordinates():
    assert Job(potential="g x^2", parameters={"g": 1}).problem.coordinates == (x,)
    problem = Job(potential="harmonic", coordinates="x, y", mass=2, start="-1,pi/2", end=np.ones(2)).problem
    assert problem.potential == x**2 / 2 + y**2 / 2
    assert (problem.mass, problem.start, problem.end) == ((2, 2), (-1, np.pi / 2), (1, 1))


def test_particles():
    problem = Job(**PAIR, mass=[1, 3], end=[[0, 1], [2, 3]]).problem
    trap = (x1**2 + y1**2 + x2**2 + y2**2) / 2 + y1 + y2
    assert problem.potential == trap + 3 * ((x1 - x2) ** 2 + (y1 - y2) ** 2) ** 2
    assert (problem.coordinates, problem.mass, problem.end) == ((x1, y1, x2, y2), (1, 1, 3, 3), (0, 1, 2, 3))


def test_particles_on_a_line_need_no_absolute_value():
    assert Job(particles=2, dimensions=1, pair="1/cosh(r)").problem.potential == 1 / cosh(x1 - x2)


@pytest.mark.parametrize(
    ("key", "given", "read"),
    [
        ("samples", 9.2e9, 9_200_000_000),
        ("samples", "1_000_000", 10**6),
        ("samples", "1,000,000", 10**6),
        ("samples", np.float32(1e6), 10**6),
        ("level", "1, 2,4", (1, 2, 4)),
        ("level", range(22, 25), (22, 23, 24)),
        ("level", [4, 2, 4.0], (4, 2)),
        ("slices", 2 ** np.arange(3), (1, 2, 4)),
        ("slices", np.array(3), (3,)),
        ("time", Fraction(1, 4), 0.25),
        ("time", "2 pi", 2 * np.pi),
        ("seed", str(2**64 - 1), 2**64 - 1),
        ("seed", np.uint64(0), 0),
        ("sampler", " Bridge", "bridge"),
        ("output", Path("run.h5"), "run.h5"),
        ("wall_time", 90, 90),
        ("wall_time", "0.5s", 0.5),
        ("wall_time", "15m", 900),
        ("wall_time", "1h 30min", 5400),
        ("wall_time", "30:00", 1800),
        ("wall_time", "1-12", 129_600),
        ("wall_time", "1-12:00:01", 129_601),
        ("wall_time", datetime.time(2, 0), 7200),
        ("checkpoint_every", datetime.timedelta(hours=2), 7200),
    ],
)
def test_values(key, given, read):
    assert getattr(Job(potential="free", **{key: given}), key) == read


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"potential": None}, "potential is missing"),
        ({"potential": "anharmonc"}, "did you mean 'anharmonic'"),
        ({"potential": "Lennard-Jones"}, "names a pair"),
        ({"temperature": "1:5"}, "list each one"),
        ({"potential": "morse", "coordinates": "x,y"}, "one coordinate"),
        ({"potential": "x^2 + y^2"}, "--coordinates x,y"),
        ({"potential": "(R - 1)^2"}, "has no q, so name its coordinate with --coordinates R"),
        ({"potential": "1/q"}, "at the start, q = 0 .division by zero"),
        ({"potential": "sqrt(q)", "start": 1, "end": -1}, "at the end, q = -1 .*complex"),
        ({"potential": "exp(q^2)", "end": 30}, "too large"),
        ({"slises": 4}, "did you mean 'slices'"),
        ({"T": 4}, "did you mean 'time'"),
        ({"parameters": {"lamda": 1}}, "did you mean 'lambda'"),
        ({"parameters": {"lambda": 1, "λ": 2}}, "twice"),
        ({"parameters": {"lambda": float("nan")}}, "finite"),
        ({"parameters": {"lambda": 1j}}, "real number"),
        ({"parameters": {"q": 1}}, "both a coordinate and a parameter"),
        ({"parameters": [1]}, "names with values"),
        ({"coordinates": ["x", "x"]}, "twice"),
        ({"coordinates": ["x;"]}, "cannot name"),
        ({"time": 0}, "time: must be positive"),
        ({"time": True}, "real number"),
        ({"time": "1 fs"}, "not a number"),
        ({"time": [1, 2]}, "under temperature"),
        ({"mass": -1}, "mass: must be positive"),
        ({"end": "0,5"}, "point, not a comma"),
        ({"end": "q=1"}, "not a number"),
        ({"level": 0}, "level"),
        ({"level": 2.5}, "whole number"),
        ({"level": []}, "entries"),
        ({"slices": "1,024"}, "ambiguous"),
        ({"slices": range(1, 10**12)}, "entries"),
        ({"potential": "free", "coordinates": "x,y,z", "slices": 65536}, "slices times coordinates"),
        ({"samples": 1}, "samples"),
        ({"samples": 2e15}, "limit of 1e15"),
        ({"samples": 10**5000}, "samples"),
        ({"seed": 2**64}, "seed"),
        ({"seed": 1e19}, "lost digits"),
        ({"streams": 100}, "power of two"),
        ({"streams": 32, "scrambles": 64}, "scrambles"),
        ({"sequence": "sobel"}, "did you mean 'sobol'"),
        ({"wall_time": "1h30"}, "duration"),
        ({"wall_time": -5}, "duration"),
        ({"output": "C:\temp.h5"}, "control character"),
        ({"average": "q^2"}, "partition"),
        ({"density": "q"}, "partition"),
        ({"observable": "partition", "end": 1}, "no start or end"),
        ({"observable": "partition", "density": "x"}, "not a coordinate"),
        ({"trap": "r^2"}, "either"),
    ],
    ids=lambda value: value if isinstance(value, str) else None,
)
def test_bad_keys(keys, cause):
    with pytest.raises(InputError, match=cause):
        Job(**{"potential": "anharmonic", **keys})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"dimensions": None}, "both particles and dimensions"),
        ({"particles": 1}, "no pair"),
        ({"particles": 33}, "limit is 64"),
        ({"dimensions": 1, "trap": None, "pair": "g exp(-r)"}, "not smooth"),
        ({"trap": "z^2"}, "unknown name 'z'"),
        ({"pair": "g/r"}, "division by zero"),
        ({"mass": [1, 2, 3]}, "each particle"),
        ({"particles": 3, "end": [[1, 2, 3], [4, 5, 6]]}, "needs 2 numbers"),
    ],
)
def test_bad_particles(keys, cause):
    with pytest.raises(InputError, match=cause):
        Job(**{**PAIR, **keys})


@pytest.mark.parametrize(
    "keys",
    [
        {"potential": "poschl-teller", "end": 0.1, "seed": 2**64 - 1, "wall_time": "2h"},
        {"potential": "1/q", "start": 1, "end": 2},
        {"potential": 0.3 * x**2 + sympy.Symbol("g") * exp(-x), "parameters": {"g": Fraction(1, 3)}},
        {"potential": "q^2", "observable": "partition", "average": ["a q", q**2], "parameters": {"a": 1e-30}},
        {"potential": "free", "error": 1e-3, "relative_error": 1e-2},
        {**PAIR, "mass": (1, 2), "observable": "partition", "density": "y2"},
    ],
)
def test_round_trips(keys):
    job = Job(**keys)
    stored = Job.from_dict(json.loads(json.dumps(job.to_dict(), allow_nan=False)))
    for copy in (stored, pickle.loads(pickle.dumps(job)), job.replace()):
        assert (copy, hash(copy), copy.problem) == (job, hash(job), job.problem)


def test_what_the_run_chooses_is_left_open():
    job = Job(potential="free", error=1e-6)
    assert (job.to_dict()["level"], job.to_dict()["slices"], job.sample_limit) == (None, None, 10**15)
    stored = job.replace(slices=4, error=None).to_dict()
    assert (stored["level"], stored["slices"], stored["samples"]) == (None, [4], 10**7)


def test_a_correlation_may_be_typed_as_results_name_it():
    job = Job(potential="q^2", temperature=1, correlation=["q", "<q(tau) q(0)>", "q^2(τ)*q^2(0)", "q + 1"])
    assert job.problem.correlator_names == ["<q(tau) q(0)>", "<q^2(tau) q^2(0)>", "<(q + 1)(tau) (q + 1)(0)>"]


def test_a_job_of_the_first_version_keeps_its_meaning():
    job = Job(
        potential="g*(2) x^2", parameters={"g": 3}, observable="partition", average="x*(2)", sampler="guided"
    )
    stored = {key: value for key, value in job.to_dict().items() if key in FIRST_KEYS}
    read = Job.from_dict(stored | {"potential": "g(2) x^2", "average": ["x(2)"], "level": [6], "slices": [8]})
    assert (len(stored), read) == (27, job.replace(level=6, slices=8))


def test_replace_resolves_the_defaults_again():
    job = Job(potential="anharmonic", parameters={"lambda": 1}, level=2, seed=1)
    changed = job.replace(potential="harmonic", coordinates=["x", "y"], time=2, level=None)
    assert changed == Job(potential="harmonic", coordinates=["x", "y"], time=2, seed=1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        job.seed = 2


def test_differences_go_by_meaning():
    job = Job(potential="double-well", end=1)
    assert job.differences(Job(potential="q^4 - 2q^2 + 1", end=1.0, seed=5, level=2, samples=10)) == []
    assert job.differences(job.replace(parameters={"width": 2}, time=2)) == ["parameters", "time"]
    assert job.differences(job.replace(potential="q^4", sampler="bridge")) == [
        "potential",
        "parameters",
        "sampler",
    ]
