"""The sections of a point's row: one for each rung, and one that counts the swaps between temperatures."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from mpipath.sampling.markov.layout import LADDER
from mpipath.sampling.protocol import Point, Section

OWN, SWAPS = "", "swaps"
"""The names of two sections of a row. The others are `mass0`, `mass1`, ... and `stage0`, `stage1`, ..."""
STAGE = "stage"


def sections(columns: Sequence[str]) -> dict[str, Section]:
    """By name, in their order."""
    found, start = {}, 0
    for name, members in groupby(
        columns, lambda each: each.split("/")[1] if each.startswith(LADDER) else OWN
    ):
        found[name] = Section(slice(start, start := start + len(list(members))), name and f"{name}_")
    return found


def _heading(name: str) -> str:
    return name and f"{LADDER}{name}/"


def joined(points: dict[str, Point], notes: Any) -> Point:
    columns = tuple(_heading(name) + column for name, point in points.items() for column in point.columns)
    rows = np.hstack([point.rows for point in points.values()])
    return replace(points[OWN], columns=columns, rows=rows, notes=notes)


def split(point: Point) -> dict[str, Point]:
    """A point for each section, which shares the rows and is at the same stage of its run."""
    found, notes = {}, point.notes
    for name, section in sections(point.columns).items():
        own = notes
        if name in notes.ladder:
            own = replace(
                notes.from_json(notes.ladder[name]), record_from=notes.record_from, settled=notes.settled
            )
        columns = tuple(each.removeprefix(_heading(name)) for each in point.columns[section.columns])
        found[name] = replace(point, columns=columns, rows=point.rows[:, section.columns], notes=own)
    return found
