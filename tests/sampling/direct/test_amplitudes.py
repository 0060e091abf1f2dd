import numpy as np
import pytest
from sampled import PAPER, PAPER_VALUE, REFERENCE, assert_agrees, codes, over_seeds

import mpipath
from mpipath import Job

CASES = REFERENCE["amplitudes"]


def problem_of(case):
    return {key: case[key] for key in ("potential", "start", "end", "time")}


def run(**keys):
    return mpipath.run(Job(**{"seed": 1, "samples": 2e5, **keys})).results


@pytest.mark.parametrize(("sampler", "most_error"), [("bridge", 5e-3), ("guided", 1e-4)])
@pytest.mark.parametrize("case", [c for c in CASES if c["discretized"]], ids=lambda case: case["potential"])
def test_every_discretized_reference_value(case, sampler, most_error):
    for row in case["discretized"]:
        (result,) = run(
            **problem_of(case), level=row["level"], slices=row["slices"], sampler=sampler, samples=5e5
        )
        assert_agrees(result, row["value"], most_error, errors=4.5)
        assert codes(result) <= {"large-step"}


@pytest.mark.parametrize(
    "case", [c for c in CASES if not c["discretized"]], ids=lambda case: case["potential"]
)
def test_long_times_and_strong_coupling(case):
    (result,) = run(**problem_of(case), slices=max(64, 16 * case["time"]), samples=1e5)
    assert_agrees(result, case["continuum"], 1e-3)
    assert result.relative_error * result.samples**0.5 < 1
    assert not result.warnings


@pytest.mark.parametrize("sampler", ["bridge", "guided"])
@pytest.mark.parametrize("slices", [8, 100])
def test_sobol_points_beat_random_ones(sampler, slices):
    keys = PAPER | {"slices": slices, "sampler": sampler, "samples": 2**19}
    (quasi,), (plain,) = run(**keys, sequence="sobol"), run(**keys)
    assert_agrees(quasi, PAPER_VALUE if slices == 8 else CASES[0]["continuum"], 1e-5)
    assert quasi.error < plain.error / 30 if sampler == "bridge" else quasi.error < 1e-7


@pytest.mark.parametrize("sampler", ["bridge", "guided"])
@pytest.mark.parametrize("sequence", ["random", "sobol"])
@pytest.mark.parametrize("target", [False, True])
def test_error_bars_cover_as_they_should(sampler, sequence, target):
    errors = {"bridge": {"random": 1e-4, "sobol": 8e-7}, "guided": {"random": 6e-8, "sobol": 4e-8}}
    stop = {"error": errors[sampler][sequence]} if target else {"samples": 3e4}
    results = [found[0] for found in over_seeds(200, **PAPER, **stop, sampler=sampler, sequence=sequence)]
    distances = np.array([abs(result.value - PAPER_VALUE) / result.error for result in results])
    assert 0.58 <= np.mean(distances < 1) <= 0.77
    assert 0.90 <= np.mean(distances < 2) <= 0.99
    assert max(result.error for result in results) <= stop.get("error", 4e-4)


@pytest.mark.parametrize(
    "potential",
    ["sqrt(1 + q^2) + atan(q) erf(q)", "log(2 + sin(2q)) - tanh(q)", "-3/(1 + exp(q)) + cos(q)"],
)
def test_potentials_that_do_not_close(potential):
    job = Job(potential=potential, end=0.5, mass=1.7, level=9, slices=7, samples=1e5, seed=1)
    assert_agrees(mpipath.run(job).results[0], mpipath.exact(job).results[-1].value, 1e-5)


def test_level_18():
    (result,) = run(**PAPER | {"level": 18})
    assert_agrees(result, CASES[0]["continuum"], 1e-5)


@pytest.mark.parametrize("offset", [1000, -1000])
def test_a_value_beyond_floats_keeps_its_logarithm(offset):
    (result,) = run(**PAPER | {"potential": f"q^2/2 + 10/24*q^4 + {offset}"})
    assert abs(result.log_value + offset - np.log(PAPER_VALUE)) < 4 * result.relative_error < 1e-5
    assert codes(result) == {"out-of-range"}


def test_a_free_particle_has_only_rounding_for_an_error():
    (result,) = run(potential="free", end=3, mass=2, time=0.5)
    assert abs(result.value - np.exp(-18) / np.sqrt(np.pi / 2)) < 4 * result.error < 1e-12 * result.value


def test_more_slices_than_the_guide_has_steps():
    (result,) = run(**PAPER | {"slices": 5000}, samples=4096)
    assert_agrees(result, CASES[0]["continuum"], 1e-4)


def test_a_point_does_not_depend_on_the_rest_of_its_scan():
    assert run(**PAPER | {"level": [2, 6], "slices": [3, 8]})[-1] == run(**PAPER)[0]


@pytest.mark.parametrize("keys", [{"error": 1e-7}, {"relative_error": 1e-4, "level": [2, 4]}])
def test_an_error_target_chooses_points_that_reach_the_continuum(keys):
    truth, job = CASES[0]["continuum"], Job(potential="anharmonic", end=1, seed=1, **keys)
    target = job.error or job.relative_error * truth
    for result in mpipath.run(job).results:
        bias = abs(
            mpipath.exact(job.replace(level=result.level, slices=result.slices)).results[-1].value - truth
        )
        assert result.error <= target
        assert 0.8 * bias < result.discretization_error < min(target, 3 * bias)
        assert abs(result.value - truth) < 4 * target


def test_a_target_out_of_reach_says_so():
    (result,) = run(**PAPER | {"slices": 2}, error=1e-12)
    assert result.samples == 2e5
    assert codes(result) == {"target-missed", "discretization"}
    with pytest.raises(mpipath.InputError, match="raise `level`"):
        run(potential="anharmonic", end=1, level=1, error=1e-10)


@pytest.mark.parametrize("geometry", [{}, {"lower": -3, "upper": 4}, {"period": "2 pi"}], ids=str)
def test_one_step_from_a_point_to_itself_is_the_primitive_weight(geometry):
    (row,) = run(potential="cos(x)", start=0.48, end=0.48, time=0.14, level=1, slices=1, **geometry)
    assert row.value == pytest.approx(np.exp(-0.14 * np.cos(0.48)) / np.sqrt(2 * np.pi * 0.14), rel=1e-10)
