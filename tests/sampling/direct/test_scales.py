"""The guide and the kernel in any units, at any distance from the origin, and with any constant in V."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from by_levels import assert_within, sample, thermodynamics
from sampled import fill

import mpipath
from mpipath import Job
from mpipath.sampling.direct.sampler import DirectSampler
from mpipath.sampling.direct.setup import set_up_point
from mpipath.sampling.direct.statistics.analysis import analyse
from mpipath.sampling.direct.statistics.common_terms import on_common_terms

THERMAL = {"observable": "partition"}
OSCILLATOR = np.arange(200) + 0.5
RELEASED = Path(__file__).parents[2] / "fixtures" / "partition.h5"


def restated(form, length=1.0, energy=1.0, shift=0.0, constant=0.0, time=2, **places):
    """The keys of one problem, with x → length (x + shift) and V → energy (V + constant)."""
    x, y = (f"({name}/{length!r} - {shift!r})" for name in "xy")
    return {
        "potential": f"{energy!r} ({constant!r} + {form.format(x=x, y=y)})",
        "coordinates": "x,y" if "{y}" in form else "x",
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
    keys = {
        "potential": "(x^2 - 1e8)^2/1e8 + 0.2 tanh(x)" + other,
        "coordinates": "x,y" if other else "x",
        "time": 3,
        "average": "sign(x)",
    }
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


@pytest.mark.parametrize("keys", [THERMAL, {"end": 1}])
def test_a_stored_point_keeps_the_constant_in_its_rows(keys):
    """As the release's do. Restated for a merge, they are the rows of a new run."""
    job = Job(potential="7 + x^2/2 + x^4", level=4, slices=8, samples=1e4, seed=1, streams=32, **keys)
    setup = set_up_point(job, 4, 8)
    assert setup.notes.energy_offset == pytest.approx(7)
    stored = replace(setup.new_point(job), notes=replace(setup.notes, energy_offset=0.0))
    old, new = fill(job, setup, stored), fill(job, setup)
    for point in (old, on_common_terms(job, [old, new])[0]):
        for result, expected in zip(analyse(job, point), analyse(job, new), strict=True):
            assert (result.value, result.error) == pytest.approx((expected.value, expected.error), rel=1e-8)


def test_runs_with_other_bins_pool_to_the_density_of_the_longest():
    job = Job(potential="x^2/2 + x^4", level=4, slices=8, samples=1e5, seed=1, streams=32, **THERMAL)
    setup = set_up_point(job, 4, 8)
    stored = replace(setup.new_point(job), notes=replace(setup.notes, density_range=[-1.0, 1.5]))
    long, short = fill(job, setup, stored), fill(other := job.replace(seed=2, samples=5e4), setup)
    kept, pooled = (analyse(other, point)[0] for point in (long, DirectSampler(job).pool([short, long])))
    assert (pooled.samples, pooled.density.edges) == (150_000, kept.density.edges)
    np.testing.assert_allclose(pooled.density.values, kept.density.values, rtol=1e-10)
    assert np.median(np.divide(pooled.density.errors, kept.density.errors)) == pytest.approx(1, abs=0.05)


def test_a_released_file_merges_with_a_new_run(tmp_path):
    mpipath.run(mpipath.load(RELEASED).job.replace(seed=2, samples=5e4, output=tmp_path / "new.h5"))
    merged = mpipath.merge(tmp_path / "new.h5", RELEASED).results
    assert merged[0].samples == 250_000
    assert_within(merged[1:4], thermodynamics(OSCILLATOR, 1), [2e-5, 3e-3, 1e-2])
