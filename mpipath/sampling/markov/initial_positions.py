"""Where the chains begin: in each well in turn, and with particles on a lattice that keeps their cores apart."""

from itertools import product
from math import ceil, pi

import numpy as np
from scipy.spatial.distance import pdist

from mpipath.compiler.translate import formula_program
from mpipath.sampling.markov.system import Array, System

SPACINGS = np.geomspace(1e-3, 1e4, 71)
"""Those that are tried for a cluster, in thermal lengths."""


def _lattice(cells: Array, basis: list[tuple[float, ...]]) -> Array:
    """The sites of a block of unit cells, as shares of its sides."""
    corners = np.array(list(product(*(range(int(count)) for count in cells))))
    return ((corners[:, None] + np.array(basis)) / cells).reshape(-1, len(cells))


def _crystal(count: int, box: Array) -> Array:
    """The simple, body-centred or face-centred cubic lattice with the fewest sites that has one for each."""
    d = len(box)
    corner = (0.0,) * d
    bases = [[corner], [corner, (0.5,) * d]]
    if d == 3:
        bases.append([corner, (0, 0.5, 0.5), (0.5, 0, 0.5), (0.5, 0.5, 0)])
    lattices = [
        _lattice(np.ceil(box * (count / len(basis) / box.prod()) ** (1 / d) - 1e-9), basis) for basis in bases
    ]
    sites = min(lattices, key=len)
    return sites[np.arange(count) * len(sites) // count] * box


def _cluster(system: System) -> Array:
    """The sites of a cubic lattice nearest to its centre, at the spacing that a rough energy likes best."""
    d, count = system.dimensions, system.particles
    side = ceil(count ** (1 / d)) + 2
    sites = (_lattice(np.full(d, side), [(0.0,) * d]) - 0.5) * side
    sites = sites[np.argsort((sites**2).sum(axis=1), kind="stable")[:count]]
    sites -= sites.mean(axis=0)
    distances, pairs = np.unique(pdist(sites).round(9), return_counts=True)
    spacings = SPACINGS * np.sqrt(system.time)
    trap = formula_program(system.external, system.symbols)
    energy = trap(*np.moveaxis(system.wells[0, :d] + spacings[:, None, None] * sites, -1, 0)).sum(axis=1)
    energy += system.pair_energy(spacings[:, None] * distances) @ pairs
    energy += count * (pi / spacings) ** 2 / 24  # Confinement to a cell keeps a soft cluster from a point.
    return sites * spacings[np.nan_to_num(energy, nan=np.inf).argmin()]


def _within_walls(system: System, centre: Array, offsets: Array) -> Array:
    """A cluster, squeezed and moved along each axis until it is clear of the walls and fits its ring."""
    room = np.minimum(system.upper - system.lower, system.period)
    reach = np.tile(np.abs(offsets).reshape(-1, system.dimensions).max(axis=0), system.particles)
    squeeze = np.minimum(1, 0.45 * room / np.maximum(reach, 1e-300))
    margin = reach * squeeze + np.minimum(0.04 * room, system.widths[0] / 2)
    return np.clip(centre, system.lower + margin, system.upper - margin) + offsets * squeeze


@np.errstate(all="ignore")
def starting_positions(system: System) -> Array:
    """[start, row]. Each is a little off any point of symmetry, at which a force may have no value."""
    nudge = (
        1e-3 * np.minimum(system.widths[0], system.upper - system.lower) * np.sin(1 + np.arange(system.rows))
    )
    if system.box and not system.typed:
        return (system.wells[0] + _crystal(system.particles, np.array(system.box)).ravel() + nudge)[None]
    lattice = system.particles > 1 and not system.typed
    offsets = _cluster(system).ravel() if lattice else np.zeros(system.rows)
    return np.array([_within_walls(system, well, offsets) + nudge for well in system.wells])
