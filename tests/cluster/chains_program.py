"""What test_chains.py has three ranks do with the toy chains, under the writer that it names."""

import json
import os
import signal
import sys
import time
import tracemalloc
from pathlib import Path
from unittest.mock import patch

import numpy as np
from mpi4py import MPI
from toy_chains import JOB, ToyKernel, toy_chains

import mpipath
from mpipath.storage.configurations import Checkpoint
from mpipath.storage.output import Output

WORLD, WRITER = MPI.COMM_WORLD, sys.argv[1]
PAIR = WORLD.Split(WORLD.rank > 0)
advance = ToyKernel.advance


def run(job, comm=None, **options):
    try:
        return mpipath.run(job, comm, writer=WRITER, **options).to_dict()
    except mpipath.MpipathError as error:
        return {"message": str(error)}


def hampered(job):
    """Every sweep takes the last rank ten times as long. Gives the report, and this rank's sweeps."""
    sweeps = 0

    def slowly(kernel, streams, tasks):
        nonlocal sweeps
        work = int((tasks[:, 1] - streams.rows[tasks[:, 0], 0]).sum())
        sweeps += work
        time.sleep(work * (0.02 if WORLD.rank == 2 else 0.002))
        advance(kernel, streams, tasks)

    with patch.object(ToyKernel, "advance", slowly):
        return run(job) | {"sweeps": sweeps}


def in_turns(job):
    """Stopped after each of its first rounds, and resumed on 3, 1 and 2 ranks in turn."""
    for turn in range(9):
        if turn % 3 == 0 or (turn % 3 == 1) == (WORLD.rank == 0):
            stop = job.replace(checkpoint_every=1e-9 if turn % 2 else 0.001)
            run(stop, PAIR if turn % 3 else WORLD, progress=lambda _: os.kill(os.getpid(), signal.SIGUSR1))
        WORLD.Barrier()
    return run(job)


def watched(job):
    """The most memory that this rank needs, and the streams that it reads from the file."""
    read, pieces = Checkpoint.read, []

    def reading(checkpoint, dataset, piece):
        pieces.extend(range(piece.start, piece.stop))
        return read(checkpoint, dataset, piece)

    with patch("mpipath.cluster.schedule.LEAST_GAIN", 1), patch.object(Checkpoint, "read", reading):
        tracemalloc.start()
        report = run(job)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return report | {"peak": peak, "read": sorted(set(pieces))}


def with_drafts_listed(job):
    names, publish = [], Output.publish
    with patch.object(Output, "publish", lambda self: (names.append(self.draft.name), publish(self))):
        return run(job) | {"drafts": names}


def spoil(name):
    """One bit of the last stream's beads."""
    if WORLD.rank == 0:
        import h5py

        with h5py.File(name, "r+") as file:
            beads = file["points/p2_N3/configurations/beads"]
            beads[-1, 0, 0] = np.nextafter(beads[-1, 0, 0], 9)
    WORLD.Barrier()


seen = {}
with toy_chains(), patch("mpipath.storage.configurations.PIECE_BYTES", 1000):
    seen["alone"] = run(JOB.replace(output=f"alone-{WORLD.rank}.h5"), MPI.COMM_SELF)
    seen["slow rank"] = hampered(JOB.replace(output="slow rank.h5", checkpoint_every=0.05))
    seen["stopped"] = in_turns(JOB.replace(output="stopped.h5"))
    run(JOB.replace(output="extended.h5", samples=64))
    seen["extended"] = with_drafts_listed(JOB.replace(output="extended.h5"))
    run(JOB.replace(output="unshared.h5", samples=64))
    with patch("os.access", return_value=WORLD.rank == 0):
        seen["unshared"] = run(JOB.replace(output="unshared.h5"))

    run(JOB.replace(output="spoilt.h5", samples=64))
    spoil("spoilt.h5")
    seen["spoilt and resumed"] = run(JOB.replace(output="spoilt.h5"))
    seen["spoilt and copied"] = run(JOB.replace(output="spoilt.h5", slices=5))

    large = JOB.replace(output="large.h5", slices=[16000, 16001], samples=32)
    run(large)
    seen["large"] = watched(large.replace(samples=64))
Path(f"rank-{WORLD.rank}.json").write_text(json.dumps(seen))
