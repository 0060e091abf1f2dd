"""The keys that say where Markov chains start: `lattice` and `positions`."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

from mpipath.errors import InputError
from mpipath.formula.reading import about
from mpipath.limits import MAX_PARTICLES
from mpipath.problem import quantities, values
from mpipath.problem.models import named
from mpipath.problem.pairs import divergence_at_contact
from mpipath.problem.particles import AXES, Particles, Species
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


def read_positions(
    keys: Mapping[str, Any], names: Sequence[str], particles: Particles | None
) -> tuple[tuple[float, ...] | None, dict[str, Any]]:
    """A number for each coordinate, in the job's units, and the keys `positions` and `species` as they are kept.

    They have a row for each particle. Coordinates that belong to no particles make one row.
    """
    axes = AXES[: particles.dimensions] if particles else names
    species, box = (particles.species, particles.box) if particles else ((Species("", 1),), None)
    with about("positions"):
        rows = None if keys["positions"] is None else _rows(keys["positions"], "", species, axes, keys, box)
    numbers = list(chain.from_iterable(rows)) if rows else [math.nan] * len(names)
    table = keys["species"] and {name: dict(traits) for name, traits in keys["species"].items()}
    for a, kind in enumerate(species):
        with about(f"species: {kind.name}: positions"):
            if particles and table and "positions" in (traits := table[kind.name]):
                traits["positions"] = _rows(traits["positions"], kind.name, [kind], axes, keys, box)
                numbers[particles.coordinates_of(a)] = chain.from_iterable(traits["positions"])
            elif kind.fixed and not rows:
                raise InputError("fixed particles need them: give one for each, such as [[0, 0, 0]]")
    return None if all(map(math.isnan, numbers)) else tuple(numbers), {"positions": rows, "species": table}


def _rows(
    value: Any,
    owner: str,
    species: Sequence[Species],
    axes: Sequence[str],
    keys: Mapping[str, Any],
    box: Sequence[float] | None,
) -> Rows:
    """The positions that the job, or the species that is their `owner`, gives to some species."""
    count, width = sum(kind.count for kind in species), len(axes)
    if isinstance(source := located(value), Path):
        snapshot = read_snapshot(source, axes, keys, owner)
        rows = _in_order(_converted(snapshot, keys, box), snapshot.labels, species)
    else:
        rows = _typed(source, keys)
    if keys["particles"] and len(rows) == count and not any(any(row[width:]) for row in rows):
        rows = [row[:width] for row in rows]  # A flat structure may come with a column of zeros.
    widths, numbers = {len(row) for row in rows}, [number for row in rows for number in row]
    if len(numbers) != count * width or not (len(rows) == 1 or widths in ({1}, {width})):
        wanted = f"{count} of {width} each, one for each particle" if keys["particles"] else f"one of {width}"
        found = " or ".join(map(str, sorted(widths)))
        raise InputError(f"there are {len(rows)} rows of {found} numbers, and the job needs {wanted}")
    return tuple(tuple(numbers[n : n + width]) for n in range(0, len(numbers), width))


def _in_order(
    rows: list[list[float]], labels: Sequence[str], species: Sequence[Species]
) -> list[list[float]]:
    """Each species takes the rows that bear its name. Rows with other names must stand in the species' order."""
    if len(labels) != len(rows) or not species[0].name:
        return rows
    counts = Counter(labels)
    if all(counts[kind.name] == kind.count for kind in species) and (
        len(species) == 1 or len(counts) == len(species)
    ):
        return [
            row for kind in species for row, label in zip(rows, labels, strict=True) if label == kind.name
        ]
    remaining = iter(labels)
    for kind in species:
        if (found := set(islice(remaining, kind.count))) != {kind.name} and found and kind.name in counts:
            raise InputError(
                f"the rows of {kind.name} are named {', '.join(sorted(found)[:4])}: name each row after its species"
            )
    return rows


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
    if problem.lattice and problem.positions and not any(map(math.isnan, problem.positions)):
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
    if particles is None:
        return
    poles = {
        two
        for two, pair in particles.interactions.items()
        if divergence_at_contact(pair, particles.dimensions)
    }
    size, kinds, seen = particles.dimensions, particles.kinds, dict[tuple[float, ...], dict[int, int]]()
    periods = particles.box * particles.count if particles.box else problem.period
    places = [
        x if math.isinf(side) else round(x / side % 1, 9) % 1
        for x, side in zip(positions, periods, strict=True)
    ]
    for n in (n for n in range(particles.count) if poles and not math.isnan(places[n * size])):
        there = seen.setdefault(tuple(places[n * size : (n + 1) * size]), {})
        if first := next((m + 1 for a, m in there.items() if (a, kinds[n]) in poles), None):
            raise InputError(
                f"particles {first} and {n + 1} are at the same place, where their pair is infinite: move one"
            )
        there.setdefault(kinds[n], n)
