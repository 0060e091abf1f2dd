"""The potential as a function of arrays, about an exact origin and in coordinates of unit mass."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import sympy
from gmpy2 import mpq
from numpy.typing import NDArray

from mpipath.compiler.calculus import gradient
from mpipath.compiler.graph import Graph
from mpipath.compiler.program import Program
from mpipath.compiler.translate import Translator, exact
from mpipath.landscape.landmarks import Point
from mpipath.landscape.substitution import shifted
from mpipath.problem.problem import Problem

Array = NDArray[np.float64]

ROUNDING = 1e-14
"""The share of a value that may be rounding error, after some tens of operations."""


def geometry(problem: Problem) -> tuple[Array, Array, Array]:
    """The lower walls, the upper walls and the periods, infinite where there are none."""
    return np.array(problem.lower), np.array(problem.upper), np.array(problem.period)


def exact_point(position: Sequence[float]) -> Point:
    return tuple(map(exact, position))


def relative(position: Iterable[float], origin: Point) -> Array:
    """position - origin, rounded only once. An infinite coordinate stays so."""
    pairs = zip(position, origin, strict=True)
    return np.array([float(exact(x) - centre) if np.isfinite(x) else x for x, centre in pairs])


def offsets(points: Sequence[Point], origin: Point) -> Array:
    """[point, coordinate]: each point less the origin."""
    rows = [[float(x - centre) for x, centre in zip(point, origin, strict=True)] for point in points]
    return np.reshape(rows, (len(points), len(origin)))


def by_coordinate(problem: Problem, numbers: Sequence[mpq]) -> dict[sympy.Symbol, sympy.Rational]:
    pairs = zip(problem.coordinates, numbers, strict=True)
    return {x: sympy.Rational(int(number.numerator), int(number.denominator)) for x, number in pairs}


class Surface:
    """V - constant at z = √m (x - origin). The last index of an array of points runs over the coordinates.

    With ħ = 1, z² times an energy is a pure number, and z² is a time.
    """

    def __init__(self, problem: Problem, origin: Point) -> None:
        self.problem, self.origin = problem, origin
        self.root_mass = np.sqrt(problem.mass)
        constant, self.formula = shifted(problem.potential, by_coordinate(problem, origin)).as_coeff_Add()
        self.constant = mpq(constant.p, constant.q)
        lower, upper, period = geometry(problem)
        self.low, self.high = (relative(wall, origin) * self.root_mass for wall in (lower, upper))
        self.period = period * self.root_mass
        self._graph = Graph(problem.dimension)
        self._translate = Translator(
            self._graph, dict(zip(problem.coordinates, self._graph.inputs, strict=True))
        )
        self._potential = self.program([self.formula])

    def program(self, formulas: Sequence[sympy.Expr]) -> Program:
        """The code of some parts of `formula`, for `values`."""
        return self._graph.program([self._translate(formula) for formula in formulas])

    def values(self, program: Program, points: Array) -> Array:
        """[output, ...]."""
        return np.array(program.evaluate(*np.moveaxis(points / self.root_mass, -1, 0)))

    def unwalled(self, points: Array) -> Array:
        """NaN where V is not defined."""
        return np.asarray(self.values(self._potential, points)[0])

    def heights(self, points: Array) -> Array:
        """+∞ behind a wall and where V is not defined."""
        heights = self.unwalled(points)
        inside = ((self.low <= points) & (points <= self.high)).all(axis=-1)
        return np.where(inside & ~np.isnan(heights), heights, np.inf)

    def wrapped(self, points: Array) -> Array:
        """On a ring, the copies within half a period of 0."""
        return points - np.nan_to_num(np.round(points / self.period) * self.period)

    def gradient(self, points: Array) -> Array:
        return np.moveaxis(self.values(self._gradient, points), 0, -1) / self.root_mass

    @cached_property
    def _gradient(self) -> Program:
        return self._graph.program(gradient(self._graph, self._translate(self.formula), self._graph.inputs))

    def local(self, points: Sequence[Point]) -> Array:
        """z at exact positions."""
        return offsets(points, self.origin) * self.root_mass

    def position(self, point: Array) -> Point:
        """The exact x of a z."""
        return tuple(centre + exact(x) for centre, x in zip(self.origin, point / self.root_mass, strict=True))
