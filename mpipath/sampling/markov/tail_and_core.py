"""What the two ends of a pair potential mean: its tail beyond a box's cut, and its core for the order of the error."""

from math import gamma, log2, pi, prod, sqrt

import numpy as np
import sympy
from scipy.integrate import quad

from mpipath.compiler.translate import formula_program
from mpipath.problem.pairs import R
from mpipath.problem.problem import Problem
from mpipath.sampling.markov.system import Array, System

CORE = 1e-7
"""In thermal lengths: where the power of a core is read off."""


def tails(problem: Problem, system: System) -> tuple[float, float]:
    """The energy and the pressure of the pairs beyond the cut c, for a uniform fluid of density ρ in d dimensions:

    E = (nρ/2) ∫ V dr,    P = -(ρ²/2d) ∫ r V' dr = E/volume + (ρ²/2) V(c) · (the volume of the sphere of radius c).
    """
    particles = problem.particles
    if not (particles and particles.box) or particles.pair is None:
        return 0.0, 0.0
    d, cut, volume, unit = (
        particles.dimensions,
        min(particles.box) / 2,
        prod(particles.box),
        system.units.energy,
    )
    pair = formula_program(particles.pair.xreplace({R: R * sympy.Rational(cut)}) / sympy.Rational(unit), [R])
    sphere = pi ** (d / 2) / gamma(d / 2 + 1) * cut**d
    beyond = quad(
        lambda r: d * r ** (d - 1) * np.nan_to_num(pair(r)), 1, np.inf, epsabs=1e-12, full_output=True
    )[0]
    pairs_in_sphere = particles.count**2 / 2 * sphere / volume
    return unit * pairs_in_sphere * beyond, unit * pairs_in_sphere * (beyond + float(pair(1.0))) / volume


def core_power(system: System) -> float | None:
    """The s of a repulsive core g/r^s, to two decimals; None with no core."""
    inner, middle, outer = system.pair_energy(CORE * sqrt(system.time) * np.array([0.5, 1, 2]))
    if not np.isfinite(inner):
        return np.inf
    if not inner - middle >= 0.99 * (middle - outer) > 1e-9 * abs(middle):
        return None
    return round(log2((inner - middle) / (middle - outer)), 2)


@np.errstate(all="ignore")
def core_radii(system: System, factors: tuple[float, ...]) -> Array:
    """Those of the core fields, if there is a core: where V stands above its minimum by over kT + 1/mr²."""
    r = sqrt(system.time) * np.geomspace(1e-3, 1e3, 1000)
    energies = np.nan_to_num(system.pair_energy(r), nan=np.inf)
    inner = slice(int(energies.argmin()))
    barred = r[inner][(energies - energies.min() > 1 / system.time + system.mobility.max() / r**2)[inner]]
    if not barred.size or (system.box is None and np.isfinite(system.period).any()):
        return np.zeros(0)
    return np.array(factors) * min(barred[-1], system.period.min() / 2 / max(factors))


def core_order(system: System) -> float:
    """The power of ε in Chin's error that the core leaves; infinite with none.

    No path enters a core with s > 2. For s = 2 the wave function goes as r^(ν + 1 - d/2), and the power is ν. For
    s < 2 it does not vanish, and the gradient term bars the beads from a ball of radius ε^(3/(2s + 2)).
    """
    power, d, r = core_power(system), system.dimensions, CORE * sqrt(system.time)
    if power is None:
        return np.inf
    if power == 2:
        strength = float(system.pair_energy(np.array(r))) * r**2 / system.mobility.max()
        return min(sqrt((d - 2) ** 2 / 4 + strength), 2.0)
    return 2.0 if power > 2 else float(np.clip(3 * d / (2 * power + 2) - 1, 0.25, 2))
