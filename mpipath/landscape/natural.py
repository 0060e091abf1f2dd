"""A problem restated in its own units, and the way back.

Under x → origin + L y, V → offset + E v, m → m E L² and T → E T nothing physical changes. With the four taken
from the problem itself, the restated problem is the same in whatever units it was typed, so no threshold that
is applied to it can depend on them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from math import ceil, log
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
import sympy
from gmpy2 import mpq
from numpy.typing import ArrayLike

from mpipath.activity import doing
from mpipath.compiler.translate import exact, formula_program
from mpipath.errors import InputError
from mpipath.formula import algebra
from mpipath.landscape.landmarks import Point
from mpipath.landscape.substitution import rational, rescaled, shifted, tidy
from mpipath.landscape.surface import (
    ROUNDING,
    Array,
    Surface,
    by_coordinate,
    exact_point,
    offsets,
    relative,
)
from mpipath.landscape.wells import Well, anchors, find_wells
from mpipath.landscape.widths import TIE, Gauge, fine_width, spread_about
from mpipath.problem.problem import Problem

NEARBY = 16
"""A landmark within this many extents of the paths is their origin, since V is simplest and symmetric about it."""
QUANTA = 2 * np.e
"""The most that a quantum of vibration may be in natural units; no round number, which would be a tie."""


class Wells(NamedTuple):
    """The local minima of v, by rising ground level."""

    positions: Array
    """[well, coordinate]. For a pole of v, such as -1/y at a wall, it is one width away."""
    heights: Array
    widths: Array
    """[well, coordinate]: 1/√ω for an oscillator."""
    ground: Array
    """A rough value of each well's lowest level."""
    extents: Array
    """[well, coordinate]: the width, or the classical thermal one if that is larger."""


@dataclass(frozen=True, eq=False)
class Natural:
    """`problem` has unit masses and the potential v(y) = (V(origin + length · y) - offset)/energy.

    Its averages and correlations are formulas in y whose values are the user's.
    """

    problem: Problem
    origin: Array
    length: Array
    energy: float
    offset: float
    frequency: float
    """A rough ω, in natural units, on the stiffest axis of the best well or at the ends of open paths."""
    landmarks: Array
    """[landmark, coordinate]: the y at which the formula may have a narrow feature."""
    _find_wells: Callable[[], Wells] = field(repr=False)

    @cached_property
    def wells(self) -> Wells:
        """Open paths do not need them for their units, so they are sought only when asked for."""
        return self._find_wells()

    def positions(self, y: ArrayLike) -> Array:
        return self.origin + self.length * np.asarray(y)

    def energies(self, energies: Any) -> Any:
        return self.offset + self.energy * energies

    def log_amplitude(self, logarithm: Any) -> Any:
        """ln A, which is a density in each coordinate, or for closed paths ln Z."""
        jacobian = 0.0 if self.problem.closed else float(np.log(self.length).sum())
        return logarithm - jacobian - self.problem.time / self.energy * self.offset

    @cached_property
    def _identity(self) -> "Natural":
        zeros = np.zeros_like(self.origin)
        return Natural(
            self.problem, zeros, zeros + 1, 1.0, 0.0, self.frequency, self.landmarks, lambda: self.wells
        )


_restated: WeakValueDictionary[tuple[Problem, bool], Natural] = WeakValueDictionary()
"""The problems that are in natural units already."""


def natural_units(problem: Problem, timeless: bool = False) -> Natural:
    """The problem in units that follow its best well or, for open paths, their ends.

    With a time T the energy is 4^k/T, with the least k ≥ 0 that brings the quanta near or below 1. If
    `timeless`, it is the quantum ω of the best well, and the time and the ends are ignored.
    """
    if known := _restated.get((problem, timeless)):
        return known._identity
    natural = _natural_units(problem, timeless)
    _restated[natural.problem, timeless] = natural
    return natural


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
@doing("finding the wells and the scales of the potential")
def _natural_units(problem: Problem, timeless: bool) -> Natural:
    time, marks = None if timeless else problem.time, anchors(problem)
    gauge = Gauge(time**0.5 if time else fine_width(Surface(problem, marks[0])), time)
    wells = lru_cache(partial(find_wells, problem, gauge))
    if time and not problem.closed:
        places = [exact_point(problem.start), exact_point(problem.end)]
        width, extents = _widths_at(problem, places, gauge)
        extents = np.minimum(extents, gauge.unit)
    elif wells():
        best = wells()[0]
        places, width, extents = [best.position], float(best.widths.min()), best.extents
    else:
        places = marks[:1]
        width, extents = _widths_at(problem, places, gauge)
    if time:
        energy = mpq(4) ** max(0, ceil(log(time / width**2 / QUANTA, 4))) / exact(time)
    else:
        width = fine_width(Surface(problem, places[0]))
        energy = exact(width**-2)
    origin = _shared_by_like(problem, _origin(places, marks, extents / np.sqrt(problem.mass)))
    try:
        restated, length, offset = _restate(problem, origin, energy, places, timeless)
    except InputError:
        # A coefficient would leave the range of floats, as that of x^1000 does. The typed length keeps it.
        energy = 1 / exact(problem.mass[0])
        restated, length, offset = _restate(problem, origin, energy, places, timeless)
    return Natural(
        restated,
        origin=np.array([float(x) for x in origin]),
        length=length,
        energy=float(energy),
        offset=float(offset),
        frequency=1 / (width**2 * float(energy)),
        landmarks=offsets(marks, origin) / length,
        _find_wells=lambda: _natural_wells(wells(), origin, length, energy, offset),
    )


