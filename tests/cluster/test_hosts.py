"""Three hosts over TCP, and what can befall them. These need --hosts, and root (tools/local-hosts)."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from launching import CHECKOUT, MPIPATH, mpiexec, wait_until

import mpipath
from mpipath import Job
from mpipath.cluster.launch import mpi_library
from mpipath.cluster.silence import RANK_LOST
from mpipath.sampling.protocol import DONE
from mpipath.storage.record import read_record

pytestmark = pytest.mark.hosts
JOBS = {
    "paths": 'potential = "anharmonic"\nend = 1\nlevel = 4\nslices = 8\nstreams = 256',
    "bosons": 'particles = 4\ndimensions = 3\nbox = 4\npair = "exp(-r^2)"\nstatistics = "bose"\n'
    "temperature = 0.5\nslices = 8\nstreams = 7",
}
ENDLESS = 10**12
"""The samples of the runs that are cut short, so that none ends first, however fast the machine."""


class Hosts:
    def __init__(self, launcher, folder):
        self._launcher, self._folder = launcher, folder / "hosts"

    def tool(self, command, *host):
        arguments = [CHECKOUT / "tools" / "local-hosts", command, self._folder, *host]
        return subprocess.run(arguments, check=True, stdout=subprocess.PIPE, text=True, timeout=60).stdout

    def start(self, *flags):
        """One rank on each host, launched from the first."""
        agent = self._folder / "agent"
        if mpi_library().startswith("Open MPI"):
            options = f"--mca plm_rsh_agent {agent} --mca pml ob1 --mca btl tcp,self --host n1,n2,n3"
        else:
            options = f"-launcher ssh -launcher-exec {agent} -hosts n1,n2,n3"
        command = (mpiexec(), options, "-n", 3, sys.executable, *MPIPATH, "run", *flags)
        return self._launcher.spawn(
            agent, "n1", "exec", *command, UCX_TLS="tcp,self", TMPDIR=str(self._folder)
        )

    def processes(self, host):
        return [int(pid) for pid in self.tool("pids", host).split()]

    def ranks(self, host):
        def is_rank(pid):
            with suppress(OSError):
                return Path(f"/proc/{pid}/cmdline").read_text().startswith(sys.executable + "\0-m")

        return list(filter(is_rank, self.processes(host)))

    def wait_for_all_ranks_to_end(self):
        wait_until(lambda: not any(map(self.ranks, ("n1", "n2", "n3"))), nap=0.5)


@pytest.fixture
def hosts(launcher, tmp_path):
    hosts = Hosts(launcher, tmp_path)
    hosts.tool("start")
    yield hosts
    hosts.tool("stop")


def send(pids, number):
    assert pids
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def points_in(path):
    arrays = read_record(str(path)).arrays()
    return {name: array.tobytes() for name, array in arrays.items() if name.startswith("points/")}


def lose_a_link(hosts, launcher, under_way):
    running = under_way("--silence-limit", 12)
    hosts.tool("cut", "n3")
    hosts.wait_for_all_ranks_to_end()
    hosts.tool("mend", "n3")  # Open MPI's mpirun waits for word from its daemon there.
    return launcher.finish(running), "rank 2 on 'n3'"


def freeze_a_rank_and_stop(hosts, launcher, under_way):
    running = under_way()
    send(hosts.ranks("n2"), signal.SIGSTOP)
    running.send_signal(signal.SIGUSR1)
    return launcher.finish(running, within=30), "rank 1 on 'n2'"


def lose_a_host(hosts, launcher, under_way):
    running = under_way()
    send(hosts.processes("n2"), signal.SIGKILL)
    return launcher.finish(running), None


@pytest.mark.parametrize(
    ("kind", "mishaps"),
    [("paths", (lose_a_link, freeze_a_rank_and_stop, lose_a_host)), ("bosons", (lose_a_host,))],
    ids=JOBS,
)
def test_a_run_survives_its_hosts_with_the_bits_of_one_rank(
    hosts, launcher, tmp_path, kind, mishaps, each_writer
):
    """Chains are slow to compile, and silence is noticed in the same way for every sampler."""
    output, lock, job_file = tmp_path / "run.h5", tmp_path / ".run.h5.lock", tmp_path / "job.toml"
    job_file.write_text(f"{JOBS[kind]}\nseed = 9")
    command = (job_file, "--output", output, "--writer", each_writer)

    def samples():
        return mpipath.load(output).results[0].samples if output.exists() else 0

    def under_way(*flags):
        """A run that has just saved new samples."""
        before = samples()
        running = hosts.start(*command, "--samples", ENDLESS, "--checkpoint-every", 0.2, *flags)
        wait_until(lambda: samples() > before or running.poll() is not None, nap=0.2)
        assert running.poll() is None, launcher.finish(running).stderr
        return running

    for mishap in mishaps:
        done, silent = mishap(hosts, launcher, under_way)
        assert done.returncode not in (0, 2), done.stderr
        if silent:  # Inside MPI-IO's own calls no roll can be called.
            assert done.returncode == RANK_LOST, done.stderr
            assert f"{silent} did not answer" in done.stderr or "the checkpoint with MPI-IO" in done.stderr
            assert not lock.exists()
        hosts.wait_for_all_ranks_to_end()

    (point,) = read_record(str(output)).points.values()
    enough = 3 * len(point.rows) * int(point.rows[:, DONE].max())  # A draw is two samples.
    done = launcher.finish(hosts.start(*command, "--samples", enough))
    assert done.returncode == 0, done.stderr
    assert "Resuming on 3 ranks" in done.stderr
    calm = mpipath.run(Job.from_file(job_file, samples=enough, output=tmp_path / "calm.h5"))
    report = mpipath.load(output)
    assert (report.complete, report.details["writer"]) == (True, each_writer)
    assert report.to_dict()["results"] == calm.to_dict()["results"]
    assert points_in(output) == points_in(tmp_path / "calm.h5")
