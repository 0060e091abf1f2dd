"""A thermal problem as the chains see it: slots of a few axes each, in the problem's natural units."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from mpipath.compiler.translate import formula_program
from mpipath.landscape.natural import Natural, natural_units
from mpipath.landscape.substitution import rational, rescaled
from mpipath.landscape.trap_and_pair import trap_alone
from mpipath.problem.pairs import R
from mpipath.problem.problem import Problem

Array = NDArray[np.float64]

RELEVANT = 15.0
"""Chains start in, and jump between, the wells whose lowest level may lie within this many kT of the best."""
MOST_WELLS = 12


class Units(NamedTuple):
    """x = origin + length · y in each row, and an energy of the whole system is offset + energy · e."""

    origin: Array
    length: Array
    energy: float
    offset: float


@dataclass(frozen=True, eq=False)
class System:
    particles: int
    dimensions: int
    time: float
    mobility: Array
    """1/m of each row. The walls and the period, which may be infinite, are by row too."""
    lower: Array
    upper: Array
    period: Array
    alone: Problem
    """One particle in the trap or, if V is typed, the whole."""
    pair: sympy.Expr | None
    """In r. In a box it is shifted to vanish at half the shortest side, beyond which it is left out."""
    box: tuple[float, ...] | None
    pair_shift: float
    """What was taken from the pair for that."""
    statistics: str
    wells: Array
    """[well, row]."""
    widths: Array
    """[well, row]: how far the paths spread in each."""
    coordinates: tuple[sympy.Symbol, ...]
    measured: tuple[sympy.Expr, ...]
    """The averages and then the formulas to correlate, in the user's `coordinates`."""
    units: Units

    @property
    def external(self) -> sympy.Expr:
        """All of V but the pairs."""
        return self.alone.potential

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        """The coordinates that `external` depends on."""
        return self.alone.coordinates

    @property
    def rows(self) -> int:
        return self.particles * self.dimensions

    @property
    def typed(self) -> bool:
        """Whether V is one formula in the coordinates of several slots."""
        return len(self.symbols) > self.dimensions

    @property
    def walled(self) -> bool:
        return bool(np.isfinite([self.lower, self.upper]).any())

    @property
    def exchanges(self) -> bool:
        return self.statistics != "distinguishable" and self.particles > 1

    @property
    def alike(self) -> bool:
        """Whether any particle could stand in any other's slot."""
        traits = np.array([self.mobility, self.lower, self.upper, self.period]).reshape(4, self.particles, -1)
        return self.exchanges or (
            self.particles > 1 and not self.typed and bool((traits == traits[:, :1]).all())
        )

    def pair_energy(self, r: Array) -> Array:
        return np.zeros_like(r) if self.pair is None else formula_program(self.pair, [R])(r)


def _relevant_wells(natural: Natural) -> tuple[Array, Array]:
    """Their positions and extents; the origin, if there are none. The lowest levels are only roughly known."""
    wells, time = natural.wells, natural.problem.time
    if not len(wells.positions):
        origin = np.zeros((1, natural.problem.dimension))
        return origin, origin + np.sqrt(time)
    doubt = (wells.ground - wells.heights) / 2
    kept = (wells.ground - doubt < wells.ground[0] + doubt[0] + RELEVANT / time).nonzero()[0][:MOST_WELLS]
    return wells.positions[kept], np.minimum(wells.extents[kept], 1e3 * np.sqrt(time))


def _one_particle(problem: Problem) -> Problem:
    """The particle that sets the units. A pair's distance needs one length for all the axes, and so one mass."""
    alone = trap_alone(problem)
    if problem.particles is None or problem.particles.pair is None:
        return alone
    return replace(alone, mass=(min(alone.mass),) * alone.dimension)


@lru_cache(maxsize=8)
def system_of(problem: Problem) -> System:
    """Coordinates that belong to no particles make one slot or, if there are more than three, a slot each."""
    particles = problem.particles
    dimensions = particles.dimensions if particles else problem.dimension if problem.dimension <= 3 else 1
    count, by_particle = problem.dimension // dimensions, problem.by_particle
    alone = _one_particle(problem) if by_particle else problem
    natural = natural_units(alone)
    copies = count if by_particle else 1
    origin, length = np.tile(natural.origin, copies), np.tile(natural.length, copies)
    box = particles.box if particles else None
    wells, widths = (np.tile(array, copies) for array in _relevant_wells(natural))
    system = System(
        particles=count,
        dimensions=dimensions,
        time=natural.problem.time,
        mobility=np.tile(alone.mass, copies) / problem.mass,
        lower=(problem.lower - origin) / length,
        upper=(problem.upper - origin) / length,
        period=(np.tile(box, count) if box else np.array(problem.period)) / length,
        alone=natural.problem,
        pair=None,
        box=tuple((box / length[:dimensions]).tolist()) if box else None,
        pair_shift=0.0,
        statistics=particles.statistics if particles else "distinguishable",
        wells=wells,
        widths=widths,
        coordinates=problem.coordinates,
        measured=tuple(formula for _, formula in (*problem.averages, *problem.correlations)),
        units=Units(origin, length, natural.energy, natural.offset * copies),
    )
    return _with_pair(system, particles.pair) if particles and particles.pair is not None else system


def _with_pair(system: System, pair: sympy.Expr) -> System:
    units = system.units
    constant, varying = pair.as_coeff_Add()
    system = replace(
        system, pair=rescaled(varying, {R: rational(units.length[0])}, 1 / rational(units.energy))
    )
    if system.box is None:
        pairs = system.particles * (system.particles - 1) // 2
        return replace(system, units=units._replace(offset=units.offset + pairs * float(constant)))
    cut = float(system.pair_energy(np.array(min(system.box) / 2)))
    return replace(system, pair=system.pair - rational(cut), pair_shift=cut + float(constant) / units.energy)
