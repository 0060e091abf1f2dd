"""The shipped job scripts under a real sbatch. These need --cluster, and a SLURM (tools/local-slurm)."""

import os
import subprocess

import pytest
from launching import CHECKOUT, PAPER_JOB, PATH, TIME_OUT, wait_until

import mpipath
from mpipath.cluster.launch import mpi_library, srun_interface

pytestmark = pytest.mark.slurm
JOBS = CHECKOUT / "jobs"


class Slurm:
    def __init__(self, folder):
        self.folder, self.jobs = folder, []

    def call(self, *command):
        options = {"cwd": self.folder, "env": os.environ | {"PATH": PATH}, "timeout": TIME_OUT}
        return subprocess.run([*map(str, command)], capture_output=True, text=True, check=False, **options)

    def submit(self, *command):
        done = self.call(*command)
        assert done.returncode == 0, done.stderr
        self.jobs += done.stdout.split()
        return done.stdout.split()

    def fact(self, job, field):
        return self.call(
            "squeue", "--noheader", "--states=all", f"--jobs={job}", f"--Format={field}"
        ).stdout.strip()

    def ending(self, job):
        wait_until(
            lambda: self.fact(job, "State") in ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT"), nap=0.5
        )
        return self.fact(job, "State")

    def logs(self):
        return "\n".join(path.read_text() for path in sorted(self.folder.rglob("*.log")))


@pytest.fixture
def slurm(tmp_path):
    assert "SLURM_CONF" in os.environ, "start tools/local-slurm, and export SLURM_CONF"
    slurm = Slurm(tmp_path)
    yield slurm
    for job in slurm.jobs:
        slurm.call("scancel", job)


def test_a_run_requeues_itself_after_a_signal_and_ends_with_the_same_bits(slurm, tmp_path, writer):
    """The job file asks for more than could ever be done, and is cut down while the job is in the queue."""
    job_file, output = tmp_path / "job.toml", tmp_path / "run.h5"
    keys = 'potential = "anharmonic"\nend = 1\nseed = 3\n'
    job_file.write_text(f"{keys}samples = 1e13")
    (job,) = slurm.submit(
        "sbatch", "--parsable", "--output=job.log", JOBS / "until-done.sbatch", job_file, output
    )
    wait_until(lambda: output.exists() or slurm.fact(job, "State") == "FAILED", nap=0.2)
    assert mpipath.load(output).results[0].samples > 0, slurm.logs()
    slurm.call("scancel", "--signal=USR1", job)
    wait_until(lambda: "Requeueing" in slurm.logs() or slurm.fact(job, "State") == "FAILED", nap=0.2)
    stopped = mpipath.load(output)
    assert not stopped.complete
    job_file.write_text(f"{keys}samples = {2 * stopped.results[0].samples}")

    assert slurm.ending(job) == "COMPLETED", slurm.logs()
    assert slurm.fact(job, "RestartCnt") == "1"
    assert "Stopped early by SIGUSR1" in slurm.logs()
    assert "Resuming on 2 ranks" in slurm.logs()
    report = mpipath.load(output)
    assert (report.complete, report.ranks, report.details["writer"]) == (True, 2, writer)
    assert report.results == mpipath.run(report.job.replace(output=None)).results


def test_an_array_of_seeds_is_merged_once_its_requeued_task_is_done(slurm, tmp_path):
    array, merge = slurm.submit(JOBS / "submit-seeds", "1-2", PAPER_JOB, "runs", "--samples", "1e7")
    wait_until(lambda: (tmp_path / "runs" / ".seed-2.h5.lock").exists(), nap=0.02)
    slurm.call("scancel", "--batch", "--signal=USR1", f"{array}_2")

    assert slurm.ending(merge) == "COMPLETED", slurm.logs()
    assert [slurm.fact(f"{array}_{task}", "RestartCnt") for task in (1, 2)] == ["0", "1"]
    merged = mpipath.load(tmp_path / "runs" / "merged.h5")
    (result,) = merged.results
    assert (merged.complete, merged.details["seeds"], result.samples) == (True, [1, 2], 2 * 10**7)
    assert abs(result.value - 0.159436810494) < 4.5 * result.error < 5e-6


@pytest.mark.parametrize("offered", [False, True], ids=["no interface", "the other library's interface"])
def test_srun_with_the_wrong_interface_is_refused(slurm, tmp_path, offered):
    (wrong,) = {"pmi2", "pmix"} - {srun_interface(mpi_library())} if offered else {"none"}
    done = slurm.call("srun", f"--mpi={wrong}", "-n", 2, "mpipath", "run", PAPER_JOB, "--output", "run.h5")
    assert done.returncode == 2
    assert done.stderr.count("use srun --mpi=") == 1
    assert not list(tmp_path.iterdir())
