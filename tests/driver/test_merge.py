"""Pooling runs."""

import math

import pytest
from launching import PAPER_JOB

import mpipath
from mpipath import InputError, Job

AMPLITUDE = 0.159436810494


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, **keys):
        return mpipath.run(Job.from_file(PAPER_JOB, samples=200_000, output=name).replace(**keys))

    return run


def test_the_merged_value_is_the_mean_over_all_samples(saved):
    a = saved("a.h5", seed=1, slices=[1, 8]).results
    b = saved("b.h5", seed=2, slices=[1, 4, 8], samples=600_010, streams=64).results
    merged = mpipath.merge("a.h5", "b.h5", output="c.h5")
    closed, alone, both = merged.results
    assert both.samples == closed.samples == 800_010
    assert both.value == pytest.approx((200_000 * a[1].value + 600_010 * b[2].value) / 800_010, rel=1e-13)
    assert both.error == pytest.approx(math.hypot(a[1].error, 3 * b[2].error) / 4, rel=1e-3)
    assert closed.value == pytest.approx(a[0].value, rel=1e-14)
    assert alone.value == pytest.approx(b[1].value, rel=1e-14)
    assert (merged.job.seed, merged.job.streams, merged.details["seeds"]) == (None, 64, [1, 2])
    assert mpipath.load("c.h5").to_dict() == merged.to_dict()


def test_sobol_runs_merge_whatever_their_scrambles(saved):
    single = saved("a.h5", seed=1, sequence="sobol", scrambles=16).results[0]
    saved("b.h5", seed=2, sequence="sobol", streams=256)
    (merged,) = mpipath.merge(["a.h5", "b.h5"]).results
    assert merged.samples == 2 * single.samples
    assert abs(merged.value - AMPLITUDE) < 4.5 * merged.error + 2e-7 < 3e-6


def test_thermal_runs_merge(saved):
    keys = {
        "potential": "q^2/2",
        "parameters": None,
        "observable": "partition",
        "end": None,
        "average": "q^2",
    }
    runs = [saved(f"{seed}.h5", seed=seed, **keys).results for seed in (1, 2)]
    merged = mpipath.merge("1.h5", "2.h5").results
    assert merged[0].density is not None
    assert abs(merged[-1].value - 0.5 / math.tanh(0.5)) < 4.5 * merged[-1].error < 4.5 * runs[0][-1].error


def test_no_sample_counts_twice_even_through_an_earlier_merge(saved):
    saved("a.h5", seed=1)
    saved("b.h5", seed=2)
    saved("again.h5", seed=1, samples=1000, streams=32)
    saved("other-point.h5", seed=1, slices=4)
    mpipath.merge("a.h5", "b.h5", output="ab.h5")
    assert len(mpipath.merge("ab.h5", "other-point.h5", output="all.h5").results) == 2
    for files in (["a.h5", "a.h5"], ["a.h5", "again.h5"], ["all.h5", "b.h5"], ["ab.h5", "all.h5"]):
        with pytest.raises(InputError, match="count twice"):
            mpipath.merge(files)


def test_different_problems_are_refused_but_not_different_spellings(saved):
    saved("a.h5", seed=1)
    saved("same.h5", seed=2, potential="anharmonic")
    saved("other.h5", seed=3, end=2)
    assert mpipath.merge("a.h5", "same.h5").results[0].samples == 400_000
    with pytest.raises(InputError, match=r"different problem.*end \(2.0 against 1.0\)"):
        mpipath.merge("a.h5", "other.h5")


def test_a_merge_writes_over_nothing_unasked_and_never_over_an_input(saved, tmp_path):
    saved("a.h5", seed=1)
    (tmp_path / "link.h5").symlink_to("a.h5")
    (tmp_path / "notes.h5").write_text("mine")
    with pytest.raises(InputError, match="also one of the files"):
        mpipath.merge("a.h5", output="link.h5", overwrite=True)
    with pytest.raises(InputError, match="exists already"):
        mpipath.merge("a.h5", output="notes.h5")
    assert (tmp_path / "notes.h5").read_text() == "mine"
    assert (
        mpipath.merge("a.h5", output="notes.h5", overwrite=True).results == mpipath.load("notes.h5").results
    )
