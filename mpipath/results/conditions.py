"""The quantities that state the physics of one point, by name, so that the points of any runs can be compared."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from mpipath.problem.job import Job
from mpipath.problem.keys import KEYS

Quantities = dict[str, Any]
"""Each is a number, a text or a truth value, or None where the job has no such thing."""

FREE_TO_DIFFER = {
    "sampler",
    "sequence",
    "tempering",
    "isotopes",
    "average",
    "correlation",
    "density",
    "histogram",
    "bins",
    "measure",
}
"""Keys that change how a problem is sampled or what else is measured, but not its answers."""
VOLUME = ("number_density", "box")
DIGITS = 12
"""Numbers that agree to so many digits differ only by rounding, as a temperature and 1/time may."""


def conditions(jobs: Sequence[Job]) -> list[Quantities]:
    """For jobs of one state each. One problem gets the same quantities, however it is written."""
    found = [_stated(job) for job in jobs]
    for job, mine in zip(jobs, found, strict=True):
        for earlier, theirs in zip(jobs, found, strict=True):
            if earlier is job:
                break
            if _wording(earlier) != _wording(job) and not set(earlier.differences(job)) & set(_forces()):
                for name in [*_forces(), *map(_parameter_name, [*job.parameters, *earlier.parameters])]:
                    mine[name] = theirs.get(name)
                break
    _add_volumes(jobs, found)
    names = dict.fromkeys(name for each in found for name in each)
    return [{name: each.get(name) for name in names} for each in found]


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _forces() -> list[str]:
    return [name for name, key in KEYS.items() if key.compared == "forces"]


def _wording(job: Job) -> tuple[Any, ...]:
    return job.potential, job.trap, job.pair, job.species, job.pairs, job.parameters.keys()


def _parameter_name(name: str) -> str:
    return f"parameter {name}" if name in KEYS else name


def _stated(job: Job) -> Quantities:
    keys, apart = job.to_dict(), {*FREE_TO_DIFFER, *VOLUME, "time", "parameters"}
    if job.particles:
        keys["coordinates"] = None
    stated: Quantities = (
        {"temperature": job.temperature_at(job.time)} if job.problem.closed else {"time": job.time}
    )
    stated |= {_parameter_name(name): job.value_of(name) for name in job.parameters}
    stated |= {name: keys[name] for name, key in KEYS.items() if key.compared and name not in apart}
    return dict(_flattened(stated))


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, _plain(value)


def _plain(value: Any) -> Any:
    """A list of equal entries counts as one of them, and a wall or a period at infinity as none."""
    if isinstance(value, list | tuple):
        entries = [_plain(entry) for entry in value]
        if len(set(entries)) == 1:
            return entries[0]
        words = (f"{entry:.{DIGITS}g}" if is_number(entry) else str(entry or "none") for entry in entries)
        return f"({', '.join(words)})" if entries else None
    if isinstance(value, float):
        return float(f"{value:.{DIGITS}g}") if math.isfinite(value) else None
    return None if value in ("inf", "-inf") else value


def _add_volumes(jobs: Sequence[Job], found: Sequence[Quantities]) -> None:
    """As boxes where that says all that differs, and otherwise as a number density and a shape."""
    boxes = [_plain(job.problem.box) for job in jobs]
    typed_cubes = all(is_number(box) and job.box for job, box in zip(jobs, boxes, strict=True))
    as_boxes = len(set(boxes)) == 1 or (typed_cubes and len({job.particles for job in jobs}) == 1)
    for job, box, mine in zip(jobs, boxes, found, strict=True):
        if as_boxes:
            mine["box"] = box
        if job.problem.box and (
            not as_boxes or len({each.particles for each in jobs}) == 1 == len(set(boxes))
        ):
            sides = list(filter(math.isfinite, job.problem.box))
            mine["number_density"] = _plain((job.particles or 0) / math.prod(sides))
            mine["box shape"] = _plain([side / min(sides) for side in job.problem.box])
