"""From a problem to the `System` that the chains sample."""

from dataclasses import replace
from functools import lru_cache
from math import inf

import numpy as np
import sympy
from numpy.typing import NDArray

from mpipath.compiler.translate import formula_program
from mpipath.errors import InputError
from mpipath.landscape.central import with_stand_ins
from mpipath.landscape.molecule import held_in_place, moving_coordinates
from mpipath.landscape.natural import Natural, natural_units
from mpipath.landscape.substitution import rational, rescaled, shifted
from mpipath.landscape.trap_and_pair import trap_alone
from mpipath.problem.pairs import R
from mpipath.problem.particles import Particles, axis_symbols
from mpipath.problem.problem import Problem
from mpipath.sampling.markov.hybrid.atoms import system_of_atoms
from mpipath.sampling.markov.system import Array, Kind, Pair, System, Units

RELEVANT = 15.0
"""Chains start in, and jump between, the wells whose lowest level may lie within this many kT of the best."""
MOST_WELLS = 12


def _relevant_wells(natural: Natural, classical: bool) -> tuple[Array, Array]:
    """Their positions and extents; the origin, if there are none. The lowest levels are only roughly known."""
    wells, time = natural.wells, natural.problem.time
    if not len(wells.positions):
        origin = np.zeros((1, natural.problem.dimension))
        return origin, origin + np.sqrt(time)
    doubt = (wells.ground - wells.heights) / 2
    kept = (wells.ground - doubt < wells.ground[0] + doubt[0] + RELEVANT / time).nonzero()[0][:MOST_WELLS]
    if classical:  # No zero-point energy lifts a narrow well.
        lowest = wells.heights.argsort(kind="stable")[:MOST_WELLS]
        kept = lowest[wells.heights[lowest] < wells.heights.min() + RELEVANT / time]
    return wells.positions[kept], np.minimum(wells.extents[kept], 1e3 * np.sqrt(time))


def _one_particle(problem: Problem, particles: Particles, species: int) -> Problem:
    """A pair's distance needs one length for all the axes, and so one mass."""
    alone = trap_alone(problem, species)
    return replace(alone, mass=(min(alone.mass),) * alone.dimension) if particles.interactions else alone


@lru_cache(maxsize=8)
def system_of(problem: Problem) -> System:
    """Where only the pair action can take the forces it has their stand-ins, and serves the starts and the checks."""
    if problem.calculator:
        return system_of_atoms(problem)
    problem = with_stand_ins(problem)
    if problem.by_particle and problem.particles:
        return with_pairs(without_pairs(problem), problem.particles)
    return _typed(problem)


