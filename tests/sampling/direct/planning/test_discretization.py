from math import sinh, tanh

import numpy as np
import pytest
from sampled import PAPER, codes
from scipy.special import ai_zeros

import mpipath
from mpipath import Job
from mpipath.sampling.direct.planning.discretization import Paths

THERMAL = {"observable": "partition"}
PAPER_CONTINUUM = 0.159436810494


def run(**keys):
    return mpipath.run(Job(**{"seed": 1, "samples": 1e5} | keys)).results


def assert_stated_honestly(row, truth, most_factor=10):
    """The run is precise enough to show its true error, and the stated one covers it without much to spare."""
    deviation = abs(row.value - truth)
    assert deviation > 5 * row.error
    assert deviation - 3 * row.error < row.discretization_error < most_factor * deviation


def test_a_scan_states_the_error_of_every_point_and_does_not_warn():
    for row in run(**PAPER | {"level": [1, 2, 4], "slices": [4, 8]}, samples=1e6):
        assert_stated_honestly(row, PAPER_CONTINUUM, most_factor=4)
        assert not row.warnings


def test_every_thermal_row_states_its_own_error():
    rows = run(potential="harmonic", time=3, level=1, slices=6, average=["q^2"], samples=2e6, **THERMAL)
    partition, energy = 1 / (2 * sinh(1.5)), 0.5 / tanh(1.5)
    truths = [partition, -np.log(partition) / 3, energy, (1.5 / sinh(1.5)) ** 2, energy]
    for row, truth in zip(rows, truths, strict=True):
        assert abs(row.value - truth) < row.discretization_error + 3 * row.error
    assert_stated_honestly(rows[0], partition)
    assert_stated_honestly(rows[4], energy)


def test_the_error_of_a_singular_wall_is_seen_although_no_level_shows_it():
    """Hydrogen's s states, so cold that the others add under 1e-6 to the free energy of the lowest."""
    free_energy = run(potential="-1/x", lower=0, upper=15, time=30, slices=256, samples=3e4, **THERMAL)[1]
    assert free_energy.level == 2
    assert_stated_honestly(free_energy, -0.5)


def test_the_error_that_an_inverse_square_leaves_is_seen():
    keys = {"potential": "x^2/2 + 1/x^2", "lower": 0, "time": 2, "level": 3, "slices": 8, "samples": 3e5}
    assert_stated_honestly(run(**keys, **THERMAL)[1], 2.5 + np.log(1 - np.exp(-4)) / 2)


def test_the_error_of_a_smooth_wall_is_seen_at_a_level_that_is_exact_in_the_bulk():
    partition = run(potential="x", mass=0.5, lower=0, time=2, level=3, slices=3, samples=2e6, **THERMAL)[0]
    assert_stated_honestly(partition, np.exp(2 * ai_zeros(40)[0]).sum())


def test_a_long_step_beside_a_smooth_wall_has_the_error_of_its_level_too():
    """Here halving the step happens to change little. The continuum is from `tools/sweep/continuum.py`."""
    keys = {"potential": "0.234 x^2 y^2 + 0.498 x^2 + 0.4025 x y + 0.686 y^2", "coordinates": "x,y"}
    keys |= {"start": [1.31, 0.23], "end": [1.12, 1.5], "lower": [0, -np.inf], "time": 0.741}
    for row in run(**keys, level=[3, 4, 5, 6], slices=1):
        assert_stated_honestly(row, np.exp(-4.2087859), most_factor=100)


def test_walls_in_two_coordinates_add_their_errors():
    keys = {"lower": 0, "level": 2, "slices": 8, **THERMAL}
    one = run(potential="x^2/2 + 1/x^2", **keys)[1]
    two = run(potential="x^2/2 + 1/x^2 + y^2/2 + 1/y^2", coordinates="x,y", **keys)[1]
    assert two.discretization_error == pytest.approx(2 * one.discretization_error, rel=0.4)


def test_poor_free_paths_still_get_an_estimate():
    keys = {"potential": "anharmonic", "time": 20, "level": 2, "slices": 128, "samples": 1e4}
    (bridge,), (guided,) = run(**keys, sampler="bridge"), run(**keys)
    assert bridge.discretization_error / bridge.value == pytest.approx(
        guided.discretization_error / guided.value
    )


def test_a_ripple_far_shorter_than_a_step_warns_although_the_frequency_is_low():
    (row,) = run(potential="q^2/2 + 0.01 cos(40 q)", end=1, level=3, slices=4)
    assert "large-step" in codes(row)


def test_thinning_keeps_means_and_the_furthest_paths():
    rng = np.random.default_rng(1)
    paths = Paths(
        None, 1, rng.normal(size=(20000, 3, 1)), rng.uniform(0.5, 1.5, 20000), np.arange(20000) // 2
    )
    few = paths.thinned(300)
    assert 200 < len(few.weights) <= 302
    assert few.points.max() == paths.points.max()
    means = [np.average((each.points**8).mean(axis=(1, 2)), weights=each.weights) for each in (paths, few)]
    assert means[1] == pytest.approx(means[0], rel=0.25)
