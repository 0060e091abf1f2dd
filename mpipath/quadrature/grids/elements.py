"""Finite elements along one coordinate: polynomials through the Gauss–Lobatto points of each interval.

Lobatto's rule makes the potential and the overlap diagonal (the finite-element discrete variable representation).
The intervals shrink around narrow features and toward singular walls, and grow in a state's far tail.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from math import inf, sqrt

import numpy as np
from numpy.polynomial import chebyshev, legendre
from numpy.typing import ArrayLike, NDArray

from mpipath.quadrature.failure import Singular, TooCostly
from mpipath.quadrature.grids.band import Array
from mpipath.quadrature.survey.axis import WALL, Axis, Function, Span, edge_of_definition, made_finite

Flags = NDArray[np.bool_]

MOST_PHASE = 10
"""The phase, or the decay, of a wave across one element, with which degree 14 gives its energy to 1e-11."""
DEGREE = 12
"""Of the polynomial that has to follow V on an element: a little below that of the states."""
SMALLEST = 1e-9
"""V is singular where an element of this size cannot follow it."""
GAP = 1e-6
"""Between a singular wall and the first element."""
_CHEBYSHEV = np.cos(np.linspace(np.pi, 0, 2 * DEGREE + 1))
_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_CHEBYSHEV, 2 * DEGREE))


@dataclass(frozen=True)
class Elements:
    borders: Array
    slopes: tuple[float, float]
    """The inward derivative of ln ψ at each end; infinite where ψ vanishes."""
    ring: bool

    def points(self, nodes: Array) -> Array:
        return mapped(self.borders[:-1], self.borders[1:], nodes)

    @property
    def halves(self) -> Array:
        """Half the size of each element, as a column."""
        return np.diff(self.borders)[:, None] / 2


@dataclass(frozen=True)
class Waves:
    """What the elements have to resolve."""

    energies: tuple[float, ...]
    """The wave number at x is the largest √(2|V(x) - E|) among these."""
    spread: float
    """The range of the states' energies, which bounds how fast the lowest decay beside a well."""
    phase: float = MOST_PHASE
    tolerance: float = 1e-8
    """For the misfit of V. The rule integrates far higher degrees than DEGREE, so the levels are far better."""
    gap: float = GAP


def mapped(lows: Array, highs: Array, nodes: Array) -> Array:
    """[interval, node]: the nodes of [-1, 1] in each interval."""
    return np.outer(lows, (1 - nodes) / 2) + np.outer(highs, (1 + nodes) / 2)


@cache
def lobatto(order: int) -> tuple[Array, Array, Array]:
    """The nodes and weights on [-1, 1], and the matrix that differentiates the polynomial through the nodes."""
    top = legendre.Legendre.basis(order)
    nodes = np.concatenate([[-1.0], top.deriv().roots(), [1.0]])
    nodes[1:-1] -= top.deriv()(nodes[1:-1]) / top.deriv(2)(nodes[1:-1])
    derivative = np.divide.outer(top(nodes), top(nodes)) / (nodes[:, None] - nodes + np.eye(order + 1))
    derivative -= np.diag(derivative.sum(axis=1))
    return nodes, 2 / (order * (order + 1) * top(nodes) ** 2), derivative


def bisected(borders: ArrayLike, too_long: Callable[[Array, Array], Flags], most: int) -> Array:
    """The borders, with each interval halved until none is too long."""
    found = np.unique(borders)
    lows, highs = found[:-1], found[1:]
    while (split := too_long(lows, highs)).any():
        lows, highs = lows[split], highs[split]
        middles = (lows + highs) / 2
        if np.any(tiny := highs - lows < SMALLEST + 1e-14 * np.abs(middles)):
            raise Singular(float(middles[tiny][0]))
        found = np.append(found, middles)
        if len(found) > most:
            raise TooCostly
        lows, highs = np.column_stack([lows, middles]).ravel(), np.column_stack([middles, highs]).ravel()
    return np.sort(found)


def misfit(function: Function, lows: Array, highs: Array, probes: Array) -> tuple[Array, Array]:
    """How far a polynomial of DEGREE misses the function on each interval, and some of its values there.

    The sorted `probes` show a spike that lies between those values.
    """
    values = made_finite(function(mapped(lows, highs, _CHEBYSHEV)))
    coefficients = values @ _COEFFICIENTS.T
    misses = np.abs(coefficients[:, DEGREE + 1 :]).sum(axis=1)
    probes = probes[np.searchsorted(probes, lows[0]) : np.searchsorted(probes, highs[-1])]
    owners = np.searchsorted(lows, probes, side="right") - 1
    probes, owners = probes[probes < highs[owners]], owners[probes < highs[owners]]
    if len(probes):
        nodes = 2 * (probes - lows[owners]) / (highs - lows)[owners] - 1
        smooth = chebyshev.chebval(nodes, coefficients[owners].T, tensor=False)
        np.maximum.at(misses, owners, np.abs(made_finite(function(probes)) - smooth))
    return misses, values


def divide(
    axis: Axis,
    span: Span,
    waves: Waves,
    probes: Array,
    most: int,
    marks: Sequence[float] = (),
    lines: Sequence[Function] = (),
) -> Elements:
    """Elements that follow V and the waves in it, and have the `marks` among their borders.

    In a plane, V has to be followed along several `lines`, and the lowest of them sets the wave number.
    """
    low, left = axis.boundary(span.low, 1, waves.gap)
    high, right = axis.boundary(span.high, -1, waves.gap)
    beside_well = waves.phase / sqrt(2 * waves.spread)

    def too_long(lows: Array, highs: Array) -> Flags:
        """Those on which V is no polynomial, or a wave turns too far, or that are too large so near a well."""
        sizes = highs - lows
        misses, values = map(
            np.array, zip(*(misfit(f, lows, highs, probes) for f in lines or [axis.potential]), strict=True)
        )
        if not (defined := (values < WALL).all(axis=0)).all():
            raise Singular(edge_of_definition(mapped(lows, highs, _CHEBYSHEV).ravel(), defined.ravel()))
        kinetic = np.abs(np.subtract.outer(waves.energies, values.min(axis=0))).max(axis=(0, 2))
        scale = np.abs(values - waves.energies[0]).max(axis=2)
        # That of V itself, and of the position in it, which counts beside a pole that is not at 0.
        rounding = 1e-13 * np.abs(values).max(axis=2) + 1e-14 * np.ptp(values, axis=2) * np.abs(lows) / sizes
        rough = misses > waves.tolerance * (scale + 0.1 / np.maximum(sizes, sizes**2)) + rounding
        offsets = np.subtract.outer((lows + highs) / 2, axis.places)
        if axis.is_ring:
            offsets = (offsets + axis.period / 2) % axis.period - axis.period / 2
        # A state that has decayed needs fewer digits, so the elements may grow with the distance from a well.
        ungraded = sizes > beside_well + np.abs(offsets).min(axis=1)
        return rough.any(axis=0) | ungraded | (sizes * np.sqrt(2 * kinetic) > waves.phase)

    inside = [mark for mark in marks if low < mark < high]
    return Elements(
        bisected([low, *inside, high], too_long, most), (inf, inf) if span.ring else (left, right), span.ring
    )
