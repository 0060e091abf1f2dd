import numpy as np
import pytest
from by_levels import amplitude, assert_within, in_box, on_pendulum, sample, thermodynamics
from sampled import assert_agrees, fill

from mpipath import InputError, Job
from mpipath.sampling.direct.kernel import DirectKernel
from mpipath.sampling.direct.setup import set_up_point
from mpipath.sampling.direct.statistics.analysis import analyse

THERMAL = {"observable": "partition"}
EVERY_WAY = pytest.mark.parametrize(
    "way",
    [{}, {"sequence": "sobol"}, {"sampler": "bridge"}, {"sampler": "bridge", "sequence": "sobol"}],
    ids=str,
)
TILTED, TILTED_BOX = {"potential": "2 x", "lower": 0, "upper": 2}, in_box(lambda x: 2 * x, 0, 2)
PENDULUM, PENDULUM_RING = {"potential": "1 - cos(x)", "period": "2 pi"}, on_pendulum(1)
BOX = np.pi**2 / 2 * np.arange(1, 4000) ** 2
ROTOR = 2 * np.pi**2 * np.arange(-4000, 4000) ** 2
OSCILLATOR = np.arange(200) + 0.5


@EVERY_WAY
def test_an_amplitude_between_walls(way):
    (result,) = sample(3, 32, **TILTED, start=0.4, end=1.5, **way)
    assert_agrees(result, amplitude(*TILTED_BOX, 0.4, 1.5, 1), 1e-2 if "sampler" in way else 1e-3)


@EVERY_WAY
def test_thermodynamics_between_walls(way):
    results = sample(3, 16, **TILTED, **THERMAL, **way)
    assert_within(results[1:], thermodynamics(TILTED_BOX[0], 1), [1e-2, 3e-2, 0.2])


@pytest.mark.parametrize(("time", "slices"), [(1e-5, 1), (0.1, 8), (0.5, 1), (20, 8)])
def test_a_box_is_exact_at_any_step(time, slices):
    results = sample(1, slices, potential="free", lower=0, upper=1, time=time, **THERMAL)
    assert_within(results[1:], thermodynamics(BOX, time), [1e-3 / time + 1e-3, 1e-2 / time + 1e-2, 0.1])


def test_the_errors_beside_walls_cover_as_they_should():
    """An estimator of infinite variance would leave the heat capacity's errors too small, and scatter them widely."""
    job = Job(
        potential="free", lower=0, upper=1, time=0.1, level=1, slices=8, samples=2**15, streams=64, **THERMAL
    )
    setup = set_up_point(job, 1, 8)
    runs = [analyse(job, fill(job.replace(seed=seed), setup))[1:] for seed in range(80)]
    values, errors = (
        np.array([[getattr(r, part) for r in run] for run in runs]) for part in ("value", "error")
    )
    distances = (values - thermodynamics(BOX, 0.1)) / errors
    assert np.all(np.abs(distances.mean(axis=0)) < 4 / len(runs) ** 0.5)
    assert np.all(np.abs(distances.std(axis=0) - 1) < 0.25)
    assert np.all(errors.max(axis=0) < 3 * np.median(errors, axis=0))


@pytest.mark.parametrize(
    ("keys", "order"),
    [
        ({"potential": "x^2/2 + 1/x^2", "lower": 0}, 1.5),
        ({"potential": "(x - 5)^2 - 1/(16 (x - 5)^2)", "upper": 5, "mass": 2}, 0),
    ],
)
def test_an_inverse_square_at_the_wall(keys, order):
    """Radial oscillators, with the levels 2n + 1 + ν: l = 1 in three dimensions, and l = 0 in two."""
    results = sample(4, 32, **keys, **THERMAL)
    assert_within(results[1:], thermodynamics(2 * OSCILLATOR + order, 1), [2e-3, 2e-2, 0.1])
    assert not results[0].warnings


@pytest.mark.parametrize("pole", ["0.13/(x - 3)^2", "0.01/(x - 3)^3"])
def test_a_wall_onto_which_paths_collapse_is_refused(pole):
    with pytest.raises(InputError, match="collapse onto it"):
        sample(2, 8, potential=f"(x - 3)^2 - {pole}", lower=3, **THERMAL)


