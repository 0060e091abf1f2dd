"""The named pair potentials, and how a pair behaves at contact and far away."""

from contextlib import suppress
from functools import lru_cache
from itertools import permutations, product
from operator import mul
from typing import Any, NamedTuple

import sympy

from mpipath.errors import InputError
from mpipath.formula import algebra
from mpipath.formula.numeric import unbounded_value_at
from mpipath.formula.shape import fingerprint
from mpipath.problem.models import ENERGY, LENGTH, Model, named
from mpipath.problem.quantities import measure
from mpipath.problem.units import Units

R = sympy.Symbol("r")
"""The distance within a pair, or from the centre of the trap."""

LENNARD_JONES = Model(
    "lennard-jones",
    "4 epsilon ((sigma/r)^12 - (sigma/r)^6)",
    {"epsilon": 1, "sigma": 1},
    {"epsilon": ENERGY, "sigma": LENGTH},
)
HARD_SPHERE = Model("hard-sphere", "diameter", {}, {"diameter": LENGTH})
DELTA = Model("delta", "strength", {}, {"strength": (1, 1)})
CONTACTS = {model.name: model for model in (HARD_SPHERE, DELTA)}
"""The pairs that no formula states. Each one's `formula` is only its parameter."""


class Aziz(NamedTuple):
    """Helium: V = e [A exp(-αx + bx²) - F (C6/x⁶ + C8/x⁸ + C10/x¹⁰)], x = r/r_m, F = exp(-max(D/x - 1, 0)²)."""

    e: str
    r_m: str
    a: float
    alpha: float
    b: float
    d: float
    c6: float
    c8: float
    c10: float

    def formula(self, units: Units) -> str:
        e, r_m = measure(self.e, "energy", units), measure(self.r_m, "length", units)
        x = f"(r/{r_m})"
        repulsion = f"{self.a} * exp(-{self.alpha} * {x} + {self.b} * {x}^2)"
        damping = f"exp(-max({self.d}/{x} - 1, 0)^2)"
        return f"{e} * ({repulsion} - {damping} * ({self.c6}/{x}^6 + {self.c8}/{x}^8 + {self.c10}/{x}^10))"


def _silvera_goldman(units: Units) -> str:
    """Para-hydrogen. The x^-9 term stands for the forces among three molecules in the liquid and the solid."""
    hartree, x = measure("1 hartree", "energy", units), f"(r/{measure('1 bohr', 'length', units)})"
    repulsion = f"exp(1.713 - 1.5671 * {x} - 0.00993 * {x}^2)"
    dispersion = f"12.14/{x}^6 + 215.2/{x}^8 - 143.1/{x}^9 + 4813.9/{x}^10"
    return f"{hartree} * ({repulsion} - exp(-max(8.32/{x} - 1, 0)^2) * ({dispersion}))"


AZIZ = {
    "aziz-1979": Aziz("10.8 K", "2.9673 Å", 544850.4, 13.353384, 0, 1.241314, 1.3732412, 0.4253785, 0.1781),
    "aziz-1995": Aziz(
        "10.956 K", "2.9683 Å", 186924.404, 10.5717543, -2.07758779, 1.438, 1.35186623, 0.41495143, 0.17151143
    ),
}
WITH_UNITS = {name: aziz.formula for name, aziz in AZIZ.items()} | {"silvera-goldman": _silvera_goldman}
"""The pairs of real atoms and molecules, each with its formula in a job's units."""
PAIRS = (LENNARD_JONES.name, *WITH_UNITS, *CONTACTS)


def pair_name(text: str) -> str | None:
    """The named pair that `text` stands for, in any case and spelling."""
    return (
        LENNARD_JONES.name
        if text.lower() == "lj"
        else named(text, PAIRS) or named(text[:-1], [HARD_SPHERE.name])
    )


def pair_model(text: str, units: Units | None) -> Model | None:
    """A named pair in the job's units. With units, no value is a natural default for ε or σ."""
    if text == LENNARD_JONES.name:
        return LENNARD_JONES._replace(defaults={}) if units else LENNARD_JONES
    if text not in WITH_UNITS:
        return CONTACTS.get(text)
    if units is None:
        raise InputError(
            f"{text} has its own depth and range, so it needs units: set --units K,angstrom,dalton"
        )
    return Model(text, WITH_UNITS[text](units), {})


_NEAR, _FAR = (1e-100, 1e-150, 1e-200), (1e100, 1e200)
"""Distances beyond every scale that a formula's numbers can set, in any units in use."""


AXES = ("x", "y", "z")
_SLANTS = {1: (1,), 2: (3 / 5, 4 / 5), 3: (2 / 7, 3 / 7, 6 / 7)}


def axis_symbols(dimensions: int) -> tuple[sympy.Symbol, ...]:
    return tuple(map(sympy.Symbol, AXES[:dimensions]))


def is_directional(pair: sympy.Expr) -> bool:
    return not pair.free_symbols <= {R}


