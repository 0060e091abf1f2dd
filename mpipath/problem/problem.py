"""The physics of a job, parsed and checked."""

import math
import re
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import sympy

from mpipath.errors import InputError
from mpipath.formula.tabulated import DEGREE, Interpolant, interpolants_in
from mpipath.limits import MAX_COORDINATES, MAX_LEVEL
from mpipath.problem.calculator import Calculator
from mpipath.problem.composition import Composition
from mpipath.problem.particles import Particles, particle_coordinates
from mpipath.problem.sums import ParticleSum

Formulas = tuple[tuple[str, sympy.Expr], ...]
"""For each formula, its name or else its text as typed, and its meaning."""


class Histogram(NamedTuple):
    label: str
    text: str
    terms: tuple[sympy.Expr, ...]
    """The formula, or its value for each of some particles."""
    of_each: bool = False
    """Whether it is the latter."""

    @property
    def name(self) -> str:
        return f"histogram[{self.label}]"


def correlator_name(text: str) -> str:
    """<q(tau) q(0)> for q, and <(x - y)(tau) (x - y)(0)> for x - y."""
    factor = text if re.fullmatch(r"[\w^²]+", text) else f"({text})"
    return f"<{factor}(tau) {factor}(0)>"


class _SummedOnFirstUse:
    """The field `potential`. Given as None, it is the particles' sum, which Markov chains never ask for."""

    def __set__(self, problem: "Problem", potential: sympy.Expr | None) -> None:
        vars(problem)["_potential"] = potential

    def __get__(self, problem: "Problem | None", _: type | None = None) -> sympy.Expr:
        if problem is None:
            return None
        if vars(problem)["_potential"] is None:
            assert problem.particles is not None
            if problem.particles.box or problem.dimension > MAX_COORDINATES:
                raise InputError(
                    f"particles in a box, or with over {MAX_COORDINATES} coordinates, have no single formula "
                    "for V: only the Markov chains of `mpipath run` take them"
                )
            vars(problem)["_potential"] = problem.particles.potential()
        return vars(problem)["_potential"]


