"""Jobs as users type them, against continuum values from closed formulas or a separate program."""

from math import hypot

import numpy as np
import pytest

import mpipath

MOST_ERRORS = 4.5
REFERENCE_ERROR = 1e-8
"""Relative: the expected values have nine digits."""
FEWER_SAMPLES = {"cold quartic": 5e5}
"""It needs over a thousand slices, and minutes, at the default samples."""
CASES = {
    "stiff amplitude": ({"potential": "200 q^2"}, {"amplitude": 0.000114550039}),
    "stiff oscillator": (
        {"potential": "100 q^2", "observable": "partition"},
        {"free_energy": 7.07106709, "energy": 7.07107801, "heat_capacity": 0.000144271039},
    ),
    "cold quartic": (
        {"potential": "x^2/2 + 1000 x^4", "time": 10, "observable": "partition"},
        {"free_energy": 6.69422085, "energy": 6.69422085, "heat_capacity": 2.73936475e-71},
    ),
    "double well converted by hand": (
        {
            "potential": "2085 ((x/1.056)^2 - 1)^2",
            "mass": 0.029895662965112393,
            "time": 0.004795922925013112,
            "observable": "partition",
        },
        {"free_energy": 191.901335, "energy": 376.256445, "heat_capacity": 0.492446423},
    ),
    "slow oscillator with given slices": (
        {"potential": "x^2/2e8", "time": 9000, "slices": 8, "observable": "partition"},
        {"free_energy": -7.98171588e-06, "energy": 0.000118511775, "heat_capacity": 0.935148307},
    ),
    "trap in atomic units": (
        {
            "particles": 4,
            "dimensions": 3,
            "trap": "1.21647924e-8 r^2/2",
            "time": 18147.989931263626,
            "observable": "partition",
        },
        {"free_energy": 0.000565780074, "energy": 0.000868533532, "heat_capacity": 8.68434269},
    ),
    "pendulum": (
        {"potential": "1 - cos(x)", "period": "2 pi", "time": 6, "observable": "partition"},
        {"free_energy": 0.464040594, "energy": 0.469760011, "heat_capacity": 0.157898893},
    ),
    "box": (
        {"potential": "free", "lower": 0, "upper": 1, "time": 0.1, "observable": "partition"},
        {"free_energy": 2.7237809, "energy": 8.28270706, "heat_capacity": 0.556376223},
    ),
    "radial oscillator": (
        {"potential": "x^2/2 + 1/x^2", "lower": 0, "observable": "partition"},
        {"free_energy": 2.35458654, "energy": 2.81303529, "heat_capacity": 0.724061661},
    ),
    "Morse bond": (
        {
            "potential": "4.75 (1 - exp(-1.94 (x - 0.741)))^2",
            "mass": 0.6717,
            "units": ["eV", "angstrom", "dalton"],
            "temperature": 300,
            "lower": 0,
            "upper": 2.5,
        },
        {"free_energy": 0.232925744, "energy": 0.232925758, "heat_capacity": 8.85649761e-06},
    ),
    "double well with units": (
        {
            "potential": "2085 ((x/1.056)^2 - 1)^2",
            "mass": 1.00794,
            "units": ["cm-1", "angstrom", "dalton"],
            "temperature": 300,
        },
        {"free_energy": 191.901335, "energy": 376.256445, "heat_capacity": 0.492446423},
    ),
}
SPECTRA = {
    "Morse well in SI": (
        {"potential": "1e-19 (1 - exp(-x))^2", "mass": 1e21},
        20,
        [
            6.94606781e-21,
            2.00882034e-20,
            3.22303391e-20,
            4.33724747e-20,
            5.35146103e-20,
            6.26567459e-20,
            7.07988816e-20,
            7.79410172e-20,
            8.40831528e-20,
            8.92252884e-20,
            9.3367424e-20,
            9.65095597e-20,
            9.86516953e-20,
            9.97938309e-20,
        ],
    ),
    "oscillator far from the origin": (
        {"potential": "1039 (x - 9.109e-11)^2/2", "mass": 1.4288e41},
        2,
        [4.26375319e-20, 1.27912596e-19],
    ),
    "Lennard-Jones": (
        {"potential": "400 (1/x^12 - 1/x^6)", "lower": 0},
        3,
        [-66.2692475, -22.981101, -4.13446841],
    ),
    "hydrogen": ({"potential": "-1/x", "lower": 0}, 3, [-0.5, -0.125, -0.0555555556]),
    "bouncing ball": ({"potential": "x", "mass": 0.5, "lower": 0}, 2, [2.33810741, 4.08794944]),
    "pendulum": ({"potential": "1 - cos(x)", "period": "2 pi"}, 3, [0.464935148, 1.34336013, 1.85363435]),
    "Hénon-Heiles": (
        {
            "potential": "(x^2 + y^2)/2 + x (y^2 - x^2/3)/sqrt(80)",
            "coordinates": ["x", "y"],
            "lower": -6,
            "upper": 6,
        },
        3,
        [0.998594773, 1.99007676, 1.99007676],
    ),
}
"""The keys, the levels asked for, and those that are bound."""


@pytest.mark.parametrize("case", CASES)
def test_a_job_as_it_stands_gives_the_continuum_with_no_warning(case):
    keys, expected = CASES[case]
    job = mpipath.Job(**keys, seed=1, samples=FEWER_SAMPLES.get(case))
    rows = {row.observable: row for row in mpipath.run(job).results}
    assert not any(row.warnings for row in rows.values())
    scale = {"amplitude": expected.get("amplitude"), "heat_capacity": 300 if case in FEWER_SAMPLES else 30}
    for name, truth in expected.items():
        error = hypot(rows[name].error, rows[name].discretization_error)
        assert abs(rows[name].value - truth) < MOST_ERRORS * hypot(error, REFERENCE_ERROR * truth)
        assert error < 2e-3 * scale.get(name, expected.get("energy"))


def test_the_correlator_of_a_double_well():
    job = mpipath.Job(
        potential="(q^2 - 1)^2", time=8, slices=64, correlation=["q"], observable="partition", seed=1
    )
    report = mpipath.run(job)
    assert not any(row.warnings for row in report.results)
    (curve,) = (curve for curve in report.curves if curve.name == "<q(tau) q(0)>")
    values, errors = (np.interp([0, 1, 2, 4], curve.x, column) for column in (curve.values, curve.errors))
    assert np.all(
        np.abs(values - [0.579852058, 0.259612059, 0.121428427, 0.0478166649]) < MOST_ERRORS * errors
    )
    assert np.all(errors < 1e-3)


def test_exact_in_units_that_make_the_time_long():
    keys, expected = CASES["slow oscillator with given slices"]
    rows = {row.observable: row for row in mpipath.exact(mpipath.Job(**keys | {"slices": None})).results}
    assert not any(row.warnings for row in rows.values())
    assert {name: rows[name].value for name in expected} == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("case", SPECTRA)
def test_the_levels_of_a_job_as_it_stands(case):
    keys, count, expected = SPECTRA[case]
    found = mpipath.spectrum(mpipath.Job(**keys), count=count)
    assert [level.value for level in found.levels] == pytest.approx(expected, rel=1e-6, abs=0)
    assert len(found.warnings) == (len(expected) < count)
