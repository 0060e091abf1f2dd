"""What Markov chains hold beside their results, in the job's units: the course of their energy, and their paths."""

import os
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mpipath.errors import InputError
from mpipath.problem.job import Job

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Trace:
    """The plain energy of each chain, with no control variates and no sign, averaged over intervals of its sweeps."""

    sweeps: Array
    """The middle of each interval, counted from 1."""
    energies: Array
    """[chain, interval], or NaN where a chain has not been."""
    equilibration: int | None
    """The sweeps before the chains began to measure, if they have."""


@dataclass(frozen=True, eq=False)
class Paths:
    """The paths of one chain at its latest sweep."""

    job: Job
    positions: Array
    """[particle, bead, axis]. A path begins inside the box, and is continuous, so it may leave it."""
    ends: Array
    """[particle, axis]: where each arrives at the time β, which is an image of the first bead of its `next`."""
    times: Array
    """The imaginary time of each bead, from the first."""
    next: NDArray[np.int64]
    """For each particle, the one in whose path it goes on. That is itself unless it has exchanged."""
    species: tuple[str, ...]
    cell: Array | None
    """The vectors of the box as rows, with zeros for an open side."""

    @property
    def cycles(self) -> list[list[int]]:
        """The particles whose paths join into each closed loop."""
        found, left = [], dict(enumerate(self.next.tolist()))
        while left:
            found.append([next(iter(left))])
            while (following := left.pop(found[-1][-1])) in left:
                found[-1].append(following)
        return found

    def to_xyz(self) -> str:
        """Extended XYZ, with a frame for each bead. With `units` it is in ångström, as other programs expect."""
        (count, _, d), units = self.positions.shape, self.job.units
        if d > 3:
            raise InputError(
                f"XYZ holds three coordinates, and these paths have {d}: read `positions` instead"
            )
        scale = 1 / units.size_of("angstrom") if units else 1.0
        heading = "Properties=species:S:1:pos:R:3:name:S:1:next:I:1"
        if self.cell is not None:
            cell = np.pad(self.cell * scale, (0, 3 - d))
            periodic = " ".join("FT"[int(row.any())] for row in cell)
            heading = f'Lattice="{" ".join(map(repr, cell.ravel().tolist()))}" {heading} pbc="{periodic}"'
        symbols, lines = [_element(name) for name in self.species], []
        frames = np.pad(self.positions * scale, ((0, 0), (0, 0), (0, 3 - d))).swapaxes(0, 1).tolist()
        for bead, (time, frame) in enumerate(zip(self.times.tolist(), frames, strict=True)):
            lines += [str(count), f"{heading} bead={bead} tau={time!r}"]
            for symbol, place, name, following in zip(symbols, frame, self.species, self.next, strict=True):
                lines.append(f"{symbol} {' '.join(map(repr, place))} {name or symbol} {following}")
        return "\n".join(lines) + "\n"

    def write_xyz(self, path: str | os.PathLike[str]) -> None:
        try:
            Path(path).write_text(self.to_xyz(), encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot write {os.fspath(path)!r}: {error.strerror}") from None


def _element(name: str) -> str:
    """Readers of XYZ take only chemical symbols, and X for anything else."""
    if find_spec("ase") is None:
        return name if name.isalpha() and name.istitle() and len(name) < 3 else "X"
    from ase.data import atomic_numbers

    return name if name in atomic_numbers else "X"
