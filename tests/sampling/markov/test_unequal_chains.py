"""Errors of chains that differ in length, as a merge brings them together."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import mpipath
from mpipath.sampling.markov.layout import BINS, RECORDED, RECORDS
from mpipath.sampling.markov.sampler import MOST_POOLED
from mpipath.sampling.markov.statistics.binning import controlled, jackknife
from mpipath.sampling.samplers import sampler_for
from mpipath.storage.record import read_record


def estimates(rng, lengths):
    """A slow signal with the mean 0 and quick noise; the control holds that noise, and a quicker one of its own."""
    bins = np.zeros((len(lengths), BINS, 3))
    for chain, length in zip(bins, lengths, strict=True):
        slow, noise = (
            lfilter([1], [1, -0.9], rng.normal(size=length + 100))[100:],
            5 * rng.normal(size=length),
        )
        series = np.stack(
            [np.ones(length), slow + noise, noise + 5 * np.diff(rng.normal(size=length + 1))], 1
        )
        np.add.at(chain, np.arange(length) * min(BINS, length) // length, series)
    value, control = (jackknife(bins, lambda sums, n=n: sums[..., [n]] / sums[..., :1]) for n in (1, 2))
    return controlled(value, control)


@pytest.mark.parametrize("lengths", [[4000] * 2 + [2] * 32, [8000] + [60] * 40, [3000] * 3 + [300] * 30])
def test_errors_are_honest_and_steady_for_any_mix_of_lengths(lengths):
    rng = np.random.default_rng(len(lengths))
    found = [estimates(rng, lengths) for _ in range(150)]
    values, errors = np.array([(each.values[0], each.errors[0]) for each in found]).T
    assert np.std(values / errors) == pytest.approx(1, abs=0.2)
    assert (
        0.45 < errors.min() / (10 / np.sqrt(sum(lengths))) < errors.max() / (10 / np.sqrt(sum(lengths))) < 2
    )
    assert max(each.agreement()[0][0] for each in found) < 16


def test_a_few_more_sweeps_change_no_error_much(tmp_path):
    job = mpipath.Job(potential="q^4", temperature=0.5, sampler="markov", average=["q^2"])
    long = mpipath.run(job.replace(seed=1, streams=2, samples=20000, output=tmp_path / "long.h5"))
    mpipath.run(job.replace(seed=2, streams=32, samples=64, output=tmp_path / "short.h5"))
    merged = mpipath.merge(tmp_path / "long.h5", tmp_path / "short.h5")
    for before, after in zip(long.results, merged.results, strict=True):
        assert after.error == pytest.approx(before.error, rel=0.2)
        assert after.value == pytest.approx(before.value, abs=before.error)
        assert not after.warnings

    (point,) = read_record(str(tmp_path / "long.h5")).points.values()
    pooled = replace(point, rows=np.tile(point.rows, (MOST_POOLED // 2, 1)))
    for _ in range(20):
        pooled = sampler_for(job).pool([pooled, point])
    assert pooled.rows[:, RECORDS + RECORDED].max() == 20000, "no row is to outweigh the others"
