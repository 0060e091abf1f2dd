"""What a box's cut leaves out of the pairs, for a fluid that is uniform along the periodic directions.

With N pairs in the volume Ω, the *tail* is (N/Ω) ∫ V dr beyond the cut. The paths feel neither that nor the shift of
each pair within the cut, and the two together, over Ω, are the pressure that they lack.
"""

from math import gamma, inf, pi, prod

import numpy as np
import sympy
from scipy.interpolate import PchipInterpolator

from mpipath.compiler.translate import formula_program
from mpipath.problem.pairs import R
from mpipath.problem.particles import axis_symbols
from mpipath.sampling.markov.system import Array, Pair, System

TAPERED = sympy.Rational(4, 5)
"""The share of the cut from which a pair that depends on the direction fades."""
PANELS = np.append(0, np.geomspace(0.02, 200, 30))
"""Of ln(r/cut), for Gauss's rule."""


def taper(share: sympy.Expr) -> sympy.Expr:
    """It falls from 1 to 0 as a distance grows to the cut, with two smooth derivatives."""
    u = sympy.Max((share - TAPERED) / (1 - TAPERED), 0, evaluate=False)
    return 1 - u**3 * (10 - 15 * u + 6 * u**2)


def _gauss(edges: Array, order: int = 8) -> tuple[Array, Array]:
    (nodes, weights), halves = np.polynomial.legendre.leggauss(order), np.diff(edges)[:, None] / 2
    return np.ravel(edges[:-1, None] + halves * (nodes + 1)), np.ravel(halves * weights)


def _directions(box: tuple[float, ...]) -> tuple[Array, Array]:
    """Unit vectors along the periodic axes, [axis, direction], and their weights in an average."""
    periodic, angles = np.isfinite(box), (np.arange(16) + 0.5) * pi / 8
    found, weights = np.array([[1.0, -1.0]]), np.ones(2)
    if periodic.sum() == 2:
        found, weights = np.array([np.cos(angles), np.sin(angles)]), np.ones(16)
    elif periodic.sum() == 3:
        heights, weights = (np.repeat(each, 16) for each in _gauss(np.array([-1.0, 1.0])))
        radii, angles = np.sqrt(1 - heights**2), np.resize(angles, len(heights))
        found = np.array([radii * np.cos(angles), radii * np.sin(angles), heights])
    return np.eye(len(box))[:, periodic] @ found, weights / weights.sum()


def ball(box: tuple[float, ...], radius: Array) -> Array:
    """The share of a box within that radius of a point, along the periodic directions."""
    sides = [side for side in box if side < inf]
    return np.asarray(pi ** (len(sides) / 2) / gamma(len(sides) / 2 + 1) * radius ** len(sides) / prod(sides))


@np.errstate(all="ignore")
def _beyond(pair: Pair, box: tuple[float, ...], cuts: Array) -> Array:
    """The tail of all these pairs, for each cut."""
    logarithms, weights = _gauss(np.append(np.log([float(TAPERED)] * pair.directed), PANELS))
    r = np.multiply.outer(cuts, np.exp(logarithms))
    if pair.directed:
        program, (directions, shares) = (
            formula_program(pair.formula, [R, *axis_symbols(len(box))]),
            _directions(box),
        )
        values = sum(
            share * program(r, *np.multiply.outer(n, r))
            for n, share in zip(directions.T, shares, strict=True)
        )
        weights = weights * (1 - formula_program(taper(R), [R])(np.exp(np.minimum(logarithms, 0))))
    else:
        values = pair.cut_at(inf).energy(r)
    return np.asarray(
        pair.count
        * np.isfinite(box).sum()
        * np.nan_to_num(values * ball(box, r), posinf=0, neginf=0)
        @ weights
    )


def _as_continuum(pair: Pair) -> float:
    """A uniform fluid of n like particles has n²/2 pairs, the particles' own images making up the difference."""
    return len(pair.first) / (len(pair.first) - 1) if pair.first == pair.second else 1.0


def tails(system: System) -> tuple[float, float]:
    """The tail's energy and pressure, in the user's units."""
    if system.box is None:
        return 0.0, 0.0
    pairs, cut, unit = (*system.pairs, *system.still), np.array([system.reach]), system.units.energy
    energy = sum(_as_continuum(pair) * _beyond(pair, system.box, cut)[0] for pair in pairs)
    shifts = sum(_as_continuum(pair) * pair.count * pair.shift for pair in pairs) * ball(system.box, cut)[0]
    volume = prod(system.box * system.units.length[: system.dimensions])
    return float(unit * energy), float(unit * (energy + shifts) / volume)


@np.errstate(all="ignore")
def cut_at_scales(system: System, extent: float, points: int) -> Array:
    """The tables of `VolumeState`, for boxes whose sides are up to exp(extent) times longer or shorter."""
    assert system.box is not None
    halves = min(system.box) / 2 * np.exp(np.linspace(-extent, extent, points))
    cuts, tables = np.minimum(halves, system.cutoff), np.zeros((2 + len(system.pairs), points))
    knots = np.geomspace(halves[0], cuts[-1], points // 10)
    for index, pair in enumerate(system.pairs):
        weight = system.time * _as_continuum(pair)
        beyond = np.clip(_beyond(pair, system.box, knots), -1e100, 1e100)
        tables[:2] += weight * PchipInterpolator(np.log(knots), beyond)(np.log(cuts))
        if not pair.directed:
            tables[2 + index] = np.clip(np.nan_to_num(pair.cut_at(inf).energy(cuts)), -1e100, 1e100)
            tables[0] += weight * pair.count * tables[2 + index] * ball(system.box, cuts)
    return tables
