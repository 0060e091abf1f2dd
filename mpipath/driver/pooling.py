"""Independent runs of one problem, pooled into one record."""

from collections.abc import Sequence
from dataclasses import replace

from mpipath.driver.run_state import describe
from mpipath.errors import InputError
from mpipath.limits import MAX_SAMPLES
from mpipath.problem.job import Job
from mpipath.results.report import Report
from mpipath.sampling.protocol import Point, Sampler
from mpipath.sampling.samplers import sampler_for
from mpipath.storage.record import Pair, Record, read_record


def pooled(names: Sequence[str], output: str | None) -> Record:
    """The files are read one at a time, so that an array of thousands needs no more memory than two."""
    points: dict[Pair, Point] = {}
    origins: dict[Pair, dict[int, str]] = {}
    reports: list[Report] = []
    for name in names:
        record = read_record(name)
        reports.append(replace(record.report, results=()))
        _require_same_problem(names[0], reports[0].job, name, record)
        sampler = sampler_for(record.report.job)
        for pair, point in record.points.items():
            if sampler.progress(point).samples:
                _require_new_seeds(origins.setdefault(pair, {}), pair, record.seeds[pair], name)
                points[pair] = _joined(sampler, points[pair], point, name) if pair in points else point
    if not points:
        raise InputError("these files hold no samples yet: let their runs go on")

    job = _merged_job([report.job for report in reports], points, output)
    plan, seeds = sorted(points), {pair: sorted(origins[pair]) for pair in points}
    sampler = sampler_for(job)
    points = {pair: sampler.pool([point]) for pair, point in points.items()}
    report = Report(
        job,
        tuple(result for pair in plan for result in sampler.analyse(points[pair])),
        complete=all(report.complete for report in reports),
        ranks=max(report.ranks for report in reports),
        seconds=sum(report.seconds for report in reports),
        details={"merged": list(names), "seeds": sorted(set().union(*seeds.values()))},
    )
    return Record("merged", report, plan, points, seeds)


def _require_same_problem(first_name: str, first: Job, name: str, record: Record) -> None:
    if record.kind == "exact":
        raise InputError(f"{name!r} holds the results of `mpipath exact`, and no samples: leave it out")
    if keys := record.report.job.differences(first):
        raise InputError(
            f"{name!r} holds a different problem from {first_name!r}: "
            f"{describe(keys, record.report.job, first)}; merge only runs of one job"
        )


def _require_new_seeds(origins: dict[int, str], pair: Pair, seeds: list[int], name: str) -> None:
    for seed in seeds:
        if seed in origins:
            raise InputError(
                f"{origins[seed]!r} and {name!r} both hold samples of seed {seed} at level {pair[0]} with "
                f"{pair[1]} slices, which would count twice: leave one out, and give each run its own seed"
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


def _merged_job(jobs: Sequence[Job], points: dict[Pair, Point], output: str | None) -> Job:
    """The first job, with what now describes the whole in place of what belonged to one run."""
    return jobs[0].replace(
        **dict.fromkeys(("seed", "error", "relative_error", "wall_time", "checkpoint_every")),
        level=sorted({level for level, _ in points}),
        slices=sorted({slices for _, slices in points}),
        samples=min(max(point.goal for point in points.values()), MAX_SAMPLES),
        streams=min(job.streams for job in jobs),
        scrambles=min(job.scrambles for job in jobs),
        output=output,
    )
