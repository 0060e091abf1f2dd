"""Particles in traps and boxes, named pairs, and which sampler a job gets."""

import json
import pickle

import pytest
import sympy

from mpipath import InputError, Job
from mpipath.formula.numeric import value_at
from mpipath.results.title import problem_line

x, y, z, r, x1, x2 = sympy.symbols("x y z r x1 x2")
TRAPPED = {"particles": 3, "dimensions": 3, "trap": "r^2/2", "temperature": 1}
HELIUM = {
    **TRAPPED,
    "trap": None,
    "units": "K,Å,u",
    "mass": 4.0026,
    "number_density": 0.02,
    "pair": "aziz-1979",
}


def test_the_forces_of_one_particle_and_one_pair():
    particles = Job(**TRAPPED, pair="g/r", parameters={"g": 2}, statistics="Bosons").problem.particles
    assert (particles.trap, particles.pair) == (x**2 / 2 + y**2 / 2 + z**2 / 2, 2 / r)
    assert (particles.count, particles.box, particles.statistics, particles.typed) == (3, None, "bose", False)


def test_on_a_line_r_is_an_absolute_value():
    job = Job(particles=2, dimensions=1, trap="r", pair="exp(-r)", temperature=1)
    assert job.problem.particles.trap == sympy.Abs(x)
    assert float(value_at(job.problem.potential, {x1: -1, x2: 2})) == pytest.approx(3.0497870684)


def test_a_thousand_particles_stay_small():
    job = Job(**TRAPPED | {"particles": 1000, "pair": "lennard-jones", "mass": [1, 2] * 500})
    text = json.dumps(job.to_dict())
    for copy in (Job.from_dict(json.loads(text)), pickle.loads(pickle.dumps(job))):
        assert (copy, copy.problem, copy.differences(job)) == (job, job.problem, [])
    assert (len(text) < 6500, len(problem_line(job)) < 200) == (True, True)
    assert job.differences(job.replace(parameters={"sigma": 2})) == ["parameters"]
    with pytest.raises(InputError, match="no single formula"):
        job.problem.potential  # noqa: B018


def test_twenty_thousand_particles_need_no_symbol_for_each_coordinate():
    keys = {"particles": 20000, "trap": None, "box": 40, "pair": "lj", "average": "cos(pi (x1 - z20000)/20)"}
    job = Job(**TRAPPED | keys)
    copy = Job.from_dict(job.to_dict())
    assert (copy.problem, copy.differences(job), len(json.dumps(job.to_dict())) < 1500) == (
        job.problem,
        [],
        True,
    )
    assert vars(job.problem)["_coordinates"] is None
    assert (job.problem.dimension, job.problem.coordinates[-1]) == (60000, sympy.Symbol("z20000"))


def test_boxes():
    free = Job(particles=8, dimensions=3, number_density=0.125, temperature=1)
    assert free.problem.particles.box == pytest.approx((4, 4, 4))
    assert free.replace(box="1,2,3").problem.particles.box == (1, 2, 3)
    assert free.differences(free.replace(number_density=1)) == ["number_density"]
    assert free.replace(box=4, trap="cos(pi x)").problem.particles.trap == sympy.cos(sympy.pi * x)


@pytest.mark.parametrize(
    ("keys", "distance", "depth"),
    [
        ({"pair": "Aziz 1979"}, 2.9673, 10.8),
        ({"pair": "aziz1995"}, 2.9683, 10.956),
        ({"pair": "aziz-1995", "units": "meV,nm,u"}, 0.29683, 0.944115),
        ({"pair": "LJ", "parameters": {"ε": 10.22, "σ": "0.2556 nm"}}, 2.556 * 2 ** (1 / 6), 10.22),
        ({"pair": "Lennard–Jones", "units": None}, 2 ** (1 / 6), 1),
    ],
)
def test_a_named_pair_has_its_minimum(keys, distance, depth):
    job = Job(**HELIUM | keys)
    pair = Job.from_dict(job.to_dict()).problem.particles.pair
    before, least, after = (float(value_at(pair, {r: distance * share})) for share in (0.999, 1, 1.001))
    assert least == pytest.approx(-depth, rel=5e-5)
    assert before > least < after


