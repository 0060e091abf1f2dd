"""Finding the other ranks, and catching a launcher that belongs to another MPI library."""

import os
import re
import subprocess
import sys
import warnings
from typing import TYPE_CHECKING

from mpipath.cluster.launcher_env import HYDRA, launcher_name, launcher_size
from mpipath.cluster.silence import ended_after
from mpipath.cluster.stopping import signals_held
from mpipath.errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

INSTALL_MPI = (
    "load the cluster's MPI module or, on a laptop, install the extra: "
    "pip install \".[mpich]\" in mpipath's folder, and use that environment's mpiexec"
)


def connect(comm: "Intracomm | None", silence_limit: float) -> "Intracomm | None":
    """The ranks of `comm`, of the launcher or of an MPI that is running; or None, if this process is alone."""
    if comm is None:
        comm = _launched_ranks(silence_limit)
    elif not hasattr(comm, "Iallgatherv") or not comm or comm.Is_inter():
        raise InputError("comm must be an mpi4py communicator that holds this rank, such as MPI.COMM_WORLD")
    if comm is None or comm.Get_size() == 1:
        return None
    from mpi4py import MPI

    if MPI.Query_thread() < MPI.THREAD_SERIALIZED and not MPI.Is_thread_main():
        raise InputError(
            "MPI was started for calls from one thread only, and this is another: call mpipath from that "
            'thread, or set mpi4py.rc.thread_level = "serialized" before importing MPI'
        )
    return comm


def _launched_ranks(silence_limit: float) -> "Intracomm | None":
    launched = launcher_size()
    running = "mpi4py.MPI" in sys.modules and sys.modules["mpi4py.MPI"].Is_initialized()
    if not running and (launched == 1 or launcher_name() is None):
        return None
    library = mpi_library()
    if library is None:
        raise InputError(f"{launcher_name()} started mpipath, but there is no MPI library: {INSTALL_MPI}")
    if not running and _cannot_join(library):
        raise InputError(_mismatch(library))
    from mpi4py import MPI

    if not running:
        _wait_for_all_ranks_to_start(silence_limit)
    if MPI.COMM_WORLD.Get_size() == 1 and (launched or 1) > 1:
        raise InputError(_mismatch(library))
    return MPI.COMM_WORLD


def _wait_for_all_ranks_to_start(seconds: float) -> None:
    """The warnings that are ignored are mpi4py's, of a mismatch, on each rank."""
    from mpi4py import MPI

    with signals_held(), ended_after(seconds), warnings.catch_warnings(action="ignore"):
        MPI.Init_thread(MPI.THREAD_SERIALIZED)


def disconnect(seconds: float) -> None:
    """End MPI, which waits for all ranks; or else end the process after so many seconds."""
    from mpi4py import MPI

    with ended_after(seconds):
        MPI.Finalize()


def mpi_library() -> str | None:
    """The name and version of the library that mpi4py loads, or None if it finds none. MPI is not started."""
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc(initialize=False, finalize=True)
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    name, version = MPI.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


def srun_interface(library: str) -> str:
    """The value of srun's --mpi that the library needs."""
    return "pmix" if library.startswith("Open MPI") else "pmi2"


def _cannot_join(library: str) -> bool:
    """Whether the library lacks the interface that the launcher offers, PMI or PMIx.

    This is asked before MPI starts, because a library would then abort with no word of the fix.
    """
    from mpi4py import MPI

    pmi, pmix = bool({"PMI_RANK", "PMI_ID"} & os.environ.keys()), "PMIX_RANK" in os.environ
    if not library.startswith("Open MPI"):
        build = MPI.Get_library_version().lower()
        return pmix and not pmi and "mpich configure:" in build and "pmix" not in build
    if launcher_name() == "srun":
        return not pmix and not (pmi and _open_mpi_may_have_pmi())
    return launcher_name() == HYDRA or ("PMI_ID" in os.environ and not pmix)


def _open_mpi_may_have_pmi() -> bool:
    """Up to version 4 it can be built with SLURM's or Cray's PMI."""
    try:
        parts = subprocess.run(
            ["ompi_info", "--parsable"], capture_output=True, timeout=60, check=True
        ).stdout
    except (OSError, subprocess.SubprocessError):
        return True
    return re.search(rb"mca:pmix:(s1|s2|cray):", parts) is not None


def _mismatch(library: str) -> str:
    own = os.path.join(sys.prefix, "bin", "mpiexec")
    if launcher_name() == "srun":
        fix = f"use srun --mpi={srun_interface(library)} (see srun --mpi=list)"
        if "SLURM_PTY_PORT" in os.environ:
            fix += (
                "; or, to run alone in a job that was submitted from srun --pty, unset SLURM_STEP_NUM_TASKS"
            )
    elif os.path.exists(own):
        fix = f"launch with {own}, or else pip uninstall mpich to use the launcher's own MPI"
    else:
        fix = f"launch with the mpiexec of {library}, or load only the MPI module of this launcher"
    return (
        f"{launcher_name()} does not match the MPI library, {library}: "
        f"its processes cannot find each other. To fix it, {fix}"
    )
