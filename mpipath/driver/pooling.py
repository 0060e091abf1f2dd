"""Independent runs of one problem, pooled into one record."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from mpipath.activity import doing
from mpipath.driver.run_state import analysed, describe, in_order
from mpipath.errors import InputError
from mpipath.limits import MAX_SAMPLES
from mpipath.problem.job import Job
from mpipath.problem.scan import Scanned
from mpipath.results.report import Report
from mpipath.sampling.protocol import Point, Sampler
from mpipath.sampling.samplers import sampler_for
from mpipath.storage.record import PointKey, Record, read_record


def pooled(names: Sequence[str], output: str | None) -> Record:
    """The files are read one at a time, so that an array of thousands needs no more memory than two.

    Once a file scans a quantity, the others may have any value of it, and the outcome is a scan of them all.
    """
    points: dict[PointKey, Point] = {}
    origins: dict[PointKey, dict[int, str]] = {}
    reports: list[Report] = []
    first: Job | None = None
    for name in names:
        with doing(f"reading {name!r}"):
            record = read_record(name)
        reports.append(replace(record.report, results=()))
        own, first = record.report.job, first or record.report.job
        _require_same_problem(names[0], first, name, record)
        if new := [quantity for quantity in own.scan if quantity not in first.scan]:
            points = {_in_scan(key, new, first): point for key, point in points.items()}
            origins = {_in_scan(key, new, first): origin for key, origin in origins.items()}
            first = first.scanning({quantity: [first.value_of(quantity) or 0] for quantity in new})
        for stored, point in record.points.items():
            sampler, key = sampler_for(own.at(*stored.state)), _in_scan(stored, first.scan, own)
            if sampler.progress(point).samples:
                _require_new_seeds(origins.setdefault(key, {}), key, record.seeds[stored], name)
                points[key] = _joined(sampler, points[key], point, name) if key in points else point
    if not points:
        raise InputError("these files hold no samples yet: let their runs go on")

    job = _merged_job([report.job for report in reports], points, output)
    plan, seeds = in_order(points), {key: sorted(origins[key]) for key in points}
    samplers = {state: sampler_for(job.at(*state)) for state in {key.state for key in plan}}
    points = {key: samplers[key.state].pool([point]) for key, point in points.items()}
    report = Report(
        job,
        tuple(result for key in plan for result in analysed(job, samplers[key.state], key, points[key])),
        complete=all(report.complete for report in reports),
        ranks=max(report.ranks for report in reports),
        seconds=sum(report.seconds for report in reports),
        details={"merged": list(names), "seeds": sorted(set().union(*seeds.values()))},
    )
    return Record("merged", report, plan, points, seeds)


def _in_scan(key: PointKey, names: Iterable[str], job: Job) -> PointKey:
    """A point of a job, as one of a scan over these names too."""
    return key._replace(scan=Scanned({name: job.value_of(name) or 0.0 for name in names} | key.scan))


def _require_same_problem(first_name: str, first: Job, name: str, record: Record) -> None:
    if record.kind == "exact":
        raise InputError(f"{name!r} holds the results of `mpipath exact`, and no samples: leave it out")
    if keys := record.report.job.differences(first):
        raise InputError(
            f"{name!r} holds a different problem from {first_name!r}: "
            f"{describe(keys, record.report.job, first)}; merge only runs of one job"
        )


def _require_new_seeds(origins: dict[int, str], key: PointKey, seeds: list[int], name: str) -> None:
    for seed in seeds:
        if seed in origins:
            raise InputError(
                f"{origins[seed]!r} and {name!r} both hold samples of seed {seed} at level {key.level} with "
                f"{key.slices} slices, which would count twice: leave one out, and give each run its own seed"
            )
        origins[seed] = name


def _joined(sampler: Sampler, first: Point, second: Point, name: str) -> Point:
    try:
        return sampler.pool([first, second])
    except ValueError as difference:
        raise InputError(
            f"{name!r} has {difference} at level {first.level} with {first.slices} slices than the files "
            "before it: leave it out"
        ) from None


def _merged_job(jobs: Sequence[Job], points: dict[PointKey, Point], output: str | None) -> Job:
    """The first job, with what now describes the whole in place of what belonged to one run."""
    first = next((job for job in jobs if job.temperature), jobs[0])
    scan = {name: sorted({key.scan[name] for key in points}) for name in next(iter(points)).scan}
    return (first.scanning(scan) if scan else first).replace(
        temperature=first.temperature and _temperatures(first, jobs, {key.time for key in points}),
        **dict.fromkeys(("seed", "error", "relative_error", "wall_time", "checkpoint_every")),
        level=sorted({key.level for key in points}),
        slices=sorted({key.slices for key in points}),
        samples=min(max(point.goal for point in points.values()), MAX_SAMPLES),
        streams=min(job.streams for job in jobs),
        scrambles=min(job.scrambles for job in jobs),
        output=output,
    )


def _temperatures(first: Job, jobs: Sequence[Job], times: set[float]) -> list[float]:
    """Those of the points: as a job lists them where one does, since 1/time would round."""
    listed = {time: job.temperature_at(time) for job in jobs for time in job.times if job.temperature}
    return sorted(listed.get(time) or first.temperature_at(time) for time in times)
