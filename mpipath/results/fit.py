"""The extrapolation of a scan over N to the continuum."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import hypot, isfinite
from sys import float_info
from typing import NamedTuple

import mpmath

from mpipath.problem.scan import NO_SCAN, Scanned
from mpipath.results.result import Result

TERMS = 3
"""A, B and C."""

ROUNDING = 16 * float_info.epsilon
"""No value is taken to be known better than this, relatively, whatever its stated error."""

UNLIKELY = 0.01
"""A fit is poor when chance gives so large a χ² less often than this."""


class _Measurement(NamedTuple):
    """A result that is fit to be used: it has a value, an error above zero, and no warning."""

    slices: int
    value: float
    error: float


@dataclass(frozen=True)
class Fit:
    """The weighted fit A + B/N^p + C/N^(p+1) to one observable at one level p."""

    observable: str
    level: int
    slices: tuple[int, ...]
    """The N that were fitted."""
    value: float
    """A, the extrapolated continuum value."""
    error: float
    """The error of A: the noise of the points, and the powers of 1/N that the fit leaves out."""
    b: float
    c: float
    chi_squared: float
    degrees_of_freedom: int
    notes: tuple[str, ...] = ()
    """Which points were left out and why, and whether the error was widened."""
    time: float | None = None
    scan: Scanned = NO_SCAN


class _Solution(NamedTuple):
    coefficients: list[float]
    noise: float
    chi_squared: float
    degrees_of_freedom: int

    @property
    def poor(self) -> bool:
        if not self.degrees_of_freedom:
            return False
        return mpmath.gammainc(self.degrees_of_freedom / 2, self.chi_squared / 2, regularized=True) < UNLIKELY


def fit_levels(results: Iterable[Result]) -> tuple[Fit, ...]:
    """A fit for each observable, level and state that has sound results at three or more N."""
    scans = defaultdict(list)
    for result in results:
        if result.level is not None:
            scans[result.observable, result.level, result.time, result.scan].append(result)
    fits = (_fit_scan(observable, level, scan) for (observable, level, *_), scan in scans.items())
    return tuple(fit for fit in fits if fit is not None)


def _measurement(result: Result) -> _Measurement | None:
    """The numbers of a result at a finite N, or None if they cannot be relied on."""
    if result.slices is None or result.value is None or result.error is None or result.warnings:
        return None
    error = max(result.error, ROUNDING * abs(result.value), float_info.min)
    return _Measurement(result.slices, result.value, error) if isfinite(result.value + error) else None


def _fit_scan(observable: str, level: int, scan: Sequence[Result]) -> Fit | None:
    """Fit the finest points that follow the three terms. N = 1 never does, as 1/N is not small."""
    sound = sorted(filter(None, map(_measurement, scan)), key=lambda point: -point.error)
    points = sorted({point.slices: point for point in sound if point.slices > 1}.values())
    if len(points) < TERMS:
        return None
    solution = _solve(points, level, TERMS)
    while len(points) > TERMS + 1 and solution.poor:
        points = points[1:]
        solution = _solve(points, level, TERMS)

    slices = tuple(point.slices for point in points)
    unused = {result.slices or 0 for result in scan} - set(slices)
    coarse = unused & {1, *(point.slices for point in sound)}
    notes = {
        f"left out N = {_listed(coarse)}: too coarse": coarse,
        f"left out N = {_listed(unused - coarse)}: a warning, or no value": unused - coarse,
        "only three points, so the fit is untested": len(points) == TERMS,
        "higher powers of 1/N show, so the error is widened": solution.poor,
    }
    value, b, c = solution.coefficients
    error = _extrapolation_error(points, level, solution)
    quality = solution.chi_squared, solution.degrees_of_freedom
    remarks = tuple(filter(notes.get, notes))
    return Fit(observable, level, slices, value, error, b, c, *quality, remarks, scan[0].time, scan[0].scan)


def _extrapolation_error(points: Sequence[_Measurement], level: int, solution: _Solution) -> float:
    """A good χ² does not show that the next term, D/N^(p+2), is absent: only that it hides in the noise.

    So the noise is that of a fit with D too, and twice the distance that A then moves is added.
    Three points cannot give D, and the move is that on dropping C and the coarsest point.
    Later terms can cancel D at the N in hand. As each is about p/N of the one before, the move is taken
    to be no less than (p/N)²/2 of the step from the finest point to A.
    """
    value = solution.coefficients[0]
    other = _solve(points, level, TERMS + 1) if len(points) > TERMS else _solve(points[1:], level, TERMS - 1)
    share = min(1, level**2 / (points[-2].slices * points[-3].slices)) / 2
    move = max(abs(value - other.coefficients[0]), share * abs(value - points[-1].value))
    return hypot(max(solution.noise, other.noise), 2 * move)


def _solve(points: Sequence[_Measurement], level: int, terms: int) -> _Solution:
    """Weighted least squares in 1, 1/N^p, 1/N^(p+1), ...

    At a high level these columns are parallel to within a float's precision, hence the many digits.
    """
    powers = [0, *range(level, level + terms - 1)]
    with mpmath.workdps(100 + 10 * powers[-1]):
        # Errors are capped in ratio, since an exact zero has no relative rounding to bound its weight.
        least = max(mpmath.mpf(point.error) for point in points) * mpmath.mpf("1e-30")
        errors = [max(least, mpmath.mpf(point.error)) for point in points]
        pairs = list(zip(points, errors, strict=True))
        design = mpmath.matrix([[mpmath.mpf(p.slices) ** -k / error for k in powers] for p, error in pairs])
        data = mpmath.matrix([point.value / error for point, error in pairs])
        covariance = (design.T * design) ** -1
        best = covariance * (design.T * data)
        freedom = len(points) - terms
        chi_squared = float(mpmath.norm(design * best - data) ** 2) if freedom else 0.0
        return _Solution(list(map(float, best)), float(mpmath.sqrt(covariance[0, 0])), chi_squared, freedom)


def _listed(slices: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(slices)))
