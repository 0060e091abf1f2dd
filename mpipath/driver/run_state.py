"""What a run has sampled so far, starting from its file if it has one, and the report on that."""

import secrets
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from mpipath.errors import InputError
from mpipath.limits import MAX_SAMPLES
from mpipath.problem.job import Job
from mpipath.problem.scan import State
from mpipath.results.report import Report
from mpipath.results.result import Result
from mpipath.results.table_faults import with_table_warnings
from mpipath.sampling.protocol import DONE, Point, Sampler
from mpipath.sampling.samplers import require_same_potential, sampler_for
from mpipath.storage.record import PointKey, Record

SEED_BITS = 53
"""A fresh seed fits a float, so that it survives any reader of JSON."""
_START_AFRESH = "name another output, or pass --overwrite to replace it"


@dataclass
class RunState:
    job: Job
    """The job with its seed."""
    plans: dict[State, list[PointKey]] = field(default_factory=dict)
    """The job's points in each of its states for which they have been settled."""
    points: dict[PointKey, Point] = field(default_factory=dict)
    seconds: float = 0.0
    unsaved: bool = True
    _inherited: list[PointKey] = field(default_factory=list)
    """The file's points that stand in for what the job leaves to be chosen."""
    _samplers: dict[State, Sampler] = field(default_factory=dict)
    _analysed: dict[PointKey, tuple[Any, list[Result]]] = field(default_factory=dict)

    @classmethod
    def fresh(cls, job: Job) -> "RunState":
        run = cls(job.replace(seed=secrets.randbits(SEED_BITS)) if job.seed is None else job)
        if job.level and job.slices:
            run.plans = {state: _keys(state, job.points) for state in job.states}
        return run

    @classmethod
    def resumed(cls, job: Job, record: Record) -> "RunState":
        """Carry on from the output, which must hold a run of this job, with whatever samples and points."""
        stored, path = record.report.job, job.output
        if record.kind != "run":
            made = "merged runs" if record.kind == "merged" else "the results of `mpipath exact`"
            raise InputError(f"{path!r} holds {made}, which a run cannot carry on: {_START_AFRESH}")
        job = job.replace(seed=stored.seed) if job.seed is None else job
        if job.sampler_is_default and job.sampler != stored.sampler:
            with suppress(InputError):  # A job that rules that sampler out is another job, as is said below.
                job = job.replace(sampler=stored.sampler)
        if (
            job.streams_are_default
            and job.sampler == stored.sampler == "markov"
            and job.streams != stored.streams
        ):
            job = job.replace(streams=stored.streams)
        streaming = [
            key for key in ("seed", "streams", "scrambles") if getattr(job, key) != getattr(stored, key)
        ]
        if keys := stored.differences(job) + streaming:
            raise InputError(
                f"{path!r} holds a different job: {describe(keys, stored, job)}; {_START_AFRESH}"
            )
        if job.tempering and record.points and set(job.times) != set(stored.times):
            raise InputError(
                f"{path!r} holds other temperatures, and with tempering they are all sampled together: name another "
                "output, and join the two afterwards with `mpipath merge`; or pass --overwrite to replace it"
            )
        if new := [name for name in job.scan if name not in stored.scan]:
            raise InputError(
                f"{path!r} holds a run that does not scan {new[0]}: name another output, and join the two "
                "afterwards with `mpipath merge`; or pass --overwrite to replace it"
            )
        if single := {name: [job.value_of(name) or 0] for name in stored.scan if name not in job.scan}:
            job = job.scanning(single)
        run = cls.fresh(job)
        run.points, run.seconds, run.unsaved = dict(record.points), record.report.seconds, job != stored
        new_target = job.has_target and (job.error, job.relative_error) != (
            stored.error,
            stored.relative_error,
        )
        if record.points and (job.slices or not new_target):
            planned = {key.state for key in record.plan}
            run._inherited = [
                *record.plan,
                *(key for key in record.points if key.state not in planned),
            ]
        for state in set(job.states) - run.plans.keys():
            if (kept := run._kept(state)) and not run._not_covered(kept):
                run.plans[state] = kept
        return run

    @property
    def plan(self) -> list[PointKey]:
        return [key for state in self.job.states for key in self.plans.get(state, ())]

    def unplanned(self) -> list[State]:
        return [state for state in self.job.states if state not in self.plans]

    def choose_points(self, state: State) -> list[PointKey]:
        """Those that the file has, and the sampler's choice for the rest. This may take seconds."""
        kept = self._kept(state)
        # Paths can only be swapped if they have the same slices, which the coldest temperature decides.
        job = self.job.at(max(self.job.times) if self.job.tempering else state.time, state.scan)
        job = job.replace(**self._not_covered(kept)) if kept else job
        return kept + _keys(state, sampler_for(job).choose_points())

    def sampler(self, state: State) -> Sampler:
        if state not in self._samplers:
            self._samplers[state] = sampler_for(self.job.at(*state))
        return self._samplers[state]

    def require_same_potential(self) -> None:
        """Of a calculator, by one of the stored points."""
        for key, point in list(self.points.items())[:1]:
            require_same_potential(self.job.at(*key.state), point)

    def unfinished(self) -> list[PointKey]:
        """The highest level comes first, so that an action too large to build is refused before any work."""
        return sorted((key for key in self.plan if not self._is_finished(key)), key=lambda key: -key.level)

    def sampled_with(self, key: PointKey) -> tuple[PointKey, ...]:
        """The point itself or, with tempering, those of every temperature from the coldest up."""
        times = sorted(self.job.times, reverse=True) if self.job.tempering else [key.time]
        return tuple(key._replace(time=time) for time in times)

    def work_left(self, key: PointKey) -> float:
        """A rough measure, for comparing points. Left to themselves, they all take about equally long."""
        tally = self.sampler(key.state).progress(self.points[key]) if key in self.points else None
        share = max(1 - tally.samples / max(tally.expected, 1), 0.01) if tally else 1
        return share * (key.slices if self.job.samples else 1)

    def results(self, key: PointKey) -> list[Result]:
        sampler = self.sampler(key.state)
        if (point := self.points.get(key)) is None:
            return [
                Result(name, key.level, key.slices, 0, None, None, time=key.time, scan=key.scan)
                for name in sampler.observables
            ]
        stage = (point.goal, point.rows[:, DONE].sum(), point.notes.to_json())
        if key not in self._analysed or self._analysed[key][0] != stage:
            self._analysed[key] = (stage, analysed(self.job, sampler, key, point))
        return self._analysed[key][1]

    def report(self, ranks: int, details: dict[str, Any], keys: list[PointKey] | None = None) -> Report:
        """On the job's points, or else on `keys`."""
        keys, planned = keys or self.plan, set(self.plan)
        return Report(
            self.job,
            tuple(result for key in keys for result in self.results(key)),
            complete=not self.unplanned() and not self.unfinished(),
            ranks=ranks,
            seconds=self.seconds,
            details=details | {"progress": [self._progress(key, key in planned) for key in keys]},
        )

    def record(self, ranks: int, details: dict[str, Any]) -> Record:
        """For the file, which keeps and reports the points of earlier commands too."""
        plan = self.plan + [key for state in self.unplanned() for key in self._kept(state)]
        earlier = self.points.keys() - set(self.plan)
        report = self.report(ranks, details, in_order([*self.plan, *earlier]) if earlier else None)
        assert self.job.seed is not None
        return Record("run", report, plan, dict(self.points), {key: [self.job.seed] for key in self.points})

    def part(self, key: PointKey, ranks: int, details: dict[str, Any]) -> Record:
        """The record of one point alone, at a cost that does not grow with the others."""
        details = details | {"progress": [self._progress(key, True)]}
        report = Report(self.job, tuple(self.results(key)), False, ranks, self.seconds, details=details)
        assert self.job.seed is not None
        return Record("run", report, [key], {key: self.points[key]}, {key: [self.job.seed]})

    def _kept(self, state: State) -> list[PointKey]:
        levels, slices = self.job.level, self.job.slices
        return [
            key
            for key in self._inherited
            if key.state == state
            and (not levels or key.level in levels)
            and (not slices or key.slices in slices)
        ]

    def _not_covered(self, keys: list[PointKey]) -> dict[str, list[int]]:
        """The job's `level` or `slices`, cut down to the values that none of the points has."""
        missing = {
            name: [
                value
                for value in getattr(self.job, name) or ()
                if all(getattr(key, name) != value for key in keys)
            ]
            for name in ("level", "slices")
        }
        return {name: values for name, values in missing.items() if values}

    def _is_finished(self, key: PointKey) -> bool:
        return key in self.points and self.sampler(key.state).progress(self.points[key]).finished

    def _progress(self, key: PointKey, planned: bool) -> dict[str, float | None]:
        calls: dict[str, float | None] = {}
        if (point := self.points.get(key)) is None:
            done, expected = (
                0,
                None
                if self.job.sample_limit == MAX_SAMPLES or self.job.has_target
                else self.job.sample_limit,
            )
        else:
            tally = self.sampler(key.state).progress(point)
            done, expected = tally.samples, tally.expected if planned else point.goal
            if tally.force_calls:
                calls = {
                    "force_calls": tally.force_calls.made,
                    "expected_force_calls": tally.force_calls.expected,
                }
        return {name: value for name, value in key._asdict().items() if name != "scan" or value} | {
            "samples": done,
            "expected": expected,
            **calls,
        }


def _keys(state: State, pairs: Iterable[tuple[int, int]]) -> list[PointKey]:
    return [PointKey(state.time, level, slices, state.scan) for level, slices in pairs]


def analysed(job: Job, sampler: Sampler, key: PointKey, point: Point) -> list[Result]:
    rows = [replace(result, time=key.time).scanned_at(key.scan) for result in sampler.analyse(point)]
    return with_table_warnings(job.at(*key.state).problem, rows) if job.tables else rows


def in_order(keys: Iterable[PointKey]) -> list[PointKey]:
    """By the scanned values, then by rising temperature, then by level and slices."""
    return sorted(keys, key=lambda key: (sorted(key.scan.items()), -key.time, key.level, key.slices))


def describe(keys: list[str], first: Job, second: Job) -> str:
    """The differing keys with both values: time (1.0 against 2.0), seed (1 against 7)."""

    def short(job: Job, key: str) -> str:
        text = repr(job.to_dict()[key])
        return text if len(text) <= 60 else f"{text[:57]}..."

    return "it differs in " + ", ".join(
        f"{key} ({short(first, key)} against {short(second, key)})" for key in keys
    )
