"""What this installation can do under this launcher, and what to fix."""

import os
import platform
import shutil
import socket
import subprocess
from collections import Counter
from dataclasses import dataclass, field

import h5py

from mpipath.cluster.launch import INSTALL_MPI, connect, launcher_name, mpi_library, srun_interface
from mpipath.compiler.vector.routine import register_bits
from mpipath.errors import InputError
from mpipath.storage.hdf5 import has_mpio
from mpipath.version import VERSION

_Seat = tuple[str, set[int], int]
"""A rank's host, the cores that it may use, and its vector width."""


@dataclass
class Diagnosis:
    mpipath: str
    python: str
    mpi_library: str | None
    launcher: str | None
    ranks: int
    hosts: dict[str, int]
    """The number of ranks on each."""
    hdf5: str
    parallel_hdf5: bool
    vector_bits: int
    problems: list[str] = field(default_factory=list)
    """What would stop a run."""
    advice: list[str] = field(default_factory=list)


def diagnose() -> Diagnosis:
    """Collective, if a launcher started this process."""
    seat, problems = _seat(), []
    try:
        comm = connect().comm
    except InputError as error:
        comm, problems = None, [str(error)]
    seats: list[_Seat] = [seat] if comm is None else comm.allgather(seat)
    library = mpi_library()
    found = Diagnosis(
        mpipath=VERSION,
        python=platform.python_version(),
        mpi_library=library,
        launcher=launcher_name(),
        ranks=len(seats),
        hosts=dict(Counter(host for host, _, _ in seats)),
        hdf5=h5py.version.hdf5_version,
        parallel_hdf5=has_mpio(),
        vector_bits=min(bits for _, _, bits in seats),
        problems=problems,
        advice=_on_seats(seats),
    )
    if found.launcher is None:
        found.advice += _on_launching(library)
    if not found.parallel_hdf5:
        found.advice.append(
            "h5py is serial, so rank 0 writes the whole file, which serves well; "
            "tools/install-on-cluster builds it with MPI"
        )
    return found


def _seat() -> _Seat:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    return socket.gethostname(), cores, register_bits()


def _on_seats(seats: list[_Seat]) -> list[str]:
    cores: dict[str, set[int]] = {}
    for host, usable, _ in seats:
        cores.setdefault(host, set()).update(usable)
    advice = [
        f"{ranks} ranks share {len(cores[host])} cores on {host}: start fewer, or check their binding"
        for host, ranks in Counter(host for host, _, _ in seats).items()
        if ranks > len(cores[host])
    ][:3]
    if len({bits for _, _, bits in seats}) > 1:
        advice.append("the ranks' processors differ, so a rerun may differ in its last bits: use one kind")
    return advice


def _on_launching(library: str | None) -> list[str]:
    if library is None:
        return [f"with no MPI library, mpipath runs as one process; for more, {INSTALL_MPI}"]
    advice = [
        f"to check the ranks, run: mpiexec -n 2 mpipath doctor, or srun --mpi={srun_interface(library)} ..."
    ]
    if (mpiexec := shutil.which("mpiexec")) is None:
        return [
            f"there is no mpiexec on the PATH: activate the environment, or load the module of {library}",
            *advice,
        ]
    try:
        banner = subprocess.run([mpiexec, "--version"], capture_output=True, timeout=20, check=False).stdout
    except (OSError, subprocess.TimeoutExpired):
        return [f"{mpiexec} does not start: load the module of {library}", *advice]
    if (b"open-mpi" in banner) != library.startswith("Open MPI"):
        advice.insert(0, f"{mpiexec} belongs to another MPI: put the mpiexec of {library} first on the PATH")
    return advice
