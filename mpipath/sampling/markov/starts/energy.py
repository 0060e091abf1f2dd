"""The classical energy of whole configurations, which is all that the starts know of the forces."""

from collections.abc import Callable
from functools import lru_cache, partial
from math import hypot, sqrt

import numpy as np
import sympy

from mpipath.compiler.calculus import gradient
from mpipath.compiler.graph import Graph
from mpipath.compiler.program import Program
from mpipath.compiler.translate import Translator
from mpipath.landscape.annealing import Landscape, defined
from mpipath.problem.pairs import R
from mpipath.sampling.markov.system import Array, System

Pair = Callable[[Array], list[Array]]
"""From distances to V and V'."""

PAIRS_AT_ONCE = 2**15
TOLERANCE = 1e-4
"""In kT: the gain at which a quench ends."""
RIGID, MOLTEN = 0.06, 0.2
"""Lindemann's ratio in Einstein's model. Crystals melt at about 0.12, so these two are far on either side."""
QUANTUM_SHARE = 1 / 6
"""Zero-point motion melts a crystal about as a temperature of this share of ω does."""


@lru_cache(maxsize=16)
def _with_gradient(formula: sympy.Expr, symbols: tuple[sympy.Symbol, ...]) -> Program:
    graph = Graph(len(symbols))
    value = Translator(graph, dict(zip(symbols, graph.inputs, strict=True)))(formula)
    return graph.program([value, *gradient(graph, value, graph.inputs)])


def own_pair(system: System) -> Pair | None:
    return None if system.pair is None else _with_gradient(system.pair, (R,)).evaluate


@np.errstate(all="ignore")
def classical_energy(system: System, pair: Pair | None, trapped: bool, points: Array) -> tuple[Array, Array]:
    """V/kT of each configuration and its gradient, for some pair and with or without the rest of V.

    No particle falls below the best of the wells, since zero-point motion keeps it out of a pole. The pairs are
    taken a few rows at a time, so the memory is linear in the particles.
    """
    walkers, count, d = len(points), system.particles, system.dimensions
    energies, by_axis = np.zeros(walkers), np.zeros((d, walkers, count))
    x = np.ascontiguousarray(np.moveaxis(points.reshape(walkers, count, d), -1, 0))
    rows = max(PAIRS_AT_ONCE // (walkers * count), 1)
    for first in range(0, count - 1, rows):
        if pair is None:
            break
        gaps = x[:, :, first : first + rows, None] - x[:, :, None, first:]
        if system.box:
            sides = np.reshape(system.box, (d, 1, 1, 1))
            gaps -= sides * np.rint(gaps / sides)
        r = np.sqrt(np.einsum("awij,awij->wij", gaps, gaps))
        counted = ~np.tri(*r.shape[1:], dtype=np.bool_) & (r < min(system.box or [np.inf]) / 2)
        values, pulls, distances = np.zeros_like(r), np.zeros_like(r), r[counted]
        values[counted], derivatives = pair(distances)
        pulls[counted] = np.where(derivatives == 0, 0, derivatives / distances)
        gaps *= pulls
        energies += values.sum(axis=(1, 2))
        by_axis[:, :, first : first + rows] += gaps.sum(axis=3)
        by_axis[:, :, first:] -= gaps.sum(axis=2)
    slopes = np.moveaxis(by_axis, 0, -1).reshape(points.shape)
    if trapped and system.external.free_symbols:
        span, external = len(system.symbols), _with_gradient(system.external, system.symbols)
        floor = external(*system.wells[:, :span].T).min()
        values, *forces = external.evaluate(*np.moveaxis(points.reshape(walkers, -1, span), -1, 0))
        energies += np.where(values < floor, floor, values).sum(axis=1)
        slopes += np.where((values <= floor)[..., None], 0, np.stack(forces, axis=-1)).reshape(points.shape)
    return defined(system.time * energies, system.time * slopes)


def clear_of_walls(system: System) -> tuple[Array, Array]:
    """The bounds of a start, by row. A path that touches a wall has no weight."""
    margin = np.minimum(0.04 * (system.upper - system.lower), system.widths[0] / 2)
    return system.lower + margin, system.upper - margin


def landscape_of(system: System, spacing: float, pair: Pair | None = None, trapped: bool = True) -> Landscape:
    """For particles about `spacing` apart, which are not to leap through each other."""
    energy = partial(classical_energy, system, pair or own_pair(system), trapped)
    return Landscape(energy, *clear_of_walls(system), stride=spacing / 3, tolerance=TOLERANCE)


@np.errstate(all="ignore")
def vibration(system: System, point: Array, spacing: float) -> tuple[float, float]:
    """The agitation of particles about a configuration in kT, and Lindemann's ratio in Einstein's model.

    The agitation is the temperature together with that part of the zero-point motion which acts like one.
    """
    probe = 0.02 * spacing * np.random.default_rng(0).normal(size=system.rows)
    heights, _ = landscape_of(system, spacing).energy(point + np.outer([-1, 0, 1], probe))
    stiffness = float(np.diff(heights, 2)[0] / (probe @ probe))
    if not 0 < stiffness < np.inf:
        return 1.0, np.inf
    agitation = hypot(1, QUANTUM_SHARE * sqrt(stiffness * system.time * system.mobility.mean()))
    return agitation, sqrt(system.dimensions * agitation / stiffness) / spacing


@lru_cache(maxsize=8)
def bond_length(system: System) -> float:
    """The distance at which a pair with a core and an attraction is lowest; infinite for any other pair."""
    r = sqrt(system.time) * np.geomspace(1e-6, 1e10, 8000)
    r = r[r < min(system.box or [np.inf]) / 2]
    values = np.nan_to_num(system.pair_energy(r), nan=np.inf, posinf=np.inf)
    if not np.isfinite(values).any():
        return np.inf
    rise = min(values[0], values[np.isfinite(values)][-1]) - values.min()
    return float(r[values.argmin()]) if system.time * rise > TOLERANCE else np.inf


def step_cost(system: System, walkers: int) -> float:
    """Nominal seconds for one step of a quench. They are counted and not timed, so a seed fixes the starts."""
    return 4e-4 + 4e-8 * walkers * system.particles**2 * (system.pair is not None)
