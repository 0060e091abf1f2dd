"""Text files and tables of numbers as people save them: in any common encoding, and with any separator."""

import codecs
import csv
import re
from typing import NamedTuple

from mpipath.errors import InputError
from mpipath.formula.names import quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans({"−": "-", "–": "-", **dict.fromkeys("\ufeff\u200b\x1a")})
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eEdD][-+]?[0-9]+)?")
_COMMENT = re.compile(r"(?<![,;])#|%|!|//|```")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def number(self, column: int) -> float:
        cell = self.cells[column] if column < len(self.cells) else ""
        if not is_number(cell):
            found = f"{quoted(cell)} is not a number" if cell else "a number is missing"
            raise InputError(f"line {self.line}, column {column + 1}: {found}")
        return float(cell.lower().replace("d", "e").replace(",", "."))


class Table(NamedTuple):
    header: list[str]
    """The names of the columns, or nothing."""
    rows: list[Row]


def decode(data: bytes) -> str:
    """The text. Bytes of a legacy code page are marked and not guessed at, which is harmless in a comment."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) / 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    text = data.decode(encoding, errors="replace").rstrip("\0")
    if "\0" in text:
        raise InputError("this is not a text file")
    return text


def lines_of(text: str) -> list[str]:
    return re.split(r"\r*\n|\r", text)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def read_table(lines: list[str], first_line: int = 1) -> Table:
    """The rows from the first that holds numbers, and the header above them, which may be a comment."""
    lines = [line.translate(_PLAIN).strip(" \u00a0") for line in lines]
    data = [_COMMENT.split(line, maxsplit=1)[0] for line in lines]
    separator = _separator([line for line in data if re.search("[0-9]", line)])
    rows = [Row(n, cells) for n, line in enumerate(data, first_line) if any(cells := _cells(line, separator))]
    width = len(rows[len(rows) // 2].cells) if rows else 0
    start = next((n for n, row in enumerate(rows) if _holds_data(row, width)), None)
    if start is None:
        raise InputError("it holds no rows of numbers")
    above = (_cells(_COMMENT.sub("", line), separator) for line in lines[: rows[start].line - first_line])
    headers = [cells for cells in above if len(cells) == len(rows[start].cells)]
    return Table(headers[-1] if headers else [], rows[start:])


def _holds_data(row: Row, width: int) -> bool:
    """A title may hold a number too, as in "Run 3", but among more words or in fewer cells than a row has."""
    numbers = sum(map(is_number, row.cells))
    return numbers > 0 and (numbers == len(row.cells) or (len(row.cells) == width and 2 * numbers >= width))


def _separator(lines: list[str]) -> str | None:
    """None for blanks. A comma is a decimal point where blanks, tabs or semicolons separate the numbers."""
    sample = lines[len(lines) // 2 :][:100]
    for mark in ";|":
        if sample and all(mark in line for line in sample):
            return mark
    decimal = all(len(line.split()) > 1 and not re.search(r",\s|\s,|,\S*,", line) for line in sample)
    return "," if not decimal and any("," in line for line in sample) else None


def _cells(line: str, separator: str | None) -> list[str]:
    """Brackets around a row are dropped, and a unit in brackets stays with its name, as in `x (nm)`."""
    line = re.sub(r"^\s*[\[(]+([^\[\]()]*)[\])]+,?\s*$", r"\1", line)
    if separator and separator in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise InputError("a line is too long for a table") from None
    else:
        cells = re.findall(r"\S+(?:\s[(\[][^\s0-9]+[)\]])?", line)
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
