"""The classical energy of whole configurations, which is all that the starts know of the forces."""

from collections.abc import Callable, Sequence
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
from mpipath.problem.particles import at_distance, axis_symbols
from mpipath.sampling.markov.neighbours import near_pairs, share_of_candidates
from mpipath.sampling.markov.system import Array, Pair, System

Force = Callable[[Array, Array], tuple[Array, Array]]
"""From distances and separations [axis, pair] to V and its gradient."""
Forces = Sequence[tuple[range, range, Force]]
"""Each acts between the particles of two ranges."""
PAIRS_AT_ONCE = 2**14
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


def central(derivatives: Callable[[Array], Sequence[Array]], r: Array, gaps: Array) -> tuple[Array, Array]:
    """A `Force`, from a function that gives V and V'."""
    values, slopes = derivatives(r)
    return values, gaps * np.where(slopes == 0, 0, slopes / r)


def _force(pair: Pair, shrink: float, r: Array, gaps: Array) -> tuple[Array, Array]:
    if not pair.directed:
        values, slopes = central(_with_gradient(pair.formula, (R,)).evaluate, shrink * r, shrink * gaps)
        return values - pair.shift, slopes
    axes = axis_symbols(len(gaps))
    values, *parts = _with_gradient(at_distance(pair.formula, axes), axes).evaluate(*shrink * gaps)
    return values, np.array(parts)


def own_forces(system: System, shrink: float = 1.0) -> Forces:
    """The pairs, as they would be with all distances multiplied by `shrink`."""
    return [(pair.first, pair.second, partial(_force, pair, shrink)) for pair in system.pairs]


def _add_near(
    system: System, first: range, second: range, force: Force, x: Array, slopes: Array, reach: float
) -> float:
    """The energy of one force in one configuration [axis, particle], whose gradient is added to `slopes`."""
    if not np.isfinite(x).all():
        return np.inf
    one, other = near_pairs(system, x.T, first, second, reach)
    energy, period = 0.0, np.nan_to_num(system.period[: len(x), None], posinf=0)
    pulls, inverse = np.empty((len(x), len(one))), 1 / system.period[: len(x), None]
    for start in range(0, len(one), PAIRS_AT_ONCE):
        some = slice(start, start + PAIRS_AT_ONCE)
        gaps = x.take(one[some], axis=1) - x.take(other[some], axis=1)
        gaps -= period * np.rint(gaps * inverse)
        values, pulls[:, some] = force(np.sqrt(np.einsum("ap,ap->p", gaps, gaps)), gaps)
        energy += values.sum()
    for slope, pull in zip(slopes, pulls, strict=True):
        slope += np.bincount(one, pull, len(slope)) - np.bincount(other, pull, len(slope))
    return energy


@np.errstate(all="ignore")
def classical_energy(
    system: System, forces: Forces, trapped: bool, points: Array, reach: float = np.inf
) -> tuple[Array, Array]:
    """V/kT of each configuration and its gradient, for some forces and with or without the rest of V.

    No particle falls below the best of the wells, since zero-point motion keeps it out of a pole. The pairs are
    taken a few rows at a time, so the memory is linear in the particles. No force acts beyond `reach` or the cut.
    """
    walkers, d, x = (
        len(points),
        system.dimensions,
        np.ascontiguousarray(np.moveaxis(system.with_fixed(points), -1, 0)),
    )
    energies, by_axis, reach = np.zeros(walkers), np.zeros_like(x), min(reach, system.reach)
    for first, second, force in forces:
        if share_of_candidates(system) < 1:
            for walker in range(walkers):
                energies[walker] += _add_near(
                    system, first, second, force, x[:, walker], by_axis[:, walker], reach
                )
            continue
        rows = max(PAIRS_AT_ONCE // (walkers * len(second)), 1)
        for start in first[::rows]:
            these, others = (
                slice(start, min(start + rows, first.stop)),
                slice(max(start, second.start), second.stop),
            )
            gaps = x[:, :, these, None] - x[:, :, None, others]
            for axis in np.flatnonzero(np.isfinite(system.box or ())):
                gaps[axis] -= system.period[axis] * np.rint(gaps[axis] / system.period[axis])
            r = np.sqrt(np.einsum("awij,awij->wij", gaps, gaps))
            counted = ~np.tri(r.shape[1], r.shape[2], these.start - others.start, dtype=np.bool_) & (
                r < reach
            )
            values, pulls = np.zeros_like(r), np.zeros_like(gaps)
            values[counted], pulls[:, counted] = force(r[counted], gaps[:, counted])
            energies += values.sum(axis=(1, 2))
            by_axis[:, :, these] += pulls.sum(axis=3)
            by_axis[:, :, others] -= pulls.sum(axis=2)
    slopes = np.moveaxis(by_axis, 0, -1).reshape(walkers, -1)[:, : system.particles * d]
    for kind in system.in_traps if trapped else ():
        if kind.trap.free_symbols:
            span, own = len(system.symbols), system.rows_of(kind.members)
            external = _with_gradient(kind.trap, system.symbols)
            floor = external(*system.wells[:, own][:, :span].T).min()
            values, *parts = external.evaluate(*np.moveaxis(points[:, own].reshape(walkers, -1, span), -1, 0))
            energies += np.where(values < floor, floor, values).sum(axis=1)
            slopes[:, own] += np.where((values <= floor)[..., None], 0, np.stack(parts, axis=-1)).reshape(
                walkers, -1
            )
    return defined(system.time * energies, system.time * slopes)


def clear_of_walls(system: System) -> tuple[Array, Array]:
    """The bounds of a start, by row. A path that touches a wall has no weight."""
    margin = np.minimum(0.04 * (system.upper - system.lower), system.widths[0] / 2)
    return system.lower + margin, system.upper - margin


def landscape_of(
    system: System, spacing: float, forces: Forces | None = None, trapped: bool = True, reach: float = np.inf
) -> Landscape:
    """For particles about `spacing` apart, which are not to leap through each other."""
    energy = partial(classical_energy, system, forces or own_forces(system), trapped, reach=reach)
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
    quantum = 0 if system.classical else sqrt(stiffness * system.time * system.mobility.mean())
    agitation = hypot(1, QUANTUM_SHARE * quantum)
    return agitation, sqrt(system.dimensions * agitation / stiffness) / spacing


@np.errstate(all="ignore")
def _bond_length(system: System, pair: Pair) -> float:
    r = sqrt(system.time) * np.geomspace(1e-6, 1e10, 8000)
    r = r[r < system.reach]
    values = np.nan_to_num(pair.energy(r), nan=np.inf, posinf=np.inf)
    if not np.isfinite(values).any():
        return np.inf
    rise = min(values[0], values[np.isfinite(values)][-1]) - values.min()
    return float(r[values.argmin()]) if system.time * rise > TOLERANCE else np.inf


@lru_cache(maxsize=8)
def bond_length(system: System) -> float:
    """The distance at which the commonest pair with a core and an attraction is lowest; infinite with no such pair."""
    lengths = (_bond_length(system, pair) for pair in sorted(system.profiles, key=lambda pair: -pair.count))
    return next((length for length in lengths if length < np.inf), np.inf)


def step_cost(system: System, walkers: int) -> float:
    """Nominal seconds for one step of a quench. They are counted and not timed, so a seed fixes the starts."""
    return 4e-4 + 4e-8 * walkers * system.particles**2 * share_of_candidates(system) * bool(system.pairs)
