import numpy as np
import pytest
from by_levels import assert_within, in_box, sample
from scipy.special import erfc

from mpipath import Job
from mpipath.sampling.direct.stages.measurements import columns

THERMAL = {"observable": "partition"}


def assert_curve(curve, truths, most_error):
    assert max(curve.errors) < most_error
    assert np.all(np.abs(curve.values - truths) < 4 * np.array(curve.errors))


@pytest.mark.parametrize(
    ("slices", "way"), [(9, {"sampler": "bridge"}), (16, {"sequence": "sobol"}), (301, {})]
)
def test_the_oscillators_correlators_and_gaps(slices, way):
    """With 301 slices the points that are kept do not divide the path evenly."""
    keys = {"potential": "2 (x - 3)^2", "time": 2, "correlation": ["x", "(x - 3)^2"], "samples": 5e4}
    position, square = sample(4, slices, **keys, **THERMAL, **way)[0].curves
    assert (position.name, position.x[0]) == ("<x(tau) x(0)>", 0)
    assert 0.85 < position.x[-1] <= 1
    connected = np.cosh(2 * (1 - np.array(position.x))) / (4 * np.sinh(2))
    assert_curve(position, 9 + connected, 3e-2)
    assert_curve(square, connected[0] ** 2 + 2 * connected**2, 5e-3)
    assert abs(position.gaps[2] - 2) < 4 * position.gap_errors[2] < 0.5


def test_a_double_wells_correlator():
    (curve,) = sample(4, 64, potential="(q^2 - 1)^2", time=8, correlation="q", **THERMAL)[0].curves
    levels, states = in_box(lambda q: (q**2 - 1) ** 2, -4, 4, 60)
    q = np.linspace(-4, 4, 401)
    elements = (states(q).T * q @ states(q) * (q[1] - q[0])) ** 2
    truths = [np.exp(-(8 - tau) * levels) @ elements @ np.exp(-tau * levels) for tau in curve.x]
    assert_curve(curve, np.array(truths) / np.exp(-8 * levels).sum(), 2e-3)
    assert abs(curve.gaps[12] - (levels[1] - levels[0])) < 4 * curve.gap_errors[12] < 0.3


def test_rows_stay_short_at_any_number_of_slices():
    problem = Job(potential="harmonic", correlation="q", **THERMAL).problem
    assert max(len(columns(problem, slices)) for slices in (64, 65, 1000, 65536)) == len(columns(problem, 64))


def test_averages_need_not_be_smooth():
    results = sample(4, 16, potential="x^2/2", average=["abs(x)", "step(x - 1)", "max(x, 0)"], **THERMAL)
    deviation = (2 * np.tanh(0.5)) ** -0.5
    size = deviation * np.sqrt(2 / np.pi)
    assert_within(results[4:], [size, erfc(1 / (deviation * 2**0.5)) / 2, size / 2], [3e-3] * 3)
