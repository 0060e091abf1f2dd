"""From a problem to the `System` whose central forces act on the links, through the pair action."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations, product
from math import inf

import numpy as np
from numpy.typing import NDArray

from mpipath.action.ewald import EXACT, Ewald, charge_energy
from mpipath.action.pair.survey import Central
from mpipath.errors import InputError
from mpipath.landscape.central import trap_terms, with_stand_ins
from mpipath.landscape.substitution import rational, rescaled, shifted
from mpipath.problem.pairs import R
from mpipath.problem.particles import Particles
from mpipath.problem.problem import Problem
from mpipath.sampling.markov.assembly import system_of, with_pairs, without_pairs
from mpipath.sampling.markov.checks.lines import marked_radii
from mpipath.sampling.markov.system import Array, Linked, Pair, System

LOOSEST, TIGHTEST = 1e-4, 1e-7
"""The tolerance of Ewald's sum. It is tightened where so much of a pair's energy at the cut is over kT/1000."""
MOST_WAVES = 20_000
Sides = tuple[NDArray[np.int64], NDArray[np.int64]]


@dataclass(frozen=True)
class Force:
    """All that acts between two particles at short range, in natural units."""

    typed: Pair | None
    reach: float
    """Where the typed part is cut."""
    charges: float = 0.0
    screening: float = 0.0
    ewald: Ewald | None = None

    def __call__(self, r: Array) -> Array:
        total = np.where(r < self.reach, self.typed.energy(r), 0.0) if self.typed else np.zeros_like(r)
        if self.charges:
            return total + self.charges * (
                self.ewald.short(r) if self.ewald else charge_energy(r, self.screening)
            )
        return total


def _ewald(system: System, charges: Array, screening: float) -> Ewald | None:
    if system.box is None or not charges.any():
        return None
    cut = min(system.box) / 2
    coupling = system.time * np.abs(charges).max() ** 2 * float(charge_energy(np.array(cut), screening))
    ewald = Ewald(system.box, cut, float(np.clip(1e-3 / coupling, TIGHTEST, LOOSEST)), screening)
    if np.prod(ewald.most_waves) > 4 * MOST_WAVES:
        raise InputError(
            "charge: Ewald's sum is too slow in so long or flat a box: make its sides more alike"
        )
    return ewald


def _constant(system: System, charges: Array, screening: float, ewald: Ewald | None) -> float:
    """The energy of the charges that the chains leave out. That of the fixed ones among themselves is exact."""
    still, places = charges[system.particles :], system.fixed.reshape(-1, system.dimensions)
    if ewald is None:
        twos = list(combinations(range(len(still)), 2))
        distances = np.array([np.linalg.norm(places[i] - places[j]) for i, j in twos])
        return float(np.array([still[i] * still[j] for i, j in twos]) @ charge_energy(distances, screening))
    exact = replace(ewald, tolerance=EXACT).energy(still, places) if still.any() else 0.0
    if not charges[: system.particles].any():
        return exact
    return exact + ewald.constant(charges)[0] - ewald.constant(still)[0] - ewald.wave_energy(still, places)


def _with_bead_traps(system: System, problem: Problem) -> tuple[System, list[Pair | None]]:
    """The system without those terms of its traps that the pair action takes, and those terms for each kind."""
    (origin, length, unit, offset), kinds, taken = system.units, list(system.kinds), list[Pair | None]()
    lengths = dict(zip(system.symbols, map(rational, length), strict=False))
    centre = dict(zip(system.symbols, map(rational, origin), strict=False))
    for index, kind in enumerate(system.moving):
        central, rest = trap_terms(problem, kind.species)
        formula = rescaled(central, {R: rational(length[0])}, 1 / rational(unit))
        taken.append(Pair(range(0), range(0), formula, system.dimensions) if central.free_symbols else None)
        if central.free_symbols:
            trap = rescaled(shifted(rest, centre, lengths), lengths, 1 / rational(unit))
            kinds[index], offset = (
                kind._replace(trap=trap, level=0.0),
                offset - len(kind.members) * kind.level,
            )
    alone, units = replace(system.alone, potential=kinds[0].trap), system.units._replace(offset=offset)
    return replace(system, kinds=tuple(kinds), alone=alone, units=units), taken


def _typed_pair(system: System, one: range, other: range) -> Pair | None:
    """The central pair between two kinds, of which `one` comes first. It is the same for all with its formula."""
    for pair in system.pairs:
        if one.start in pair.first and other.start in pair.second and not pair.directed:
            return replace(pair, first=range(0), second=range(0))
    return None


def _centrals(
    system: System, particles: Particles, traps: list[Pair | None], charges: Array, ewald: Ewald | None
) -> dict[Central, list[Sides]]:
    """Each different problem of two bodies, with the particles on either side that have it. The centre comes last."""
    length, d, found = (
        float(system.units.length[0]),
        system.dimensions,
        dict[Central, list[Sides]](),
    )
    mobility = np.r_[system.mobility[::d], np.zeros(system.fixed.size // d + 1)]

    def enter(force: Force, one: range, other: range, **traits: float) -> None:
        marks = marked_radii(force.typed.formula) if force.typed else ()
        for first, second in product(*(np.unique(mobility[members]) for members in (one, other))):
            sides = np.compress(mobility[one] == first, one), np.compress(mobility[other] == second, other)
            if len(np.union1d(*sides)) > 1:
                central = Central(force, d, 1 / float(first + second), marks=marks, **traits)
                found.setdefault(central, []).append(sides)

    for index, (one, trap) in enumerate(zip(system.moving, traps, strict=True)):
        if trap:
            enter(Force(trap, inf), one.members, range(len(mobility) - 1, len(mobility)))
        for other in system.kinds[index:]:
            typed, both = (
                _typed_pair(system, one.members, other.members),
                charges[[one.members[0], other.members[0]]],
            )
            diameter, strength = particles.contact_of(one.species, other.species)
            force = Force(typed, system.reach, float(both.prod()), particles.screening / length, ewald)
            if typed or force.charges or diameter or strength:
                cut = system.reach if typed and not force.charges else min(system.box or [inf]) / 2
                traits = {
                    "diameter": diameter / length,
                    "strength": strength / (length * system.units.energy),
                }
                enter(force, one.members, other.members, cut=cut, **traits)
    return found


@lru_cache(maxsize=8)
def linked_system_of(problem: Problem) -> System:
    particles = problem.particles
    assert particles is not None
    system, traps = _with_bead_traps(without_pairs(with_stand_ins(problem)), problem)
    system, d = with_pairs(system, particles), system.dimensions
    origin, length, unit, offset = system.units
    charges = np.array(
        [particles.species[kind.species].charge for kind in system.kinds for _ in kind.members]
    )
    charges *= np.sqrt(particles.coulomb / (unit * length[0])) * particles.sums_charges
    ewald = _ewald(system, charges, particles.screening / length[0])
    with np.errstate(all="ignore"):
        offset += (
            unit * _constant(system, charges, particles.screening / length[0], ewald) if charges.any() else 0
        )
    if not np.isfinite(offset):
        raise InputError("two fixed charges stand at the same place: check their positions")
    centrals, which = (
        _centrals(system, particles, traps, charges, ewald),
        np.full((len(charges) + 1,) * 2, -1),
    )
    for index, sides in enumerate(centrals.values()):
        for one, other in sides:
            which[np.ix_(one, other)] = which[np.ix_(other, one)] = index
    linked = Linked(
        centrals=tuple(centrals),
        which=which[: system.particles],
        mobility=np.r_[system.mobility[::d], np.zeros(len(which) - system.particles)],
        centre=-origin[:d] / length[:d],
        charges=charges,
        ewald=ewald if charges[: system.particles].any() else None,
        stand_ins=system_of(problem).pairs,
    )
    return replace(system, linked=linked, units=system.units._replace(offset=float(offset)))


def sampled_system(problem: Problem, pair_action: bool) -> System:
    return linked_system_of(problem) if pair_action else system_of(problem)
