"""The shipped job scripts under a real sbatch. These need --cluster, and a SLURM (tools/local-slurm)."""

import json
import os
import signal
import subprocess

import pytest
from launching import CHECKOUT, PAPER_JOB, TIME_OUT, environment, wait_until

import mpipath
from mpipath.cluster.launch import mpi_library, srun_interface

pytestmark = pytest.mark.slurm
JOBS = CHECKOUT / "jobs"


class Slurm:
    def __init__(self, folder):
        self.folder, self.jobs, self.variables = folder, [], {}

    def call(self, *command, **options):
        options |= {"cwd": self.folder, "env": environment() | self.variables, "timeout": TIME_OUT}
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
    slurm.variables["SLURM_KILL_BAD_EXIT"] = "1"  # As KillOnBadExit=1 does.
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


def test_a_dead_rank_ends_the_step_and_the_job_is_requeued_only_so_often(slurm, tmp_path):
    slurm.variables |= {"MPIPATH_RETRIES": "1", "SLURM_WAIT": "3"}
    output = tmp_path / "run.h5"
    script = (JOBS / "until-done.sbatch", PAPER_JOB, output, "--samples", "1e13")
    (job,) = slurm.submit("sbatch", "--parsable", "--output=job.log", *script)
    for opening in ("Sampling on 2 ranks", "Resuming on 2 ranks"):
        wait_until(
            lambda opening=opening: (
                (opening in slurm.logs() and output.exists()) or slurm.fact(job, "State") == "FAILED"
            ),
            nap=0.2,
        )
        listed = [line.split() for line in slurm.call("scontrol", "listpids", job).stdout.splitlines()]
        (pid,) = (int(fields[0]) for fields in listed if fields[-1] == "1")
        os.kill(pid, signal.SIGKILL)

    assert slurm.ending(job) == "FAILED"
    assert slurm.fact(job, "RestartCnt") == "1"
    assert "failure 2 in a row" in slurm.logs()
    assert mpipath.load(output).results[0].samples > 0
    assert not list(tmp_path.glob(".mpipath*"))


def test_only_rank_0_tells_srun_of_a_stop(slurm):
    srun = ("srun", f"--mpi={srun_interface(mpi_library())}", "--kill-on-bad-exit=1", "-n", 2)
    done = slurm.call(*srun, "mpipath", "run", PAPER_JOB, "--samples", "1e13", "--wall-time", 1)
    assert done.returncode == 75, done.stderr
    assert "task 0: Exited with exit code 75" in done.stderr


def test_the_controller_tells_of_a_raised_time_limit(slurm):
    asking = "from mpipath.cluster.stopping import _slurms_time_left; print(_slurms_time_left())"
    script = f"scontrol update JobId=$SLURM_JOB_ID TimeLimit=1-12:00:00 && python -c '{asking}'"
    done = slurm.call("srun", "--time=10", "sh", "-c", script)
    assert done.returncode == 0, done.stderr
    assert 36 * 3600 - TIME_OUT < int(done.stdout) <= 36 * 3600


def test_the_shell_of_srun_pty_runs_alone_starts_steps_and_submits_jobs(slurm, tmp_path):
    mpi = f"--mpi={srun_interface(mpi_library())}"
    typed = (
        f"mpipath run {PAPER_JOB} --samples 1e5 --json >alone.json; "
        f"srun --overlap {mpi} -n 2 mpipath doctor --json >step.json </dev/null; "
        f"sbatch --parsable --output=job.log {JOBS}/until-done.sbatch {PAPER_JOB} run.h5 --samples 1e5 >job; exit\n"
    )
    done = slurm.call("script", "-qec", f"srun {mpi} -n 2 --pty bash --norc", os.devnull, input=typed)
    slurm.jobs += (tmp_path / "job").read_text().split()
    assert json.loads((tmp_path / "alone.json").read_text())["ranks"] == 1, done.stdout
    assert json.loads((tmp_path / "step.json").read_text())["ranks"] == 2
    assert slurm.ending(slurm.jobs[0]) == "COMPLETED", slurm.logs()
    assert mpipath.load(tmp_path / "run.h5").ranks == 2


@pytest.mark.parametrize("offered", [False, True], ids=["no interface", "the other library's interface"])
def test_srun_with_the_wrong_interface_is_refused(slurm, tmp_path, offered):
    (wrong,) = {"pmi2", "pmix"} - {srun_interface(mpi_library())} if offered else {"none"}
    done = slurm.call("srun", f"--mpi={wrong}", "-n", 2, "mpipath", "run", PAPER_JOB, "--output", "run.h5")
    assert done.returncode == 2
    assert done.stderr.count("use srun --mpi=") == 1
    assert not list(tmp_path.iterdir())