def _system(
    problem: Problem, alone: Problem, d: int, kinds: list[Kind], rows: NDArray[np.int64], wells: Array
) -> System:
    """`alone` sets the units, and `wells` holds the positions and the widths."""
    natural, copies, box = natural_units(alone), len(rows) // alone.dimension, problem.box
    origin, length = np.tile(natural.origin, copies), np.tile(natural.length, copies)
    mass, lower, upper = (np.take(values, rows) for values in (problem.mass, problem.lower, problem.upper))
    still = np.setdiff1d(np.arange(problem.dimension), rows).tolist()
    names, positions = problem.names, problem.positions or ()
    known = {sympy.Symbol(names[i]): rational(positions[i]) for i in still}
    return System(
        particles=len(rows) // d,
        dimensions=d,
        time=natural.problem.time,
        mobility=np.tile(alone.mass, copies) / mass,
        lower=(lower - origin) / length,
        upper=(upper - origin) / length,
        period=(np.tile(box, len(rows) // d) if box else np.take(problem.period, rows)) / length,
        alone=natural.problem,
        kinds=tuple(kinds),
        wells=wells[0],
        widths=wells[1],
        chosen=rows,
        measured=tuple(formula.xreplace(known) for formula in problem.measured),
        sums=problem.sums,
        names=tuple(names[row] for row in rows.tolist()),
        units=Units(origin, length, natural.energy, natural.offset * copies),
        fixed=np.ravel((np.take(positions, still).reshape(-1, d) - origin[:d]) / length[:d]),
        box=tuple((box / length[:d]).tolist()) if box else None,
        classical=problem.classical,
    )


def _typed(problem: Problem) -> System:
    """Coordinates that belong to no particles make one slot or, if there are more than three, a slot each."""
    particles, held, kinds = problem.particles, held_in_place(problem), list[Kind]()
    d = particles.dimensions if particles else problem.dimension if problem.dimension <= 3 else 1
    natural = natural_units(held)
    potential, offset = natural.problem.potential, natural.offset
    if problem.free:
        potential, offset = _untethered(problem, natural)
    for a, species in sorted(enumerate(problem.species), key=lambda each: each[1].fixed):
        first, count = (
            kinds[-1].members.stop if kinds else 0,
            species.count if particles else problem.dimension // d,
        )
        kinds.append(
            Kind(
                a,
                range(first, first + count),
                species.statistics,
                sympy.S.Zero if species.fixed else potential,
            )
        )
    wells = np.array(_relevant_wells(natural, problem.classical))
    system = _system(problem, held, d, kinds, np.array(moving_coordinates(problem)), wells)
    return replace(system, units=system.units._replace(offset=offset))


def _untethered(problem: Problem, natural: Natural) -> tuple[sympy.Expr, float]:
    """A free molecule's own V, in the units that were found with its tether, and the constant that is left out."""
    centre, lengths = (
        dict(zip(problem.coordinates, map(rational, each), strict=True))
        for each in (natural.origin, natural.length)
    )
    constant, varying = shifted(problem.potential, centre, lengths).as_coeff_Add()
    return rescaled(varying, lengths, 1 / rational(natural.energy)), float(constant)


def _trap_of_fixed(problem: Problem, particles: Particles, a: int) -> float:
    d, species = particles.dimensions, particles.species[a]
    if species.trap is None:
        return 0.0
    places = np.reshape((problem.positions or ())[particles.coordinates_of(a)], (-1, d))
    with np.errstate(all="ignore"):
        energy = float(
            np.sum(formula_program(species.trap, axis_symbols(d))(*places.T) + np.zeros(len(places)))
        )
    if not np.isfinite(energy):
        raise InputError(
            f"species: {species.name}: its trap has no finite value at its `positions`: move it, or give it trap = 0"
        )
    return energy


def _restated_trap(own: Natural, natural: Natural) -> sympy.Expr:
    """A trap that is in its own natural units, in those of the first kind."""
    axes = own.problem.coordinates
    lengths = dict(zip(axes, map(rational, natural.length / own.length), strict=True))
    centre = dict(zip(axes, map(rational, (natural.origin - own.origin) / own.length), strict=True))
    moved = shifted(own.problem.potential, centre, lengths)
    return rescaled(moved, lengths, rational(own.energy / natural.energy))


def without_pairs(problem: Problem) -> System:
    particles = problem.particles
    assert particles is not None
    d, order = (
        particles.dimensions,
        sorted(range(len(particles.species)), key=lambda a: particles.species[a].fixed),
    )
    moving = order[: len(problem.moving)]
    alone = _one_particle(problem, particles, moving[0])
    natural, kinds, wells, offset = natural_units(alone), list[Kind](), [], 0.0
    for a in order:
        species, first = particles.species[a], kinds[-1].members.stop if kinds else 0
        trap, level = sympy.S.Zero, 0.0
        if not species.fixed:
            own = natural_units(_one_particle(problem, particles, a))
            if species.trap == problem.moving[0].trap:
                trap, level = natural.problem.potential, natural.offset
            else:
                trap, level = _restated_trap(own, natural), own.offset
            (places, widths), ratio = _relevant_wells(own, problem.classical), own.length / natural.length
            places = places * ratio + (own.origin - natural.origin) / natural.length
            wells.append(np.tile([places, widths * ratio], species.count))
            offset += species.count * level
        else:
            offset += _trap_of_fixed(problem, particles, a)
        kinds.append(Kind(a, range(first, first + species.count), species.statistics, trap, level))
    most = np.arange(max(each.shape[1] for each in wells))
    chosen = np.concatenate([np.arange(problem.dimension)[particles.coordinates_of(a)] for a in moving])
    system = _system(
        problem, alone, d, kinds, chosen, np.dstack([each[:, most % each.shape[1]] for each in wells])
    )
    length = float(system.units.length[0])
    system = replace(
        system,
        units=system.units._replace(offset=offset),
        cutoff=(particles.cutoff or inf) / length,
        pressure=None if particles.pressure is None else particles.pressure * length**d / natural.energy,
    )
    if system.fixed.size and problem.loose == problem.moving:
        centre = system.fixed.reshape(-1, d).mean(axis=0)
        system = replace(system, wells=np.tile(centre, (1, system.particles)))
    return system


def _between(system: System, particles: Particles) -> list[tuple[range, range, sympy.Expr]]:
    """The ranges and their formulas. Where all that move share one central pair, they make one range."""
    found = [
        (one.members, other.members, particles.pair_of(one.species, other.species))
        for index, one in enumerate(system.kinds)
        for other in system.kinds[index:]
        if one != other or len(one.members) > 1
    ]
    formulas = {formula for _, second, formula in found if second.start < system.particles}
    if len(formulas) == 1 and (shared := formulas.pop()) is not None and shared.free_symbols <= {R}:
        slots = range(system.particles)
        found = [(slots, slots, shared), *(each for each in found if each[1].start >= system.particles)]
    return [(first, second, formula) for first, second, formula in found if formula is not None]


def with_pairs(system: System, particles: Particles) -> System:
    """Outside a box, a constant in a pair goes into the offset."""
    (_, length, unit, offset), pairs = system.units, list[Pair]()
    lengths = dict.fromkeys((R, *axis_symbols(system.dimensions)), rational(length[0]))
    for first, second, formula in _between(system, particles):
        constant, varying = (0, formula) if system.box else formula.as_coeff_Add()
        pair = Pair(first, second, rescaled(varying, lengths, 1 / rational(unit)), system.dimensions)
        offset += pair.count * float(constant)
        if pair.formula.free_symbols:
            pairs.append(pair.cut_at(system.reach))
    still = tuple(pair for pair in pairs if pair.first.start >= system.particles)
    offset += unit * sum(_fixed_energy(system, pair) for pair in still)
    if not np.isfinite(offset):
        raise InputError(
            "two fixed particles stand where their pair has no finite value: check their positions"
        )
    moving = tuple(pair for pair in pairs if pair not in still)
    return replace(system, pairs=moving, still=still, units=system.units._replace(offset=offset))


@np.errstate(all="ignore")
def _fixed_energy(system: System, pair: Pair) -> float:
    places, total = system.with_fixed(np.zeros(system.rows)), 0.0
    program = formula_program(pair.formula, [R, *axis_symbols(system.dimensions)])
    for one in pair.first:
        apart = system.nearest(places[one] - places[max(pair.second.start, one + 1) : pair.second.stop])
        r = np.linalg.norm(apart, axis=1)
        total += float(np.sum(program(r, *apart.T)[r < system.reach]))
    return total
