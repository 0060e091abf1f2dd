"""Three ranks with two chains, of which a sweep takes longer than the silence limit, and the wall time is up.

MPI is started for calls from the main thread only.
"""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import patch

import mpi4py
from toy_chains import JOB, ToyKernel, toy_chains

import mpipath

mpi4py.rc.thread_level = "funneled"
from mpi4py import MPI  # noqa: E402

SILENCE_LIMIT = float(sys.argv[1])
job, advance = JOB.replace(sampler="markov", streams=2, slices=3, samples=4), ToyKernel.advance


def slowly(*arguments):
    time.sleep(SILENCE_LIMIT + 2)
    advance(*arguments)


with toy_chains():
    with patch("mpipath.storage.hdf5.has_mpio", return_value=True):
        calm = mpipath.run(job.replace(output="calm.h5"))  # The imports are slow, so the limit comes later.
    with patch.object(ToyKernel, "advance", slowly):
        stopped = mpipath.run(job.replace(output="run.h5", wall_time=1e-3), silence_limit=SILENCE_LIMIT)
    with ThreadPoolExecutor(1) as pool:
        refusal = pool.submit(mpipath.run, job).exception()
    seen = {
        "stopped_by": stopped.details["stopped_by"],
        "resumes": mpipath.run(job.replace(output="run.h5")).results == calm.results,
        "writer": calm.details["writer"],
        "refusal": repr(refusal),
    }
Path(f"rank-{MPI.COMM_WORLD.rank}.json").write_text(json.dumps(seen))
