"""What a result file holds, and under which names. docs/file-format.md describes each."""

import json
import os
import platform
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from mpipath.errors import InputError
from mpipath.problem.scan import NO_SCAN, Scanned, State
from mpipath.results.report import Report, scan_cells
from mpipath.results.result import Result
from mpipath.sampling.protocol import Point
from mpipath.sampling.samplers import sampler_for
from mpipath.storage import configurations, hdf5
from mpipath.storage.configurations import Checkpoint, Source, Stored, digests_path
from mpipath.storage.hdf5 import CONFIGURATIONS, Arrays, Contents, damaged
from mpipath.storage.parts import parts_of
from mpipath.version import VERSION


class PointKey(NamedTuple):
    time: float
    level: int
    slices: int
    scan: Scanned = NO_SCAN

    @property
    def state(self) -> State:
        return State(self.time, self.scan)


@dataclass(frozen=True)
class Record:
    kind: Literal["run", "merged", "exact"]
    report: Report
    plan: Sequence[PointKey] = ()
    """The points of the job, as listed in it or as chosen for it."""
    points: dict[PointKey, Point] = field(default_factory=dict)
    """Every point that has been begun, also by earlier commands that listed others."""
    seeds: dict[PointKey, list[int]] = field(default_factory=dict)
    """The seeds that each point's samples came from."""
    configurations: dict[PointKey, dict[str, Stored]] = field(default_factory=dict)

    @cached_property
    def groups(self) -> dict[PointKey, str]:
        """Each point's path, which names its time only where there are several, and its scanned values."""
        scan = len({key.time for key in (*self.plan, *self.points)}) > 1
        return {
            key: f"points/p{key.level}_N{key.slices}"
            + (f"_T{key.time!r}" if scan else "")
            + "".join(f"_{name}={value!r}" for name, value in sorted(key.scan.items()))
            for key in self.points
        }

    def dataset(self, key: PointKey, name: str) -> str:
        """The path of one array of a point's configurations."""
        return self.groups[key] + CONFIGURATIONS + name

    def arrays(self) -> Arrays:
        """Every dataset but the configurations themselves."""
        report = self.report.to_dict()
        arrays = {
            "kind": np.array(self.kind, dtype="S"),
            "job": _json(report.pop("job")),
            "report": _json(report),
            "results": _table(self.report.results),
            "versions": _json(_versions()),
            "plan": np.array([(key.level, key.slices) for key in self.plan], dtype="<i8").reshape(-1, 2),
            "plan_times": np.array([key.time for key in self.plan], dtype="<f8"),
            "plan_scans": _json([key.scan for key in self.plan]),
        }
        for key, point in self.points.items():
            entries = {
                "time": np.array(key.time, dtype="<f8"),
                "level": np.array(key.level, dtype="<i8"),
                "slices": np.array(key.slices, dtype="<i8"),
                "scan": _json(key.scan),
                "goal": np.array(point.goal, dtype="<i8"),
                "seeds": np.array(self.seeds[key], dtype="<u8"),
                "notes": _json(point.notes.to_json()),
                "columns": np.array([column.encode() for column in point.columns], dtype="S"),
                "rows": np.asarray(point.rows, dtype="<f8"),
            }
            arrays |= {f"{self.groups[key]}/{name}": array for name, array in entries.items()}
            for name, stored in self.configurations.get(key, {}).items():
                arrays[digests_path(self.dataset(key, name))] = stored.digests
        return arrays


def read_record(path: str) -> Record:
    """A file's contents, all of them checked. Of the configurations, only one piece at a time is in memory."""

    def checked(file: h5py.File) -> Contents:
        contents = hdf5.contents(file)
        for dataset in contents.outlines:
            configurations.check(file, dataset)
        return contents

    return _with_parts(path, checked)[0]


def read_checkpoint(path: str) -> tuple[Record, dict[PointKey, Source]]:
    """As `read_record`, but the configurations are left to be checked by the ranks that read them."""
    return _with_parts(path, hdf5.contents)


def _with_parts(path: str, reader: Callable[[h5py.File], Contents]) -> tuple[Record, dict[PointKey, Source]]:
    """A file, brought up to date by its parts. A run that is going on may replace any of them meanwhile."""

    def read(name: str) -> tuple[Record, dict[PointKey, Source], bytes]:
        contents, checksum = hdf5.read(name, lambda file: (reader(file), hdf5.stored_checksum(file)))
        record, groups = _record(name, contents)
        checkpoint = Checkpoint(os.path.realpath(name), checksum)
        sources = {key: Source(checkpoint, groups[key], record.configurations[key]) for key in groups}
        return record, sources, checksum

    record, sources, checksum = read(path)
    newer = []
    for name in () if record.report.complete else parts_of(Path(os.path.realpath(path)), checksum):
        try:
            part, own, _ = read(str(name))
        except InputError:
            if name.exists():
                raise
            break  # The run has gone on. What has been read is an earlier state of it.
        newer.append(part)
        sources |= own
    return _updated(record, newer) if newer else record, sources


