"""Species, their pairs, and fixed particles."""

import json
import pickle

import numpy as np
import pytest
import sympy

from mpipath import InputError, Job
from mpipath.formula.numeric import value_at
from mpipath.problem.particles import Species
from mpipath.results.dimensions import sharing_particles
from mpipath.results.title import system_line

x, r = sympy.symbols("x r")
GAS, ION = {"count": 2, "statistics": "bose"}, {"count": 1, "mass": 3, "trap": "k x^2"}
MIXTURE = {
    "species": {"gas": GAS, "Yb-ion+": ION},
    "dimensions": 1,
    "mass": 2,
    "trap": "x^4",
    "pair": "r^2",
    "pairs": {"Yb-ion+ - gas": "g r^4"},
    "parameters": {"k": 5, "g": 7},
    "temperature": 1,
}
PIN = {"count": 2, "fixed": True, "positions": [[0], [1]]}


def with_species(**species):
    return MIXTURE | {"species": MIXTURE["species"] | species}


def test_what_a_species_omits_comes_from_the_job():
    job = Job(**MIXTURE)
    particles = job.problem.particles
    assert particles.species == (Species("gas", 2, "bose", x**4), Species("Yb-ion+", 1, trap=5 * x**2))
    assert [particles.pair_of(a, b) for a in (0, 1) for b in (0, 1)] == [r**2, 7 * r**4, 7 * r**4, None]
    assert (job.particles, job.problem.mass, job.sampler, particles.named) == (3, (2, 2, 3), "markov", True)
    point = dict(zip(job.problem.coordinates, (1, 2, 4), strict=True))
    assert value_at(job.problem.potential, point) == pytest.approx(1 + 16 + 80 + 1 + 7 * (81 + 16))
    assert system_line(job).endswith(
        "Yb-ion+-gas = g r^4, k = 5, g = 7; 2 gas bosons, 1 Yb-ion+ in 1-D; mass (2, 3)"
    )


@pytest.mark.parametrize("name", ["trap", "pair", "statistics"])
def test_a_mixture_cannot_pass_for_one_species(name):
    with pytest.raises(ValueError, match=name):
        getattr(Job(**MIXTURE).problem.particles, name)


def test_zero_takes_a_force_away():
    keys = with_species(gas=GAS | {"trap": 0}) | {"pairs": {"gas-gas": 0}, "parameters": {"k": 1}}
    particles = Job(**keys).problem.particles
    assert (particles.species[0].trap, particles.interactions) == (None, {(0, 1): r**2})


@pytest.mark.parametrize("keys", [MIXTURE, with_species(pin=PIN)])
def test_a_job_survives_storage(keys):
    job = Job(**keys)
    for copy in (Job.from_dict(json.loads(json.dumps(job.to_dict()))), pickle.loads(pickle.dumps(job))):
        assert (copy, copy.problem, copy.differences(job)) == (job, job.problem, [])
        assert (hash(copy), hash(copy.problem)) == (hash(job), hash(job.problem))
        assert copy.replace(species=job.species | {"gas": 5}).particles == job.particles + 3


@pytest.mark.parametrize(
    ("keys", "differing"),
    [
        (with_species(gas=GAS | {"mass": 2, "trap": "x^2 x^2"}) | {"mass": 9, "trap": None}, []),
        (MIXTURE | {"pairs": {"gas-Yb-ion+": "g r^4", "gas-gas": "r r"}, "pair": None}, []),
        (with_species(gas=GAS | {"mass": 4}), ["species"]),
        (with_species(gas=GAS | {"statistics": "fermi"}), ["species"]),
        (with_species(gas=GAS | {"positions": [0, 1]}), ["species"]),
        (with_species(gas=GAS | {"count": 3}), ["particles", "species"]),
        (MIXTURE | {"species": {"Yb-ion+": ION, "gas": GAS}}, ["species"]),
        (MIXTURE | {"pairs": {"gas-gas": "g r^4"}}, ["pairs"]),
        (MIXTURE | {"mass": 1}, ["mass"]),
    ],
)
def test_comparison(keys, differing):
    assert Job(**keys) != Job(**MIXTURE)
    assert Job(**keys).differences(Job(**MIXTURE)) == differing


def test_a_replaced_table_takes_its_parameters_along():
    assert Job(**MIXTURE).replace(pairs={"gas-gas": "1/r"}).parameters == {"k": 5}


def test_fixed_particles():
    job = Job(**MIXTURE | {"species": {"pin": PIN, **MIXTURE["species"]}, "statistics": "fermi"})
    assert job.problem.particles.species[0] == Species("pin", 2, "distinguishable", x**4, fixed=True)
    np.testing.assert_equal(job.problem.positions, [0, 1, np.nan, np.nan, np.nan])
    assert job.density == "x3"
    shares = [sharing_particles(job, name) for name in ("energy", "kinetic_energy[gas]", "sign")]
    assert shares == [3, 2, 1]


