"""What this installation can do under this launcher, and what to fix."""

import os
import platform
import shutil
import socket
import subprocess
from collections import Counter
from dataclasses import dataclass, field

from mpipath.cluster.launch import INSTALL_MPI, mpi_library, srun_interface
from mpipath.cluster.launcher_env import launcher_name
from mpipath.cluster.processors import differing_processors, processor_kinds
from mpipath.cluster.ranks import assemble
from mpipath.errors import InputError
from mpipath.version import VERSION

_Seat = tuple[str, set[int], int]
"""A rank's host, the cores that it may use, and its vector width."""


@dataclass
class Diagnosis:
    mpipath: str
    python: str
    mpi_library: str | None
    srun_mpi: str | None
    """The value of srun's --mpi that the library needs."""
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
    """Collective, if a launcher started this process. Only rank 0 learns of all ranks.

    MPI starts before the slow imports, since under srun MPICH aborts if the nodes come to it far apart.
    """
    try:
        with assemble() as ranks:
            seats, kinds, problems = ranks.world.gather(_seat()), processor_kinds(ranks.world), []
    except InputError as error:
        seats, kinds, problems = [], (), [str(error)]
    import h5py

    from mpipath.storage.hdf5 import has_mpio

    seats = seats or [_seat()]
    library = mpi_library()
    found = Diagnosis(
        mpipath=VERSION,
        python=platform.python_version(),
        mpi_library=library,
        srun_mpi=library and srun_interface(library),
        launcher=launcher_name(),
        ranks=len(seats),
        hosts=dict(Counter(host for host, _, _ in seats)),
        hdf5=h5py.version.hdf5_version,
        parallel_hdf5=has_mpio(),
        vector_bits=min(bits for _, _, bits in seats),
        problems=problems,
        advice=_on_seats(seats) + ([differing_processors(kinds)] if len(kinds) > 1 else []),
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
    from mpipath.compiler.vector.routine import register_bits

    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    return socket.gethostname(), cores, register_bits()


def _on_seats(seats: list[_Seat]) -> list[str]:
    cores: dict[str, set[int]] = {}
    for host, usable, _ in seats:
        cores.setdefault(host, set()).update(usable)
    return [
        f"{ranks} ranks share {len(cores[host])} cores on {host}: start fewer, or check their binding"
        for host, ranks in Counter(host for host, _, _ in seats).items()
        if ranks > len(cores[host])
    ][:3]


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
