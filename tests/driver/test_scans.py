"""Temperature scans, and the points that a resumed run keeps."""

import math
import os
import shutil
import signal
from pathlib import Path

import h5py
import pytest
from toy_chains import JOB as TOY_JOB
from toy_chains import ToySampler, toy_chains

import mpipath
from mpipath import InputError, Job


@pytest.fixture
def scan(tmp_path):
    keys = {"potential": "q^2/2", "level": 4, "slices": 16, "samples": 50_000, "streams": 64, "seed": 1}
    return Job(**keys, temperature=[2, 0.5], output=tmp_path / "scan.h5")


def partitions(report):
    """Each is checked against the oscillator's 1/(2 sinh(1/2T))."""
    rows = [row for row in report.results if row.observable == "partition"]
    for row in rows:
        assert abs(row.value * 2 * math.sinh(row.time / 2) - 1) < 4.5 * row.relative_error + 1e-5 < 0.01
    return {1 / row.time: row for row in rows}


def test_a_scan_is_stopped_resumed_and_extended_with_the_bits_of_single_runs(scan):
    stopped = mpipath.run(scan, progress=lambda _: os.kill(os.getpid(), signal.SIGUSR1))
    assert not stopped.complete
    assert [point["time"] for point in stopped.details["progress"]] == [0.5, 2]
    assert list(partitions(mpipath.run(scan))) == [2, 0.5]

    assert list(partitions(mpipath.run(scan.replace(temperature=[0.5, 1])))) == [0.5, 1]
    stored = partitions(mpipath.load(scan.output))
    assert list(stored) == [0.5, 1, 2]
    assert stored[2] == partitions(mpipath.run(scan.replace(temperature=2, output=None)))[2]
    with h5py.File(scan.output) as file:
        assert sorted(file["points"]) == ["p4_N16_T0.5", "p4_N16_T1.0", "p4_N16_T2.0"]
        assert set(file["results"]["time"]) == {0.5, 1, 2}


def test_scans_merge_temperature_by_temperature(scan, tmp_path):
    mpipath.run(scan)
    other = mpipath.run(scan.replace(temperature=[1, 2], seed=2, output=tmp_path / "other.h5")).job.output
    merged = mpipath.merge(scan.output, other, output=tmp_path / "merged.h5")
    assert merged.job.temperature == (0.5, 1, 2)
    assert [row.samples for row in partitions(merged).values()] == [50_000, 50_000, 100_000]
    assert mpipath.load(tmp_path / "merged.h5").to_dict() == merged.to_dict()
    with pytest.raises(InputError, match="count twice"):
        mpipath.merge(tmp_path / "merged.h5", other)


def test_configurations_stay_with_their_point_when_a_file_becomes_a_scan(tmp_path):
    job = TOY_JOB.replace(temperature=1, output=tmp_path / "run.h5")
    with toy_chains():
        mpipath.run(job.replace(samples=64))
        mpipath.run(job.replace(temperature=2, samples=64))
        both = job.replace(temperature=[1, 2])
        assert mpipath.run(both).results == mpipath.run(both.replace(output=None)).results


def test_points_are_chosen_for_each_temperature_and_then_kept(tmp_path, monkeypatch):
    def points(**keys):
        return [(1 / row.time, row.level, row.slices) for row in mpipath.run(job.replace(**keys)).results]

    def choosing(slices):
        def choose(sampler):
            return [(level, round(slices * sampler.job.time)) for level in sampler.job.level or [2]]

        monkeypatch.setattr(ToySampler, "choose_points", choose)

    job = TOY_JOB.replace(level=None, slices=None, samples=32, output=tmp_path / "run.h5")
    with toy_chains():
        choosing(4)
        assert points(temperature=[1, 2]) == [(1, 2, 4), (2, 2, 2)]
        choosing(8)
        assert points(temperature=[1, 4], samples=64) == [(1, 2, 4), (4, 2, 2)]
        assert points(temperature=2) == [(2, 2, 2)]
        assert points(temperature=1, level=[2, 4]) == [(1, 2, 4), (1, 4, 8)]


def test_a_released_file_keeps_the_points_that_its_job_was_given_by_default(tmp_path, monkeypatch):
    output = shutil.copy(Path(__file__).parents[1] / "fixtures" / "stopped.h5", tmp_path)
    monkeypatch.setattr(
        "mpipath.sampling.direct.plan.choose_points", lambda _: pytest.fail("they were chosen")
    )
    job = mpipath.load(output).job.replace(
        level=None, slices=None, samples=2e6, wall_time=None, output=output
    )
    assert [(row.level, row.slices) for row in mpipath.run(job).results] == [(6, 8)]


def test_an_omitted_sampler_is_settled_once_and_then_taken_from_the_file(tmp_path, monkeypatch):
    job = TOY_JOB.replace(streams=None, output=tmp_path / "run.h5")
    with toy_chains():
        monkeypatch.setattr("mpipath.driver.simulation.resolved", lambda job: job.replace(sampler="markov"))
        assert mpipath.run(job).job.sampler == mpipath.load(job.output).job.sampler == "markov"
        monkeypatch.setattr("mpipath.driver.simulation.resolved", lambda _: pytest.fail("it was asked again"))
        extended = mpipath.run(job.replace(samples=1280))
        assert (extended.job.sampler, extended.results[0].samples) == ("markov", 1280)
        with pytest.raises(InputError, match="differs in sampler"):
            mpipath.run(job.replace(sampler="guided"))
