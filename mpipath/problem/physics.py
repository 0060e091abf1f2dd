"""From the keys of a job that state its physics to a checked Problem."""

from collections.abc import Callable, Mapping
from typing import Any

from mpipath.errors import InputError
from mpipath.formula.names import quoted, spelled, suggestion
from mpipath.formula.numeric import value_at
from mpipath.formula.reading import about, parse_formula
from mpipath.limits import MAX_AVERAGES, MAX_COORDINATES
from mpipath.problem import values
from mpipath.problem.parameters import Parameters
from mpipath.problem.particles import particle_coordinates, particle_potential
from mpipath.problem.potential import Potential, coordinate_names, resolve_potential
from mpipath.problem.problem import Problem


def build_problem(keys: Mapping[str, Any]) -> tuple[Problem, Parameters]:
    """The problem, and every parameter's value. Each key has been read alone; here they must fit together."""
    potential = _potential(keys)
    names = [str(coordinate) for coordinate in potential.coordinates]
    problem = Problem(
        potential=potential.formula,
        coordinates=potential.coordinates,
        mass=_for_each_coordinate("mass", keys, len(names), values.positive),
        start=_for_each_coordinate("start", keys, len(names), values.real),
        end=_for_each_coordinate("end", keys, len(names), values.real),
        time=keys["time"],
        observable=keys["observable"],
        averages=_averages(keys["average"], names, potential.parameters),
        density=_density_index(keys["density"], names),
    )
    if problem.closed:
        if any(problem.start + problem.end):
            raise InputError("partition sums over all closed paths, so it has no start or end: remove them")
    else:
        for key in ("average", "density"):
            if keys[key]:
                raise InputError(
                    f'{key} is a thermal quantity: set observable to "partition", or remove {key}'
                )
        _check_end_point(problem, "start", problem.start)
        _check_end_point(problem, "end", problem.end)
    return problem, potential.parameters


def _potential(keys: Mapping[str, Any]) -> Potential:
    by_particle = keys["trap"] is not None or keys["pair"] is not None
    if by_particle and keys["potential"] is not None:
        raise InputError("trap and pair stand in for potential: give either them or it")
    if not by_particle and keys["potential"] is None:
        raise InputError('the potential is missing: give a job file, or a formula as in --potential "q^2/2"')
    coordinates = keys["coordinates"]
    if by_particle or keys["particles"] or keys["dimensions"]:
        coordinates = _particle_names(keys)
    if by_particle:
        return particle_potential(
            keys["particles"],
            keys["dimensions"],
            keys["trap"],
            keys["pair"],
            keys["parameters"],
            keys["average"],
        )
    return resolve_potential(
        keys["potential"], keys["parameters"], coordinates, other_formulas=keys["average"]
    )


def _particle_names(keys: Mapping[str, Any]) -> tuple[str, ...]:
    if not (keys["particles"] and keys["dimensions"]):
        raise InputError("give both particles and dimensions, as in --particles 2 --dimensions 3")
    names = particle_coordinates(keys["particles"], keys["dimensions"])
    if len(names) > MAX_COORDINATES:
        raise InputError(f"particles times dimensions is {len(names)}, and the limit is {MAX_COORDINATES}")
    if keys["coordinates"] is not None and coordinate_names(keys["coordinates"]) != names:
        raise InputError(
            f"the particles' coordinates are named {', '.join(names[:4])}, ...: remove coordinates"
        )
    return names


def _for_each_coordinate(
    key: str, keys: Mapping[str, Any], count: int, read: Callable[[Any], float]
) -> tuple[float, ...]:
    with about(key):
        entries = values.items(keys[key])
        if keys["particles"] and key != "mass":
            entries = _flattened(entries, keys["dimensions"])
        if len(entries) not in (1, count, keys["particles"] if key == "mass" else 1):
            each = "particle or coordinate" if keys["particles"] and key == "mass" else "coordinate"
            comma = " (decimals take a point, not a comma)" if isinstance(keys[key], str) else ""
            raise InputError(
                f"{len(entries)} values for {count} coordinate{'s' * (count > 1)}: "
                f"give one number, or one for each {each}{comma}"
            )
        return tuple(number for number in map(read, entries) for _ in range(count // len(entries)))


def _flattened(entries: list[Any], dimensions: int) -> list[Any]:
    """The numbers of a plain list, or of one with a position for each particle."""
    positions = [values.items(entry) for entry in entries]
    if {len(position) for position in positions} not in ({1}, {dimensions}):
        raise InputError(f"the position of each particle needs {dimensions} numbers")
    return [number for position in positions for number in position]


def _averages(
    texts: tuple[str, ...], names: list[str], parameters: Parameters
) -> tuple[tuple[str, Any], ...]:
    with about("average"):
        if len(texts) > MAX_AVERAGES:
            raise InputError(f"there are {len(texts)} formulas, and the limit is {MAX_AVERAGES}")
        return tuple((text, parse_formula(text, names, parameters)) for text in texts)


def _density_index(density: Any, names: list[str]) -> int:
    if density is None:
        return 0
    name, spellings = spelled(str(density).strip()), [spelled(name) for name in names]
    if name not in spellings:
        fix = suggestion(name, names, f"choose one of {', '.join(names)}")
        raise InputError(f"density: {quoted(density)} is not a coordinate: {fix}")
    return spellings.index(name)


def _check_end_point(problem: Problem, key: str, position: tuple[float, ...]) -> None:
    point = dict(zip(problem.coordinates, position, strict=True))
    try:
        value_at(problem.potential, point)
    except InputError as error:
        place = ", ".join(f"{name} = {value:g}" for name, value in list(point.items())[:6])
        raise InputError(
            f"the potential is not real, finite and smooth at the {key}, {place}{', ...' * (len(point) > 6)} "
            f"({error}): move {key}, or change the formula"
        ) from None
