"""`exact` as physicists use it: units, temperatures, walls, rings, poles, rough averages and correlators."""

from math import expm1, log, pi, sinh, sqrt, tanh

import numpy as np
import pytest
from by_levels import amplitude, on_pendulum, thermodynamics
from scipy import constants
from scipy.special import ai_zeros, ive, logsumexp, ndtr

import mpipath
from mpipath import Job

N = np.arange(1.0, 2001)
THERMAL = ("free_energy", "energy", "heat_capacity")


def rows(potential, **keys):
    return mpipath.exact(Job(potential=potential, **keys)).results


def thermal(potential, **keys):
    """The rows of the continuum, or of the one point if the keys give one."""
    return {row.observable: row for row in rows(potential, observable="partition", **keys)}


def log_radial_oscillator(start, end, time, order):
    z = start * end / sinh(time)
    return log(sqrt(start * end) / sinh(time) * ive(order, z)) + z - (start**2 + end**2) / (2 * tanh(time))


def log_mirrored(start, end, time):
    return log(-expm1(-2 * start * end / time)) - (end - start) ** 2 / (2 * time) - log(2 * pi * time) / 2


AMPLITUDES = {
    "wall": ("free", {"lower": 0}, 1, 2, 1, log_mirrored(1, 2, 1)),
    "ends at a wall": ("free", {"lower": 0}, 1e-4, 1e-4, 1, log_mirrored(1e-4, 1e-4, 1)),
    "cold box": ("free", {"lower": 0, "upper": 1}, 0.5, 0.25, 100, log(sqrt(2)) - 50 * pi**2),
    "windings": (
        *("free", {"period": 1}, 0, 7.3, 0.2),
        logsumexp(-((0.3 + np.arange(-9, 9)) ** 2) / 0.4) - log(0.4 * pi) / 2,
    ),
    "pendulum": ("1 - cos(x)", {"period": "2 pi"}, 1, 3, 2, log(amplitude(*on_pendulum(1, 15), 1, 3, 2))),
    "repulsive pole": ("x^2/2 + 1/x^2", {"lower": 0}, 0.01, 2, 3, log_radial_oscillator(0.01, 2, 3, 1.5)),
    "critical pole": ("x^2/2 - 1/(8 x^2)", {"lower": 0}, 1, 2, 1, log_radial_oscillator(1, 2, 1, 0)),
    "cold hydrogen": ("-1/x", {"lower": 0}, 1, 2, 100, log(8) - 3 + 50),
}


@pytest.mark.parametrize("case", AMPLITUDES.values(), ids=AMPLITUDES)
def test_an_amplitude_lies_within_its_small_error(case):
    potential, keys, start, end, time, expected = case
    (row,) = rows(potential, start=start, end=end, time=time, **keys)
    assert abs(row.log_value - expected) <= row.relative_error < 1e-9
    assert not row.warnings


@pytest.mark.parametrize("name", ["wall", "windings"])
def test_free_steps_are_exact_at_a_wall_and_on_a_ring(name):
    potential, keys, start, end, time, expected = AMPLITUDES[name]
    for row in rows(potential, start=start, end=end, time=time, level=1, slices=[1, 2, 7], **keys):
        assert row.log_value == pytest.approx(expected, abs=1e-12)


LEVELS = {
    "slow oscillator": ("x^2/2e8", {}, 9000, 1e-4 * (N - 0.5)),
    "box": ("free", {"lower": 0, "upper": 1}, 0.1, (pi * N) ** 2 / 2),
    "hot box": ("free", {"lower": 0, "upper": 1}, 1e-4, (pi * N) ** 2 / 2),
    "hot rotor": ("free", {"period": "2 pi"}, 1e-4, np.arange(-2000, 2000) ** 2 / 2),
    "pendulum": ("1 - cos(x)", {"period": "2 pi"}, 6, on_pendulum(1, 12)[0]),
    "bouncing ball": ("x", {"lower": 0, "mass": 0.5}, 1, -ai_zeros(200)[0]),
    "radial oscillator": ("x^2/2 + 1/x^2", {"lower": 0}, 1, 2 * N + 0.5),
}


@pytest.mark.parametrize(("potential", "keys", "time", "levels"), LEVELS.values(), ids=LEVELS)
def test_thermal_values_are_the_sums_over_known_levels(potential, keys, time, levels):
    found = thermal(potential, time=time, **keys)
    for name, expected in zip(THERMAL, thermodynamics(levels, time), strict=True):
        assert found[name].value == pytest.approx(expected, rel=1e-10, abs=0)
        assert found[name].error < 1e-9 * abs(expected)
        assert not found[name].warnings


