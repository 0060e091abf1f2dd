"""Pairs that depend on direction, open sides, and the keys that change the ensemble."""

import json
from math import inf

import pytest
import sympy

from mpipath import InputError, Job
from mpipath.formula.numeric import value_at
from mpipath.landscape.confinement import require_sound_particles
from mpipath.problem.keys import KEYS
from mpipath.results.dimensions import sharing_particles, unit_of
from mpipath.results.title import system_line

x, y, z, r = sympy.symbols("x y z r")
TRAPPED = {"particles": 2, "dimensions": 3, "trap": "r^2/2", "temperature": 1}
FLUID = {"particles": 8, "dimensions": 3, "pair": "lennard-jones", "box": 6, "temperature": 1}


def stored(job):
    """The job's problem, which must come back the same from JSON."""
    copy = Job.from_dict(json.loads(json.dumps(job.to_dict(), allow_nan=False)))
    assert (copy, copy.problem, copy.differences(job)) == (job, job.problem, [])
    return job.problem


def refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        Job(**keys)


def test_a_pair_may_use_the_components_of_the_separation():
    job = Job(**TRAPPED | {"trap": None}, pair="r^2 + 3 x z")
    point = dict(zip(job.problem.coordinates, (1, 2, 3, 0, 0, 1), strict=True))
    assert value_at(stored(job).potential, point) == pytest.approx(9 + 6)
    assert job.problem.particles.directional
    assert Job(**TRAPPED, pair="x^2 + 2 y^2").sampler == "guided"
    assert Job(**TRAPPED, pair="(1 - 3 z^2/r^2)/r^3 + 1/r^12").sampler == "markov"


def test_the_separation_of_a_pair_runs_from_the_second_species_to_the_first():
    keys = {"species": {"A": 1, "B": 1}, "dimensions": 1, "temperature": 1}
    job = Job(**keys, pairs={"B-A": "(x - 3)^2"})
    assert (job.problem.particles.pair_of(1, 0), job.problem.particles.pair_of(0, 1).subs(x, -3)) == (
        (x - 3) ** 2,
        0,
    )
    assert value_at(job.problem.potential, dict(zip(job.problem.coordinates, (1, 4), strict=True))) == 0
    assert job.differences(Job(**keys, pairs={"A-B": "(x + 3)^2"})) == []
    assert job.differences(Job(**keys, pairs={"A-B": "(x - 3)^2"})) == ["pairs"]


def test_a_parameter_named_like_an_axis_stays_a_parameter():
    assert Job(**FLUID | {"pair": "z/r^6"}, parameters={"z": 2}).problem.particles.pair == 2 / r**6


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (TRAPPED | {"pair": "1/r^12 + 1e-9 z"}, "changes when the two particles trade places"),
        (TRAPPED | {"pair": "max(x - y, 0)^2"}, "trade places"),
        (TRAPPED | {"particles": None, "species": {"A": 2}, "pairs": {"A-A": "x"}}, "A-A: .*trade places"),
        (TRAPPED | {"pair": "(1 - 3 z^2/r^2)/r^3"}, "falls to -inf at r = 0"),
        (TRAPPED | {"pair": "x y/r^4"}, "falls to -inf at r = 0"),
        (TRAPPED | {"dimensions": 2, "pair": "z^2"}, "'z'"),
        (FLUID | {"pair": "exp(-x^2 - y^2)"}, "faster than 1/r.3"),
    ],
)
def test_a_pair_that_fails_in_some_direction(keys, cause):
    refused(keys, cause)


def test_a_side_may_be_open():
    film = Job(**FLUID | {"box": "6, 6, inf", "pair": "1/r^3", "trap": "cos(pi x/3) + z^2"}, average="z1^2")
    assert (stored(film).box, film.problem.particles.periodic_axes) == ((6, 6, inf), (0, 1))
    assert stored(film.replace(lower="-inf, -inf, 0")).has_walls
    assert film.differences(film.replace(box="6×6×9", trap=None, average=None, pair="lj"))[-2:] == [
        "box",
        "average",
    ]
    assert Job(**TRAPPED, box=inf) == Job(**TRAPPED)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"trap": "x^2 + z^2"}, "does not repeat when x grows"),
        ({"lower": 0}, "only where its side is inf"),
        ({"period": "inf, inf, 3"}, "remove lower, upper and period"),
        ({"pair": "1/r^2"}, "faster than 1/r.2"),
        ({"box": [6, 6, -inf]}, "must be positive"),
    ],
)
def test_what_an_open_side_does_not_allow(keys, cause):
    refused(FLUID | {"box": [6, 6, inf]} | keys, cause)


def test_a_cutoff():
    keys = FLUID | {"units": "K,angstrom,dalton", "pair": "1/r^6"}
    job = Job(**keys, cutoff="0.25 nm")
    assert (stored(job).particles.cutoff, Job(**keys).problem.particles.cutoff) == (pytest.approx(2.5), None)
    assert job.differences(Job(**keys)) == ["cutoff"]
    assert Job(**FLUID | {"box": None, "number_density": 0.125}, cutoff=2).problem.particles.cutoff <= 2


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"cutoff": 3.01}, "over half the shortest side of the box, which is 3"),
        ({"cutoff": 0}, "must be positive"),
        ({"cutoff": 2, "box": None, "trap": "r^2"}, "pairs in a box"),
        ({"cutoff": 2, "pair": None}, "no pair"),
    ],
)
def test_a_cutoff_that_cannot_work(keys, cause):
    refused(FLUID | keys, cause)


