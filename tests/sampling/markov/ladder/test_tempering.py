"""Temperatures that swap their paths must each keep their own distribution."""

import numpy as np
import pytest
from chained import assert_close

import mpipath
from mpipath import InputError, Job

SHORT = {"tempering": True, "streams": 8, "samples": 8192, "seed": 1}


def by_temperature(job, name):
    rows = [row for row in mpipath.run(job).results if row.observable == name]
    assert all(0.05 < row.diagnostics.swap_acceptance < 0.95 for row in rows[:-1])
    assert rows[-1].diagnostics.swap_acceptance is None
    assert [notice for row in rows for notice in row.warnings] == []
    return zip(job.temperature, rows, strict=True)


def oscillator(frequency, temperature):
    return frequency / 2 / np.tanh(frequency / (2 * temperature))


@pytest.mark.parametrize(
    "keys",
    [
        {"potential": "8 ((x - 3)^2 - 1)^2 + 0.3 x", "mass": 4, "temperature": [0.4, 1, 3]},
        {"potential": "3 x", "lower": 0, "upper": 3, "temperature": [1, 1.5, 2.5]},
        {"potential": "1 - cos(x)", "period": "2 pi", "mass": 0.3, "temperature": [0.4, 0.8, 2]},
    ],
    ids=["wells", "walls", "ring"],
)
def test_one_coordinate_has_the_exact_energy_at_each_temperature(keys):
    exact = [row.value for row in mpipath.exact(Job(**keys)).results if row.observable == "energy"]
    for (_, row), truth in zip(by_temperature(Job(**keys, **SHORT), "energy"), exact, strict=True):
        assert_close(row, truth, 0.03)


def test_a_boson_pair_and_a_fermion_pair_swap_with_their_permutations():
    species = {"b": {"count": 2, "statistics": "bose"}, "f": {"count": 2, "statistics": "fermi", "mass": 4}}
    job = Job(species=species, dimensions=1, trap="x^2/2", temperature=[0.4, 0.7, 1.2], **SHORT)
    for temperature, row in by_temperature(job, "energy"):
        # On a line, a pair's levels are those of oscillators at ω and 2ω, lifted by ∓ω/2.
        truth = sum(oscillator(frequency, temperature) for frequency in (1, 2, 0.5, 1)) - 0.5 + 0.25
        assert_close(row, truth, 0.02)


@pytest.mark.parametrize("classical", [False, True])
def test_the_volume_goes_with_the_paths_at_a_constant_pressure(classical):
    job = Job(
        particles=4,
        dimensions=2,
        box=8,
        pressure=0.05,
        temperature=[1, 1.5, 2.5],
        classical=classical,
        **SHORT,
    )
    for temperature, row in by_temperature(job, "volume"):
        assert_close(row, 5 * temperature / 0.05, 0.02)


def test_a_free_cluster():
    job = Job(particles=3, dimensions=2, pair="r^2/6", temperature=[0.3, 0.6, 1.2], **SHORT)
    for temperature, row in by_temperature(job, "energy"):
        assert_close(row, 4 * oscillator(1, temperature) + temperature, 0.01)


def test_temperatures_too_far_apart_to_swap_are_warned_of():
    keys = {"particles": 12, "dimensions": 3, "trap": "r^2/2", "classical": True}
    report = mpipath.run(Job(**keys, temperature=[20, 1, 1.2], **SHORT | {"samples": 2048}))
    rows = [row for row in report.results if row.observable == "energy"]
    assert [[notice.code for notice in row.warnings] for row in rows] == [[], [], ["rare-swap"]]
    assert "swap acceptance" in str(report)


def test_an_error_target_is_met_at_every_temperature():
    job = Job(
        potential="x^2 + cos(x)",
        temperature=[0.5, 1, 2],
        **SHORT | {"samples": None, "error": 3e-4, "slices": 16},
    )
    rows = [row for _, row in by_temperature(job, "energy")]
    assert len({row.samples for row in rows}) == 1
    assert rows[0].samples > 8 * 256
    assert all(row.error <= 3e-4 for row in rows)


def test_a_resumed_run_keeps_its_temperatures(tmp_path):
    job = Job(potential="x^4", temperature=[1, 2], **SHORT | {"samples": 512}, output=tmp_path / "run.h5")
    first = mpipath.run(job)
    with pytest.raises(InputError, match="all sampled together"):
        mpipath.run(job.replace(temperature=[1, 2, 3]))
    assert mpipath.run(job).results == first.results
