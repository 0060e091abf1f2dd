"""Toy chains, of which a given rank freezes in a given function, once there is a checkpoint."""

import os
import signal
import sys
from pkgutil import resolve_name
from unittest.mock import patch

from mpi4py import MPI
from toy_chains import JOB, toy_chains

from mpipath import run

FROZEN, PLACE = int(sys.argv[1]), sys.argv[2]
function = resolve_name(PLACE)


def freezing(*arguments):
    if MPI.COMM_WORLD.rank == FROZEN and os.path.exists("run.h5"):
        os.kill(os.getpid(), signal.SIGSTOP)
    return function(*arguments)


with toy_chains(), patch(PLACE, freezing):
    run(JOB)  # The imports are slow and uneven, so the short limit begins after them.
    run(JOB.replace(output="run.h5"), silence_limit=4)
