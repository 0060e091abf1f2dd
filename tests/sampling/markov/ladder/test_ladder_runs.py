"""A job with every kind of rung at once, through stops, ranks, merges and figures."""

import json
import os
import signal
from unittest.mock import patch

import pytest
from launching import MPIPATH

import mpipath

JOB = """
dimensions = 1
trap = "x^2/2"
pair = "exp(-r^2)"
temperature = [1.5, 1]
tempering = true
measure = ["free_energy"]
average = ["x1^2 + x2^2"]
histogram = ["x1 x2"]
slices = 5
streams = 4
samples = 1000
seed = 3

[species.A]
count = 2
statistics = "bose"

[isotopes]
A = 1.1
"""
ROWS = ["energy", "free_energy", "ln_beta_factor[A]"]


@pytest.fixture
def job(tmp_path):
    (tmp_path / "job.toml").write_text(JOB)
    return mpipath.Job.from_file(tmp_path / "job.toml")


def test_stops_and_an_extension_change_no_bit(job, tmp_path):
    saved = job.replace(output=tmp_path / "run.h5", checkpoint_every=0.01)
    for measuring in (False, True):

        def stop(progress, measuring=measuring):
            if bool(progress.samples) == measuring:
                os.kill(os.getpid(), signal.SIGUSR1)

        with patch("mpipath.driver.simulation.OVERHEAD", 0):
            stopped = mpipath.run(saved, progress=stop)
        assert (stopped.complete, stopped.results[0].samples > 0) == (False, measuring)
    assert mpipath.run(saved.replace(samples=700)).complete
    longer, calm = (mpipath.run(each).results for each in (saved, job))
    assert repr(longer) == repr(calm)
    assert repr(mpipath.load(tmp_path / "run.h5").results) == repr(calm)


def test_ranks_change_no_bit(job, launcher, each_writer, tmp_path):
    mpipath.run(job.replace(samples=400, output=tmp_path / "run.h5"))
    done = launcher.run(
        *MPIPATH, "run", "job.toml", "--output", "run.h5", "--writer", each_writer, "--json", ranks=3
    )
    assert done.returncode == 0, done.stderr
    found, calm = json.loads(done.stdout)["results"], mpipath.run(job).to_dict()["results"]
    assert found == json.loads(json.dumps(calm))


def test_merged_seeds_give_their_mean_and_a_figure(job, tmp_path):
    files = [tmp_path / f"{seed}.h5" for seed in range(3)]
    runs = [mpipath.run(job.replace(seed=seed, output=file)) for seed, file in enumerate(files)]
    merged = mpipath.merge(*files, output=tmp_path / "all.h5")
    raw = mpipath.load_chains(files[0], temperature=1)
    assert raw.jackknife(lambda rows: rows["energy"])[0] == pytest.approx(
        next(row.value for row in runs[0].results if row.time == 1)
    )
    for name in ROWS:
        *own, pooled = (
            next(row for row in report.results if (row.observable, row.time) == (name, 1))
            for report in (*runs, merged)
        )
        assert pooled.samples == 3000
        assert pooled.value == pytest.approx(sum(row.value for row in own) / 3, abs=1.5 * pooled.error)
        assert pooled.error < max(row.error for row in own)
        swaps = [row.diagnostics.swap_acceptance for row in own]
        assert pooled.diagnostics.swap_acceptance == pytest.approx(sum(swaps) / 3)
        (axes,) = mpipath.plot(tmp_path / "all.h5", observable=name).axes
        assert sorted(x for line in axes.containers for x in line[0].get_xdata()) == [1, 1.5]
