"""A thermal problem as the chains see it: slots of a few axes each, in the problem's natural units."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from math import inf
from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from mpipath.action.chin import BESIDE_PAIRS, FACTORIZATIONS, Factorization
from mpipath.action.ewald import Ewald
from mpipath.action.pair.survey import Central
from mpipath.action.pair.table import PairTable, derive
from mpipath.compiler.translate import formula_program
from mpipath.landscape.substitution import rational
from mpipath.problem.pairs import R
from mpipath.problem.particles import axis_symbols
from mpipath.problem.problem import Problem
from mpipath.problem.sums import ParticleSum

Array = NDArray[np.float64]


class Units(NamedTuple):
    """x = origin + length · y in each row, and an energy of the whole system is offset + energy · e."""

    origin: Array
    length: Array
    energy: float
    offset: float


class Kind(NamedTuple):
    """A species. Those that move come first, so that their particles are the slots."""

    species: int
    """Its index in the problem."""
    members: range
    statistics: str
    trap: sympy.Expr
    level: float = 0.0
    """The constant that is left out of the trap, in the user's units."""


@dataclass(frozen=True)
class Pair:
    """The potential between each particle of one range and each of another, or of the same one."""

    first: range
    second: range
    """If either range is fixed, this one is."""
    formula: sympy.Expr
    """In r, and perhaps in the components x, y and z of the first particle's position less the second's."""
    dimensions: int
    shift: float = 0.0
    """Its value at a box's cut, which the paths do not feel; 0 for one that depends on the direction."""

    @property
    def directed(self) -> bool:
        return bool(self.formula.free_symbols - {R})

    @property
    def count(self) -> int:
        size = len(self.first)
        return size * (size - 1) // 2 if self.first == self.second else size * len(self.second)

    def along(self, direction: Array) -> "Pair":
        """As a function of the distance alone, in the direction of a unit vector."""
        axes = zip(axis_symbols(self.dimensions), direction, strict=True)
        return replace(self, formula=self.formula.xreplace({x: R * rational(part) for x, part in axes}))

    @cached_property
    def profiles(self) -> list["Pair"]:
        """Itself or, if it depends on the direction, its course near each axis and along a diagonal."""
        if not self.directed:
            return [self]
        directions = np.vstack([np.eye(self.dimensions) + 1e-3, -np.ones(self.dimensions)])
        return [self.along(each / np.linalg.norm(each)) for each in directions]

    def energy(self, r: Array) -> Array:
        """Of a central pair, less its shift."""
        return np.asarray(_program(self.formula)(r) - self.shift + np.zeros_like(r))

    def cut_at(self, reach: float) -> "Pair":
        plain = replace(self, shift=0.0)
        return (
            plain
            if self.directed or reach == inf
            else replace(self, shift=float(plain.energy(np.array(reach))))
        )


_program = lru_cache(maxsize=64)(lambda formula: formula_program(formula, [R]))


@dataclass(frozen=True, eq=False)
class Linked:
    """What acts on the links. A slot's partners are all the particles, and last the centre of the traps."""

    centrals: tuple[Central, ...]
    which: NDArray[np.int64]
    """[slot, partner]: an index into `centrals`, or -1."""
    mobility: Array
    """1/m of each partner."""
    centre: Array
    charges: Array
    """Of each particle, as far as they act besides the formulas."""
    ewald: Ewald | None
    stand_ins: tuple[Pair, ...]
    """Smooth pairs that have the cores, the wells and the tails of the true ones."""
    _derived: dict[float, list[PairTable]] = field(default_factory=dict)

    def tables(self, step: float) -> list[PairTable]:
        """They travel with the system, so that every rank has the same bits."""
        if step not in self._derived:
            self._derived[step] = [derive(central, step) for central in self.centrals]
        return self._derived[step]


