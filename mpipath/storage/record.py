"""What a result file holds, and under which names. docs/file-format.md describes each."""

import json
import platform
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from typing import Any, Literal

import h5py
import numpy as np
from numpy.typing import NDArray

from mpipath.results.report import Report
from mpipath.results.result import Result
from mpipath.sampling.protocol import Point
from mpipath.sampling.samplers import sampler_for
from mpipath.storage.hdf5 import Arrays, damaged, read_arrays
from mpipath.version import VERSION

Pair = tuple[int, int]
"""A level and a number of slices."""


@dataclass(frozen=True)
class Record:
    kind: Literal["run", "merged", "exact"]
    report: Report
    plan: Sequence[Pair] = ()
    """The points of the job, as listed in it or as chosen for its error target."""
    points: dict[Pair, Point] = field(default_factory=dict)
    """Every point that has been begun, also by earlier commands that listed others."""
    seeds: dict[Pair, list[int]] = field(default_factory=dict)
    """The seeds that each point's samples came from."""

    def arrays(self) -> Arrays:
        report = self.report.to_dict()
        arrays = {
            "kind": np.array(self.kind, dtype="S"),
            "job": _json(report.pop("job")),
            "report": _json(report),
            "results": _table(self.report.results),
            "versions": _json(_versions()),
            "plan": np.array(self.plan, dtype="<i8").reshape(-1, 2),
        }
        for pair, point in self.points.items():
            entries = {
                "level": np.array(point.level, dtype="<i8"),
                "slices": np.array(point.slices, dtype="<i8"),
                "goal": np.array(point.goal, dtype="<i8"),
                "seeds": np.array(self.seeds[pair], dtype="<u8"),
                "notes": _json(point.notes.to_json()),
                "columns": np.array(point.columns, dtype="S"),
                "rows": np.asarray(point.rows, dtype="<f8"),
            }
            arrays |= {f"{group_name(point)}/{name}": array for name, array in entries.items()}
        return arrays


def group_name(point: Point) -> str:
    return f"points/p{point.level}_N{point.slices}"


def read_record(path: str) -> Record:
    """A file's contents. Its job is parsed and checked like any other, so nothing in it is ever run."""
    arrays = read_arrays(path)
    try:
        report = Report.from_dict(_parsed(arrays["report"]) | {"job": _parsed(arrays["job"])})
        plan = [(level, slices) for level, slices in arrays["plan"].tolist()]
        record = Record(arrays["kind"].item().decode(), report, plan)
        for group in (name.removesuffix("/rows") for name in arrays if name.endswith("/rows")):
            level, slices, goal = (int(arrays[f"{group}/{name}"]) for name in ("level", "slices", "goal"))
            columns = tuple(name.decode() for name in arrays[f"{group}/columns"])
            rows = np.array(arrays[f"{group}/rows"], dtype=np.float64)
            if rows.shape[1:] != (len(columns),):
                raise ValueError(f"{group}/rows has the wrong shape")
            notes = sampler_for(report.job).read_notes(_parsed(arrays[f"{group}/notes"]), rows)
            record.points[level, slices] = Point(level, slices, columns, rows, goal, notes)
            record.seeds[level, slices] = arrays[f"{group}/seeds"].tolist()
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise damaged(path, f"its contents make no sense: {error}") from error
    return record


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