def test_a_potential_with_no_value_behind_the_wall():
    keys = {"potential": "x sqrt(x)", "lower": 0, "upper": 6, "average": "log(x)"}
    levels, states = in_box(lambda x: x**1.5, 0, 6)
    x = (np.arange(3000) + 0.5) / 500
    density = states(x) ** 2 @ np.exp(-levels)
    truths = [*thermodynamics(levels, 1), np.average(np.log(x), weights=density)]
    assert_within(sample(2, 64, **keys, **THERMAL)[1:], truths, [1e-3, 1e-2, 0.1, 1e-2])


def test_walls_that_no_path_touches_change_nothing():
    keys = {"potential": "x^2/2 + x^4/4 + 1/(x + 12)", "end": 1, "sampler": "bridge"}
    (walled,), (free,) = sample(4, 4, **keys, lower=-12, upper=9), sample(4, 4, **keys)
    assert walled.value == pytest.approx(free.value, rel=1e-12)


def test_the_guide_keeps_paths_inside():
    job = Job(potential="free", lower=0, upper=1, start=0.5, end=0.5, time=2, level=1, slices=128, seed=1)
    setup = set_up_point(job, 1, 128)
    paths, log_weights = DirectKernel(setup, job, setup.new_point(job)).draw(2)
    inside = ((paths > setup.problem.lower) & (paths < setup.problem.upper)).all(axis=(1, 2))
    np.testing.assert_array_equal(inside, np.isfinite(log_weights))
    assert inside.mean() > 0.9  # Of free paths, 4e-4 survive.


@EVERY_WAY
def test_an_amplitude_on_a_ring(way):
    """The end is nearly opposite the start, and was typed a turn away."""
    (result,) = sample(4, 32, **PENDULUM, start=0.3, end=9.5, time=4, **way)
    assert_agrees(result, amplitude(*PENDULUM_RING, 0.3, 9.5, 4), 1e-2 if "sampler" in way else 2e-4)


@EVERY_WAY
def test_thermodynamics_on_a_ring(way):
    results = sample(4, 32, **PENDULUM, time=6, **THERMAL, **way)
    most = [2e-3, 3e-3, 5e-2] if "sampler" in way else [2e-5, 2e-3, 2e-2]
    assert_within(results[1:], thermodynamics(PENDULUM_RING[0], 6), most)


@pytest.mark.parametrize(("time", "slices"), [(1e-6, 1), (0.05, 4), (0.9, 1)])
def test_a_free_rotor_has_every_winding(time, slices):
    results = sample(1, slices, potential="free", period=1, time=time, samples=3e5, **THERMAL)
    assert_within(results[1:], thermodynamics(ROTOR, time), [2e-4 / time, 3e-3 / time, 1e-2])


def test_the_density_on_a_ring():
    density = sample(4, 16, **PENDULUM, time=2, **THERMAL)[0].density
    levels, states = PENDULUM_RING
    fine = np.linspace(density.edges[0], density.edges[-1], 2 * 64 * 8 + 1)[1::2]
    exact = (np.abs(states(fine)) ** 2 @ np.exp(-2 * levels)).reshape(64, 8).mean(axis=1) / np.exp(
        -2 * levels
    ).sum()
    assert np.ptp(density.edges) == pytest.approx(2 * np.pi)
    assert np.all(np.abs(density.values - exact) < 4.5 * np.array(density.errors))
    assert max(density.errors) < 5e-3


MIXED = {
    "potential": "1 - cos(w) + 2 x + ((y + z)^2 + 4 (y - z)^2)/4",
    "coordinates": "w,x,y,z",
    "period": ["2 pi", np.inf, np.inf, np.inf],
    "lower": [-np.inf, 0, -20, -np.inf],
    "upper": [np.inf, 2, np.inf, np.inf],
    "time": 2,
}


def test_a_ring_walls_and_rotated_oscillators_together():
    parts = [PENDULUM_RING[0], TILTED_BOX[0], OSCILLATOR, 2 * OSCILLATOR]
    truths = sum(thermodynamics(levels, 2) for levels in parts)
    assert_within(sample(3, 48, **MIXED, **THERMAL)[1:], truths, [1e-3, 2e-2, 0.3])


def test_their_amplitude():
    (result,) = sample(3, 48, **MIXED, start=[0, 0.5, 0, 0], end=[3, 1, 0, 0])
    oscillators = np.prod([np.sqrt(omega / (2 * np.pi * np.sinh(2 * omega))) for omega in (1, 2)])
    truth = amplitude(*PENDULUM_RING, 0, 3, 2) * amplitude(*TILTED_BOX, 0.5, 1, 2) * oscillators
    assert_agrees(result, truth, 2e-3)
