"""Chains against quadrature, diagonalisation and the guided sampler; their order; and their error bars."""

from math import hypot, log2

import numpy as np
import pytest
from chained import assert_matches, chains, curve, total_error

import mpipath
from mpipath.sampling.protocol import Streams
from mpipath.sampling.samplers import sampler_for

THERMAL = ("energy", "heat_capacity")


def by_quadrature(**keys):
    report = mpipath.exact(mpipath.Job(observable="partition", **keys))
    return {
        row.observable: row.value
        for row in report.results
        if row.observable not in ("partition", "free_energy")
    }


@pytest.mark.parametrize(
    ("keys", "caps"),
    [
        (
            {"potential": "(q^2 - 2)^2", "time": 6, "average": ["q^2", "abs(q)"]},
            {"energy": 0.002, "heat_capacity": 2, "<q^2>": 0.002, "<abs(q)>": 0.002},
        ),
        (
            {"potential": "40 (x^2 - 4)^2 (1.5 + tanh(x)) - 4.5 x", "average": ["x"]},
            {"energy": 0.005, "heat_capacity": 2, "<x>": 0.02},
        ),
        (
            {"potential": "1 - cos(x)", "period": "2 pi", "time": 6, "average": ["cos(x)"]},
            {"energy": 0.003, "heat_capacity": 0.2, "<cos(x)>": 0.003},
        ),
        (
            {"potential": "1e21 (x - 1e-6)^4 + 3e-19", "mass": 1e39, "time": 4e19, "average": ["x"]},
            {"energy": 0.001, "heat_capacity": 2, "<x>": 1e-6},
        ),
    ],
    ids=["double well", "wells that no path crosses", "pendulum", "far well in odd units"],
)
def test_chains_agree_with_quadrature(keys, caps):
    assert_matches(chains(**keys, samples=32768), by_quadrature(**keys), caps)


@pytest.mark.parametrize(
    ("keys", "expected", "caps"),
    [
        (
            {"potential": "free", "lower": 0, "upper": 1, "time": 0.1},
            (8.28270706, 0.556376223),
            ((0.003, 0.005), 0.15),
        ),
        ({"potential": "x^2/2 + 1/x^2", "lower": 0}, (2.81303529, 0.724061661), ((0.003, 0.015), 0.15)),
        ({"potential": "abs(x)", "time": 16}, (0.808616517, 0.0), (0.003, 0.1)),
    ],
)
def test_walls_poles_and_corners(keys, expected, caps):
    """The corner's energy is the first zero of Ai', over 2^(1/3)."""
    expected, caps = (dict(zip(THERMAL, numbers, strict=True)) for numbers in (expected, caps))
    assert_matches(chains(**keys, samples=65536), expected, caps)


@pytest.mark.parametrize(
    "keys",
    [
        {
            "potential": "x^4 + y^4 + 3 x^2 y^2 + x y",
            "coordinates": "x,y",
            "mass": [1, 2],
            "average": ["x y"],
        },
        {"particles": 3, "dimensions": 2, "trap": "r^2/2", "pair": "exp(-r^2)", "average": ["x1^2"]},
    ],
)
def test_chains_agree_with_the_guided_sampler(keys):
    ours, theirs = chains(**keys, samples=32768), chains(**keys, sampler="guided", samples=4e5)
    for name, cap in {"energy": 0.002, "heat_capacity": 0.02, f"<{keys['average'][0]}>": 0.07}.items():
        error = hypot(total_error(ours[name]), total_error(theirs[name]))
        assert abs(ours[name].value - theirs[name].value) < 4.5 * error
        assert error < cap * abs(ours[name].value)


def test_a_curved_valley_at_a_low_temperature_has_the_energy_of_its_levels():
    keys = {"potential": "1.76 (x^2 + y^2 - 3.62)^2 - 0.61 x", "coordinates": "x,y"}
    levels = np.array([level.value for level in mpipath.spectrum(mpipath.Job(**keys), 4).levels])
    rows = chains(**keys, time=20.4, samples=16384)
    assert_matches(rows, {"energy": np.average(levels, weights=np.exp(-20.4 * levels))}, {"energy": 0.003})


def test_wells_that_chains_can_neither_cross_nor_jump_between_warn():
    """The two wells are narrow along different axes, so a path from one does not fit the other."""
    potential = "min(400 (x - 3)^2 + y^2, (x + 9)^2 + 400 y^2 + 0.05)"
    rows = chains(potential=potential, coordinates="x,y", time=8, slices=128, streams=8, samples=4096)
    assert "chains-disagree" in {notice.code for notice in rows["energy"].warnings}


@pytest.mark.parametrize(("level", "slices"), [(4, (4, 8)), (2, (12, 24))])
def test_the_error_falls_with_the_order_of_the_level(level, slices):
    """For a nearly harmonic well the control variates leave so little noise that the error shows."""
    keys = {"potential": "x^2/2 + x^4/50", "time": 12 if level == 4 else 4}
    truth, rows = (
        by_quadrature(**keys)["energy"],
        [chains(**keys, level=level, slices=n, samples=2**18) for n in slices],
    )
    gaps = [abs(found["energy"].value - truth) for found in rows]
    assert rows[1]["energy"].error < gaps[1] / 3
    assert log2(gaps[0] / gaps[1]) == pytest.approx(level, abs=0.7)


def test_the_correlator_and_the_density_of_an_oscillator():
    rows = chains(potential="harmonic", time=4, correlation=["q"], samples=32768)
    found, density = curve(rows, "<q(tau) q(0)>"), curve(rows, "density")
    expected = np.cosh(2 - np.array(found.x)) / (2 * np.sinh(2))
    assert np.all(np.abs(found.values - expected) < 4.5 * np.array(found.errors))
    assert max(found.errors) < 0.01
    assert abs(found.gaps[4] - 1) < 4.5 * found.gap_errors[4] < 0.1
    x, variance = np.array(density.x), expected[0] + (density.x[1] - density.x[0]) ** 2 / 12
    normal = np.exp(-(x**2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    assert np.all((np.abs(density.values - normal) < 4.5 * np.array(density.errors))[normal > 0.03])
    assert max(density.errors) < 0.01


def test_the_variance_does_not_grow_with_the_slices():
    coarse, fine = (chains(potential="q^4", time=2, slices=n, samples=16384) for n in (16, 256))
    assert all(fine[name].error < 1.8 * coarse[name].error for name in ("kinetic_energy", *THERMAL))


def test_error_bars_cover_as_they_should():
    keys = {"potential": "anharmonic", "observable": "partition", "time": 2}
    truth, job = (
        by_quadrature(potential="anharmonic", time=2),
        mpipath.Job(**keys, sampler="markov", samples=4096),
    )
    distances = []
    for seed in range(100):
        sampler = sampler_for(job.replace(seed=seed))
        point, setup = sampler.prepare(4, 16, None)
        kernel = sampler.kernel(point, setup)
        streams = Streams.of(point, kernel)
        while (goals := sampler.plan_next(point)) is not None:
            kernel.advance(streams, np.array(list(enumerate(goals))))
        rows = {row.observable: row for row in sampler.analyse(point)}
        assert all(
            total_error(rows[name]) < cap * truth[name]
            for name, cap in zip(THERMAL, (0.01, 0.2), strict=True)
        )
        distances.append([abs(rows[name].value - truth[name]) / rows[name].error for name in THERMAL])
    one, two = (np.less(distances, errors).sum(axis=0) for errors in (1, 2))
    print(f"within one error: {one}; within two: {two}")
    assert np.all(np.abs(one - 68) <= 14)  # Three deviations of a binomial count.
    assert np.all(two >= 89)
