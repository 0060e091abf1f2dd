from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampled import PAPER, PAPER_VALUE, fill

from mpipath import Job
from mpipath.sampling.direct.columns import BLOCK, DRAWS, EXPONENT, LARGEST, M2, WEIGHT
from mpipath.sampling.direct.kernel import DirectKernel
from mpipath.sampling.direct.plan import prepare
from mpipath.sampling.direct.planning.goals import plan_next, row_goals, samples_done
from mpipath.sampling.direct.statistics.analysis import analyse
from mpipath.sampling.direct.statistics.estimates import jackknife
from mpipath.sampling.direct.statistics.moments import combine, pool
from mpipath.sampling.protocol import Streams


def row(weights, exponent=0):
    scaled = np.array(weights, dtype=float) / 2.0**exponent
    return (
        [len(scaled), exponent, scaled.var() * len(scaled), scaled.max(), scaled.mean()]
        if weights
        else [0] * 5
    )


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.lists(
        st.tuples(st.lists(st.floats(1e-6, 1e6), max_size=9), st.integers(-60, 60)), min_size=1, max_size=9
    )
)
def test_parts_on_any_scales_combine_to_the_moments_of_the_whole(parts):
    parts.append(([1.0, 2.0], 0))
    total = combine(np.array([row(*part) for part in parts], dtype=float))
    whole = row([weight for weights, _ in parts for weight in weights], int(total[EXPONENT]))
    np.testing.assert_allclose(total, whole, rtol=1e-10)


def test_a_tiny_variance_survives_1e13_samples():
    means = 1 + np.random.default_rng(1).normal(size=4096) * 1e-12
    rows = np.column_stack([np.full((4096, 4), [2.5e9, 0, 2.5e-5, 2]), means])
    mean = sum(map(Fraction, means)) / 4096
    squares = 4096 * 2.5e-5 + 2.5e9 * float(sum((Fraction(m) - mean) ** 2 for m in means))
    total = combine(rows)
    assert (total[DRAWS], total[WEIGHT], total[LARGEST]) == (1.024e13, float(mean), 2)
    assert total[M2] == pytest.approx(squares, rel=1e-6)


def test_pooling_runs_with_different_streams_loses_nothing():
    rng = np.random.default_rng(1)
    runs = [
        np.array([row(rng.random(5).tolist(), int(rng.integers(9))) for _ in range(n + 1)]) for n in (8, 4)
    ]
    assert len(pool(runs)) == 5
    np.testing.assert_allclose(combine(pool(runs)), combine(np.concatenate(runs)), rtol=1e-13)


def test_the_jackknife_of_a_mean_is_its_standard_error():
    values = np.random.default_rng(1).random(50)
    _, error = jackknife(np.array([row([value]) for value in values]), lambda means: means)
    assert error[0] == pytest.approx(values.std(ddof=1) / 50**0.5)


@pytest.mark.parametrize("sequence", ["random", "sobol"])
def test_a_stream_goes_on_past_2_to_the_32_blocks(sequence):
    """With rows that claim a mean of 0 from 2^32 blocks, the new block's sum can be read off."""
    job = Job(**PAPER, sequence=sequence, sampler="bridge", seed=1, streams=32)
    setup, sums = prepare(job, 6, 8), []
    for blocks in (0, 2**24, 2**32, 2**33):
        point = setup.new_point(job)
        point.rows[0, [DRAWS, EXPONENT]] = blocks * BLOCK, -100
        kernel = DirectKernel(setup, job, point)
        kernel.advance(Streams.of(point, kernel), np.array([[0, (blocks + 1) * BLOCK]]))
        sums.append(point.rows[0, WEIGHT] * (blocks + 1) * 2 ** point.rows[0, EXPONENT])
    assert np.diff(np.sort(sums)).min() > 1e-9
    np.testing.assert_allclose(sums, PAPER_VALUE, atol=4 * 0.05 / BLOCK**0.5)


@pytest.mark.parametrize(
    "keys", [{"sampler": "bridge"}, {"sequence": "sobol"}, {"observable": "partition", "end": 0}]
)
def test_extending_gives_the_bits_of_one_run(keys):
    small, large = (Job(**PAPER | keys, seed=1, streams=32, samples=n) for n in (1001, 70_001))
    setup = prepare(large, 6, 8)
    extended, direct = fill(large, setup, fill(small, setup)), fill(large, setup)
    np.testing.assert_array_equal(extended.rows, direct.rows)
    assert not plan_next(small, extended)
    assert analyse(small, extended) == analyse(large, direct)


@pytest.mark.parametrize(
    ("keys", "samples"),
    [({"sampler": "bridge"}, 100_001), ({}, 100_002), ({"sequence": "sobol"}, 2**17)],
)
def test_samples_are_rounded_up_only_as_needed(keys, samples):
    job = Job(**PAPER, **keys, samples=100_001, seed=1)
    point = fill(job, prepare(job, 6, 8))
    assert samples_done(job, point) == analyse(job, point)[0].samples == samples
    np.testing.assert_array_equal(point.rows[:, DRAWS], row_goals(job, point))
