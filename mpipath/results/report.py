"""All that a run or an exact computation gives, in each of the forms that people and programs read."""

import csv
import io
import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any, Literal

from mpipath.problem.job import Job
from mpipath.problem.methods import MARKOV_ACTIONS, keeps_its_order
from mpipath.problem.scan import NO_SCAN, Scanned
from mpipath.results.dimensions import argument_unit, unit_of
from mpipath.results.fit import Fit, fit_levels
from mpipath.results.layout import Section, as_html, as_text, fit_sections, is_scan, place_of, result_sections
from mpipath.results.result import ChainDiagnostics, Curve, Density, Diagnostics, Notice, Result
from mpipath.results.table import one_line
from mpipath.results.title import table_lines

_NESTED = ("warnings", "diagnostics", "density", "curves", "scan")
_NUMBERS = tuple(entry.name for entry in fields(Result) if entry.name not in _NESTED)
_DIAGNOSTICS = tuple(entry.name for entry in fields(Diagnostics))
_CHAIN_DIAGNOSTICS = tuple(entry.name for entry in fields(ChainDiagnostics))
_LATER = ("time", "temperature", "unit", "tail")
_LAST = ("action",)
COLUMNS = tuple(
    dict.fromkeys(
        [
            *(name for name in _NUMBERS if name not in _LATER + _LAST),
            *_DIAGNOSTICS,
            "warnings",
            *_LATER,
            *_CHAIN_DIAGNOSTICS,
            *_LAST,
        ]
    )
)
"""The keys of a flat row. Programs may count columns, so a new one goes last. Those of a scan follow."""
CURVE_COLUMNS = (
    *("name", "level", "slices", "time", "temperature", "x_unit", "unit", "gap_unit"),
    *("x", "value", "error", "gap", "gap_error", "discretization_error", "k"),
)


@dataclass(frozen=True, repr=False)
class Report:
    """The results of a job. Printing it gives the table that the commands print."""

    job: Job
    results: tuple[Result, ...]
    complete: bool = True
    ranks: int = 1
    seconds: float = 0.0
    """The wall time spent sampling, without start-up and compilation."""
    method: Literal["monte-carlo", "quadrature"] = "monte-carlo"
    details: dict[str, Any] = field(default_factory=dict)
    """Further facts as plain JSON values, such as how the file was written."""

    def __post_init__(self) -> None:
        if len(self.job.times) == 1:
            timed = (replace(row, time=self.job.time) if row.time is None else row for row in self.results)
            object.__setattr__(self, "results", tuple(timed))
        if self.job.sampler == "markov" and self.method != "quadrature":
            named = (
                replace(row, action=row.action or MARKOV_ACTIONS.get(row.level or 0)) for row in self.results
            )
            object.__setattr__(self, "results", tuple(named))

    @property
    def curves(self) -> tuple[Curve, ...]:
        """The correlators and distributions of every point."""
        return tuple(curve for result in self.results for curve in result.curves)

    @cached_property
    def fits(self) -> tuple[Fit, ...]:
        """The extrapolation to the continuum of each observable, level and state with three or more N."""
        job = self.job
        fits = fit_levels([row for row in self.results if row.action != "pair"])
        return tuple(fit for fit in fits if keeps_its_order(job.at(job.time, fit.scan).problem, job.sampler))

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values, with None for any number that is not finite.

        The job's `level` and `slices` are filled in from the results where it left them out; `chosen` lists those.
        """
        chosen = {
            key: used
            for key in ("level", "slices")
            if getattr(self.job, key) is None
            if (used := sorted({getattr(row, key) for row in self.results} - {None}))
        }
        with_temperature = is_scan(self.job, self.results)

        def entry(part: Result | Curve | Fit) -> dict[str, Any]:
            """`scan` is there only in a scan, and then has the temperature too. A row's curves are listed apart."""
            cells = asdict(replace(part, curves=()) if isinstance(part, Result) else part)
            scan = {**cells.pop("scan")}
            if with_temperature and part.time:
                scan["temperature"] = self.job.temperature_at(part.time)
            return {key: cells[key] for key in cells if key != "curves"} | ({"scan": scan} if scan else {})

        return _plain(
            {
                "job": self.job.to_dict() | chosen,
                "chosen": list(chosen),
                "method": self.method,
                "complete": self.complete,
                "ranks": self.ranks,
                "seconds": self.seconds,
                "results": list(map(entry, self.results)),
                "curves": list(map(entry, self.curves)),
                "fits": list(map(entry, self.fits)),
                "details": self.details,
            }
        )

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Report":
        """The report whose `to_dict` gave `data`."""
        rest = {
            key: data[key] for key in ("complete", "ranks", "seconds", "method", "details") if key in data
        }
        job = Job.from_dict({**data["job"], **dict.fromkeys(data.get("chosen", ()))})
        names = list(job.scan)

        def scan_of(entry: Mapping[str, Any]) -> Scanned:
            return Scanned({name: float(entry["scan"][name]) for name in names})

        curves: dict[Any, list[Curve]] = defaultdict(list)
        for entry in data.get("curves", ()):
            curve = _read_curve(entry)
            curves[(curve.time, curve.level, curve.slices), scan_of(entry)].append(curve)
        rows = ((_read_result(entry), scan_of(entry)) for entry in data["results"])
        results = (
            replace(row, curves=tuple(curves.pop((row.point, scan), ()))).scanned_at(scan)
            for row, scan in rows
        )
        return cls(job, tuple(results), **rest)

    def to_json(self) -> str:
        return strict_json(self.to_dict())

    def to_rows(self) -> list[dict[str, Any]]:
        """A flat dictionary for each result, ready for `pandas.DataFrame`. Warnings are given by code."""
        return [self._flat(result) for result in self.results]

    def _flat(self, result: Result) -> dict[str, Any]:
        cells = {
            **{name: getattr(result, name) for name in _NUMBERS},
            **(asdict(result.diagnostics) if result.diagnostics else {}),
            "warnings": " ".join(notice.code for notice in result.warnings),
            "temperature": self.job.temperature_at(result.time)
            if result.time and self.job.problem.closed
            else None,
            "unit": unit_of(self.job, result.observable),
        }
        return _plain({column: cells.get(column) for column in COLUMNS} | scan_cells(result.scan))

    def to_csv(self) -> str:
        return csv_text(COLUMNS, self.to_rows())

    def curve_rows(self) -> list[dict[str, Any]]:
        """A flat dictionary for each x of each curve."""
        return [
            _plain(
                dict(zip(CURVE_COLUMNS, (*self._curve_cells(curve), *numbers, curve.k), strict=True))
                | scan_cells(curve.scan)
            )
            for curve in self.curves
            for numbers in zip_longest(
                curve.x, curve.values, curve.errors, curve.gaps, curve.gap_errors, curve.discretization_errors
            )
        ]

    def _curve_cells(self, curve: Curve) -> tuple[Any, ...]:
        point = curve.level, curve.slices, curve.time, self.job.temperature_at(curve.time)
        gap_unit = unit_of(self.job, "energy") if curve.gaps else ""
        return (
            curve.name,
            *point,
            argument_unit(self.job, curve.name),
            unit_of(self.job, curve.name),
            gap_unit,
        )

    def warning_lines(self) -> list[str]:
        """Each distinct warning once, with the points that it concerns."""
        places: dict[Notice, dict[str, None]] = {}
        scan = is_scan(self.job, self.results)
        for result in self.results:
            place = place_of(self.job, result, with_temperature=scan)
            for notice in (*result.warnings, *(each for curve in result.curves for each in curve.warnings)):
                places.setdefault(notice, {})[place] = None
        return [
            one_line(f"warning [{notice.code}] ({'; '.join(where)}): {notice.message}")
            for notice, where in places.items()
        ]

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html([*self._sections(), *map(Section, self.warning_lines())])

    def _sections(self) -> list[Section]:
        return [
            *result_sections(self.job, self.results),
            *fit_sections(self.job, self.fits, scan=is_scan(self.job, self.results)),
            Section(self._status(), remarks=table_lines(self.job)),
        ]

    def _status(self) -> str:
        state = "Complete" if self.complete else "Not complete"
        if self.method == "quadrature":
            return f"{state}: by quadrature, with no sampling."
        seed = "" if self.job.seed is None else f", seed {self.job.seed}"
        ranks = "1 rank" if self.ranks == 1 else f"{self.ranks} ranks"
        streams = f"sequence {self.job.sequence}"
        if self.job.sampler == "markov":
            streams = (
                "the chains of several runs" if "merged" in self.details else f"{self.job.streams} chains"
            )
        sampling = f"sampler {self.job.sampler}, {streams}{seed}"
        return f"{state}: {sampling}; {self.seconds:.1f} s on {ranks}."


