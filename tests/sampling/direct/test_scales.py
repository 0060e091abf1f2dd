"""The guide and the kernel in any units, at any distance from the origin, and with any constant in V."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from by_levels import assert_within, sample, thermodynamics
from sampled import codes, fill

import mpipath
from mpipath import Job
from mpipath.sampling.direct.setup import set_up_point

THERMAL = {"observable": "partition"}
OSCILLATOR = np.arange(200) + 0.5
RELEASED = Path(__file__).parents[2] / "fixtures" / "partition.h5"


def restated(form, length=1.0, energy=1.0, shift=0.0, constant=0.0, time=2, **places):
    """The keys of one problem, with x → length (x + shift) and V → energy (V + constant)."""
    x, y = (f"({name}/{length!r} - {shift!r})" for name in "xy")
    return {
        "potential": f"{energy!r} ({constant!r} + {form.format(x=x, y=y)})",
        "mass": 1 / (energy * length**2),
        "time": time / energy,
        **{key: (value + shift) * length for key, value in places.items()},
    }


@pytest.mark.parametrize(
    ("length", "energy", "shift", "constant"), [(3e-20, 7e19, 1e3, 0), (2e19, 3e-20, -2, 1e10)]
)
@pytest.mark.parametrize(
    ("form", "places"),
    [("({x}^2 - 1)^2 + {x}/3", {}), ("{x}", {"lower": 0}), ("{x}^4 + {y}^2 + {x} {y}/2", {})],
)
def test_thermal_results_are_the_same_in_any_units(form, places, length, energy, shift, constant):
    plain, other = (
        sample(3, 16, **restated(form, *units, **places), samples=1e4, **THERMAL)
        for units in ((), (length, energy, shift, constant))
    )
    assert other[2].value / energy - constant == pytest.approx(plain[2].value, abs=1e-5)
    assert other[3].value == pytest.approx(plain[3].value, abs=1e-6)
    assert other[3].error == pytest.approx(plain[3].error, rel=1e-4)
    assert codes(other[3]) == codes(plain[3])
    np.testing.assert_allclose(
        np.array(other[0].density.edges) / length - shift, plain[0].density.edges, atol=1e-9
    )
    np.testing.assert_allclose(np.array(other[0].density.values) * length, plain[0].density.values, atol=1e-6)


def test_an_amplitude_and_its_singular_point_are_the_same_in_any_units():
    plain, other = (
        sample(1, 8, **restated("{x}^2 + 0.01/({x} - 1.5)^2", *units, start=0, end=1), samples=1e4)[0]
        for units in ((), (1e-20, 1e15, 100))
    )
    assert other.value * 1e-20 == pytest.approx(plain.value, rel=1e-7)
    assert any("x = 1.015e-18" in warning.message for warning in other.warnings)


@pytest.mark.parametrize("other", ["", " + y^2/2"])
def test_wells_that_lie_thousands_of_widths_apart(other):
    """Each has ω = √8, and one lies 0.4 above the other."""
    keys = {"potential": "(x^2 - 1e8)^2/1e8 + 0.2 tanh(x)" + other, "time": 3, "average": "sign(x)"}
    truths = thermodynamics(np.add.outer([-0.2, 0.2], 8**0.5 * OSCILLATOR).ravel(), 3)
    truths += thermodynamics(OSCILLATOR, 3) if other else 0
    assert_within(sample(4, 64, **keys, **THERMAL)[1:], [*truths, -np.tanh(0.6)], [3e-4, 1e-2, 0.1, 1e-2])


def test_a_cold_stiff_well_at_a_thousand_slices():
    job = Job(potential="x^2/2 + 1000 x^4", time=10, level=4, slices=1024, **THERMAL)
    assert set_up_point(job, 4, 1024).guide.corrections.nbytes < 10e6
    free_energy = sample(4, 1024, potential="x^2/2 + 1000 x^4", time=10, samples=1e4, **THERMAL)[1]
    assert_within([free_energy], [6.69422085], [1e-4])


def test_each_temperature_has_its_own_random_numbers():
    """Free paths in a box differ between nearby temperatures by next to nothing, if they share their numbers."""
    scan = Job(
        potential="free", lower=0, upper=1, temperature=[5, 5.000001], level=1, slices=4, samples=1e4, seed=1
    )
    first, second = (fill(job, set_up_point(job, 1, 4)).rows[:16, 4] for job in map(scan.at, scan.times))
    assert np.median(np.abs(first / second - 1)) > 1e-3


@pytest.fixture
def released(tmp_path):
    """A thermal point as the release stored it: with V's constant in its rows, and its own bins."""
    return Path(shutil.copy(RELEASED, tmp_path / "old.h5"))
