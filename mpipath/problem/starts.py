"""The keys that say where Markov chains start: `lattice` and `positions`."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mpipath.errors import InputError
from mpipath.formula.reading import about
from mpipath.limits import MAX_PARTICLES
from mpipath.problem import quantities, values
from mpipath.problem.models import named
from mpipath.problem.pairs import divergence_at_contact
from mpipath.problem.particles import AXES
from mpipath.problem.position_files import Snapshot, located, read_snapshot
from mpipath.problem.problem import Problem

Rows = tuple[tuple[float, ...], ...]

LATTICES = {"fcc": 3, "bcc": 3, "hcp": 3, "sc": 3, "triangular": 2, "square": 2}
"""Each with its dimensions."""
_SPELLED_OUT = {
    **dict.fromkeys(["face-centred-cubic", "face-centered-cubic"], "fcc"),
    **dict.fromkeys(["body-centred-cubic", "body-centered-cubic"], "bcc"),
    "hexagonal-close-packed": "hcp",
    "simple-cubic": "sc",
}


def read_lattice(value: Any) -> str:
    word = named(value, _SPELLED_OUT) if isinstance(value, str) else None
    return _SPELLED_OUT[word] if word else values.choice(value, tuple(LATTICES))


def read_positions(keys: Mapping[str, Any], names: Sequence[str], box: Sequence[float] | None) -> Rows | None:
    """A row for each particle, in the job's units. Coordinates that belong to no particles make one row."""
    if keys["positions"] is None:
        return None
    axes = AXES[: keys["dimensions"]] if keys["particles"] else names
    count, width = len(names) // len(axes), len(axes)
    with about("positions"):
        if isinstance(source := located(keys["positions"]), Path):
            rows = _converted(read_snapshot(source, axes, keys), keys, box)
        else:
            rows = _typed(source, keys)
        if keys["particles"] and len(rows) == count and not any(any(row[width:]) for row in rows):
            rows = [row[:width] for row in rows]  # A flat structure may come with a column of zeros.
        widths, numbers = {len(row) for row in rows}, [number for row in rows for number in row]
        if len(numbers) != len(names) or not (len(rows) == 1 or widths in ({1}, {width})):
            wanted = (
                f"{count} of {width} each, one for each particle" if keys["particles"] else f"one of {width}"
            )
            found = " or ".join(map(str, sorted(widths)))
            raise InputError(f"there are {len(rows)} rows of {found} numbers, and the job needs {wanted}")
    return tuple(tuple(numbers[n : n + width]) for n in range(0, len(numbers), width))


def _typed(value: Any, keys: Mapping[str, Any]) -> list[list[float]]:
    """From nested lists, or from text such as "0,0; 1,0", "0 0; 1 0" or "[[0, 0], [1, 0]] nm"."""
    parameters, most = keys["parameters"], len(AXES) * MAX_PARTICLES
    if isinstance(value, str):
        text = re.sub(r"[\])]\s*,\s*[\[(]", ";", value)
        if re.match(r"[\[(]", text) and (";" in text or text.startswith("[")):
            text = re.sub(r"^[\[(\s]+|[\])\s,]+(?=[^\W\d]*$)", " ", text)
        text = re.sub(r"(?<=[0-9.])\s+(?=[-+]?[0-9.])", ", ", text.strip("; ")) if "," not in text else text
        lines = [re.sub(r",(?=\S)", ", ", line).strip(", ") for line in text.strip("; ").split(";")]
        entries = iter(quantities.listed(", ".join(lines), parameters))
        rows = [[next(entries) for _ in line.split(",")] for line in lines]
    else:
        value = value.tolist() if getattr(value, "dtype", None) in ("f8", "i8") else value
        rows = [quantities.listed(row, parameters, most) for row in values.items(value, most)]
    return [[quantities.number("positions", x, keys) for x in row] for row in rows]


def _converted(snapshot: Snapshot, keys: Mapping[str, Any], box: Sequence[float] | None) -> list[list[float]]:
    size = keys["units"].size_of(snapshot.unit) if keys["units"] and snapshot.unit else 1
    factors = [size] * len(snapshot.rows[0])
    if box and snapshot.box and len(box) == len(snapshot.box):
        factors = [
            new / old if max(new, old) < math.inf else size
            for new, old in zip(box, snapshot.box, strict=True)
        ]
    return [
        [values.real(x * factor) for x, factor in zip(row, factors, strict=True)] for row in snapshot.rows
    ]


def check_starts(problem: Problem) -> None:
    """Refuse a lattice or positions that the particles cannot take."""
    particles = problem.particles
    if problem.lattice and problem.positions:
        raise InputError("lattice and positions each say where the chains start: give one of them")
    if problem.lattice:
        if particles is None:
            raise InputError(
                "lattice: it arranges particles: give particles and dimensions, or use positions"
            )
        if LATTICES[problem.lattice] != particles.dimensions:
            fitting = [name for name, dimensions in LATTICES.items() if dimensions == particles.dimensions]
            raise InputError(
                f"lattice: {problem.lattice} has {LATTICES[problem.lattice]} dimensions, and the job has "
                f"{particles.dimensions}: "
                + (f"choose {' or '.join(fitting)}" if fitting else "remove lattice")
            )
    if problem.positions:
        with about("positions"):
            _check_positions(problem, problem.positions)


def _check_positions(problem: Problem, positions: Sequence[float]) -> None:
    for x, value, low, high in zip(problem.names, positions, problem.lower, problem.upper, strict=True):
        if value <= low or value >= high:
            raise InputError(f"{x} = {value:g} is not between the walls, which are at {low:g} and {high:g}")
    particles = problem.particles
    if particles is None or particles.pair is None or not divergence_at_contact(particles.pair):
        return
    size, seen = particles.dimensions, dict[tuple[float, ...], int]()
    periods = particles.box * particles.count if particles.box else problem.period
    places = [
        x if math.isinf(side) else round(x / side % 1, 9) % 1
        for x, side in zip(positions, periods, strict=True)
    ]
    for n in range(particles.count):
        if (first := seen.setdefault(tuple(places[n * size : (n + 1) * size]), n)) != n:
            raise InputError(
                f"particles {first + 1} and {n + 1} are at the same place, where their pair is infinite: move one"
            )
