"""The forces of the run that is under way. Only `run` opens them, so nothing else can start a calculator."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mpipath.calculators.function import Array, ForceFunction, checked
from mpipath.calculators.ipi_server import Server
from mpipath.calculators.loading import load
from mpipath.errors import InputError
from mpipath.problem.job import Job
from mpipath.problem.structure import as_atoms

VACUUM = 200.0
"""In bohr: the room around the atoms along an open direction, for a client, which must be sent some cell."""


@dataclass
class Supply:
    function: ForceFunction
    """In the job's units, and with the atoms in the calculator's order."""
    for_trials: ForceFunction
    """The same, but it may answer from the calls of an earlier run's trial."""
    found: dict[Any, Any] = field(default_factory=dict)
    """What has been worked out from these forces, and so holds for this run alone."""


_supply: ContextVar[Supply] = ContextVar("supply")


def supply() -> Supply:
    return _supply.get()


@contextmanager
def supplying(function: ForceFunction, for_trials: ForceFunction) -> Iterator[None]:
    outer = _supply.set(Supply(function, for_trials))
    try:
        yield
    finally:
        _supply.reset(outer)


@contextmanager
def opened(job: Job, rank: int = 0, ranks: int = 1) -> Iterator[ForceFunction]:
    """The job's calculator, or this rank's socket."""
    if job.socket is None:
        yield checked(load(job))
        return
    address: str | tuple[str, int]
    if isinstance(job.socket, str):
        address = f"{job.socket}_{rank}" if ranks > 1 else job.socket
    elif job.socket + ranks > 2**16:
        raise InputError(f"socket: {ranks} ranks need as many ports from {job.socket} on: choose a lower one")
    else:
        address = job.socket_host or "127.0.0.1", job.socket + rank
    with closing(Server(address, job.socket_timeout)) as server:
        yield checked(_in_atomic_units(server, job))


def _in_atomic_units(server: Server, job: Job) -> ForceFunction:
    """Clients expect i-PI's cell, whose first vector lies along x and whose second lies in the x-y plane."""
    assert job.units is not None
    hartree, bohr, atoms = job.units.size_of("hartree"), job.units.size_of("bohr"), as_atoms(job)
    angstrom = job.units.size_of("angstrom") / bohr
    room = np.ptp(atoms.positions, axis=0).max() * angstrom + VACUUM

    def evaluate(positions: Array, cell: Array | None) -> tuple[Array, Array]:
        given = type(atoms.cell)(atoms.cell * angstrom if cell is None else cell / bohr)
        whole = given.complete() * np.where(given.any(axis=1), 1, room)[:, None]
        turn, upright = np.linalg.qr(whole.T)
        signs = np.sign(np.diag(upright))
        energies, forces = server(positions / bohr @ (turn * signs), upright.T * signs)
        return energies * hartree, forces @ (turn * signs).T * (hartree / bohr)

    return evaluate
