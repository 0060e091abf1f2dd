"""The keys that hold a number for each coordinate: masses, end points, walls and periods."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from mpipath.errors import InputError
from mpipath.formula.numeric import value_at
from mpipath.formula.reading import about
from mpipath.limits import MAX_POINTS
from mpipath.problem import quantities
from mpipath.problem.problem import Problem

BOUNDS = ("lower", "upper", "period")
FOR_EACH_COORDINATE = ("mass", "start", "end", *BOUNDS)


class BadEndPoint(InputError):
    """An amplitude's paths cannot start or end there. The levels of the same problem may well exist."""


def for_each_coordinate(key: str, keys: Mapping[str, Any], count: int) -> tuple[float, ...]:
    """The key's numbers in the job's units, or none if it was left out.

    With particles, a mass may be given for each of them, and a wall or period for each dimension.
    """
    if keys[key] is None:
        return ()
    particles, dimensions = keys["particles"], keys["dimensions"]
    with about(key):
        if key in BOUNDS:
            entries = quantities.sides(keys[key], dimensions or count, keys["parameters"])
        else:
            entries = quantities.listed(keys[key], keys["parameters"], max(count, MAX_POINTS))
        if particles and key != "mass":
            entries = _flattened(entries, dimensions, keys["parameters"])
        group, size = "", 1
        if particles and key in ("mass", *BOUNDS):
            group, size = ("particle or ", particles) if key == "mass" else ("dimension or ", dimensions)
        if len(entries) not in (1, size, count):
            comma = " (decimals take a point, not a comma)" if isinstance(keys[key], str) else ""
            raise InputError(
                f"{len(entries)} values for {count} coordinate{'s' * (count > 1)}: "
                f"give one number, or one for each {group}coordinate{comma}"
            )
        numbers = tuple(quantities.number(key, entry, keys) for entry in entries)
    repeats = count // len(numbers)
    return numbers * repeats if key in BOUNDS else tuple(number for number in numbers for _ in range(repeats))


def shortest(key: str, numbers: Sequence[float], dimensions: int | None) -> tuple[float, ...]:
    """The fewest entries that `for_each_coordinate` reads as these numbers."""
    size = dimensions or 1
    if len(set(numbers)) == 1:
        return (numbers[0],)
    if key == "mass" and all(numbers[n] == numbers[n - n % size] for n in range(len(numbers))):
        return tuple(numbers[::size])
    return tuple(numbers[:size] if key in BOUNDS and _same_for_all(numbers, size) else numbers)


def _same_for_all(numbers: Sequence[float], dimensions: int) -> bool:
    return numbers[dimensions:] == numbers[:-dimensions]


def _flattened(entries: list[Any], dimensions: int, parameters: Any) -> list[Any]:
    """The numbers of a plain list, or of one with a position for each particle."""
    positions = [quantities.listed(entry, parameters) for entry in entries]
    if {len(position) for position in positions} not in ({1}, {dimensions}):
        raise InputError(f"the position of each particle needs {dimensions} numbers")
    return [number for position in positions for number in position]


def check_bounds(problem: Problem) -> None:
    """Refuse walls, periods and a box that do not fit together."""
    for x, low, high, period in zip(problem.names, problem.lower, problem.upper, problem.period, strict=True):
        if low >= high:
            raise InputError(
                f"lower, {low:g}, must lie below upper, {high:g}, along {x}; "
                "where there is no wall, lower is -inf and upper is inf"
            )
        if math.isfinite(period) and (math.isfinite(low) or math.isfinite(high)):
            raise InputError(
                f"{x} has both a period and a wall: keep one, and write inf for a coordinate that has none"
            )
    particles = problem.particles
    if particles is None:
        return
    walls = zip(problem.lower, problem.upper, (particles.box or ()) * particles.count, strict=False)
    if particles.box and (
        problem.has_rings or any(side < math.inf and min(-low, high) < math.inf for low, high, side in walls)
    ):
        raise InputError(
            "a box takes no period, and a wall only where its side is inf: remove lower, upper and period, or the box"
        )
    shared = {"period": [slice(None)] * problem.by_particle}
    identical = [
        particles.coordinates_of(a)
        for a, kind in enumerate(particles.species)
        if kind.statistics != "distinguishable"
    ]
    for key in BOUNDS:
        for group in identical + shared.get(key, []):
            if not _same_for_all(getattr(problem, key)[group], particles.dimensions):
                raise InputError(
                    f"{key} must be the same for all these particles: give one for each dimension"
                )


def check_end_points(problem: Problem) -> None:
    """Refuse an amplitude whose paths would start or end where none can be."""
    for key, position in (("start", problem.start), ("end", problem.end)):
        point = dict(zip(problem.coordinates, position, strict=True))
        for (x, value), low, high in zip(point.items(), problem.lower, problem.upper, strict=True):
            if not low < value < high:
                raise BadEndPoint(
                    f"the {key}, {x} = {value:g}, is not between the walls, so the amplitude is 0: "
                    f"move {key}, or give a temperature for thermal quantities"
                )
        try:
            value_at(problem.potential, point)
        except InputError as error:
            place = ", ".join(f"{name} = {value:g}" for name, value in list(point.items())[:6])
            raise BadEndPoint(
                f"the potential is not real, finite and smooth at the {key}, {place}{', ...' * (len(point) > 6)} "
                f"({error}): move {key}, or change the formula. "
                "Thermal quantities and levels need no ends: for them give a temperature, or a wall with lower"
            ) from None
