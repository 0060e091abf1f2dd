"""Starts for a potential with no pair: in each known well, and in those that quenches from random points reach."""

from functools import partial

import numpy as np

from mpipath.landscape.hidden_wells import Search, competing, thrown
from mpipath.landscape.surface import Surface, exact_point
from mpipath.landscape.widths import Gauge, spread_about
from mpipath.sampling.markov.starts.ways import Draw, Way
from mpipath.sampling.markov.system import Array, System

POPULATED = 8.0
"""In kT above the best well. A chain that started higher, and knew no jump from there, would disagree for nothing."""


@np.errstate(all="ignore")
def _places(system: System, search: Search, draw: Draw) -> Array:
    """[start, coordinate of V]. A quench that ends in no populated well gives way to the known wells in turn."""
    known, numbers = system.wells[:, : len(system.symbols)], np.array(draw.numbers)
    in_turn = known[numbers % len(known)]
    found, heights = search.quenched(thrown(search.landscape, in_turn, search.extents, draw.rng))
    points, gauge = np.vstack([found, known]), Gauge(system.time**0.5, system.time)
    spreads = [spread_about(search.surface, point[None], gauge) for point in points]
    zero_points = np.concatenate([np.where(spread.poles, 0, spread.zero_points) for spread in spreads])
    levels = np.append(heights / system.time, search.surface.heights(known))
    sound = np.isfinite(levels + zero_points) & np.concatenate([spread.falls <= 1 for spread in spreads])
    if sound.any():
        sound[sound] = competing(levels[sound], zero_points[sound], POPULATED / system.time)
    return np.where((sound[: len(found)] & (numbers >= len(known)))[:, None], found, in_turn)


def _each_particle(system: System, search: Search, draw: Draw) -> Array:
    """Every particle takes one of many such places at random."""
    places = _places(system, search, draw._replace(numbers=range(32)))
    return places[draw.rng.integers(len(places), size=(len(draw.numbers), system.particles))].reshape(
        -1, system.rows
    )


def search_of(system: System) -> Search:
    """For all of V but the pairs: that of one particle, unless it is typed whole."""
    span = len(system.symbols)
    return Search(Surface(system.alone, exact_point([0] * span)), system.time, system.widths[0, :span])


def in_wells(system: System) -> Way:
    known = "the one known well" if len(system.wells) == 1 else f"the {len(system.wells)} known wells"
    draw = partial(
        _places if len(system.symbols) == system.rows else _each_particle, system, search_of(system)
    )
    return Way(f"{known} and from independent quenches of random positions", draw)
