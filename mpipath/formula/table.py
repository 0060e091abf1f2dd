"""A table that formulas can call: from its numbers to its interpolant, and to the formula of a call."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from math import factorial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy

from mpipath.formula import algebra
from mpipath.formula.continuation import Edge, continued, faded
from mpipath.formula.numeric import rounded
from mpipath.formula.tabulated import DEGREE, Array, End, Interpolant, called

if TYPE_CHECKING:
    from mpipath.formula.smoothing import Fit

SAME_PLACE, SAME_VALUE = 0.05, 1e-3
"""The shares of the spacing and of the range of the values within which a table's two ends are a period apart."""
CLEARLY = 100
"""Two values that differ by this many times the noise show the trend at an end."""
_HERMITE = np.array([[10, -4, 0.5], [-15, 7, -1], [6, -3, 0.5]])
"""From what a parabola lacks at the end of a unit interval, in value, slope and curvature, to the higher terms."""


@dataclass(frozen=True)
class Table:
    name: str
    x: tuple[float, ...]
    """Rising."""
    y: tuple[float, ...]
    of_pair: bool = False
    """Whether it is called by a pair, which should vanish far away."""
    period: float | None = None

    def on_ring(self, period: float) -> "Table":
        """The periodic table, if this one spans the period with or without its last point; or else this one."""
        x, y = self.x, self.y
        missing = (x[0] + period - x[-1]) / max(x[1] - x[0], x[-1] - x[-2])
        if abs(missing) < SAME_PLACE and abs(y[-1] - y[0]) <= SAME_VALUE * np.ptp(y):
            return replace(self, x=x[:-1], y=y[:-1], period=period)
        joins = SAME_PLACE <= missing < 1 + SAME_PLACE and abs(y[-1] - y[0]) <= 2 * np.abs(np.diff(y)).max()
        return replace(self, period=period) if joins else self

    def __call__(self, argument: sympy.Expr) -> sympy.Expr:
        """The units of the table stand outside its interpolant, where they are shifted and rescaled exactly."""
        interpolant, *numbers = _interpolated(self)
        centre, width, base, height = (sympy.Rational(repr(float(number))) for number in numbers)
        call = called(interpolant, algebra.multiply([1 / width, algebra.add([argument, -centre])]))
        return algebra.add([base, algebra.multiply([height, call if call.free_symbols else rounded(call)])])


Tables = Mapping[str, Table]


class _Scaled(NamedTuple):
    """y = base + height · interpolant((x - centre)/width)."""

    interpolant: Interpolant
    centre: float
    width: float
    base: float
    height: float


@lru_cache(maxsize=32)
def _interpolated(table: Table) -> _Scaled:
    from mpipath.formula import smoothing  # SciPy's splines take a while to import.

    x, y = np.array(table.x), np.array(table.y)
    centre, base = x[y.argmin()], 0.0 if table.of_pair else y.min()
    if table.period:  # With a period on either side, the fit knows nothing of the seam.
        x, y = np.add.outer(table.period * np.arange(-1, 2), x).ravel(), np.tile(y, 3)
    kept = smoothing.resolved_part(x, y)
    x, y = x[kept], y[kept]
    width, height = table.period or np.ptp(x), np.median(y - y.min()) or np.ptp(y) or 1.0
    u = (x - centre) / width
    fit = smoothing.fitted(u, (y - base) / height, smoothing.noise_of(u, y) / height)
    middles = (u[1:] + u[:-1]) / 2
    doubts = np.array(
        [[u[0], *middles, u[-1]], np.append(fit.noise, fit.noise[-1]), np.pad(fit.spacing_errors, 1)]
    )
    digest = hashlib.sha256(repr(replace(table, name="")).encode()).hexdigest()[:16]
    pieces = _periodic(fit, x, u) if table.period else _with_ends(fit, x, u, table.of_pair)
    interpolant = Interpolant(table.name, digest, *pieces[:2], doubts, pieces[2], bool(table.period))
    return _Scaled(interpolant, centre, width, base, height)


def _terms(spline: Any, breaks: Array) -> Array:
    """[piece, power]: Taylor's coefficients at each break."""
    return np.transpose([spline(breaks, power) / factorial(power) for power in range(DEGREE + 1)])


def _periodic(fit: "Fit", x: Array, u: Array) -> tuple[Array, Array, tuple[End, End]]:
    """The breaks, the terms and the ends of the middle one of three periods."""
    from scipy.interpolate import make_interp_spline

    first, last = len(u) // 3, 2 * len(u) // 3
    breaks = u[first : last + 1]
    values = fit.spline(breaks)
    values[-1] = values[0]
    terms = _terms(make_interp_spline(breaks, values, DEGREE, bc_type="periodic"), breaks[:-1])
    ends = End(x[first], "repeats", share=0), End(x[last], "repeats", share=0)
    return breaks, np.vstack([terms[0], terms, terms[0]]), ends


def _with_ends(fit: "Fit", x: Array, u: Array, of_pair: bool) -> tuple[Array, Array, tuple[End, End]]:
    """The same for the spline with its two continuations."""
    knots, sides, ends = np.unique(fit.spline.t), [], []
    for last, outward in ((0, -1), (-1, 1)):
        value, slope, curvature = (float(fit.spline(u[last], order)) * outward**order for order in range(3))
        distances, values = np.abs(u - u[last])[::-outward], fit.spline(u)[::-outward]
        apart = np.abs(values - value)[1 : max(len(u) // 8, 2)] > CLEARLY * fit.noise[last]
        step = 1 + apart.argmax() if apart.any() else len(apart)
        inner = np.array([distances, values])[:, [step, 2 * step]]
        climb = (value - values.min()) / max(distances[values.argmin()], distances[1])
        edge = Edge(x[last], value, slope, curvature, distances[1], fit.noise[last], climb, inner)
        fades = of_pair and outward > 0 and x[-1] > 0
        nodes, end = faded(edge, x[-1] / np.ptp(x)) if fades else continued(edge)
        nodes = np.vstack([[0, value, slope, curvature], nodes]) * [outward, 1, outward, 1]
        nodes[:, 0] += u[last]
        sides.append(nodes[::outward])
        ends.append(end)
    below, above = sides
    parabolas = np.pad(np.array([below[0, 1:], above[-1, 1:]]) * [1, 1, 0.5], ((0, 0), (0, DEGREE - 2)))
    terms = [parabolas[0], _through(below), _terms(fit.spline, knots[:-1]), _through(above), parabolas[1]]
    return np.concatenate([below[:-1, 0], knots, above[1:, 0]]), np.vstack(terms), (ends[0], ends[1])


def _through(nodes: Array) -> Array:
    """The terms of the quintics that join nodes, each with its place, value, slope and curvature."""
    h, (_, value, slope, curvature), following = np.diff(nodes[:, 0]), nodes[:-1].T, nodes[1:].T
    lacks = (
        following[1] - value - h * (slope + h * curvature / 2),
        (following[2] - slope - h * curvature) * h,
        (following[3] - curvature) * h * h,
    )
    return np.vstack([value, slope, curvature / 2, _HERMITE @ lacks / h ** np.arange(3, 6)[:, None]]).T
