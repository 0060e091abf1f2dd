"""One computed number, with all that qualifies it."""

import sys
from dataclasses import dataclass, field, replace
from math import exp, hypot, log

from mpipath.problem.scan import NO_SCAN, Scanned


@dataclass(frozen=True)
class Notice:
    """A warning: a stable code for programs, and the cause and the fix for people."""

    code: str
    message: str


@dataclass(frozen=True)
class Diagnostics:
    """How far the error bar of a sampled result can be trusted."""

    effective_samples: float
    """The number of equal weights that would give the same relative variance: (Σw)²/Σw²."""
    largest_weight_share: float
    """max w / Σw."""
    tail_index: float | None
    """The Pareto shape k of the largest weights; the variance is finite for k < 1/2."""
    stream_agreement: float | None
    """χ² for each degree of freedom among the streams' means; about 1 for random points."""


@dataclass(frozen=True)
class ChainDiagnostics:
    """How far the error bar of a result from Markov chains can be trusted."""

    autocorrelation_time: float
    """In sweeps."""
    acceptance: float
    """The share of the moves that were accepted."""
    chain_agreement: float | None
    """How far the chains' means differ, measured by their errors; about 1 if they agree."""
    effective_samples: float
    """The number of independent samples that would give the same error."""
    equilibration_sweeps: int
    """The sweeps of each chain before it began to measure."""
    permutation_changes: int | None = None
    """How often identical particles changed partners."""
    winding_changes: int | None = None
    """How often the paths changed their winding around the box."""
    force_calls: int | None = None
    """The configurations that a calculator has evaluated for this point, from the trial run on."""
    measuring_force_calls: int | None = None
    """Those of them that came after the equilibration."""
    start: str | None = None
    """What the chains started from, in words."""
    swap_acceptance: float | None = None
    """With `tempering`, the share of the swaps with the next higher temperature that were accepted."""


@dataclass(frozen=True)
class Curve:
    """A function that was measured at one point: a correlator, a density or a distribution."""

    name: str
    level: int | None
    slices: int | None
    time: float
    x: tuple[float, ...]
    values: tuple[float, ...]
    errors: tuple[float, ...]
    gaps: tuple[float, ...] = ()
    """Of a correlator: the effective gap at each x, or NaN where it has none."""
    gap_errors: tuple[float, ...] = ()
    scan: Scanned = field(default=NO_SCAN, kw_only=True)
    discretization_errors: tuple[float, ...] = field(default=(), kw_only=True)
    """An estimate of each value's distance from the continuum; empty if there is none."""
    warnings: tuple[Notice, ...] = field(default=(), kw_only=True)
    """Its own. Those of its point's rows concern it too."""
    k: float | None = field(default=None, kw_only=True)
    """Of the intermediate scattering function: the length of its wave vectors."""


@dataclass(frozen=True)
class Density:
    """The thermal probability density along one coordinate, averaged over each bin."""

    coordinate: str
    edges: tuple[float, ...]
    values: tuple[float, ...]
    errors: tuple[float, ...]
    discretization_errors: tuple[float, ...] = ()


@dataclass(frozen=True)
class Result:
    """An observable at one point (level, slices); both are None for the continuum."""

    observable: str
    level: int | None
    slices: int | None
    samples: int | None
    value: float | None
    """None where there is no number to give, or none that a float can hold; a warning says which."""
    error: float | None
    warnings: tuple[Notice, ...] = ()
    log_value: float | None = None
    """ln(value) of an amplitude or a partition function, which holds beyond the range of a float."""
    relative_error: float | None = None
    """error/value of an amplitude or a partition function."""
    discretization_error: float | None = None
    """An estimate of the distance to the continuum value."""
    diagnostics: Diagnostics | ChainDiagnostics | None = None
    density: Density | None = None
    """On the `partition` row."""
    time: float | None = None
    """The imaginary time, which tells the temperatures of a scan apart. In a report, every row has it."""
    curves: tuple[Curve, ...] = ()
    """On the first row of a point."""
    tail: float | None = None
    """The part of the value that comes from pairs farther apart than half the box."""
    action: str | None = None
    """Of Markov chains: `primitive`, `chin` or `pair`."""
    scan: Scanned = NO_SCAN
    """The value of each key or parameter that is scanned, other than the temperature."""

    @property
    def point(self) -> tuple[float | None, int | None, int | None]:
        """The time, the level and the slices."""
        return self.time, self.level, self.slices

    @property
    def total_error(self) -> float | None:
        """The sampling and the discretization error, in quadrature."""
        return None if self.error is None else hypot(self.error, self.discretization_error or 0)

    def scanned_at(self, scan: Scanned) -> "Result":
        """This row, and its curves, as part of a scan."""
        return replace(self, scan=scan, curves=tuple(replace(curve, scan=scan) for curve in self.curves))

    def from_logarithm(self, log_value: float, relative_error: float) -> "Result":
        """This row with the value exp(log_value): 0 if that underflows, and None if it overflows."""
        row = replace(self, log_value=log_value, relative_error=relative_error)
        if log(sys.float_info.min) < log_value < log(sys.float_info.max):
            return replace(row, value=exp(log_value), error=exp(log_value) * relative_error)
        nearest = 0.0 if log_value < 0 else None
        beyond = Notice("out-of-range", "the value is beyond the range of a float; read log_value instead")
        return replace(row, value=nearest, error=nearest, warnings=(*self.warnings, beyond))