class _NamedOnFirstUse:
    """The field `coordinates`. Given as None, they are the particles', whose thousands of symbols take a second."""

    def __set__(self, problem: "Problem", coordinates: tuple[sympy.Symbol, ...] | None) -> None:
        vars(problem)["_coordinates"] = coordinates

    def __get__(self, problem: "Problem | None", _: type | None = None) -> tuple[sympy.Symbol, ...]:
        if problem is None:
            return ()
        if vars(problem)["_coordinates"] is None:
            vars(problem)["_coordinates"] = tuple(map(sympy.Symbol, problem.names))
        return vars(problem)["_coordinates"]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Problem(Composition):
    """H = Σ p_i²/(2 m_i) + V, with the quantity wanted of exp(-TH).

    Energies and lengths are in the user's units, and masses and the time are such that ħ = k_B = 1.
    The formulas hold exact numbers in place of parameters, and no symbol but the coordinates.
    """

    potential: _SummedOnFirstUse = _SummedOnFirstUse()
    coordinates: _NamedOnFirstUse = _NamedOnFirstUse()
    mass: tuple[float, ...]
    start: tuple[float, ...]
    end: tuple[float, ...]
    time: float
    observable: str = "amplitude"
    averages: Formulas = ()
    """What to average thermally. These may have corners and steps."""
    correlations: Formulas = ()
    """Each f of a correlator <f(τ) f(0)>."""
    histograms: tuple[Histogram, ...] = ()
    sums: tuple[ParticleSum, ...] = ()
    """Those that stand in these formulas as symbols, which only Markov chains evaluate."""
    density: int = 0
    """The index of the coordinate along which the thermal density is measured."""
    measure: tuple[str, ...] = ()
    """The names of the optional estimators."""
    isotopes: tuple[tuple[int, float], ...] = ()
    """For each isotope effect, the index of a species and its other mass."""
    lower: tuple[float, ...] = ()
    """For each coordinate, the hard wall below it, or -inf."""
    upper: tuple[float, ...] = ()
    period: tuple[float, ...] = ()
    """For each coordinate, the length of its ring, or inf. Every formula has these periods."""
    particles: Particles | None = None
    classical: bool = False
    """Whether the limit ħ → 0 is wanted. Its particles are distinguishable."""
    calculator: Calculator | None = None
    """Set if another program gives V. The particles then have no traps or pairs."""
    lattice: str | None = None
    """The crystal that Markov chains start from."""
    positions: tuple[float, ...] | None = None
    """For each coordinate, where Markov chains start, which may be outside the box or beyond the period.

    It is NaN for a species that was given none. A fixed particle stays there.
    """

    def __post_init__(self) -> None:
        for name, none in (("lower", -math.inf), ("upper", math.inf), ("period", math.inf)):
            vars(self)[name] = getattr(self, name) or (none,) * self.dimension

    @property
    def dimension(self) -> int:
        return len(self.mass)

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the coordinates."""
        if self.particles:
            return particle_coordinates(self.particles.count, self.particles.dimensions)
        return tuple(map(str, self.coordinates))

    @property
    def closed(self) -> bool:
        """Whether paths end where they start, anywhere, as in a trace."""
        return self.observable == "partition"

    @property
    def has_walls(self) -> bool:
        return any(map(math.isfinite, self.lower + self.upper))

    @property
    def has_rings(self) -> bool:
        return any(map(math.isfinite, self.period))

    @property
    def by_particle(self) -> bool:
        """Whether V is a sum over the particles and their pairs."""
        return self.particles is not None and not self.particles.typed

    @property
    def free_cluster(self) -> bool:
        """Whether the particles have forces between them and nothing else to hold them: no trap, box, wall or ring."""
        if self.particles is None or self.box or self.has_walls or self.has_rings:
            return False
        untrapped = all(kind.trap is None or kind.fixed for kind in self.particles.species)
        return self.particles.floating or (untrapped and bool(self.particles.interactions))

    @property
    def representative_potential(self) -> sympy.Expr:
        """V, or that of two of its particles, which has a term of each kind and so shows its shape."""
        if self.particles is None or self.particles.typed:
            return self.potential
        return self.particles.sample_potential()

    @property
    def interpolants(self) -> list[Interpolant]:
        """Those of the tables that V calls."""
        particles = self.particles
        if particles and self.by_particle:
            parts = dict.fromkeys(
                [*(kind.trap for kind in particles.species), *particles.interactions.values()]
            )
        else:
            parts = {self.potential: None}
        return [each for part in parts if part is not None for each in interpolants_in(part)]

    @property
    def highest_level(self) -> int:
        """Of the effective action. Level p takes 2p - 2 derivatives of V, and the heat capacity two more."""
        return DEGREE // 2 + (not self.closed) if self.interpolants else MAX_LEVEL

    @property
    def observables(self) -> list[str]:
        """The names of the results of each point, in their order."""
        if not self.closed:
            return ["amplitude"]
        return ["partition", "free_energy", "energy", "heat_capacity", *(f"<{t}>" for t, _ in self.averages)]

    @property
    def correlator_names(self) -> list[str]:
        """The names of the correlations' curves."""
        return [correlator_name(text) for text, _ in self.correlations]

    @property
    def measured(self) -> tuple[sympy.Expr, ...]:
        """The averages, the formulas to correlate, and the terms of the histograms."""
        terms = (term for histogram in self.histograms for term in histogram.terms)
        return *(formula for _, formula in self.averages + self.correlations), *terms

    @property
    def radial_axes(self) -> list[int]:
        """Those in which the radial density is measured: the open ones, if particles have two or three."""
        if self.particles is None or self.has_rings or self.calculator:
            return []
        axes = [axis for axis in range(self.particles.dimensions) if axis not in self.particles.periodic_axes]
        return axes if len(axes) > 1 else []

    @property
    def distributions(self) -> list[str]:
        """The names under which `bins` knows the histograms of Markov chains."""
        usual = [
            "density",
            *["pair_distribution"] * (self.count > 1),
            *["radial_density"] * bool(self.radial_axes),
        ]
        return usual + [histogram.label for histogram in self.histograms]

    def with_particles(self, particles: Particles) -> "Problem":
        """The same problem with other forces between its particles."""
        changed: dict[str, Any] = {"particles": particles, "potential": None, "coordinates": None}
        return Problem(**self._stated() | changed)

    def _stated(self) -> dict[str, Any]:
        """The fields, but for those that follow from the particles."""
        implied = ("potential", "coordinates") if self.by_particle else ()
        return {field.name: getattr(self, field.name) for field in fields(self) if field.name not in implied}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self._stated() == other._stated()

    def __hash__(self) -> int:
        return hash(tuple(self._stated().values()))

    def __repr__(self) -> str:
        return f"Problem({', '.join(f'{name}={value!r}' for name, value in self._stated().items())})"