@pytest.mark.parametrize(
    ("keys", "sampler"),
    [
        ({}, "guided"),
        ({"pair": "exp(-r) + r^1.5"}, "guided"),
        ({"pair": "(1 - exp(-r))/r + exp(-1/r^2)/r^6"}, "guided"),
        ({"pair": "1/r"}, "markov"),
        ({"pair": "1000 - log(r)"}, "markov"),
        ({"pair": "1/r", "level": 1}, "guided"),
        ({"pair": "max(1 - r, 0)^2"}, "markov"),
        ({"trap": "|x| + r^2"}, "markov"),
        ({"particles": 22}, "markov"),
        ({"statistics": "fermi"}, "markov"),
        ({"trap": None, "box": 3}, "markov"),
        ({"average": "abs(x1)"}, "guided"),
    ],
)
def test_the_sampler_that_is_left_out(keys, sampler):
    job = Job(**TRAPPED | keys)
    assert (job.sampler, job.sampler_is_default) == (sampler, True)


def test_the_defaults_follow_the_sampler():
    chains = Job(**TRAPPED).replace(sampler="markov")
    assert (chains.streams, chains.levels, chains.sampler_is_default) == (32, (4,), False)
    assert (chains.to_dict()["samples"], chains.replace(streams=3).streams) == (None, 3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"particles": 20001}, "limit of 20000"),
        ({"sampler": "guided", "statistics": "bose"}, "guided sampler cannot take bose statistics.*markov"),
        ({"sampler": "bridge", "trap": None, "box": 2}, "cannot take a periodic box"),
        ({"sampler": "guided", "trap": "abs(x)"}, "not smooth"),
        ({"temperature": None, "statistics": "bose"}, "with a temperature"),
        ({"temperature": None, "sampler": "markov"}, "no amplitude"),
        ({"sampler": "markov", "level": 6}, "Chin"),
        ({"statistics": "bose", "sequence": "sobol"}, "Sobol.*bose"),
        ({"sampler": "markov", "streams": 1}, "streams"),
        ({"trap": "step(x)", "sampler": "guided"}, "smooth"),
        ({"pair": "-1/r", "level": 4, "sampler": "markov"}, "no lower bound"),
        ({"pair": "-1/r^3"}, "no lowest level"),
        ({"pair": "lenard-jones"}, "did you mean 'lennard-jones'"),
        ({"pair": "aziz"}, "aziz-1979, aziz-1995"),
        ({"statistics": "anyons"}, "bose or fermi"),
        ({"statistics": "bose", "mass": [1, 1, 2]}, "one mass"),
        ({"statistics": "bose", "lower": range(-9, 0)}, "same for all"),
        ({"statistics": "bose", "trap": None, "potential": "x1^2 + x2^2"}, "trade places"),
        ({"box": 2}, "trap does not repeat"),
        ({"density": 0.02}, "number_density"),
        ({**HELIUM, "units": None}, "needs units"),
        ({**HELIUM, "mass": None}, "give mass"),
        ({**HELIUM, "pair": "lennard-jones"}, "--param epsilon"),
        ({**HELIUM, "pair": "1/r"}, "faster than 1/r.3"),
        ({**HELIUM, "pair": "1/r^3"}, "faster than"),
        ({**HELIUM, "box": 3}, "give one of them"),
        ({**HELIUM, "lower": 0}, "remove lower"),
        ({**HELIUM, "average": "x1^2"}, "grows by the box"),
        ({**HELIUM, "pair": None, "potential": "x1^2"}, "set period"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        Job(**TRAPPED | keys)


def test_a_symmetric_typed_potential_may_have_statistics():
    job = Job(
        particles=2, dimensions=1, potential="x1^2 + x2^2 + cos(x1 - x2)", statistics="bose", temperature=1
    )
    assert (job.problem.particles.typed, job.sampler) == (True, "markov")


@pytest.mark.parametrize("command", ["exact", "spectrum"])
@pytest.mark.parametrize("keys", [{"statistics": "bose"}, {"trap": None, "box": 2}, {"trap": "abs(x)"}])
def test_quadrature_refuses_what_only_chains_do(command, keys):
    with pytest.raises(InputError, match=f"{command} cannot take .*mpipath run"):
        Job(**TRAPPED | {"particles": 1, "dimensions": 1} | keys).check_for(command)
