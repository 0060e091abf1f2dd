"""A job's problem in a few words, to head a table or a figure."""

import math
from collections.abc import Sequence
from typing import Any

from mpipath.formula.tabulated import interpolants_in
from mpipath.problem.job import Job
from mpipath.problem.pairs import pair_name
from mpipath.problem.values import items

LONGEST_FORMULA = 200
MOST_NUMBERS = 12
LONGEST_TITLE = 80


def problem_line(job: Job, *others: Job, with_time: bool = True) -> str:
    """V = anharmonic, lambda = 10; from 0 to 1; β = 1. With `others`, it says only what they all share."""
    jobs = [job, *others]
    asked = _shared([_asked(each, with_time) for each in jobs])
    return "; ".join(filter(None, [system_line(*jobs), *asked]))


def figure_title(*jobs: Job) -> str:
    """One line of what all the jobs share. The axes give the units, and a long formula is left to the caption."""
    size = _shared([_size(job, with_statistics=True) for job in jobs]) or _shared(
        [_size(job) for job in jobs]
    )
    volume = [_pressure(jobs).removesuffix(", from ") or box for box in _volume(jobs)]
    limit = ["classical"] * all(job.classical for job in jobs)
    asked, forces = _shared([_asked(job, True) for job in jobs]), _shared([_forces(job) for job in jobs])
    named = ", ".join(part.removeprefix("pair = ") if _is_model(part) else part for part in forces)
    titles = ["; ".join(filter(None, [*size, each, *limit, *volume, *asked])) for each in (named, "")]
    return titles[len(titles[0]) > LONGEST_TITLE and bool(titles[1])]


def _is_model(part: str) -> bool:
    return part.startswith("pair = ") and pair_name(part.removeprefix("pair = ")) is not None


def system_line(*jobs: Job) -> str:
    """The Hamiltonian and its geometry, without what is asked of them. Of boxes that differ, it gives the range."""
    forces = ", ".join(_shared([_forces(job) for job in jobs]))
    size = _shared([_size(job, with_statistics=True) for job in jobs]) or _shared(
        [_size(job) for job in jobs]
    )
    geometry = _shared([_geometry(job) for job in jobs])
    return "; ".join(
        filter(None, [forces, *size, *(_pressure(jobs) + box for box in _volume(jobs)), *geometry])
    )


def _shared(parts: Sequence[Sequence[str]]) -> list[str]:
    return [part for part in parts[0] if all(part in other for other in parts)]


def _asked(job: Job, with_time: bool) -> list[str]:
    parts = [] if job.problem.closed else [f"from {_vector(job.start)} to {_vector(job.end)}"]
    if with_time and len(job.times) == 1:
        per_energy = f" per {job.units.energy}" if job.units else ""
        parts.append(
            temperature_text(job, job.time) if job.temperature else f"β = {_short(job.time)}{per_energy}"
        )
    return parts


def _forces(job: Job) -> list[str]:
    formulas = [
        f"{label} = {text if len(text) <= LONGEST_FORMULA else text[: LONGEST_FORMULA // 2] + ' ...'}"
        for label, text in (("V", job.potential), ("trap", job.trap), ("pair", job.pair), *_own_forces(job))
        if text
    ]
    if any(charges := [kind.charge for kind in job.problem.species]):
        formulas.append(f"charge {_vector(charges)}")
    if job.screening_length:
        formulas.append(f"screening length {_short(job.screening_length)}")
    if job.problem.calculator:
        formulas.append(f"forces from {job.calculator or f'the socket {job.socket}'}")
    values = {**job.parameters, **{name: each for name, each in job.scan.items() if name in job.parameters}}
    return formulas + [f"{name} = {_short(value)}" for name, value in values.items()] or ["no forces"]


def _geometry(job: Job) -> list[str]:
    masses = [traits.get("mass", job.mass[0]) for traits in job.species.values()] if job.species else job.mass
    parts = [f"mass {_vector(masses)}"] if job.units or set(masses) != {1} else []
    for label, numbers in (("lower", job.lower), ("upper", job.upper), ("period", job.period)):
        if numbers and any(map(math.isfinite, numbers)):
            parts.append(f"{label} {_vector(numbers)}")
    if job.classical:
        parts.append("classical")
    if job.cutoff:
        parts.append(f"cutoff {_short(job.cutoff)}")
    return [*parts, f"in {', '.join(job.units)}"] if job.units else parts


def table_lines(job: Job) -> list[str]:
    """What each table that a formula calls does beyond its ends."""
    problem = job.problem
    measured = (
        each for f in (*problem.measured, *(one.term for one in problem.sums)) for each in interpolants_in(f)
    )
    return [
        f"Table {each.name}, a spline through {len((job.tables or {})[each.name][0])} points: {each.beyond}."
        for each in dict.fromkeys([*problem.interpolants, *measured])
    ]


def temperature_text(job: Job, time: float) -> str:
    temperature = f"{job.temperature_at(time):.8g}"
    return f"{temperature} K" if job.units else f"temperature {temperature}"


def _own_forces(job: Job) -> list[tuple[str, str | None]]:
    traps = [(f"trap of {name}", traits.get("trap")) for name, traits in (job.species or {}).items()]
    return [*traps, *(job.pairs or {}).items()]


def _size(job: Job, with_statistics: bool = False) -> list[str]:
    particles = job.problem.particles
    if particles is None:
        return [f"{len(job.coordinates)} coordinates"] * (len(job.coordinates) > 1)
    counts = []
    for kind in particles.species:
        word = {"bose": "boson", "fermi": "fermion"}.get(
            kind.statistics * with_statistics, "" if kind.name else "particle"
        )
        words = [str(kind.count), "fixed" * kind.fixed, kind.name, word and word + "s" * (kind.count > 1)]
        counts.append(" ".join(filter(None, words)))
    return [f"{', '.join(counts)} in {particles.dimensions}-D"]


def _pressure(jobs: Sequence[Job]) -> str:
    """What precedes the box, if that is only where the chains start."""
    if any(job.pressure is None for job in jobs):
        return ""
    return f"pressure {_short(tuple(each for job in jobs for each in items(job.pressure)))}, from "


def _volume(jobs: Sequence[Job]) -> list[str]:
    job, boxes = jobs[0], [each.problem.box for each in jobs]
    if not all(boxes):
        return []
    if len({(each.particles, each.problem.box) for each in jobs}) > 1:
        volumes = [math.prod(filter(math.isfinite, box or ())) for box in boxes]
        densities = [(each.particles or 0) / volume for each, volume in zip(jobs, volumes, strict=True)]
        ends = dict.fromkeys(f"{end(densities):.6g}" for end in (min, max))
        return [f"number density {' to '.join(ends)}"]
    if job.number_density:
        return [f"number density {_short(job.number_density)}"]
    if job.structure and not vars(job)["_arrangement"].rectangular:
        return [f"a cell with the heights {_vector(job.problem.box or ())}"]
    return [f"box {_vector(job.problem.box)}"] if job.problem.box else []


def _vector(numbers: Sequence[float]) -> str:
    if len(set(numbers)) == 1:
        return _short(numbers[0])
    return f"({', '.join(map(_short, numbers[:MOST_NUMBERS]))}{', ...' * (len(numbers) > MOST_NUMBERS)})"


def _short(number: Any) -> str:
    if isinstance(number, tuple):  # The values of a scan.
        return " to ".join(map(_short, dict.fromkeys([min(number), max(number)])))
    return f"{number:.12g}" if isinstance(number, float) else str(number)
