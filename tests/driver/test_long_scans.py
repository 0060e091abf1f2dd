"""What a scan writes as it goes, and what is left of it after a kill, a renaming or a lack of memory."""

import shutil
from collections import Counter

import numpy as np
import pytest
from toy_chains import JOB, ToyKernel, ToySampler, toy_chains

import mpipath
from mpipath.storage.output import Output


@pytest.fixture(autouse=True)
def toy(monkeypatch):
    """As if the whole file took so long to write that it is never due."""
    monkeypatch.setattr("mpipath.driver.simulation.REWRITING", 1e9)
    with toy_chains():
        yield


def scan(points, output):
    return JOB.replace(temperature=list(range(1, points + 1)), slices=3, samples=64, output=output)


def after_each_write(monkeypatch, act):
    publish = Output.publish_as
    monkeypatch.setattr(Output, "publish_as", lambda output, path: (publish(output, path), act(path)))


def test_the_bytes_written_are_in_proportion_to_the_points(tmp_path, monkeypatch):
    written = Counter()
    after_each_write(monkeypatch, lambda path: written.update({points: path.stat().st_size}))
    for points in (6, 24):
        mpipath.run(scan(points, tmp_path / f"{points}.h5"))
    assert 3 < written[24] / written[6] < 4.5
    assert not list(tmp_path.glob(".*"))


def test_a_kill_after_any_write_loses_nothing_that_was_written(tmp_path, monkeypatch):
    """Each copy of the folder is what a kill at that moment would leave, but for the lock."""
    (folder := tmp_path / "live").mkdir()
    job, copies = scan(3, folder / "run.h5").replace(checkpoint_every=1e-9), []
    advance, sweeps = ToyKernel.advance, [0]

    def counted(kernel, streams, tasks):
        sweeps[0] += int((tasks[:, 1] - streams.rows[tasks[:, 0], 0]).sum())
        advance(kernel, streams, tasks)

    def copy(_):
        kept = shutil.copytree(folder, tmp_path / str(len(copies)), ignore=shutil.ignore_patterns("*.lock"))
        copies.append((kept / "run.h5", sweeps[0]))

    monkeypatch.setattr(ToyKernel, "advance", counted)
    monkeypatch.setattr("mpipath.cluster.schedule.Rounds._calls", whole_stages)
    with monkeypatch.context() as patch:
        after_each_write(patch, copy)
        calm, total = mpipath.run(job), sweeps[0]
    assert max(len(list(output.parent.glob(".*.part"))) for output, _ in copies) >= 2
    shown = [sum(row.samples for row in mpipath.load(output).results) for output, _ in copies]
    assert (shown, shown[-2]) == (sorted(shown), 3 * 64)
    assert mpipath.load(copies[-2][0]).results == calm.results
    for output, done in copies:
        sweeps[0] = 0
        assert mpipath.run(job.replace(output=output)).results == calm.results
        assert sweeps[0] == total - done
        assert mpipath.load(output).complete
        assert list(output.parent.iterdir()) == [output]


def whole_stages(rounds, goals, _deadline):
    yield np.column_stack([np.arange(len(goals)), goals]), 1


@pytest.mark.parametrize("removed", [False, True])
@pytest.mark.parametrize("resumed", [False, True])
def test_a_scan_whose_output_is_renamed_or_removed_loses_nothing(tmp_path, monkeypatch, removed, resumed):
    job, prepare = scan(4, tmp_path / "run.h5"), ToySampler.prepare
    if resumed:
        mpipath.run(job.replace(samples=32))

    def meddling(sampler, *arguments):
        if sampler.job.temperature == ((1,) if resumed else (3,)):
            (tmp_path / "run.h5").rename(tmp_path / "renamed.h5")
            if removed:
                (tmp_path / "renamed.h5").unlink()
        return prepare(sampler, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(ToySampler, "prepare", meddling)
        assert mpipath.run(job).complete
    longer = job.replace(samples=128)
    assert mpipath.run(longer).results == mpipath.run(longer.replace(output=None)).results
    assert (tmp_path / "renamed.h5").exists() != removed


@pytest.mark.parametrize(
    ("place", "shape", "named"),
    [
        ("toy_chains.ToyKernel.blank_configurations", (32, 2**50), True),
        ("toy_chains.ToySampler.prepare", (32, 2**50), True),
        ("toy_chains.ToySampler.prepare", (2**55,), False),
    ],
)
def test_a_lack_of_memory_names_the_streams_if_they_are_the_cause(monkeypatch, place, shape, named):
    monkeypatch.setattr(place, lambda *_: np.zeros(shape))
    with pytest.raises(MemoryError) as failure:
        mpipath.run(JOB)
    assert (
        ("lower `streams`" in str(failure.value)) == isinstance(failure.value, mpipath.MpipathError) == named
    )
