"""Finding the other ranks, and catching a launcher that belongs to another MPI library."""

import os
import re
import subprocess
import sys
import warnings
from typing import TYPE_CHECKING

from mpipath.cluster.launcher_env import launcher_size
from mpipath.cluster.stopping import signals_held
from mpipath.cluster.world import World
from mpipath.errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_HYDRA = "MPICH's mpiexec"
INSTALL_MPI = (
    "load the cluster's MPI module or, on a laptop, install the extra: "
    "pip install \".[mpich]\" in mpipath's folder, and use that environment's mpiexec"
)


def connect(comm: "Intracomm | None" = None) -> World:
    """The ranks of `comm`, of the launcher or of an MPI that is running; or else this process alone."""
    if comm is not None:
        if not hasattr(comm, "Iallgatherv") or not comm or comm.Is_inter():
            raise InputError(
                "comm must be an mpi4py communicator that holds this rank, such as MPI.COMM_WORLD"
            )
        return World(comm)
    launched = launcher_size()
    running = "mpi4py.MPI" in sys.modules and sys.modules["mpi4py.MPI"].Is_initialized()
    if not running and (launched == 1 or launcher_name() is None):
        return World()
    library = mpi_library()
    if library is None:
        raise InputError(f"{launcher_name()} started mpipath, but there is no MPI library: {INSTALL_MPI}")
    if not running and _cannot_join(library):
        raise InputError(_mismatch(library))
    from mpi4py import MPI

    if not running:
        with (
            signals_held(),
            warnings.catch_warnings(action="ignore"),
        ):  # mpi4py's, of a mismatch, on each rank.
            MPI.Init_thread(MPI.THREAD_SERIALIZED)
    if MPI.COMM_WORLD.Get_size() == 1 and (launched or 1) > 1:
        raise InputError(_mismatch(library))
    return World(MPI.COMM_WORLD)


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


def launcher_name() -> str | None:
    """What started this process, or None if no launcher did."""
    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        return "Open MPI's mpirun"
    if "MPI_LOCALNRANKS" in os.environ:
        return _HYDRA
    if "SLURM_STEP_NUM_TASKS" in os.environ:
        return "srun"
    return "a launcher" if {"PMI_RANK", "PMIX_RANK"} & os.environ.keys() else None


def srun_interface(library: str) -> str:
    """The value of srun's --mpi that the library needs."""
    return "pmix" if library.startswith("Open MPI") else "pmi2"


def _cannot_join(library: str) -> bool:
    """Whether the library lacks the interface that the launcher offers, PMI or PMIx.

    This is asked before MPI starts, because a library would then abort with no word of the fix.
    """
    from mpi4py import MPI

    pmi, pmix = "PMI_RANK" in os.environ, "PMIX_RANK" in os.environ
    if not library.startswith("Open MPI"):
        build = MPI.Get_library_version().lower()
        return pmix and not pmi and "mpich configure:" in build and "pmix" not in build
    if launcher_name() == "srun":
        return not pmix and not (pmi and _open_mpi_may_have_pmi())
    return launcher_name() == _HYDRA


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
            fix += "; or, to run alone in the shell of srun --pty, unset SLURM_STEP_NUM_TASKS"
    elif os.path.exists(own):
        fix = f"launch with {own}, or else pip uninstall mpich to use the launcher's own MPI"
    else:
        fix = f"launch with the mpiexec of {library}, or load only the MPI module of this launcher"
    return (
        f"{launcher_name()} does not match the MPI library, {library}: "
        f"its processes cannot find each other. To fix it, {fix}"
    )
