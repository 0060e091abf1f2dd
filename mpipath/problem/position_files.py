"""Positions from a file: a table, an XYZ file, or the result of an earlier run."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mpipath.errors import InputError
from mpipath.formula.names import quoted
from mpipath.formula.reading import about
from mpipath.limits import MAX_TABLE_BYTES
from mpipath.problem.text_files import Row, Table, decode, is_number, lines_of, read_table
from mpipath.problem.units import KINDS, unit_name


class Snapshot(NamedTuple):
    rows: Sequence[Sequence[float]]
    unit: str | None = None
    """Of length, if the file tells it."""
    box: tuple[float, ...] | None = None
    """The sides of the box that the positions fill, if they are to follow the job's box."""
    labels: Sequence[str] = ()
    """The name beside each row, if there are any."""


class ResultFiles(NamedTuple):
    """How result files are read, which this layer does not know."""

    last_positions: Callable[[str, float], Snapshot]
    """From a file's name and the temperature that is wanted."""
    first_positions: Callable[[str, str], Snapshot | None]
    """Those that the job in a file was given or, if one is named, one of its species."""


result_files: ResultFiles | None = None
"""`mpipath.Job` sets this."""


def located(value: Any, folder: Path = Path()) -> Any:
    """The path, from that folder, if the value names a file. Any other value stays as it is."""
    if isinstance(value, str):
        value = value.strip()
        named = re.search(r"\.(?![eEdD][-+]?[0-9])[^\W\d]\w*$", value)
        if not (named or (not is_number(value) and os.path.isfile(folder / os.path.expanduser(value)))):
            return value
    return folder / os.path.expanduser(value) if isinstance(value, str | os.PathLike) else value


def read_snapshot(path: Path, axes: Sequence[str], keys: Mapping[str, Any], species: str) -> Snapshot:
    """`axes` names the columns. If the file has gone, a run that is resumed keeps the positions that it had."""
    if not os.path.isfile(path):
        resumed = keys["output"] and os.path.isfile(keys["output"])
        if resumed and result_files and (kept := result_files.first_positions(keys["output"], species)):
            return kept
        raise InputError(f"there is no file {str(path)!r}: check the path")
    try:
        with path.open("rb") as file:
            is_result = file.read(4) == b"\x89HDF"
            file.seek(0)
            data = b"" if is_result else file.read(MAX_TABLE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {str(path)!r}: {error.strerror}") from None
    if is_result:
        if result_files is None:
            raise InputError("to start from an earlier result, make the job with mpipath.Job")
        kelvin = keys["units"].kelvin if keys["units"] else 1
        return result_files.last_positions(str(path), 1 / keys["time"] / kelvin)
    with about(str(path)):
        if len(data) > MAX_TABLE_BYTES:
            raise InputError(f"the limit is {MAX_TABLE_BYTES} bytes: keep only the frame that you need")
        lines = lines_of(decode(data))
        if _is_xyz(lines, path):
            return _last_frame(lines)
        return _columns(read_table(lines), axes)


def _count(line: str) -> int | None:
    found = re.fullmatch(r"\ufeff?\s*([0-9]{1,9})\s*", line)
    return int(found[1]) if found else None


def _is_xyz(lines: list[str], path: Path) -> bool:
    if len(lines) < 3 or not _count(next(filter(str.strip, lines), "")):
        return False
    return path.suffix.lower() in (".xyz", ".extxyz") or len(lines[2].split()) >= 4


def _last_frame(lines: list[str]) -> Snapshot:
    """A frame is the number of atoms, a comment, and for each atom a name and its x, y and z in ångström."""
    at = 0
    while at < len(lines):
        if not lines[at].strip("\ufeff\x1a \t"):
            at += 1
            continue
        if not (count := _count(lines[at])):
            raise InputError(
                f"line {at + 1}: expected the number of atoms in a frame, not {quoted(lines[at])}"
            )
        atoms = lines[at + 2 : at + 2 + count]
        if (found := sum(1 for line in atoms if line.strip())) < count:
            raise InputError(f"line {at + 1} announces {count} atoms, and {found} follow")
        first, last, at = at + 3, atoms, at + 2 + count
    rows = [Row(n, line.replace("−", "-").split()) for n, line in enumerate(last, first)]
    positions = [[row.number(column) for column in (1, 2, 3)] for row in rows]
    return Snapshot(positions, "angstrom", labels=[row.cells[0] for row in rows])


def _columns(table: Table, axes: Sequence[str]) -> Snapshot:
    """The columns that the header names. Without those names, all but a column of names or of row numbers."""
    rows, width = table.rows, len(table.rows[0].cells)
    headings = [re.findall(r"[^\s_/()\[\]]+", cell) or [""] for cell in table.header]
    names = [words[0].lower() for words in headings]
    named = [column for column in range(width) if not is_number(rows[0].cells[column])]
    if all(names.count(axis.lower()) == 1 for axis in axes):
        columns = [names.index(axis.lower()) for axis in axes]
    else:
        if odd := next((row for row in rows if len(row.cells) != width), None):
            raise InputError(
                f"line {odd.line} has {len(odd.cells)} columns, and line {rows[0].line} has {width}"
            )
        columns = [column for column in range(width) if column not in named]
        counting = ([str(n + first) for n in range(len(rows))] for first in (0, 1))
        if len(columns) > len(axes) and [row.cells[columns[0]] for row in rows] in counting:
            columns = columns[1:]
    units = {_unit(table.header[column], headings[column]) for column in columns} if headings else {None}
    if len(units) > 1:
        raise InputError("the columns have different units: give them all in one")
    labels = [row.cells[named[0]] for row in rows if len(row.cells) > named[0]] if named else []
    return Snapshot([[row.number(column) for column in columns] for row in rows], units.pop(), labels=labels)


def _unit(heading: str, words: list[str]) -> str | None:
    """That of a heading such as `x (nm)`, `x/Å` or `x_bohr`."""
    unit = unit_name(words[-1]) if len(words) > 1 else None
    if unit and KINDS[unit] == "length":
        return unit
    if re.search(r"[(\[/]", heading):
        raise InputError(
            f"the column {quoted(heading)} has no known unit of length: use angstrom, nm, bohr or m"
        )
    return None
