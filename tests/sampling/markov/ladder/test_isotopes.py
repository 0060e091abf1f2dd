"""The isotope effect against closed formulas, and its integral over the mass against integrands that are known."""

import numpy as np
import pytest
from chained import assert_matches, chains

from mpipath import InputError, Job
from mpipath.results.result import Result
from mpipath.sampling.markov.ladder.isotopes import substitutions

TRAPPED = {"species": {"H": {"count": 1}}, "dimensions": 1, "trap": "r^2/2", "temperature": 0.2}


def reduced(frequency, time):
    """ln of an oscillator's Z over its classical one."""
    return np.log(frequency * time / (2 * np.sinh(frequency * time / 2)))


def test_two_species_in_a_trap_get_a_heavier_and_a_lighter_isotope():
    species = {"H": {"count": 2}, "D": {"count": 1, "mass": 2}}
    keys = TRAPPED | {"species": species, "dimensions": 2, "isotopes": {"D": 1.8, "H": 3}}
    rows = chains(**keys, streams=8, samples=4096)
    expected = {
        "ln_beta_factor[H]": 4 * (reduced(3**-0.5, 5) - reduced(1, 5)),
        "ln_beta_factor[D]": 2 * (reduced(1.8**-0.5, 5) - reduced(2**-0.5, 5)),
    }
    assert_matches(rows, expected, dict.fromkeys(expected, 0.02))


def test_bosons_keep_their_exchange():
    species = {"H": {"count": 2, "statistics": "bose"}}
    rows = chains(**TRAPPED | {"species": species, "isotopes": {"H": 2}}, streams=8, samples=8192)
    pair = [reduced(w, 5) + reduced(2 * w, 5) + 5 * w / 2 for w in (1, 2**-0.5)]
    assert_matches(rows, {"ln_beta_factor[H]": pair[1] - pair[0]}, {"ln_beta_factor[H]": 0.06})


def integrated(job, kinetic):
    """The row that follows from βK as a function of the mass, with no noise."""
    (substitution,) = substitutions(job.problem)
    masses = [job.problem.mass[0], *(mass for (mass,) in substitution.masses())]
    rows = [
        Result("kinetic_energy[H]", 4, 8, 2, kinetic(mass) / job.time, 0.0, discretization_error=0.0)
        for mass in masses
    ]
    return substitution.result(rows, np.zeros((len(rows), 2)))


@pytest.mark.parametrize("mass", [1 + 1e-6, 1.1, 2, 3, 0.11, 1000])
@pytest.mark.parametrize("time", [0.1, 3, 8, 40])
def test_the_error_of_the_integral_is_small_and_covered(mass, time):
    job = Job(**TRAPPED | {"temperature": 1 / time, "isotopes": {"H": mass}})
    row = integrated(job, lambda m: time * m**-0.5 / 4 / np.tanh(time * m**-0.5 / 2))
    truth = reduced(mass**-0.5, time) - reduced(1, time)
    assert abs(row.value - truth) < row.discretization_error + 1e-14
    assert row.discretization_error < 3e-3 * abs(truth)
    assert not row.warnings


def test_a_jump_between_the_masses_is_warned_of():
    row = integrated(Job(**TRAPPED, isotopes={"H": 1.1}), lambda mass: 2.0 if mass < 1.02 else 3.0)
    assert [notice.code for notice in row.warnings] == ["phase-transition"]


def test_the_key_is_read_with_units_and_stored():
    job = Job(**TRAPPED, units="atomic", mass="1 amu", **{"isotopes.H": "2 amu"})
    assert job.isotopes["H"] == pytest.approx(2 * 1822.888486)
    assert Job.from_dict(job.to_dict()).problem == job.problem
    assert job.differences(job.replace(**{"isotopes.H": None})) == ["isotopes"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"isotopes": {"h": 2}}, "not a species"),
        ({"isotopes": {"H": 1}}, "has already"),
        ({"isotopes": {"H": -1}}, "isotopes: H: .*positive"),
        ({"isotopes": {"H": 1e6}}, "check its unit"),
        ({"isotopes": 2}, "give a table"),
        ({"isotopes": {"H": 2}, "classical": True}, "classical limit"),
        ({"isotopes": {"H": 2}, "species": None, "particles": 2}, "in place of particles"),
        (
            {"isotopes": {"X": 2}, "species": {"H": 1, "X": {"count": 1, "fixed": True, "positions": [[1]]}}},
            "fixed",
        ),
    ],
)
def test_what_cannot_be_substituted_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Job(**TRAPPED | keys)
