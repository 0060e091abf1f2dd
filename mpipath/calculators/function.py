"""The one form that every source of forces is given, and the checks on what it returns."""

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpipath.errors import CalculatorError, MpipathError

Array = NDArray[np.float64]
ForceFunction = Callable[[Array, Array | None], tuple[Array, Array]]
"""From positions, [configuration, particle, axis], and the cell's vectors as rows, to the energies and the forces."""


@contextmanager
def foreign_code(failure: str, kind: type[MpipathError] = CalculatorError) -> Iterator[None]:
    """Explain an exception of the user's code. What it prints goes to standard error, and so not into the JSON."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except MpipathError:
        raise
    except (Exception, SystemExit) as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        raise kind(
            f"{failure} with {type(error).__name__}: {str(error)[:2000]} ({last.filename}, line {last.lineno})"
        ) from error


def checked(function: ForceFunction) -> ForceFunction:
    """The function, with a CalculatorError for whatever it may do wrong."""

    def evaluate(positions: Array, cell: Array | None) -> tuple[Array, Array]:
        with foreign_code("the calculator failed"):
            answer = function(positions.copy(), None if cell is None else cell.copy())
        energies, forces = _arrays(answer)
        if energies.shape != positions.shape[:1] or forces.shape != positions.shape:
            count, atoms, _ = positions.shape
            raise CalculatorError(
                f"the calculator was given {count} configurations of {atoms} atoms, and returned energies of shape "
                f"{energies.shape} and forces of shape {forces.shape}: they must be {(count,)} and {positions.shape}"
            )
        if not (np.isfinite(energies).all() and np.isfinite(forces).all()):
            raise CalculatorError(
                "the calculator returned an energy or a force that is not finite: check that no two atoms "
                "start at the same place, and that it has a value wherever the atoms can go"
            )
        return energies, forces

    return evaluate


def _arrays(answer: Any) -> tuple[Array, Array]:
    """Copies, since a calculator may use its arrays again."""
    try:
        energies, forces = (np.array(part, dtype=float, order="C") for part in answer)
    except (TypeError, ValueError, RuntimeError):
        raise CalculatorError(
            f"the calculator returned a {type(answer).__name__}, and must return two arrays of numbers: "
            "the energies and the forces"
        ) from None
    return energies, forces
