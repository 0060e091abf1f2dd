"""What the shape of the pairs means for the chains: a core for the order of the error, and an attraction's range."""

from collections.abc import Callable
from functools import lru_cache
from math import inf, log2, sqrt
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

from mpipath.action.pair.survey import Central, Survey
from mpipath.compiler.translate import formula_program
from mpipath.sampling.markov.checks.lines import marked_radii
from mpipath.sampling.markov.system import Array, Pair, System

CORE = 1e-7
"""In thermal lengths: where the power of a core is read off."""
WEAK = 0.3
"""In kT: an attraction that holds nothing."""
UNREACHED = 20.0
"""In kT: no bond is stretched so far."""
MOST_WELLS = 8
RARE_COLLISION = 300.0
"""In kT. A smooth pair whose collisions have a smaller virial has them often enough for the scatter to show them."""


def _power(system: System, pair: Pair) -> float | None:
    """The s of a repulsive core g/r^s, to two decimals; None with no core."""
    inner, middle, outer = pair.energy(CORE * sqrt(system.time) * np.array([0.5, 1, 2]))
    if not np.isfinite(inner):
        return np.inf
    if not inner - middle >= 0.99 * (middle - outer) > 1e-9 * abs(middle):
        return None
    return round(log2((inner - middle) / (middle - outer)), 2)


def core_power(system: System) -> float | None:
    """That of the softest core."""
    return min(
        (power for pair in system.profiles if (power := _power(system, pair)) is not None), default=None
    )


@np.errstate(all="ignore")
def core_radii(system: System, factors: tuple[float, ...]) -> Array:
    """Those of the core fields, for the commonest core: where V stands above its minimum by over kT + 1/mr²."""
    if system.box is None and np.isfinite(system.period).any():
        return np.zeros(0)
    r = sqrt(system.time) * np.geomspace(1e-3, 1e3, 1000)
    for pair in sorted(system.profiles, key=lambda pair: -pair.count):
        energies, mobility = np.nan_to_num(pair.energy(r), nan=np.inf), system.relative_mobility(pair) / 2
        inner = slice(int(energies.argmin()))
        barred = r[inner][(energies - energies.min() > 1 / system.time + mobility / r**2)[inner]]
        if barred.size:
            return np.array(factors) * min(barred[-1], system.reach / max(factors))
    return np.zeros(0)


def _order(system: System, pair: Pair) -> float:
    """The power of ε in Chin's error that the core leaves; infinite with none.

    No path enters a core with s > 2. For s = 2 the wave function goes as r^(ν + 1 - d/2), and the power is ν. For
    s < 2 it does not vanish, and the gradient term bars the beads from a ball of radius ε^(3/(2s + 2)).
    """
    power, d, r = _power(system, pair), system.dimensions, CORE * sqrt(system.time)
    if power is None:
        return np.inf
    if power == 2:
        strength = float(pair.energy(np.array(r))) * r**2 * 2 / system.relative_mobility(pair)
        return min(sqrt((d - 2) ** 2 / 4 + strength), 2.0)
    return 2.0 if power > 2 else float(np.clip(3 * d / (2 * power + 2) - 1, 0.25, 2))


def core_order(system: System) -> float:
    return min((_order(system, pair) for pair in system.profiles), default=inf)


class PairWell(NamedTuple):
    length: float
    rim: float
    """The longer distance at which the pair has risen by kT, or by half the depth if that is less."""


def _wells_of(r: Array, heights: Array) -> list[PairWell]:
    """From a pair's energies in kT. The lowest comes first, and the distance 0 counts if the pair rises from there."""
    falls, wells = np.diff(heights, prepend=np.inf) < 0, []
    minima = np.flatnonzero(falls[:-1] & ~falls[1:] & (heights[:-1] < heights.min() + 2 * UNREACHED))
    for at in minima[heights[minima].argsort(kind="stable")][: 8 * MOST_WELLS]:
        inward, outward = (side - heights[at] for side in (heights[:at][::-1], heights[at:]))
        # The barriers on the way to anything lower. Of minima with one height, the innermost stands for all.
        inner = inward[: (inward <= 0).argmax()].max(initial=0) if (inward <= 0).any() else inf
        outer = outward[np.minimum.accumulate(outward) >= 0].max()
        if (depth := min(inner, outer)) > WEAK:
            wells.append(PairWell(float(r[at]), float(r[at + (outward > min(depth / 2, 1)).argmax()])))
    return wells