@pytest.mark.parametrize("name", ["pendulum", "bouncing ball", "radial oscillator"])
def test_the_default_slices_come_near_the_continuum(name):
    potential, keys, time, levels = LEVELS[name]
    energy = thermal(potential, time=time, level=2, **keys)["energy"]
    assert 1e-9 < abs(energy.value / thermodynamics(levels, time)[1] - 1) < 3e-3


def test_a_morse_bond_in_a_chemists_units():
    """The expected values are from a separate program."""
    keys = {"mass": 0.6717, "units": ["eV", "angstrom", "dalton"], "lower": 0, "upper": 2.5}
    found = thermal("4.75 (1 - exp(-1.94 (x - 0.741)))^2", temperature=300, **keys)
    expected = [0.232925744, 0.232925758, 8.85649761e-06]
    assert [found[name].value for name in THERMAL] == pytest.approx(expected, rel=1e-6)


def test_a_scan_gives_each_temperature_in_kelvin():
    keys = {"mass": 2, "units": ["eV", "angstrom", "dalton"], "temperature": [100, 1000]}
    quantum = constants.hbar * sqrt(3 * constants.e / 1e-20 / (2 * constants.atomic_mass))
    expected = [quantum / constants.e / 2 / tanh(quantum / (2 * constants.k * t)) for t in (100, 1000)]
    energies = [row.value for row in rows("3 x^2/2", **keys) if row.observable == "energy"]
    assert sorted(energies) == pytest.approx(expected, rel=1e-10)


def test_both_sides_of_an_impassable_pole_are_counted_and_it_is_said():
    row = thermal("x^2/2 + 1/x^2")["partition"]
    assert row.value == pytest.approx(2 * np.exp(-2 * N - 0.5).sum(), rel=1e-10)
    assert [notice.code for notice in row.warnings] == ["both-sides"]


def test_an_attractive_pole_among_the_paths_is_named_with_its_fix():
    row = thermal("x^2 - 1/(x - 1)")["energy"]
    assert (row.value, row.warnings[0].code) == (None, "singularity")
    assert "near x = 1," in row.warnings[0].message
    assert thermal("x^2 - 1/(x - 1)", lower=1)["energy"].error < 1e-9


@pytest.mark.parametrize("point", [{}, {"level": 8, "slices": 32}], ids=["continuum", "point"])
def test_averages_with_kinks_steps_and_spikes(point):
    variance = 1 / (2 * tanh(0.5))
    expected = {
        "abs(x)": sqrt(2 * variance / pi),
        "step(x - 1)": ndtr(-1 / sqrt(variance)),
        "step(x - 25)": ndtr(-25 / sqrt(variance)),
        "exp(-1e8 (x - 1)^2)": np.exp(-1e8 / (1 + 2e8 * variance)) / sqrt(1 + 2e8 * variance),
    }
    found = thermal("x^2/2", average=list(expected), **point)
    for formula, value in expected.items():
        assert abs(found[f"<{formula}>"].value - value) <= found[f"<{formula}>"].error < 1e-9


def test_means_that_are_singular_at_the_nucleus():
    found = thermal("-1/x", lower=0, upper=60, time=200, average=["x", "1/x", "1/x^2", "1/x^3"])
    for name, value in {"<x>": 1.5, "<1/x>": 1, "<1/x^2>": 2}.items():
        assert abs(found[name].value - value) <= found[name].error < 1e-5
    assert found["<1/x^3>"].value is None


@pytest.mark.parametrize("point", [{}, {"level": 8, "slices": 32}], ids=["continuum", "point"])
def test_the_oscillators_correlators_and_its_gap(point):
    """With c = <x(τ) x(0)>, Gaussian paths give <sign x(τ) sign x(0)> = (2/π) arcsin(c(τ)/c(0))."""
    smooth, rough = thermal("2 x^2", time=2, correlation=["x", "sign(x)"], **point)["partition"].curves
    expected = np.cosh(2 * (1 - np.array(smooth.x))) / (4 * sinh(2))
    assert smooth.values == pytest.approx(expected, abs=1e-10)
    assert smooth.gaps[1:-1] == pytest.approx([2] * (len(expected) - 2), abs=1e-6)
    deviations = np.abs(rough.values - 2 / pi * np.arcsin(expected / expected[0]))
    assert np.all(deviations <= np.add(rough.errors, 1e-10))
    assert max(rough.errors) < 1e-5


def test_the_correlator_of_a_double_well():
    """The expected values are from a separate program."""
    (curve,) = thermal("(q^2 - 1)^2", time=8, correlation=["q"])["partition"].curves
    expected = [0.579852058, 0.259612059, 0.121428427, 0.0478166649]
    assert np.interp([0, 1, 2, 4], curve.x, curve.values) == pytest.approx(expected, rel=1e-8)