def test_a_job_file_with_units_and_positions_by_name(tmp_path):
    (tmp_path / "water.xyz").write_text("3\n\nH 1 0 0\nO 0 0 0\nH 0 1 0\n")
    text = 'dimensions = 3\nunits = "eV,nm,u"\ntemperature = 300\npair = "r^2"\n{}\n[species.O]\nCount = 1\n'
    text += 'mass = "1822.888486 m_e"\n[species.H]\ncount = 2\n{}\n'
    (tmp_path / "all.toml").write_text(text.format('positions = "water.xyz"', ""))
    (tmp_path / "own.toml").write_text(text.format("", 'positions = "water.xyz"'))
    whole, part = (Job.from_file(tmp_path / name) for name in ("all.toml", "own.toml"))
    assert whole.problem.positions == pytest.approx([0, 0, 0, 0.1, 0, 0, 0, 0.1, 0])
    np.testing.assert_equal(part.problem.positions, (np.nan,) * 3 + whole.problem.positions[3:])
    assert whole.species["O"]["mass"] == pytest.approx(1)
    with pytest.raises(InputError, match="the rows of O are named H"):
        whole.replace(species={"O": 1, "H": 1, "D": 1}, positions=tmp_path / "water.xyz")


def test_a_typed_potential_must_be_symmetric_only_within_a_species():
    keys = {"species": {"a": GAS, "b": 1}, "dimensions": 1, "temperature": 1}
    assert Job(**keys, potential="x1^2 + x2^2 + x3^4").problem.particles.typed
    with pytest.raises(InputError, match="trade places"):
        Job(**keys, potential="x1^2 + x2^4 + x3^2")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (MIXTURE | {"species": ["gas"]}, r"\[species.He\]"),
        (MIXTURE | {"species": {"count": 3}}, "count belongs to no species"),
        (MIXTURE | {"species": None, "particles": 3}, "give species, or use pair"),
        (MIXTURE | {"particles": 4}, "add up to 3"),
        (MIXTURE | {"dimensions": None}, "give dimensions"),
        (MIXTURE | {"mass": [1, 2, 3]}, "give one number here"),
        (MIXTURE | {"pairs": {"Gas-gas": "r"}}, "did you mean 'gas-gas'"),
        (MIXTURE | {"pairs": {"seed": 1}}, "move it above"),
        (MIXTURE | {"pairs": {"gas-Yb-ion+": "r", "Yb-ion+-gas": "r"}}, "the same pair"),
        (MIXTURE | {"pairs": {"gas-gas": "lenard-jones"}}, "pairs: gas-gas: unknown pair"),
        (MIXTURE | {"pairs": {"gas-Yb-ion+": "-g/r"}}, r"the pair gas-Yb-ion\+: it falls"),
        (MIXTURE | {"pairs": {"gas-gas": "aziz-1995"}, "units": "K,A,u", "mass": None}, "give mass"),
        (MIXTURE | {"pairs": {"gas-gas": "lj"}, "units": "si", "parameters": {"sigma": "1 K"}}, "wrong kind"),
        (MIXTURE | {"sampler": "guided"}, "cannot take species"),
        (MIXTURE | {"temperature": None}, "with a temperature"),
        (MIXTURE | {"lower": [0, 1, 2]}, "same for all"),
        (
            MIXTURE | {"box": 3, "trap": None, "pair": None, "pairs": {"gas-gas": "g/r^2"}},
            "trap of Yb-ion. does not",
        ),
        (with_species(gas={"mass": 1}), "gas: count is missing"),
        (with_species(gas={"count": 0}), "gas: count: must be a whole number"),
        (with_species(gas={"count": 20000}), "20001 particles"),
        (with_species(gas=GAS | {"mas": 1}), "did you mean 'mass'"),
        (with_species(gas=GAS | {"temperature": 1}), "move it above"),
        (with_species(gas=GAS | {"trap": "q^2"}), "species: gas: trap: "),
        (with_species(**{"a.b": 1}), "cannot name one"),
        (with_species(pin=PIN | {"positions": None}), "fixed particles need them"),
        (with_species(pin=PIN | {"positions": [0]}), "pin: positions: there are 1 rows"),
        (with_species(pin=PIN | {"statistics": "bose"}), "cannot trade places"),
        (with_species(pin=PIN | {"fixed": "maybe"}), "true or false"),
        (with_species(pin=PIN) | {"density": "x4"}, "belongs to a fixed particle"),
        (with_species(pin=PIN, gas=GAS | {"positions": [1, 2]}) | {"pair": "1/r"}, "1 and 5 are at the same"),
        (MIXTURE | {"species": {"pin": PIN}}, "nothing to sample"),
    ],
)
def test_refusals(keys, cause):
    with pytest.raises(InputError, match=cause):
        Job(**keys)


@pytest.mark.parametrize("command", ["exact", "spectrum"])
def test_quadrature_refuses_species(command):
    with pytest.raises(InputError, match=f"{command} cannot take species"):
        Job(**MIXTURE).check_for(command)


def test_the_positions_of_a_species_follow_a_scan_of_the_density():
    job = Job(species={"pin": PIN, "gas": GAS}, dimensions=1, number_density=[1, 0.5], temperature=1)
    assert [job.at(*state).problem.positions[1] for state in job.states] == [1, 2]