def _updated(record: Record, parts: Sequence[Record]) -> Record:
    """A report's rows and its entries of progress are in the same order, point by point."""
    reports: dict[Any, tuple[list[Result], Any]] = {}
    for each in (record, *parts):
        by_point = groupby(each.report.results, lambda row: (row.point, row.scan))
        for (point, rows), progress in zip(by_point, each.report.details["progress"], strict=True):
            reports[point] = list(rows), progress
        record.points.update(each.points)
        record.seeds.update(each.seeds)
        record.configurations.update(each.configurations)
    report = replace(
        record.report,
        results=tuple(row for rows, _ in reports.values() for row in rows),
        seconds=parts[-1].report.seconds,
        details=record.report.details | {"progress": [progress for _, progress in reports.values()]},
    )
    return replace(record, report=report)


def _record(path: str, contents: Contents) -> tuple[Record, dict[PointKey, str]]:
    """With each point's group. Version 1 has no times, and version 2 no other scans.

    The job is parsed and checked like any other, so nothing in it is ever run.
    """
    arrays, groups = contents.arrays, {}
    try:
        report = Report.from_dict(_parsed(arrays["report"]) | {"job": _parsed(arrays["job"])})
        job, pairs = report.job, arrays["plan"].tolist()
        times = arrays.get("plan_times", np.full(len(pairs), job.time)).tolist()
        scans = _parsed(arrays.get("plan_scans", _json([{}] * len(pairs))))
        plan = [
            PointKey(time, level, slices, Scanned(scan))
            for time, (level, slices), scan in zip(times, pairs, scans, strict=True)
        ]
        record = Record(arrays["kind"].item().decode(), report, plan)
        for group in (
            name.removesuffix("/notes") for name in arrays if re.fullmatch("points/[^/]+/notes", name)
        ):
            level, slices, goal = (int(arrays[f"{group}/{name}"]) for name in ("level", "slices", "goal"))
            scan = Scanned(_parsed(arrays.get(f"{group}/scan", _json({}))))
            key = PointKey(float(arrays.get(f"{group}/time", job.time)), level, slices, scan)
            columns = tuple(name.decode() for name in arrays[f"{group}/columns"])
            rows = np.array(arrays[f"{group}/rows"], dtype=np.float64)
            if rows.shape[1:] != (len(columns),):
                raise ValueError(f"{group}/rows has the wrong shape")
            notes = sampler_for(job.at(*key.state)).read_notes(_parsed(arrays[f"{group}/notes"]), rows)
            record.points[key] = Point(level, slices, columns, rows, goal, notes)
            record.seeds[key] = arrays[f"{group}/seeds"].tolist()
            record.configurations[key] = _configurations(group, contents)
            groups[key] = group
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise damaged(path, f"its contents make no sense: {error}") from error
    return record, groups


def _configurations(group: str, contents: Contents) -> dict[str, Stored]:
    """They are found by their digests, which the file's checksum covers."""
    prefix, found = digests_path(group + CONFIGURATIONS), {}
    for name in (path.removeprefix(prefix) for path in contents.arrays if path.startswith(prefix)):
        found[name] = Stored(contents.outlines[group + CONFIGURATIONS + name], contents.arrays[prefix + name])
    return found


def _json(value: Any) -> NDArray[np.bytes_]:
    """Text of a fixed length, which is the only kind that the mpio driver can hold."""
    return np.array(json.dumps(value), dtype="S")


def _parsed(text: NDArray[np.bytes_]) -> Any:
    return json.loads(text.item())


def _table(results: Sequence[Result]) -> NDArray[np.void]:
    """The results for h5dump and numpy, with 0 for an absent count and NaN for an absent number."""

    def texts(cells: list[str]) -> NDArray[np.bytes_]:
        encoded = np.array([cell.encode() for cell in cells], dtype="S")
        return encoded.astype(h5py.string_dtype("utf-8", encoded.itemsize))

    columns: dict[str, NDArray[Any]] = {"observable": texts([row.observable for row in results])}
    for name in ("level", "slices", "samples"):
        columns[name] = np.array([getattr(row, name) or 0 for row in results], dtype="<i8")
    for name in ("value", "error", "log_value", "relative_error"):
        columns[name] = np.array([getattr(row, name) for row in results], dtype="<f8")
    columns["warnings"] = texts([" ".join(notice.code for notice in row.warnings) for row in results])
    columns["time"] = np.array([row.time for row in results], dtype="<f8")
    columns["discretization_error"] = np.array([row.discretization_error for row in results], dtype="<f8")
    columns["action"] = texts([row.action or "" for row in results])
    scans = [scan_cells(row.scan) for row in results]
    for name in dict.fromkeys(name for scan in scans for name in scan):
        columns[name] = np.array([scan.get(name) for scan in scans], dtype="<f8")
    fields = [(name, column.dtype) for name, column in columns.items()]
    return np.array(list(zip(*columns.values(), strict=True)), dtype=fields)


@cache
def _versions() -> dict[str, str]:
    libraries = ("numpy", "numba", "llvmlite", "scipy", "sympy", "mpi4py", "h5py")
    return {
        "mpipath": VERSION,
        "python": platform.python_version(),
        **{name: version(name) for name in libraries},
        "hdf5": h5py.version.hdf5_version,
        "machine": platform.machine(),
    }
