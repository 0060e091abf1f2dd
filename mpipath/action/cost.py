"""Which route gives the shortest program for W, and what that will cost, known before it is derived."""

from contextlib import suppress
from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np
import sympy

from mpipath.action.expanded import NotClosed
from mpipath.action.routes import OUT_OF_REACH, ActionCost, Diagrammatic, Expanded, General, Route, System
from mpipath.compiler.graph import TooLarge
from mpipath.compiler.translate import exact
from mpipath.formula import algebra
from mpipath.formula.tabulated import DEGREE
from mpipath.landscape.natural import natural_units
from mpipath.landscape.substitution import rational, rescaled
from mpipath.problem.problem import Problem

SMALL = 20
"""An expanded W with no more operations than this for each level is not worth comparing with another."""
MOST_CANCELLATION = 1e4
"""T Σ|term of V|, beyond which multiplying V out would cost the action its twelfth decimal."""
MOST_EXPANDED = 4
"""In more coordinates than this, only a polynomial V is multiplied out."""
VISITED = 40
"""Paths visit the wells whose lowest level is within this many k_B T of the best one's."""
TINY = 1e-20
"""W holds powers of V's coefficients, which underflow if these are smaller."""


class Request(NamedTuple):
    """A system, and a point `centre` that paths of the duration `time` visit."""

    system: System
    centre: tuple[float, ...]
    time: float


class Scaled(NamedTuple):
    """A problem's request in the units in which W is derived: x = origin + length · y and V = offset + energy · v."""

    request: Request
    origin: tuple[float, ...]
    length: tuple[float, ...]
    energy: float
    offset: float


@lru_cache(maxsize=16)
def scaled(problem: Problem) -> Scaled:
    """In natural units; but hot, heavy paths in a steep well are so much wider than 1 that they take their own."""
    natural = natural_units(problem)
    restated, stretch = natural.problem, np.ones(problem.dimension)
    potential, places = restated.potential, np.array([restated.start, restated.end])
    if problem.closed and len((wells := natural.wells).heights):
        places = wells.positions[restated.time * (wells.ground - wells.ground[0]) < VISITED]
        if any(0 < abs(number) < TINY for number in potential.atoms(sympy.Rational)):
            stretch = 2 ** np.round(np.log2(wells.extents[0]))
            lengths = dict(zip(problem.coordinates, map(rational, stretch), strict=True))
            potential = rescaled(potential, lengths, sympy.S.One)
    system = System(potential, problem.coordinates, tuple(exact(s) ** 2 for s in stretch), ())
    request = Request(system, tuple(np.abs(places).max(axis=0) / stretch), restated.time)
    return Scaled(
        request, tuple(natural.origin), tuple(natural.length * stretch), natural.energy, natural.offset
    )


@lru_cache(maxsize=32)
def separated(request: Request) -> list[tuple[list[int], Request]]:
    """The groups of coordinates that no term of V couples, each with its terms. W is the sum of theirs."""
    potential, coordinates, mass, constants = request.system
    index = {x: i for i, x in enumerate(coordinates)}
    groups: list[tuple[set[int], list[sympy.Expr]]] = []
    for term in sympy.Add.make_args(potential):
        axes = {index[x] for x in term.free_symbols if x in index} or {0}
        coupled = [group for group in groups if group[0] & axes]
        groups = [group for group in groups if not group[0] & axes]
        groups.append((axes.union(*(g[0] for g in coupled)), [*(t for g in coupled for t in g[1]), term]))

    def part(axes: list[int], terms: list[sympy.Expr]) -> tuple[list[int], Request]:
        own_coordinates, own_mass, centre = (
            tuple(row[i] for i in axes) for row in (coordinates, mass, request.centre)
        )
        system = System(algebra.add(terms), own_coordinates, own_mass, constants)
        return axes, Request(system, centre, request.time)

    return [part(sorted(axes), terms) for axes, terms in groups]


@lru_cache(maxsize=128)
def _expanded(system: System) -> Expanded | None:
    with suppress(NotClosed, TooLarge):
        if len(system.mass) <= MOST_EXPANDED or not system.potential.has(sympy.Function):
            return Expanded(system)
    return None


@lru_cache(maxsize=128)
def _unexpanded(system: System) -> General | Diagrammatic:
    return General(system) if len(system.mass) == 1 else Diagrammatic(system)


@lru_cache(maxsize=1024)
def best_route(request: Request, level: int) -> tuple[ActionCost, Route]:
    """For coupled coordinates: of the routes that fit, the one with the fewest operations."""
    expanded = _expanded(request.system)
    if expanded and expanded.algebra.term_size(request.centre) * request.time > MOST_CANCELLATION:
        expanded = None
    if expanded and (cost := expanded.cost(level, rival=0)).operations <= SMALL * level:
        return cost, expanded
    other = _unexpanded(request.system)
    try:
        other_cost = other.cost(level)
    except TooLarge:
        other_cost = OUT_OF_REACH
    rival = other_cost.operations if other_cost.fits else inf
    if expanded and (cost := expanded.cost(level, rival)).fits and cost.operations <= rival:
        return cost, expanded
    return other_cost, other


def request_cost(request: Request, level: int) -> ActionCost:
    seconds, operations, fits = zip(
        *(best_route(part, level)[0] for _, part in separated(request)), strict=True
    )
    return ActionCost(sum(seconds), sum(operations), all(fits))


def action_cost(problem: Problem, level: int) -> ActionCost:
    """The forecast for `problem_action(problem, level)`, mostly within a factor of two."""
    if 2 * level - 2 > DEGREE and problem.interpolants:
        return OUT_OF_REACH
    return request_cost(scaled(problem).request, level)
