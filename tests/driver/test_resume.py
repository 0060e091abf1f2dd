"""Stopping, resuming and extending a run in one process."""

import json
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from launching import MPIPATH, PAPER_JOB
from toy_chains import JOB as TOY_JOB
from toy_chains import toy_chains

import mpipath
from mpipath import ComputationError, InputError, Job
from mpipath.cluster.stopping import SIGNALS
from mpipath.sampling.direct.kernel import DirectKernel
from mpipath.storage.record import PointKey, read_record


@pytest.fixture
def job(tmp_path):
    return Job.from_file(
        PAPER_JOB, samples=1_000_010, seed=11, output=tmp_path / "run.h5", checkpoint_every=0.001
    )


@pytest.fixture
def draws(monkeypatch):
    """The draws that each call of a kernel has made."""
    made, advance = [], DirectKernel.advance

    def counted(kernel, streams, tasks):
        before = streams.rows[:, 0].sum()
        advance(kernel, streams, tasks)
        made.append(streams.rows[:, 0].sum() - before)

    monkeypatch.setattr(DirectKernel, "advance", counted)
    return made


def calm(job):
    return mpipath.run(job.replace(output=None, wall_time=None, checkpoint_every=None)).results


def sending(number):
    return lambda _progress: os.kill(os.getpid(), number)


@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_stops_and_the_same_job_resumes(job, number, request):
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests themselves may run under nohup.
    request.addfinalizer(lambda: signal.signal(signal.SIGHUP, before))
    handlers = [signal.getsignal(each) for each in SIGNALS]
    stopped = mpipath.run(job, progress=sending(number))
    assert [signal.getsignal(each) for each in SIGNALS] == handlers
    assert (stopped.complete, stopped.details["stopped_by"]) == (False, number.name)
    assert 0 < stopped.results[0].samples < job.samples
    assert mpipath.load(job.output).results == stopped.results

    resumed = mpipath.run(job.replace(seed=None))
    assert resumed.complete
    assert resumed.seconds > stopped.seconds
    assert resumed.results == calm(job) == mpipath.load(job.output).results


@pytest.mark.parametrize(
    "keys",
    [
        {"slices": [1, 4]},
        {"sequence": "sobol"},
        {"samples": None, "error": 5e-8},
        {"observable": "partition", "end": None, "samples": 100_000},
    ],
    ids=str,
)
def test_a_run_stopped_after_every_round_has_the_same_bits(job, keys):
    job = job.replace(**keys, wall_time=1e-3, checkpoint_every=0.003)
    starts = 1
    while not (report := mpipath.run(job)).complete:
        starts += 1
        assert report.details["stopped_by"] == "the wall time"
        job = job.replace(checkpoint_every=2 * job.checkpoint_every)
    assert starts > 1
    assert report.results == calm(job)


def test_slurms_end_time_stops_a_run_unless_it_is_long_past(job, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 3))
    assert mpipath.run(job).details["stopped_by"] == "SLURM's end time"
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) - 3600))
    assert mpipath.run(job).complete


@pytest.mark.parametrize(("left", "complete"), [("1-02:00:00", True), ("UNLIMITED", True), ("0:02", False)])
@pytest.mark.parametrize("end", [3, -10], ids=["near", "past"])
def test_slurm_is_asked_whether_its_limit_was_raised(tmp_path, monkeypatch, end, left, complete):
    (tmp_path / "squeue").write_text(f"#!/bin/sh\necho 17 {left}")
    (tmp_path / "squeue").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("SLURM_JOB_ID", "17")
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + end))
    with toy_chains():
        assert mpipath.run(TOY_JOB).complete == complete


def test_windows_is_pointed_to_wsl(job, monkeypatch):
    report = mpipath.run(job.replace(samples=1000))
    monkeypatch.setattr("mpipath.cluster.platforms.sys", SimpleNamespace(platform="win32"))
    for use in (lambda: mpipath.run(report.job), lambda: mpipath.merge(job.output, output=f"{job.output}2")):
        with pytest.raises(InputError, match="use WSL"):
            use()


