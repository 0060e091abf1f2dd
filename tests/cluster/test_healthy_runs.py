"""Slow sweeps, closed terminals and MPI's thread levels."""

import json
import math
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from launching import MPIPATH, PAPER_JOB, TIME_OUT, environment, wait_until
from toy_chains import JOB, toy_chains

import mpipath
from mpipath.cli.progress import _state
from mpipath.cluster.silence import RANK_LOST, SILENCE_LIMIT, limit_when_stopping


@pytest.mark.mpi
def test_a_sweep_longer_than_the_silence_limit_on_an_mpi_for_one_thread(launcher, tmp_path):
    done = launcher.run(Path(__file__).with_name("slow_program.py"), 4, ranks=3)
    assert done.returncode == 0, done.stderr
    for rank in range(3):
        seen = json.loads((tmp_path / f"rank-{rank}.json").read_text())
        assert (seen["stopped_by"], seen["resumes"], seen["writer"]) == ("the wall time", True, "serial")
        assert "InputError('MPI was started for calls from one thread" in seen["refusal"]
    assert not list(tmp_path.glob(".*"))


@pytest.mark.mpi
def test_mpi_is_not_called_to_abort_while_another_thread_is_inside_it(launcher, tmp_path):
    program = """
import os, time, unittest.mock
from mpipath.cluster.ranks import assemble
with assemble() as ranks:
    from mpi4py import MPI
    MPI.COMM_WORLD = unittest.mock.Mock(Abort=lambda code: open("aborted", "w"))
    ranks.world.watch._limit = 1
    ranks.blocking(lambda: time.sleep(60) if ranks.world.rank else ranks.world.comm.Barrier(), "the barrier")
"""
    done = launcher.run("-c", program, ranks=2)
    assert done.returncode == RANK_LOST, done.stderr
    assert "did not get through the barrier" in done.stderr
    assert not (tmp_path / "aborted").exists()


def test_a_raised_silence_limit_counts_while_stopping_too():
    assert [limit_when_stopping(limit) for limit in (4, 100, SILENCE_LIMIT, 3600)] == [4, 15, 15, 180]


def test_sighup_is_left_alone_under_nohup():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with toy_chains():
            assert mpipath.run(JOB, progress=lambda _: os.kill(os.getpid(), signal.SIGHUP)).complete
    finally:
        signal.signal(signal.SIGHUP, before)


def test_a_run_whose_terminal_closes_saves_and_ends_with_75(tmp_path):
    terminal, line = pty.openpty()
    running = subprocess.Popen(
        [sys.executable, *MPIPATH, "run", PAPER_JOB, "--samples", "1e13", "--output", "run.h5"],
        cwd=tmp_path,
        env=environment() | {"TERM": "xterm"},
        **dict.fromkeys(("stdin", "stdout", "stderr"), line),
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    )
    try:
        os.close(line)
        wait_until(lambda: (tmp_path / "run.h5").exists() or running.poll() is not None)
        first = mpipath.load(tmp_path / "run.h5").results[0].samples
        os.close(terminal)
        with suppress(subprocess.TimeoutExpired):
            running.wait(1)  # The bar is drawn on the closed terminal meanwhile.
        running.send_signal(signal.SIGHUP)
        assert running.wait(TIME_OUT) == 75
    finally:
        running.kill()
    assert mpipath.load(tmp_path / "run.h5").results[0].samples > first
    assert not list(tmp_path.glob(".*"))


def test_equilibration_and_a_scan_tell_the_time_left(monkeypatch):
    monkeypatch.setattr("mpipath.driver.simulation.OVERHEAD", 0)
    seen = []
    with toy_chains():
        job = JOB.replace(slices=[4, 8], checkpoint_every=1e-9)
        mpipath.run(job, progress=lambda progress: seen.append((progress, _state(progress))))
    warming = [(progress, text) for progress, text in seen if progress.slices == 4 and not progress.samples]
    first, last = warming[0][0], next(progress for progress, text in warming if "100%" in text)
    assert 0 < first.equilibration.done < last.equilibration.done == first.equilibration.goal == 4 * 32
    assert all("equilibrating, " in text and " in all)" in text for _, text in warming)
    for progress, text in seen:
        assert math.isfinite(progress.seconds_left_in_all)
        assert ("in all" in text) == (progress.slices == 4)
        # The second point has twice the slices, and so needs twice the time of the first.
        assert progress.seconds_left_in_all >= (3 if progress.slices == 4 else 1) * progress.seconds_left