@dataclass(frozen=True, eq=False)
class System:
    particles: int
    """Those that move."""
    dimensions: int
    time: float
    mobility: Array
    """1/m of each row. The walls and the period, which may be infinite, are by row too."""
    lower: Array
    upper: Array
    period: Array
    alone: Problem
    """One particle of the first kind in its trap or, if V is typed, the whole."""
    kinds: tuple[Kind, ...]
    wells: Array
    """[well, row]."""
    widths: Array
    """[well, row]: how far the paths spread in each."""
    chosen: NDArray[np.int64]
    """For each row, the index of its coordinate in the problem."""
    measured: tuple[sympy.Expr, ...]
    """`Problem.measured`, with the places of the fixed particles filled in."""
    names: tuple[str, ...]
    """Of each row's coordinate."""
    units: Units
    fixed: Array
    """The coordinates of the fixed particles, which are numbered after the slots."""
    pairs: tuple[Pair, ...] = ()
    """Those in which at least one particle moves."""
    still: tuple[Pair, ...] = ()
    """Those between fixed particles. Their energy within the cut is in the units' offset."""
    box: tuple[float, ...] | None = None
    cutoff: float = inf
    pressure: float | None = None
    sums: tuple[ParticleSum, ...] = ()
    classical: bool = False
    """Whether each path is one bead, with a link of no length."""
    linked: Linked | None = None
    """With the pair action. It then takes the central ones of `pairs`, and the kinds' traps are what it leaves."""

    def factorization(self, level: int) -> Factorization:
        return (BESIDE_PAIRS if self.linked else FACTORIZATIONS)[level]

    def tables(self, level: int, slices: int) -> list[PairTable]:
        """Those of the pair action."""
        links = slices * len(self.factorization(level).flights)
        return self.linked.tables(self.time / links) if self.linked else []

    @property
    def bead_pairs(self) -> tuple[Pair, ...]:
        return tuple(pair for pair in self.pairs if pair.directed or not self.linked)

    @cached_property
    def on_beads(self) -> "System":
        """With only the forces that act on the beads."""
        return replace(self, pairs=self.bead_pairs, linked=None) if self.linked else self

    @property
    def external(self) -> sympy.Expr:
        """The first kind's trap, or the typed V, with a tether if it is that of a free molecule."""
        return self.alone.potential

    @property
    def symbols(self) -> tuple[sympy.Symbol, ...]:
        """The coordinates that `external` depends on."""
        return self.alone.coordinates

    @property
    def rows(self) -> int:
        return self.particles * self.dimensions

    @property
    def moving(self) -> list[Kind]:
        return [kind for kind in self.kinds if kind.members.start < self.particles]

    @property
    def typed(self) -> bool:
        """Whether V is one formula in the coordinates of several slots."""
        return len(self.symbols) > self.dimensions

    @property
    def in_traps(self) -> list[Kind]:
        """The kinds that move, each with its part of V. A typed V has no parts, so then one stands for them all."""
        return [self.kinds[0]._replace(members=range(self.particles))] if self.typed else self.moving

    @property
    def walled(self) -> bool:
        return bool(np.isfinite([self.lower, self.upper]).any())

    @property
    def bulk(self) -> bool:
        return self.box is not None and max(self.box) < inf

    @property
    def reach(self) -> float:
        """Where the pairs are cut."""
        return min(self.cutoff, min(self.box or [inf]) / 2)

    @property
    def profiles(self) -> list[Pair]:
        """The shapes of the pairs."""
        return [
            profile
            for pair in (self.linked.stand_ins if self.linked else self.pairs)
            for profile in pair.profiles
        ]

    @property
    def exchanging(self) -> list[Kind]:
        return [kind for kind in self.kinds if kind.statistics != "distinguishable" and len(kind.members) > 1]

    @property
    def scales(self) -> Array:
        """The origin and the length of each row, and then of each fixed coordinate."""
        both = np.array([self.units.origin, self.units.length])
        return np.hstack([both, np.tile(both[:, : self.dimensions], self.fixed.size // self.dimensions)])

    @property
    def mass_shares(self) -> Array:
        """Of each row, in the centre of mass along its axis."""
        masses = 1 / (self.mobility * self.units.length**2).reshape(-1, self.dimensions)
        return np.ravel(masses / masses.sum(axis=0))

    def members(self, species: int | None) -> range:
        """The particles of one of the problem's species or, for None, all that move."""
        return next((kind.members for kind in self.kinds if kind.species == species), range(self.particles))

    def rows_of(self, members: range) -> slice:
        return slice(members.start * self.dimensions, members.stop * self.dimensions)

    def alike(self, kind: Kind) -> bool:
        """Whether any particle of a kind could stand in any other's slot."""
        traits = np.array([self.mobility, self.lower, self.upper, self.period])[:, self.rows_of(kind.members)]
        traits = traits.reshape(4, len(kind.members), -1)
        same = len(kind.members) > 1 and not self.typed and bool((traits == traits[:, :1]).all())
        return same or kind in self.exchanging

    def mobilities(self, members: range) -> Array:
        """The largest 1/m of each of these particles, which is 0 for one that is fixed."""
        if members.start >= self.particles:
            return np.zeros(len(members))
        return np.asarray(self.mobility[self.rows_of(members)].reshape(len(members), -1).max(axis=1))

    def relative_mobility(self, pair: Pair) -> float:
        """The reciprocal of the least reduced mass in a pair."""
        return float(self.mobilities(pair.first).max() + self.mobilities(pair.second).max())

    def with_fixed(self, points: Array) -> Array:
        """[..., particle, axis] of all the particles, from [..., row] of those that move."""
        whole = np.concatenate(
            [points, np.broadcast_to(self.fixed, (*points.shape[:-1], self.fixed.size))], -1
        )
        return whole.reshape(*points.shape[:-1], -1, self.dimensions)

    def nearest(self, separations: Array) -> Array:
        """The nearest images of separations [..., axis]."""
        period = self.period[: self.dimensions]
        with np.errstate(invalid="ignore"):
            return separations - np.nan_to_num(period * np.rint(separations / period))

    @cached_property
    def apart(self) -> list["System"]:
        """Each of `in_traps` by itself."""
        if len(self.kinds) == 1 or self.typed:
            return [self]
        found = []
        for kind in self.moving:
            rows, count = self.rows_of(kind.members), len(kind.members)
            by_row = ("mobility", "lower", "upper", "period", "wells", "widths", "chosen")
            own = {name: getattr(self, name)[..., rows] for name in by_row}
            units = self.units._replace(origin=self.units.origin[rows], length=self.units.length[rows])
            kinds, alone = (kind._replace(members=range(count)),), replace(self.alone, potential=kind.trap)
            found.append(
                replace(
                    self,
                    particles=count,
                    kinds=kinds,
                    alone=alone,
                    units=units,
                    pairs=(),
                    fixed=np.zeros(0),
                    **own,
                )
            )
        return found

    def resized(self, scale: float) -> "System":
        """In a box whose sides are longer by this factor."""
        if scale == 1 or self.box is None:
            return self
        larger = replace(self, box=tuple(side * scale for side in self.box), period=self.period * scale)
        return replace(larger, pairs=tuple(pair.cut_at(larger.reach) for pair in self.pairs))
