"""How much the faults of a potential's tables can matter: their mean over the places where the paths go.

To first order a change δV moves the free energy by ⟨δV⟩. The mean is taken along lines through the wells, with a
semiclassical weight: a path pays for staying at a high place, or for the way there and back, whichever is less.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import gamma, pi, prod
from typing import NamedTuple

import numpy as np
import sympy

from mpipath.compiler.translate import formula_program
from mpipath.formula.tabulated import FAULTS, Interpolant, Tabulated, interpolants_in
from mpipath.landscape.natural import Natural, natural_units
from mpipath.landscape.scan import ray_directions
from mpipath.landscape.surface import Array, geometry
from mpipath.landscape.trap_and_pair import moving_pairs, moving_species, reduced_mass, trap_alone
from mpipath.problem.pairs import R
from mpipath.problem.particles import axis_symbols
from mpipath.problem.problem import Problem

DISTANCES = np.geomspace(1e-3, 1e4, 2000)
"""From a well or an end of the paths, in units of their extent."""
MOST_WELLS, DIRECTIONS = 4, 4
WALL_LAYER = 0.5
"""In natural lengths. Within this of a wall, the density falls as the square of the distance."""
CROWDING = 5
"""Two neighbours a distance a apart in a fluid have a kinetic energy of about this times ħ²/ma²."""


class Exposure(NamedTuple):
    interpolant: Interpolant
    shifts: Array
    """For each of the FAULTS, how far it may move the energy, in the user's units."""
    scale: float
    """The energy against which that counts: about kT or a quantum, for each particle."""


class _Line(NamedTuple):
    points: Array
    """[place, coordinate]"""
    weights: Array


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def exposures(problem: Problem, level: float | None = None) -> list[Exposure]:
    """One for each table in V, for the problem's paths or else for its state with the energy `level`."""
    if not problem.interpolants:
        return []
    particles = problem.particles if problem.by_particle and problem.closed and level is None else None
    if particles is None:
        return _in_wells(natural_units(problem, timeless=level is not None), level, 1)
    traps = {a: natural_units(trap_alone(problem, a)) for a in moving_species(problem)}
    found = [each for a, trap in traps.items() for each in _in_wells(trap, None, particles.species[a].count)]
    diagonal = dict.fromkeys(axis_symbols(particles.dimensions), R / sympy.sqrt(particles.dimensions))
    for a, b in moving_pairs(problem):
        pair, trap = particles.interactions[a, b].xreplace(diagonal), traps[a if a in traps else b]
        for interpolant in interpolants_in(pair):
            means = [
                _mean_doubt(pair, [R], interpolant, line) for line in _pair_lines(problem, a, b, pair, trap)
            ]
            found.append(Exposure(interpolant, np.max(means, axis=0), particles.count * trap.energy))
    return found


def _in_wells(natural: Natural, level: float | None, count: int) -> list[Exposure]:
    """For so many particles that each feel this potential."""
    restated, found = natural.problem, []
    for interpolant in interpolants_in(restated.potential):
        lines = _lines(natural, None if level is None else (level - natural.offset) / natural.energy)
        means = [_mean_doubt(restated.potential, restated.coordinates, interpolant, line) for line in lines]
        shifts = np.max(means, axis=0) * restated.dimension * natural.energy
        found.append(Exposure(interpolant, count * shifts, count * natural.energy))
    return found


def _mean_doubt(
    formula: sympy.Expr, symbols: Sequence[sympy.Symbol], interpolant: Interpolant, line: _Line
) -> Array:
    """For each fault, the weighted sum of what it changes in the formula, through each call of the table."""
    x, weights = line.points[line.weights > 0].T, line.weights[line.weights > 0]
    total, change = np.zeros(len(FAULTS)), sympy.Dummy()
    for call in sorted(formula.atoms(Tabulated), key=sympy.default_sort_key):
        if call.interpolant == interpolant:
            doubts = interpolant.doubt(formula_program(call.args[0], symbols)(*x))
            changed = formula_program(formula.xreplace({call: call + change}), [*symbols, change])
            total += np.nan_to_num(np.abs(changed(*x, doubts) - changed(*x, 0)), posinf=0) @ weights
    return total


def _weights(distances: Array, heights: Array, stays: Array) -> Array:
    """exp(-action) times the length about each place, for a unit mass.

    The action is the least, over all places, of the cost of staying there and of tunnelling from there under the
    `heights`, both ways.
    """
    lengths = np.gradient(distances)
    way = np.cumsum(np.minimum(2 * np.sqrt(2 * heights.clip(0)) * lengths, 1e3))
    onward, back = np.minimum.accumulate(stays - way), np.minimum.accumulate((stays + way)[::-1])[::-1]
    return np.exp(-np.minimum(onward + way, back - way)) * lengths