def test_more_samples_and_points_extend_a_run_without_redoing_it(job, draws):
    mpipath.run(job.replace(samples=512_000))
    larger = job.replace(slices=[4, 8])
    extended = mpipath.run(larger)
    assert sum(draws) == job.samples  # Two points, at two paths a draw.
    assert extended.results == calm(larger)


def test_a_finished_run_is_left_as_it_is(job, draws):
    first = mpipath.run(job)
    draws.clear()
    written = os.stat(job.output).st_mtime_ns
    assert mpipath.run(job).results == first.results
    assert (draws, os.stat(job.output).st_mtime_ns) == ([], written)
    assert mpipath.run(job.replace(samples=1000)).results == first.results


def test_points_that_are_no_longer_listed_stay_in_the_file(job):
    first, second = mpipath.run(job), mpipath.run(job.replace(slices=4))
    assert [result.slices for result in second.results] == [4]
    assert mpipath.load(job.output).results == second.results + first.results


def test_chosen_points_are_kept_while_the_target_is_the_same(job, monkeypatch):
    job = job.replace(level=None, slices=None, samples=None, error=1e-5)
    monkeypatch.setattr("mpipath.sampling.direct.plan.choose_points", lambda job: [(6, 8)])
    mpipath.run(job, progress=sending(signal.SIGUSR1))
    monkeypatch.setattr("mpipath.sampling.direct.plan.choose_points", lambda job: [(6, 4)])
    assert mpipath.run(job).results[0].slices == 8
    assert mpipath.run(job.replace(error=2e-5)).results[0].slices == 4


def test_a_stop_does_not_wait_for_a_derivation(job, monkeypatch):
    release = threading.Event()

    def endless(*_):
        os.kill(os.getpid(), signal.SIGINT)
        release.wait(60)
        release.set()

    with monkeypatch.context() as patch:
        patch.setattr("mpipath.sampling.direct.plan.prepare", endless)
        stopped = mpipath.run(job.replace(seed=None))
    assert not release.is_set()
    release.set()
    assert (stopped.complete, stopped.results[0].samples) == (False, 0)
    assert mpipath.run(job.replace(seed=None)).job.seed == stopped.job.seed


def test_the_highest_level_is_tried_first_and_a_refusal_replaces_nothing(job, monkeypatch):
    def refuse(_job, level, *_):
        raise InputError(f"level {level} is too large")

    first = mpipath.run(job)
    monkeypatch.setattr("mpipath.sampling.direct.plan.prepare", refuse)
    with pytest.raises(InputError, match="level 9"):
        mpipath.run(job.replace(level=[2, 9, 4]), overwrite=True)
    assert mpipath.load(job.output).results == first.results


def test_a_failed_start_leaves_no_file_to_refuse_the_corrected_job(job, tmp_path):
    with pytest.raises((ComputationError, InputError)):
        mpipath.run(job.replace(potential="sqrt(q + 0.5)", parameters=None, checkpoint_every=None))
    assert not list(tmp_path.iterdir())


def test_a_run_works_off_the_main_thread(job):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(mpipath.run, job).result().results == calm(job)


def test_a_stopped_run_has_evenly_filled_rows(job):
    mpipath.run(
        job.replace(samples=1e13, streams=32, checkpoint_every=None), progress=sending(signal.SIGUSR1)
    )
    filled = read_record(job.output).points[PointKey(1, 6, 8)].rows[:-1, 0]
    assert filled.min() > 0
    assert len(np.unique(filled)) <= 2


def test_a_signal_during_the_imports_gives_75_and_needs_no_mpi_library(launcher, tmp_path):
    command = ("-X", "importtime", *MPIPATH, "run", PAPER_JOB, "--output", "run.h5", "--json")
    running = launcher.start(*command, MPI4PY_LIBMPI=str(tmp_path / "no-such-library"))
    next(line for line in running.stderr if "numpy" in line)
    running.send_signal(signal.SIGUSR1)
    done = launcher.finish(running)
    assert done.returncode == 75, done.stderr
    assert "mpi4py.MPI" not in done.stderr
    assert json.loads(done.stdout)["job"]["seed"] == mpipath.load(tmp_path / "run.h5").job.seed
