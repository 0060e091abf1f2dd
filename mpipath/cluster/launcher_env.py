"""What the launcher (mpiexec, mpirun or srun) tells each process, read without starting MPI."""

import os

HYDRA = "MPICH's mpiexec"
_OWN_MARKS = {
    "OMPI_COMM_WORLD_SIZE": "Open MPI's mpirun",
    "MV2_COMM_WORLD_SIZE": "MVAPICH's mpirun_rsh",
    "MPI_LOCALNRANKS": HYDRA,
    "PMI_PORT": "a launcher",
}
"""Variables that srun never sets. They count first, as these launchers may run inside a SLURM step."""
_RANK_AND_SIZE = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMI_ID", "PMI_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
)


def launcher_name() -> str | None:
    """What started this process, or None if no launcher did."""
    if name := next((name for mark, name in _OWN_MARKS.items() if mark in os.environ), None):
        return name
    if _typed_at_sruns_terminal():
        return None
    if "SLURM_STEP_NUM_TASKS" in os.environ:
        return "srun"
    return "a launcher" if any(rank in os.environ for rank, _ in _RANK_AND_SIZE) else None


def launcher_rank() -> int:
    """This process's rank, or 0 without a launcher."""
    return _rank_and_size()[0]


def launcher_size() -> int | None:
    """The number of processes that the launcher started, or None if there is none or it does not say."""
    return _rank_and_size()[1]


def _rank_and_size() -> tuple[int, int | None]:
    if launcher_name() is None:
        return 0, None
    for rank_variable, size_variable in _RANK_AND_SIZE:
        if (rank := _number(rank_variable)) is not None:
            return rank, _number(size_variable)
    # A batch script has SLURM_PROCID and SLURM_NTASKS too, but only a step has SLURM_STEP_NUM_TASKS.
    size = _number("SLURM_STEP_NUM_TASKS")
    return (_number("SLURM_PROCID") or 0) if size else 0, size


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None


def _typed_at_sruns_terminal() -> bool:
    """In the shell of `srun -n 2 --pty bash` the variables tell of two tasks, but the other has long exited.

    A step started from that shell inherits SLURM_PTY_PORT, but has no terminal. And a task that srun itself put
    on the terminal leads the session, whereas a shell gives each command a process group of its own.
    """
    if "SLURM_PTY_PORT" not in os.environ or os.getpgrp() == os.getsid(0):
        return False
    try:
        os.close(os.open(os.ctermid(), os.O_RDONLY | os.O_NONBLOCK))
    except OSError:
        return False
    return True
