"""What the launcher (mpiexec, mpirun or srun) tells each process, read without starting MPI."""

import os

_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
)
"""The variables for the rank and the size. Those of mpiexec come first, as it may run inside a SLURM step."""


def _number(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None


def _rank_and_size() -> tuple[int, int | None]:
    for rank_variable, size_variable in _VARIABLES:
        if (rank := _number(rank_variable)) is not None:
            return rank, _number(size_variable)
    # A batch script has SLURM_PROCID and SLURM_NTASKS too, but only a step has SLURM_STEP_NUM_TASKS.
    size = _number("SLURM_STEP_NUM_TASKS")
    return (_number("SLURM_PROCID") or 0) if size else 0, size


def launcher_rank() -> int:
    """This process's rank, or 0 without a launcher."""
    return _rank_and_size()[0]


def launcher_size() -> int | None:
    """The number of processes that the launcher started, or None if there is none or it does not say."""
    return _rank_and_size()[1]
