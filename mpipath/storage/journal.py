"""The force calls of the trial runs, kept beside the output until the points that they serve have begun.

A trial has no checkpoint, and with a slow calculator it may outlast a job. But its seed is fixed, so a later run that
is given the same answers asks the same questions, and passes through all that was done at no cost.
"""

import os
from collections import defaultdict, deque
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

import numpy as np

from mpipath.calculators.function import Array, ForceFunction
from mpipath.errors import ComputationError

SUFFIX = ".trial"
SAME = 1e-4
"""The share by which a call may differ from its stored answer, if the potential is to be the same."""


class Journal:
    """Calling it gives a stored answer, or else asks the function and stores that. Only rank 0 calls it.

    An entry is the digest of a question, the count of the answer's numbers, those numbers, and their digest.
    """

    def __init__(self, output: str, function: ForceFunction) -> None:
        self._path, self._function = Path(os.path.realpath(output) + SUFFIX), function
        self._stored: dict[bytes, deque[Array]] | None = None
        self._trusted = False

    def __call__(self, positions: Array, cell: Array | None) -> tuple[Array, Array]:
        question = sha256(positions.tobytes() + (b"" if cell is None else cell.tobytes())).digest()
        if self._stored is None:
            self._stored = self._read()
        if self._stored[question]:
            numbers = self._stored[question].popleft()
            answer = numbers[: len(positions)], numbers[len(positions) :].reshape(positions.shape)
            self._trusted = self._trusted or _alike(answer, self._function(positions, cell), positions)
            if self._trusted:
                return answer
            self.discard()
        answer = self._function(positions, cell)
        data = np.concatenate([part.ravel() for part in answer]).tobytes()
        try:
            with self._path.open("ab") as file:
                file.write(question + len(data).to_bytes(8, "little") + data + sha256(data).digest())
        except OSError as error:
            raise ComputationError(f"cannot write {str(self._path)!r}: {error.strerror}") from None
        return answer

    def discard(self) -> None:
        self._stored = defaultdict(deque)
        with suppress(OSError):
            self._path.unlink()

    def _read(self) -> dict[bytes, deque[Array]]:
        """Up to the first entry that is not whole, which is cut off."""
        stored: dict[bytes, deque[Array]] = defaultdict(deque)
        with suppress(OSError):
            content, at = self._path.read_bytes(), 0
            while True:
                end = at + 40 + int.from_bytes(content[at + 32 : at + 40], "little")
                if sha256(data := content[at + 40 : end]).digest() != content[end : end + 32]:
                    break
                stored[content[at : at + 32]].append(np.frombuffer(data))
                at = end + 32
            os.truncate(self._path, at)
        return stored


def _alike(one: tuple[Array, Array], other: tuple[Array, Array], positions: Array) -> bool:
    force, work = float(np.abs(one[1]).max()), float(np.abs(one[1]).max() * np.ptp(positions))
    return bool(
        np.abs(one[1] - other[1]).max() <= SAME * force and np.abs(one[0] - other[0]).max() <= SAME * work
    )