def directions(pair: sympy.Expr, dimensions: int) -> list[tuple[float, ...]]:
    """Unit vectors that show what the pair does: along the axes, and between them with every sign."""
    if not is_directional(pair):
        return [_SLANTS[dimensions]]
    axes = [
        tuple(sign * float(n == m) for n in range(dimensions)) for m in range(dimensions) for sign in (1, -1)
    ]
    signs = list(product((1, -1), repeat=dimensions))
    return axes + [
        tuple(map(mul, slant, each)) for slant in permutations(_SLANTS[dimensions]) for each in signs
    ]


def _values(pair: sympy.Expr, distances: tuple[float, ...], direction: tuple[float, ...]) -> list[Any]:
    axes = dict(zip(axis_symbols(len(direction)), direction, strict=True))
    return [
        unbounded_value_at(pair, {R: distance} | {x: share * distance for x, share in axes.items()})
        for distance in distances
    ]


def inverted(pair: sympy.Expr) -> sympy.Expr:
    """The pair as the other particle sees it."""
    opposite = {x: algebra.negate(x) for x in axis_symbols(len(AXES))}
    return algebra.substitute(pair, opposite) if is_directional(pair) else pair


def is_even(pair: sympy.Expr, dimensions: int) -> bool:
    """Whether it stays the same if the two particles trade places, at distances on every scale in use."""
    other = inverted(pair)
    if fingerprint(other) == fingerprint(pair):
        return True
    for direction, decade in product(directions(pair, dimensions), range(-12, 7)):
        with suppress(InputError):
            (here,), (there,) = (_values(each, (1.3 * 10.0**decade,), direction) for each in (pair, other))
            if abs(here - there) > 1e-30 * (abs(here) + abs(there)):
                return False
    return True


@lru_cache(maxsize=256)
def divergence_at_contact(pair: sympy.Expr, dimensions: int = 3) -> int:
    """-1 if the pair falls without bound as r → 0 in some direction, else 1 if it rises so, and otherwise 0."""
    signs = {_divergence(pair, _NEAR, direction) for direction in directions(pair, dimensions)}
    return -1 if -1 in signs else max(signs)


def collapses(pair: sympy.Expr, dimensions: int, mass: float) -> bool:
    """Whether a central attraction has no lowest level, as -1/r on a line, or any but a weak -1/r² in space."""
    power, direction = min(dimensions, 2), _SLANTS[dimensions]
    with suppress(InputError):
        farther, _, nearer = _values(pair * R**power, _NEAR, direction)
        fades = abs(nearer) < 1e-3 * abs(farther) or nearer >= 0
        return not (fades or (dimensions == 3 and -8 * mass * nearer < 1))
    return False


def levels_off(pair: sympy.Expr) -> bool:
    """Whether a central potential tends to a constant far away."""
    return not _divergence(pair, tuple(1 / distance for distance in _NEAR), _SLANTS[1])


@lru_cache(maxsize=64)
def central_terms(trap: sympy.Expr, dimensions: int) -> tuple[sympy.Expr, sympy.Expr]:
    """The terms of a trap that depend only on the distance from the origin, as a formula in r, and the other terms."""

    def is_central(term: sympy.Expr) -> bool:
        ways = [
            (1.0, 0.0, 0.0)[:dimensions],
            _SLANTS[dimensions],
            tuple(-part for part in _SLANTS[dimensions][::-1]),
        ]
        for decade in range(-24, 14):
            with suppress(InputError):
                first, *others = (_values(term, (1.3 * 10 ** (decade / 2),), way)[0] for way in ways)
                if any(abs(other - first) > 1e-9 * abs(first) for other in others):
                    return False
        return True

    axes, terms = axis_symbols(dimensions), sympy.Add.make_args(trap)
    varying = [term for term in terms if term.free_symbols]
    central = [term for term in varying if is_central(term)]
    if len(varying) - len(central) > 1 and is_central(trap):
        central = varying
    radius = sympy.Dummy(positive=True)
    along = {axis: radius if axis == axes[0] else sympy.S.Zero for axis in axes}
    radial = algebra.substitute(algebra.add(central), along).xreplace({radius: R})
    return radial, algebra.add(term for term in terms if term not in central)


def falling_direction(pair: sympy.Expr, dimensions: int) -> tuple[float, ...] | None:
    """One along which the pair falls without bound far away, if there is one."""
    outward = tuple(1 / distance for distance in _NEAR)
    return next((way for way in directions(pair, dimensions) if _divergence(pair, outward, way) < 0), None)


def _divergence(pair: sympy.Expr, distances: tuple[float, ...], direction: tuple[float, ...]) -> int:
    """Even a logarithm, the slowest, changes as much over the last fifty decades as over those before."""
    try:
        first, second, last = _values(pair, distances, direction)
    except InputError:  # It is not real there, which the samplers report if paths get so close.
        return 0
    if 2 * abs(last - second) <= abs(second - first):
        return 0
    return 1 if last > second else -1


def has_finite_tail(pair: sympy.Expr, dimensions: int, power: int) -> bool:
    """Whether ∫ pair(r) r^(power-1) dr converges far away in every direction, as it does if pair(r) r^power → 0."""
    tails = []
    for direction in directions(pair, dimensions):
        with suppress(InputError):  # A corner may lie along an axis.
            tails.append([abs(value) for value in _values(pair * R**power, _FAR, direction)])
    return bool(tails) and all(1000 * farther <= nearer for nearer, farther in tails)
