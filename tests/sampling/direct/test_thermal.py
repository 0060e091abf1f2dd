import numpy as np
import pytest
from sampled import REFERENCE, assert_agrees, over_seeds
from scipy.special import erf

import mpipath
from mpipath import Job

THERMAL = {"observable": "partition", "average": ["q^2"], "seed": 1}


@pytest.mark.parametrize(
    ("sampler", "sequence"), [("guided", "random"), ("guided", "sobol"), ("bridge", "random")]
)
@pytest.mark.parametrize(
    "case", REFERENCE["thermal"], ids=lambda case: f"{case['potential']}, {case['time']}"
)
def test_every_thermal_reference_row(case, sampler, sequence):
    keys = {"potential": case["potential"], "time": case["time"], "sampler": sampler, "sequence": sequence}
    job = Job(**keys, **THERMAL, slices=16 * case["time"], samples=5e5)
    partition, free_energy, energy, _, square = results = mpipath.run(job).results
    assert [r.observable for r in results] == ["partition", "free_energy", "energy", "heat_capacity", "<q^2>"]
    assert_agrees(partition, case["partition"], 1e-4 if sampler == "guided" else 1e-2)
    assert_agrees(free_energy, -np.log(case["partition"]) / case["time"], 1e-2)
    assert_agrees(energy, case["energy"], 1e-2)
    assert_agrees(square, case["mean q^2"], 1e-2)


@pytest.mark.parametrize(("level", "slices"), [(1, 3), (2, 2), (4, 2), (6, 1)])
def test_the_estimators_are_those_of_the_discretized_trace(level, slices):
    """At these coarse points every row is far from the continuum, so a missing ∂W/∂ε would show."""
    job = Job(
        potential="q^2/2 + q^4/5",
        time=0.9,
        level=level,
        slices=slices,
        samples=2**21,
        sequence="sobol",
        **THERMAL,
    )
    for result, exact in zip(mpipath.run(job).results, mpipath.exact(job).results[5:], strict=True):
        assert_agrees(result, exact.value, 2e-3)


def test_the_variance_does_not_grow_with_the_slices():
    coarse, fine = (
        mpipath.run(Job(potential="anharmonic", slices=n, samples=3e5, **THERMAL)).results for n in (16, 256)
    )
    for few, many in zip(coarse[2:], fine[2:], strict=True):
        assert many.error < 1.3 * few.error


@pytest.mark.parametrize("sequence", ["random", "sobol"])
def test_jackknife_errors_cover_as_they_should(sequence):
    keys = {"potential": "harmonic", "observable": "partition", "average": ["q^2"], "time": 2, "slices": 8}
    energy = 0.5 / np.tanh(1)
    truths = [0.5 / np.sinh(1), np.log(2 * np.sinh(1)) / 2, energy, np.sinh(1) ** -2, energy]
    runs = over_seeds(200, **keys, samples=2**15, sequence=sequence)
    distances = np.array(
        [[abs(r.value - t) / r.error for r, t in zip(run, truths, strict=True)] for run in runs]
    )
    assert np.all((np.mean(distances < 2, axis=0) >= 0.9) & (np.mean(distances < 2, axis=0) <= 0.99))
    assert max(result.error for run in runs for result in run) < 0.1


def test_the_density_is_the_oscillators():
    density = mpipath.run(Job(potential="harmonic", time=2, samples=1e6, **THERMAL)).results[0].density
    edges, errors = np.array(density.edges), np.array(density.errors)
    exact = np.diff(erf(edges * np.tanh(1) ** 0.5)) / 2 / np.diff(edges)
    bulk = exact > 1e-3
    assert np.all(np.abs(density.values - exact)[bulk] < 4.5 * errors[bulk])
    assert errors.max() < 3e-3


def test_the_edges_of_wells_that_lie_far_apart_are_sampled():
    job = Job(potential="(q^2 - 25)^2", time=3, slices=128, samples=2e4, **THERMAL)
    partition = mpipath.run(job).results[0]
    assert_agrees(partition, mpipath.exact(job).results[5].value, 2e-4)
    assert not partition.warnings


def test_a_potential_that_does_not_confine_is_refused():
    with pytest.raises(mpipath.InputError, match="confin"):
        mpipath.run(Job(potential="morse", **THERMAL))