def strict_json(data: Any) -> str:
    """JSON that any reader accepts: null stands for NaN and the infinities."""
    return json.dumps(_plain(data), indent=2, allow_nan=False)


def csv_text(columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> str:
    """Rows under a header line, followed by the columns of any scans.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    columns = list(
        dict.fromkeys([*columns, *(name for row in rows for name in row if name.startswith("scan."))])
    )

    def inert(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        text = one_line(cell)
        return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([inert(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _plain(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {key: _plain(value) for key, value in data.items()}
    if hasattr(data, "tolist"):  # numpy's scalars and arrays
        data = data.tolist()
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def scan_cells(scan: Mapping[str, float]) -> dict[str, float]:
    """For a flat row. The prefix keeps a parameter apart from a column of the same name."""
    return {f"scan.{name}": value for name, value in scan.items()}


def _read_curve(entry: Mapping[str, Any]) -> Curve:
    lists = {
        key: tuple(math.nan if number is None else number for number in entry.get(key, ()))
        for key in ("x", "values", "errors", "gaps", "gap_errors", "discretization_errors")
    }
    warnings = tuple(Notice(each["code"], each["message"]) for each in entry.get("warnings", ()))
    return Curve(
        entry["name"],
        entry["level"],
        entry["slices"],
        entry["time"],
        **lists,
        scan=NO_SCAN,
        warnings=warnings,
        k=entry.get("k"),
    )


def _read_diagnostics(entry: Mapping[str, Any]) -> Diagnostics | ChainDiagnostics:
    if "autocorrelation_time" in entry:
        return ChainDiagnostics(*map(entry.get, _CHAIN_DIAGNOSTICS))  # type: ignore[arg-type]
    return Diagnostics(*map(entry.get, _DIAGNOSTICS))  # type: ignore[arg-type]


def _read_result(row: Mapping[str, Any]) -> Result:
    diagnostics, density = row.get("diagnostics"), row.get("density")
    return Result(
        **{name: row.get(name) for name in _NUMBERS},  # type: ignore[arg-type]
        warnings=tuple(Notice(notice["code"], notice["message"]) for notice in row.get("warnings", ())),
        diagnostics=diagnostics and _read_diagnostics(diagnostics),
        density=density
        and Density(
            density["coordinate"], *(tuple(density.get(key.name, ())) for key in fields(Density)[1:])
        ),
    )