def _widths_at(problem: Problem, places: list[Point], gauge: Gauge) -> tuple[float, Array]:
    """The least width at any of the places, and the extents about the first."""
    surface = Surface(problem, places[0])
    spread = spread_about(surface, surface.local(places), gauge)
    return float(spread.widths.min()), spread.extents[0]


def _origin(places: list[Point], marks: list[Point], extents: Array) -> Point:
    """The landmark nearest to the middle of the places, if it is near them; or else that middle."""
    middle = tuple(sum(coordinates) / len(places) for coordinates in zip(*places, strict=True))
    reach = NEARBY * extents + np.ptp(offsets(places, middle), axis=0)
    distances = np.round(np.abs(offsets(marks, middle) / reach).max(axis=1) / TIE) * TIE
    return marks[distances.argmin()] if distances.min() <= 1 else middle


def _shared_by_like(problem: Problem, origin: Point) -> Point:
    """The path of a boson or a fermion may go on as another's, so those of a species need one origin."""
    shared, particles = list(origin), problem.particles
    for a, kind in enumerate(problem.species):
        if particles and kind in problem.exchanging:
            own = particles.coordinates_of(a)
            shared[own] = shared[own][: particles.dimensions] * kind.count
    return tuple(shared)


def _natural_wells(wells: list[Well], origin: Point, length: Array, energy: mpq, offset: mpq) -> Wells:
    positions = offsets([well.position for well in wells], origin) / length
    return Wells(
        positions,
        heights=np.array([float((well.height - offset) / energy) for well in wells]),
        widths=np.reshape([well.widths for well in wells], positions.shape) * float(energy) ** 0.5,
        ground=np.array([float((well.ground - offset) / energy) for well in wells]),
        extents=np.reshape([well.extents for well in wells], positions.shape) * float(energy) ** 0.5,
    )


def _restate(
    problem: Problem, origin: Point, energy: mpq, places: list[Point], timeless: bool
) -> tuple[Problem, Array, mpq]:
    """The problem in new units, their lengths, and the offset that makes v vanish at the lowest of the places."""
    length = np.array([float(1 / (exact(mass) * energy)) for mass in problem.mass]) ** 0.5
    centre = by_coordinate(problem, origin)
    lengths = dict(zip(problem.coordinates, map(rational, length), strict=True))
    per_energy = sympy.Rational(int(energy.denominator), int(energy.numerator))

    constant, varying = shifted(problem.potential, centre, lengths).as_coeff_Add()
    potential = rescaled(varying, lengths, per_energy)
    heights = formula_program(potential, problem.coordinates)(*(offsets(places, origin) / length).T)
    floor = tidy(rational(heights.min())) if ROUNDING < abs(heights.min()) < np.inf else sympy.S.Zero
    offset = constant + floor / per_energy

    def position(x: Sequence[float]) -> tuple[float, ...]:
        return tuple((relative(x, origin) / length).tolist())

    def measured(formulas: Sequence[tuple[str, sympy.Expr]]) -> tuple[tuple[str, sympy.Expr], ...]:
        return tuple(
            (text, rescaled(shifted(f, centre, lengths), lengths, sympy.S.One)) for text, f in formulas
        )

    nowhere = (0.0,) * problem.dimension
    restated = replace(
        problem,
        potential=algebra.add([potential, -floor]),
        mass=(1.0,) * problem.dimension,
        start=nowhere if timeless or problem.closed else position(problem.start),
        end=nowhere if timeless or problem.closed else position(problem.end),
        time=1.0 if timeless else float(exact(problem.time) * energy),
        averages=measured(problem.averages),
        correlations=measured(problem.correlations),
        lower=position(problem.lower),
        upper=position(problem.upper),
        period=tuple((problem.period / length).tolist()),
        particles=None,
        lattice=None,
        positions=problem.positions and position(problem.positions),
    )
    return restated, length, mpq(offset.p, offset.q)
