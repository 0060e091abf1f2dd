"""Energy levels with their states, in each of the forms that people and programs read."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpipath.problem.job import Job
from mpipath.results.layout import Section, as_html, as_text
from mpipath.results.numbers import format_columns
from mpipath.results.report import strict_json
from mpipath.results.result import Notice
from mpipath.results.title import system_line, table_lines


@dataclass(frozen=True)
class Level:
    value: float
    error: float


@dataclass(frozen=True, eq=False)
class States:
    """The potential and the normalised wave functions on a grid, with an axis for each coordinate."""

    axes: tuple[NDArray[np.float64], ...]
    potential: NDArray[np.float64]
    waves: NDArray[np.float64]
    """Indexed by the level first. The states of a degenerate level are any orthogonal set."""


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum:
    """The lowest levels, a degenerate one as often as it has states. Printing it gives the table."""

    job: Job
    levels: tuple[Level, ...]
    states: States
    action_level: int | None
    """The level p of the effective action; None if the levels come from finite elements."""
    step: float | None
    """The time ε of the amplitude that was diagonalised."""
    warnings: tuple[Notice, ...] = ()

    @property
    def title(self) -> str:
        """The problem's line without the end points and the time, which mean nothing here."""
        return system_line(self.job)

    def to_rows(self) -> list[dict[str, Any]]:
        """A flat dictionary for each level, ready for `pandas.DataFrame`."""
        return [{"n": n} | asdict(level) for n, level in enumerate(self.levels)]

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values, without the states."""
        return {
            "job": self.job.to_dict(),
            "action_level": self.action_level,
            "step": self.step,
            "levels": self.to_rows(),
            "warnings": [asdict(notice) for notice in self.warnings],
        }

    def to_json(self) -> str:
        return strict_json(self.to_dict())

    def warning_lines(self) -> list[str]:
        return [f"warning [{notice.code}]: {notice.message}" for notice in self.warnings]

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html([*self._sections(), *map(Section, self.warning_lines())])

    def _sections(self) -> list[Section]:
        unit = self.job.units.energy if self.job.units else ""
        headers = ("n", "energy", "error", "unit")
        lines = [
            dict(zip(headers, (str(n), *format_columns(level.value, level.error), unit), strict=True))
            for n, level in enumerate(self.levels)
        ]
        method = "From finite elements."
        if self.step is not None:
            method = f"From the amplitude of one step of time {self.step:.3g}, at level {self.action_level}."
        return [Section(self.title, lines), Section(method, remarks=table_lines(self.job))]
