"""What a run has sampled so far, starting from its file if it has one, and the report on that."""

import secrets
from dataclasses import dataclass, field
from typing import Any

from mpipath.errors import InputError
from mpipath.problem.job import Job
from mpipath.results.report import Report
from mpipath.results.result import Result
from mpipath.sampling.protocol import DONE, Point, Sampler
from mpipath.sampling.samplers import sampler_for
from mpipath.storage.record import Pair, Record, read_record

SEED_BITS = 53
"""A fresh seed fits a float, so that it survives any reader of JSON."""
_START_AFRESH = "name another output, or pass --overwrite to replace it"


@dataclass
class RunState:
    job: Job
    """The job with its seed."""
    plan: list[Pair] = field(default_factory=list)
    """The job's points; empty while an error target has yet to choose them."""
    points: dict[Pair, Point] = field(default_factory=dict)
    seconds: float = 0.0
    unsaved: bool = True
    _analysed: dict[Pair, tuple[Any, list[Result]]] = field(default_factory=dict)

    @classmethod
    def fresh(cls, job: Job) -> "RunState":
        seeded = job.replace(seed=secrets.randbits(SEED_BITS)) if job.seed is None else job
        return cls(seeded, [] if _is_open(job) else job.points)

    @classmethod
    def resumed(cls, job: Job, path: str) -> "RunState":
        """Carry on from a file, which must hold a run of this job, with whatever samples and points."""
        record = read_record(path)
        stored = record.report.job
        if record.kind != "run":
            made = "merged runs" if record.kind == "merged" else "the results of `mpipath exact`"
            raise InputError(f"{path!r} holds {made}, which a run cannot carry on: {_START_AFRESH}")
        job = job.replace(seed=stored.seed) if job.seed is None else job
        streaming = [
            key for key in ("seed", "streams", "scrambles") if getattr(job, key) != getattr(stored, key)
        ]
        if keys := stored.differences(job) + streaming:
            raise InputError(
                f"{path!r} holds a different job: {describe(keys, stored, job)}; {_START_AFRESH}"
            )
        state = cls.fresh(job)
        if _is_open(job) and _choice(job) == _choice(stored):
            state.plan = list(record.plan)
        state.points, state.seconds, state.unsaved = record.points, record.report.seconds, job != stored
        return state

    @property
    def sampler(self) -> Sampler:
        return sampler_for(self.job)

    def unfinished(self) -> list[Pair]:
        """The highest level comes first, so that an action too large to build is refused before any work."""
        return sorted((pair for pair in self.plan if not self._is_finished(pair)), key=lambda pair: -pair[0])

    def results(self, pair: Pair) -> list[Result]:
        if (point := self.points.get(pair)) is None:
            return [Result(name, *pair, 0, None, None) for name in self.sampler.observables]
        state = (point.goal, point.rows[:, DONE].sum())
        if pair not in self._analysed or self._analysed[pair][0] != state:
            self._analysed[pair] = (state, self.sampler.analyse(point))
        return self._analysed[pair][1]

    def report(self, ranks: int, details: dict[str, Any], pairs: list[Pair] | None = None) -> Report:
        """On the job's points, or else on `pairs`."""
        pairs = pairs or self.plan
        return Report(
            self.job,
            tuple(result for pair in pairs for result in self.results(pair)),
            complete=bool(self.plan) and not self.unfinished(),
            ranks=ranks,
            seconds=self.seconds,
            details=details | {"progress": [self._progress(pair) for pair in pairs]},
        )

    def record(self, ranks: int, details: dict[str, Any]) -> Record:
        """For the file, which keeps and reports the points of earlier commands too."""
        earlier = self.points.keys() - set(self.plan)
        report = self.report(ranks, details, sorted([*self.plan, *earlier]) if earlier else None)
        assert self.job.seed is not None
        return Record("run", report, self.plan, self.points, {pair: [self.job.seed] for pair in self.points})

    def _is_finished(self, pair: Pair) -> bool:
        return pair in self.points and self.sampler.progress(self.points[pair]).finished

    def _progress(self, pair: Pair) -> dict[str, int | None]:
        if (point := self.points.get(pair)) is None:
            done, expected = 0, None if self.job.has_target else self.job.sample_limit
        else:
            tally = self.sampler.progress(point)
            done, expected = tally.samples, tally.expected if pair in self.plan else point.goal
        return {"level": pair[0], "slices": pair[1], "samples": done, "expected": expected}


def describe(keys: list[str], first: Job, second: Job) -> str:
    """The differing keys with both values: time (1.0 against 2.0), seed (1 against 7)."""

    def short(job: Job, key: str) -> str:
        text = repr(job.to_dict()[key])
        return text if len(text) <= 60 else f"{text[:57]}..."

    return "it differs in " + ", ".join(
        f"{key} ({short(first, key)} against {short(second, key)})" for key in keys
    )


def _is_open(job: Job) -> bool:
    return job.has_target and job.slices is None


def _choice(job: Job) -> tuple[Any, ...]:
    """All that the choice of points for an error target depends on, beside the problem."""
    return job.error, job.relative_error, job.level, job.slices
