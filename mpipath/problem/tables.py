"""The key `tables`: functions that are known only as numbers, from files or from arrays."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mpipath.errors import InputError
from mpipath.formula.functions import BUILT_IN
from mpipath.formula.names import checked_name, quoted, spelled
from mpipath.formula.reading import about
from mpipath.formula.table import Table
from mpipath.formula.tabulated import Array
from mpipath.limits import MAX_TABLE_BYTES, MAX_TABLE_POINTS
from mpipath.problem.text_files import Row, decode, lines_of, read_table

Columns = tuple[tuple[float, ...], tuple[float, ...]]
"""The rising arguments of a table, and its values."""

FEWEST_POINTS = 4
_INFINITE = ("inf", "+inf", "infinity", "+infinity")
_FORMS = 'give a file of two columns, as in v = "v.dat", or two lists of numbers'


def read_tables(given: Any) -> dict[str, Columns] | None:
    if not isinstance(given, Mapping):
        raise InputError('pair each name with its file, as in v = "v.dat" under [tables], or --table v=v.dat')
    tables: dict[str, Columns] = {}
    for typed, source in given.items():
        name = spelled(checked_name(typed, "table"))
        if name in tables or name.lower() in BUILT_IN - {"e"}:
            raise InputError(f"the name {quoted(typed)} is taken: choose another")
        with about(name):
            is_file = isinstance(source, str | os.PathLike)
            tables[name] = (
                _from_file(Path(source).expanduser()) if is_file else _ordered(_from_arrays(source))
            )
    return tables or None


def located_tables(given: Any, folder: Path) -> Any:
    """The tables of a job file, with each file's path taken from that folder."""
    if not isinstance(given, Mapping):
        return given
    return {
        name: folder / os.path.expanduser(source) if isinstance(source, str) else source
        for name, source in given.items()
    }


def callable_tables(tables: Mapping[str, Columns] | None, periods: Iterable[float]) -> dict[str, Table]:
    """The tables for the parser. One that spans one of the job's periods repeats."""
    found = {name: Table(name, *columns) for name, columns in (tables or {}).items()}
    for period in periods:
        found = {name: table if table.period else table.on_ring(period) for name, table in found.items()}
    return found


def _from_file(path: Path) -> Columns:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TABLE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"there is no file {str(path)!r}: check the path") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {str(path)!r}: {getattr(error, 'strerror', error)}") from None
    with about(str(path)):
        if len(data) > MAX_TABLE_BYTES:
            raise InputError(f"it is too large for a table: the limit is {MAX_TABLE_BYTES} bytes")
        return _ordered(np.array([_point(row) for row in read_table(lines_of(decode(data))).rows]).T)


def _point(row: Row) -> tuple[float, float]:
    if len(row.cells) > 2:
        raise InputError(
            f"line {row.line} has {len(row.cells)} columns: keep two, the argument and the value"
        )
    return row.number(0), np.inf if row.cells[-1].lower() in _INFINITE else row.number(1)


def _from_arrays(source: Any) -> Array:
    """Two arrays, or one with a row for each point, as `numpy.loadtxt` gives it."""
    try:
        numbers = np.asarray(list(source.values()) if isinstance(source, Mapping) else source)
    except ValueError:
        raise InputError("the arguments and the values must be two lists of the same length") from None
    if numbers.dtype.kind not in "iuf" or numbers.ndim != 2 or 2 not in numbers.shape:
        raise InputError(_FORMS)
    return (numbers if len(numbers) == 2 else numbers.T).astype(float)


def _ordered(columns: Array) -> Columns:
    """By rising argument, without repeated rows, and without the infinite values of a wall at either end."""
    x, y = np.unique(columns, axis=1)
    finite = np.flatnonzero(y != np.inf)
    x, y = (column[finite[0] : finite[-1] + 1] if len(finite) else column for column in (x, y))
    for at in np.flatnonzero(~np.isfinite(x) | ~np.isfinite(y)):
        raise InputError(f"the point ({x[at]:g}, {y[at]:g}) is not finite: remove it")
    for at in np.flatnonzero(np.diff(x) <= 1e-12 * np.ptp(x)) if len(x) else ():
        raise InputError(
            f"the argument {x[at]:.12g} has two values, {y[at]:.12g} and {y[at + 1]:.12g}: keep one, or save the "
            "first column with more digits"
        )
    if not FEWEST_POINTS <= len(x) <= MAX_TABLE_POINTS:
        raise InputError(
            f"it has {len(x)} points, and a table needs from {FEWEST_POINTS} to {MAX_TABLE_POINTS}"
        )
    return tuple(x.tolist()), tuple(y.tolist())
