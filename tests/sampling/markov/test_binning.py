"""The statistics of bins, on series whose answers are known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from mpipath.sampling.markov.layout import BINS
from mpipath.sampling.markov.statistics.binning import controlled, jackknife


def binned(*series):
    """Estimates of the mean of each series, [chain, sweep]."""
    stacked = np.stack([np.ones_like(series[0]), *series], axis=-1)
    bins = stacked.reshape(len(stacked), BINS, -1, stacked.shape[-1]).sum(axis=2)
    return jackknife(bins, lambda sums: sums[..., 1:] / sums[..., :1])


def autoregressive(rng, chains, sweeps, memory):
    """Of unit variance, and so with an error of √((1 + memory)/(1 - memory)/count)."""
    noise = rng.normal(size=(chains, sweeps + 2000)) * np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], noise)[:, 2000:]


@pytest.mark.parametrize("chains", [2, 8, 32])
def test_errors_allow_for_autocorrelation(chains):
    rng = np.random.default_rng(chains)
    errors = [binned(autoregressive(rng, chains, 1024, 0.95)).errors[0] for _ in range(40)]
    assert np.mean(errors) == pytest.approx(np.sqrt(39 / (chains * 1024)), rel=0.12)


def test_stuck_and_drifting_chains_stand_out_from_sound_ones():
    sound = autoregressive(np.random.default_rng(0), 32, 1024, 0.8)
    found = binned(sound, sound + np.arange(32)[:, None] % 2, sound + 2 * np.exp(-np.arange(1024) / 100))
    assert (found.agreement()[0] > 8).tolist() == [False, True, False]
    assert (found.drift() > 4.5).tolist() == [False, False, True]


def test_a_control_variate_takes_out_its_noise_and_no_more():
    signal, control = np.random.default_rng(1).normal(size=(2, 32, 256))
    found = controlled(binned(3 + signal + 10 * control), binned(control))
    assert found.errors[0] == pytest.approx(signal.size**-0.5, rel=0.3)
    assert found.values[0] == pytest.approx(3 + signal.mean(), abs=found.errors[0] / 4)