ARGON = FLUID | {"units": "K,angstrom,dalton", "parameters": {"epsilon": 120, "sigma": 3.4}}
BAR = 1e5 * 1e-30 / 1.380649e-23


@pytest.mark.parametrize(
    ("keys", "pressure"),
    [
        (FLUID | {"pressure": 0.5}, 0.5),
        (FLUID | {"pressure": 0}, 0),
        (ARGON | {"pressure": "1 bar"}, BAR),
        (ARGON | {"pressure": "2 GPa"}, 2e4 * BAR),
        (ARGON | {"pressure": "-1 atm"}, -1.01325 * BAR),
        (ARGON | {"pressure": "760 Torr"}, 1.01325 * BAR),
        (ARGON | {"pressure": "2000 K/nm^3"}, 2),
        (ARGON | {"pressure": "200 K/nm²", "dimensions": 2}, 2),
    ],
)
def test_a_pressure(keys, pressure):
    job = Job(**keys)
    assert stored(job).particles.pressure == pytest.approx(pressure, rel=1e-12)
    assert job.differences(job.replace(pressure=None)) == ["pressure"]


def test_a_scan_of_the_pressure():
    job = Job(**ARGON, pressure="0, 10, 25 bar")
    pressures = [job.at(*state).problem.particles.pressure for state in job.states]
    assert pressures == pytest.approx([0, 10 * BAR, 25 * BAR])
    assert Job.from_dict(job.to_dict()) == job
    assert "; pressure 0 to 0.181" in system_line(job)


def test_the_rows_of_a_constant_pressure():
    job = Job(**ARGON, pressure=0)
    rows = {
        name: (unit_of(job, name), sharing_particles(job, name))
        for name in ("volume", "number_density", "enthalpy")
    }
    assert rows == {"volume": ("angstrom^3", 8), "number_density": ("angstrom^-3", 1), "enthalpy": ("K", 8)}
    assert "; pressure 0, from box 6;" in system_line(job)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (TRAPPED, "starting size"),
        (FLUID | {"box": [6, 6, inf]}, "no volume"),
        (FLUID | {"trap": "cos(pi x/3)"}, "a trap"),
        (FLUID | {"average": "cos(pi x1/3)"}, "an average"),
        (
            FLUID
            | {"particles": None, "species": {"A": 1, "B": {"count": 1, "fixed": 1, "positions": [0, 0, 0]}}},
            "fixed",
        ),
        (FLUID | {"pair": None, "pressure": 0}, "grow without end"),
        (FLUID | {"pair": "1/r^12", "pressure": -1}, "grow without end"),
        (FLUID | {"pressure": "1 bar"}, "set units"),
        (ARGON | {"pressure": "1 bar", "dimensions": 2}, "give the number in K angstrom.-2"),
        (ARGON | {"pressure": "1 K"}, "not a known unit of pressure"),
        (ARGON | {"pressure": "1 mpa"}, "not a known unit of pressure"),
    ],
)
def test_a_pressure_that_cannot_work(keys, cause):
    with pytest.raises(InputError, match=cause):
        require_sound_particles(Job(**{"pressure": 1} | keys).problem)


def test_the_classical_limit_of_the_same_job():
    quantum = Job(**TRAPPED, statistics="bose", slices=16, level=4)
    job = quantum.replace(classical="True")
    assert (stored(job).classical, job.problem.particles.statistics) == (True, "distinguishable")
    assert (job.sampler, job.slices, job.level) == ("markov", None, None)
    assert (job.differences(quantum), job.replace(seed=1).replace(classical=False, seed=None)) == (
        ["classical"],
        quantum,
    )
    assert "; classical" in system_line(job)
    assert Job(potential="q^4", temperature=1, classical=True).sampler == "markov"
    for command in ("exact", "spectrum"):
        with pytest.raises(InputError, match=f"{command} cannot take the classical limit"):
            Job(potential="q^4", temperature=1, classical=True).check_for(command)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sampler": "guided"}, "guided sampler cannot take the classical limit"),
        ({"temperature": None}, "with a temperature"),
        ({"correlation": "x1"}, "does not depend on τ"),
        ({"classical": 2}, "true or false"),
    ],
)
def test_what_has_no_classical_limit(keys, cause):
    refused(TRAPPED | {"classical": True} | keys, cause)


def test_tempering():
    scan = Job(potential="q^4", temperature=[1, 2])
    job = scan.replace(tempering=True)
    assert (stored(job), job.sampler, job.tempering, scan.tempering) == (scan.problem, "markov", True, False)
    assert job.differences(scan.replace(sampler="markov")) == ["tempering"]
    job.check_for("run")
    job.check_for("exact")
    with pytest.raises(InputError, match="two or more"):
        job.at(1).replace(seed=1).check_for("run")
    refused(
        {"potential": "q^4", "temperature": [1, 2], "tempering": True, "sampler": "guided"}, "remove sampler"
    )
    refused({"potential": "q^4", "tempering": True}, "no amplitude")


@pytest.mark.parametrize("name", [name for name, key in KEYS.items() if key.since == 3])
def test_a_parameter_may_have_the_name_of_a_new_key(tmp_path, name):
    (tmp_path / "job.toml").write_text(f'potential = "{name} q^2"\n[parameters]\n{name} = 3\n')
    job = Job.from_file(tmp_path / "job.toml")
    assert (job.differences(Job(potential="3 q^2")), job.sampler) == ([], "guided")
    assert Job.from_dict(job.to_dict()) == job
