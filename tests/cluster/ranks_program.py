"""What test_mpi.py has three ranks do. One start serves every case, since a start costs seconds."""

import json
import os
import resource
import signal
import time
from pathlib import Path
from unittest.mock import patch

from mpi4py import MPI

import mpipath
from mpipath.sampling.direct.kernel import DirectKernel

WORLD = MPI.COMM_WORLD
JOB = mpipath.Job(potential="anharmonic", parameters={"lambda": 10}, end=1, samples=1_000_002, seed=5)
KINDS = {
    "scan": JOB.replace(slices=[1, 3, 8], checkpoint_every=0.002),
    "fewer blocks than ranks": JOB.replace(samples=600),
    "sobol": JOB.replace(sequence="sobol", scrambles=8),
    "target": JOB.replace(slices=8, samples=None, error=2e-6),
    "partition": JOB.replace(observable="partition", end=None, average="q^2", samples=200_000),
}
advance = DirectKernel.advance


def outcome(job, comm=None):
    try:
        return mpipath.run(job, comm).to_dict()
    except mpipath.MpipathError as error:
        return {"failure": type(error).__name__, "message": str(error)}


def disturbed(job, disturb):
    """A run in which the last rank is disturbed before each call of its kernel, and this rank's draws."""
    draws = 0

    def watched(kernel, streams, tasks):
        nonlocal draws
        if WORLD.rank == 2 and len(tasks):
            disturb()
        draws += int((tasks[:, 1] - streams.rows[tasks[:, 0], 0]).sum())
        advance(kernel, streams, tasks)

    with patch.object(DirectKernel, "advance", watched):
        return outcome(job) | {"draws": draws}


def fail():
    raise mpipath.ComputationError("a weight is not finite")


def on_full_disk(job):
    """No file can grow past 10 kB."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        return outcome(job)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


seen = {}
part = WORLD.Split(WORLD.rank > 0)
for name, job in KINDS.items():
    seen[name] = [outcome(job, part), outcome(job.replace(output=f"{name}.h5"))]
seen["fresh seed"] = outcome(JOB.replace(seed=None))
seen["calm"] = outcome(JOB)
seen["slow rank"] = disturbed(JOB.replace(checkpoint_every=0.002), lambda: time.sleep(0.05))
seen["failure"] = disturbed(JOB.replace(samples=1e13), fail)
seen["signal"] = disturbed(JOB.replace(samples=1e13), lambda: os.kill(os.getpid(), signal.SIGUSR1))
seen["different jobs"] = outcome(JOB.replace(time=1 + WORLD.rank))
seen["refused file"] = outcome(JOB.replace(time=2, output="scan.h5"))
seen["before full disk"] = outcome(JOB.replace(output="full.h5"))
seen["full disk"] = on_full_disk(JOB.replace(output="full.h5", samples=2e6))
with patch("os.access", return_value=WORLD.rank == 0):
    seen["unshared folder"] = outcome(JOB.replace(output="unshared.h5"))
Path(f"rank-{WORLD.rank}.json").write_text(json.dumps(seen))