def _lines(natural: Natural, level: float | None) -> Iterator[_Line]:
    """Each with weights that add up to the share of the paths that it stands for."""
    problem, (lower, upper, period) = natural.problem, geometry(natural.problem)
    potential, time, d = (
        formula_program(problem.potential, problem.coordinates),
        problem.time,
        problem.dimension,
    )
    directions = ray_directions(d, DIRECTIONS)
    if is_open := level is None and not problem.closed:
        ends = np.array([problem.start, problem.end])
        yield _Line(
            np.linspace(ends[0], ends[1], len(DISTANCES)), np.full(len(DISTANCES), 1 / len(DISTANCES))
        )
        centres = [(end, time**0.5, float(potential(*end)), 1.0) for end in ends]
    else:
        centres = list(_wells(natural, level))
    for centre, extent, energy, share in centres:
        distances = extent * np.concatenate([-DISTANCES[::-1], [0], DISTANCES])
        for direction in directions[: len(directions) // 2]:
            points = centre + np.outer(distances, direction)
            inside = ((lower <= points) & (points <= upper) & (np.abs(points - centre) <= period / 2)).all(
                axis=1
            )
            heights = np.where(inside, np.nan_to_num(potential(*points.T), nan=np.inf) - energy, np.inf)
            heights -= max(heights.min(), 0)
            stays = (
                np.where(heights <= 0, 0, np.inf) if is_open or level is not None else time * heights.clip(0)
            )
            clearance = np.minimum(points - lower, upper - points).min(axis=1)
            weights = _weights(distances, heights, stays) * inside * (clearance / WALL_LAYER).clip(0, 1) ** 2
            if is_open:  # A path must also go out and back in its time, unless a fall of V pays for the trip.
                behind, ahead = (np.minimum.accumulate(heights[len(DISTANCES) :: side]) for side in (-1, 1))
                weights *= np.exp(-(2 * distances**2 / time + time * np.append(behind[:0:-1], ahead)).clip(0))
            if weights.sum() > 0:
                yield _Line(points, share * weights / weights.sum())


def _wells(natural: Natural, level: float | None) -> Iterator[tuple[Array, float, float, float]]:
    """For each well: its place, its extent, the energy of the motion along one line, and its Boltzmann factor."""
    problem, wells = natural.problem, natural.wells
    if not len(wells.positions):
        yield np.clip(np.zeros(problem.dimension), problem.lower, problem.upper), 1.0, level or 0.0, 1.0
    for position, height, _, ground, extents in list(zip(*wells, strict=True))[:MOST_WELLS]:
        if level is None:
            factor = np.exp(-problem.time * max(ground - wells.ground[0], 0))
            yield position, extents.max(), height + (ground - height) / problem.dimension, factor
        elif height < level or ground == wells.ground[0]:
            yield position, extents.max(), level, 1.0


def _pair_lines(problem: Problem, a: int, b: int, formula: sympy.Expr, trap: Natural) -> Iterator[_Line]:
    """The distances within a pair, with weights that count the pairs: in a fluid, or in the trap."""
    particles, mass = problem.particles, 2 * reduced_mass(problem, a, b)
    assert particles is not None
    n, d, pair = particles.count, particles.dimensions, formula_program(formula, [R])
    first, second = particles.species[a].count, particles.species[b].count
    pairs = first * (first - 1) / 2 if a == b else first * second

    def weights(r: Array, heights: Array) -> Array:
        heights = np.nan_to_num(heights, nan=np.inf)
        return (
            _weights(r * np.sqrt(mass / 2), heights, problem.time * heights.clip(0))
            / np.sqrt(mass / 2)
            * r ** (d - 1)
        )

    if particles.box and problem.bulk:
        density = n / prod(particles.box)
        r, sphere = density ** (-1 / d) * DISTANCES, 2 * pi ** (d / 2) / gamma(d / 2)
        crowding = CROWDING * density ** (2 / d) / mass + max(float(pair(density ** (-1 / d))), 0)
        yield _Line(r[:, None], pairs * density / (n - 1) * sphere * weights(r, pair(r) - crowding))
        return
    alone, (centre, extent, *_) = trap.problem, next(_wells(trap, None))
    lower, upper, period = geometry(alone)
    y = extent * DISTANCES
    y = y[y < np.linalg.norm(np.minimum(upper - lower, period / 2))]
    apart = centre + np.multiply.outer(np.outer([-0.5, 0.5], y), np.eye(d)[0])
    held = formula_program(alone.potential, alone.coordinates)(*np.moveaxis(apart, -1, 0)).sum(axis=0)
    r = y * trap.length[0]
    if (
        problem.loose
    ):  # Only the bound state counts, so the distances end where the pair has nearly levelled off.
        heights = np.nan_to_num(pair(r), nan=np.inf)
        held = np.where(
            r <= r[heights <= (heights.min() + 9 * heights[-1]) / 10].max(initial=r[0]), held, np.inf
        )
    for partners in (1, n / 2):  # Many particles push each other further apart than two do.
        heights = np.nan_to_num(trap.energy * held + partners * pair(r), nan=np.inf)
        own = weights(r, heights - heights.min() - d * trap.energy * trap.frequency / 2)
        yield _Line(r[:, None], pairs * own / own.sum())
