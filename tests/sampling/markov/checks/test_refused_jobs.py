"""Jobs whose scales are absurd, correlators that exchange alters, and checkpoints with a distorted pair."""

import json
from dataclasses import replace

import numpy as np
import pytest
from chained import assert_matches, chains, curve

import mpipath
from mpipath import InputError
from mpipath.sampling.markov.notes import MarkovNotes
from mpipath.sampling.samplers import sampler_for
from mpipath.storage.record import read_record

HELIUM = {"particles": 4, "dimensions": 3, "pair": "aziz-1995", "units": ["K", "angstrom", "dalton"]}
HELIUM |= {"mass": 4.0026, "number_density": 0.0219, "temperature": 2}
GAS = {"particles": 4, "dimensions": 3, "temperature": 1}
BOSONS = {"particles": 2, "dimensions": 1, "trap": "r^2/2", "statistics": "bose", "time": 4}
SPRING = {"particles": 2, "dimensions": 2, "trap": "r^2/2", "pair": "r^2/2", "temperature": 1}


@pytest.mark.parametrize("given", [{}, {"level": 4, "slices": 8}])
@pytest.mark.parametrize(
    ("keys", "scale"),
    [
        (HELIUM | {"mass": 6.6e-27}, "thermal wavelength.* times the side of the box"),
        (HELIUM | {"number_density": 2.19e28}, "thermal wavelength.* times the side of the box"),
        (HELIUM | {"temperature": 2.8e-23}, "thermal wavelength"),
        (GAS | {"box": 1e-120}, "1e\\+120 times the side"),
        (GAS | {"box": 1e120}, "1e\\+120 times the thermal wavelength"),
        (GAS | {"box": 1e120, "mass": 1e-240}, "volume"),
        (GAS | {"pair": "lj", "number_density": 800, "mass": 1000}, "at this density"),
        (GAS | {"trap": "r^2/2", "temperature": 1e-9}, "quantum of the stiffest vibration"),
        (GAS | {"trap": "r^2/2", "temperature": 1e23}, "spread over"),
        ({"potential": "free", "lower": 0, "upper": 1e-9, "time": 1}, "gap between the walls"),
    ],
)
def test_absurd_scales_are_refused_by_name(keys, scale, given):
    with pytest.raises(InputError, match=scale):
        chains(**keys, **given)


@pytest.mark.parametrize(
    "keys",
    [{"box": 1e9}, {"box": 1e-30, "mass": 1e64}, {"box": 4e-8, "mass": 1e40, "temperature": 1e-20}],
)
def test_extreme_scales_that_fit_together_still_run(keys):
    energy = 6 * (GAS | keys)["temperature"]
    assert_matches(chains(**GAS | keys, streams=4, samples=512), {"energy": energy}, {"energy": 1e-3})


@pytest.mark.parametrize("formula", ["x1", "x1 - x2", "x1 + 2 x2", "x1 > 3", "max(x2 - 5, 0)"])
def test_a_correlator_that_exchange_alters_is_refused(formula):
    with pytest.raises(InputError, match="trade places"):
        chains(**BOSONS, correlation=[formula])


def test_the_third_particle_counts_too():
    with pytest.raises(InputError, match="trade places"):
        chains(**BOSONS | {"particles": 3, "statistics": "fermi"}, correlation=["x1 + x2"])


def test_a_symmetric_correlator_has_the_gap_of_the_trap():
    found = curve(chains(**BOSONS, correlation=["x1 + x2"], samples=8192), "<(x1 + x2)(tau) (x1 + x2)(0)>")
    assert abs(found.gaps[4] - 1) < 4.5 * found.gap_errors[4] < 0.2


@pytest.mark.parametrize("mass", [[1, 4, 1, 4], [4, 1, 4, 1]])
def test_masses_that_differ_by_axis_leave_the_pair_as_it_is(mass):
    quanta = np.sqrt([1, 3, 1 / 4, 3 / 4])
    rows = chains(**SPRING, mass=mass, samples=8192)
    assert_matches(rows, {"energy": (quanta / 2 / np.tanh(quanta / 2)).sum()}, {"energy": 1e-3})
    assert rows["energy"].discretization_error < 0.01


def test_samples_of_a_distorted_pair_are_neither_carried_on_nor_merged_in_silence(tmp_path):
    chains(**SPRING, mass=[1, 4, 1, 4], samples=1024, output=tmp_path / "run.h5")
    record = read_record(str(tmp_path / "run.h5"))
    sampler, (point,) = sampler_for(record.report.job), record.points.values()
    stored = json.loads(json.dumps(point.notes.to_json()))
    old = MarkovNotes.from_json(
        {key: stored[key] for key in stored.keys() - {"cautions", "doubts", "examined", "settings"}}
    )
    resumed, _ = sampler.prepare(point.level, point.slices, old)
    assert [notice.code for notice in resumed.notes.cautions] == ["distorted-pair"]
    for row in sampler.analyse(sampler.pool([point, replace(point, notes=old)])):
        assert "distorted-pair" in {notice.code for notice in row.warnings}
    assert not mpipath.load(tmp_path / "run.h5").results[0].warnings