@lru_cache(maxsize=8)
@np.errstate(all="ignore")
def pair_wells(system: System) -> list[PairWell]:
    """The local minima of the pairs, but for those that nearly repeat another. The commonest pair leads."""
    r, wells = sqrt(system.time) * np.geomspace(1e-6, 1e10, 40_000), list[PairWell]()
    r = r[r < system.reach]
    for pair in sorted(system.profiles, key=lambda pair: -pair.count):
        heights = np.clip(np.nan_to_num(system.time * pair.energy(r), nan=np.inf), -1e100, 1e100)
        for well in _wells_of(r, heights):
            if all(abs(well.length - other.length) > (other.rim - other.length) / 2 for other in wells):
                wells.append(well)
    return wells[:MOST_WELLS]


def _parting_range(system: System) -> float:
    """Of a typed molecule. It is pulled apart at each of the shortest bonds that together join all its atoms."""
    (origin, length, *_), d = system.units, system.dimensions
    places, program = (
        (origin + length * system.wells[0]).reshape(-1, d),
        formula_program(system.kinds[0].trap, system.symbols),
    )
    wavelength = float((length * np.sqrt(system.time * system.mobility)).max())
    pulls, ranges, parts = wavelength * np.append(0, np.geomspace(1e-3, 1e9, 1200)), [], False
    bonds = minimum_spanning_tree(squareform(pdist(places) + 1e-6 * wavelength)).toarray()
    for one, other in zip(*bonds.nonzero(), strict=True):
        sides = connected_components(
            bonds * (np.arange(bonds.size).reshape(bonds.shape) != one * len(bonds) + other)
        )[1]
        direction = places[other] - places[one] + 1e-6 * wavelength
        step = np.outer(sides == sides[other], direction / np.linalg.norm(direction)).ravel() / length
        heights = system.time * program(*(system.wells[0] + np.outer(pulls, step)).T) + 0 * pulls
        level = abs(heights[-1] - heights[-100]) < WEAK
        held = np.abs(heights - heights[-1]) > WEAK if level else heights - heights[0] < UNREACHED
        ranges.append(bonds[one, other] + pulls[held].max(initial=0))
        parts |= bool(level)
    return max(ranges) + 6 * wavelength if parts else inf


@np.errstate(all="ignore")
def range_of(energy: Callable[[Array], Array], mobility: float, time: float) -> float:
    """The distance beyond which a central force holds nothing; infinite if it holds at any."""
    r = sqrt(time) * np.geomspace(1e-6, 1e12, 4000)
    heights = time * energy(r)
    if not abs(heights[-1] - heights[-200]) < WEAK:
        return inf
    return float(r[np.abs(heights - heights[-1]) > WEAK].max(initial=0) + 4 * sqrt(time * mobility))


@np.errstate(all="ignore")
def _bound_states(system: System) -> list[tuple[float, float]]:
    """Of each of the pair action's pairs that binds: the depth and the kinetic energy, by the uncertainty principle."""
    r, found = sqrt(system.time) * np.geomspace(1e-10, 1e4, 1000), list[tuple[float, float]]()
    for central in system.linked.centrals if system.linked else ():
        outside = r[(r > central.diameter) & (r < central.cut)]
        kinetic = 1 / (2 * central.mass * outside**2)
        depths = np.nan_to_num(-central.energy(outside) - kinetic, nan=0)
        contact = central.mass * min(central.strength, 0) ** 2 / 2
        found.append(max([(contact, contact), *zip(depths.tolist(), kinetic.tolist(), strict=True)]))
    return [state for state in found if state[0] > 0]


def deepest_level(system: System) -> float:
    """Roughly how strongly the pair action's pairs are bound."""
    return max((depth for depth, _ in _bound_states(system)), default=0.0)


def least_excitation(system: System) -> float:
    """Roughly what it takes to excite a bound pair. In a wide well or about a core, it is far less than the depth."""
    return min(map(min, _bound_states(system)), default=0.0)


def largest_collision(system: System, farthest: float) -> float:
    """See `Survey.collision`. No two particles are further apart than `farthest`."""
    if system.classical:
        return 0.0

    def size(central: Central) -> float:
        return Survey(central, system.time).collision(farthest)

    d, links = system.dimensions, system.linked.centrals if system.linked else ()
    beads = (
        size(Central(pair.energy, d, 1 / system.relative_mobility(pair), marks=marked_radii(pair.formula)))
        for pair in system.on_beads.profiles
    )
    return max([0.0, *map(size, links), *(each for each in beads if each > RARE_COLLISION)])


def binding_range(system: System) -> float:
    """In the user's units, the distance beyond which a particle has left; infinite if the pairs hold it at any."""
    if system.typed:
        return _parting_range(system)
    ranges = (range_of(pair.energy, system.relative_mobility(pair), system.time) for pair in system.profiles)
    return float(max(ranges) * system.units.length[0])
