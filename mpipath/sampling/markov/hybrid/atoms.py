"""The `System` of a problem with a calculator, and the geometry of its cell."""

from math import inf, sqrt

import numpy as np
import sympy
from numpy.typing import NDArray

from mpipath.landscape.substitution import rational
from mpipath.landscape.trap_and_pair import trap_alone
from mpipath.problem.problem import Problem
from mpipath.sampling.markov.system import Array, Kind, System, Units


def system_of_atoms(problem: Problem) -> System:
    """It has no potential. The period of a rectangular cell serves only the sums over pairs."""
    particles, positions = problem.particles, np.array(problem.positions)
    assert particles is not None
    d, kinds, rows = particles.dimensions, list[Kind](), list[int]()
    for a in sorted(range(len(particles.species)), key=lambda a: particles.species[a].fixed):
        members = range(len(rows) // d, len(rows) // d + particles.species[a].count)
        kinds.append(Kind(a, members, "distinguishable", sympy.S.Zero))
        rows += range(problem.dimension)[particles.coordinates_of(a)]
    moving, still = np.split(rows, [d * sum(species.count for species in problem.moving)])
    mass, names = np.take(problem.mass, moving), problem.names
    length, ones = sqrt(problem.time / mass.min()), np.ones(len(moving))
    lattice, sides = lattice_of(problem), np.array(problem.box or [inf] * d)
    rectangular = np.allclose(
        np.abs(lattice), np.diag(np.nan_to_num(sides))[sides < inf], 1e-12, 1e-12 * length
    )
    known = {sympy.Symbol(names[i]): rational(positions[i]) for i in still if problem.measured}
    return System(
        particles=len(moving) // d,
        dimensions=d,
        time=1.0,
        mobility=mass.min() / mass,
        lower=-inf * ones,
        upper=inf * ones,
        period=np.tile(sides / length, len(moving) // d) if rectangular else inf * ones,
        alone=trap_alone(problem, kinds[0].species),
        kinds=tuple(kinds),
        wells=positions[None, moving] / length,
        widths=ones[None],
        chosen=moving,
        measured=tuple(formula.xreplace(known) for formula in problem.measured),
        sums=problem.sums,
        names=tuple(names[row] for row in moving.tolist()),
        units=Units(0 * ones, length * ones, 1 / problem.time, 0.0),
        fixed=positions[still] / length,
        classical=problem.classical,
        pressure=None if problem.pressure is None else problem.pressure * length**d * problem.time,
    )


def lattice_of(problem: Problem, length: float = 1.0) -> Array:
    """The cell's periodic vectors as rows, in this unit of length. There may be none."""
    assert problem.calculator is not None
    assert problem.particles is not None
    if problem.calculator.cell is None:
        return np.zeros((0, problem.particles.dimensions))
    return np.array(problem.calculator.cell)[np.isfinite(problem.box or ())] / length


def nearest(separations: Array, lattice: Array) -> Array:
    """The images of separations [..., axis] in the cell around 0, which within `inner_radius` are the nearest."""
    return (
        separations - np.rint(separations @ np.linalg.pinv(lattice)) @ lattice
        if len(lattice)
        else separations
    )


def inner_radius(lattice: Array) -> float:
    """Half the least distance between opposite faces of the cell."""
    return 0.5 / np.linalg.norm(np.linalg.pinv(lattice), axis=0).max() if len(lattice) else inf


def neighbours(places: Array, lattice: Array, reach: float) -> tuple[Array, NDArray[np.int64], Array]:
    """Each atom's distance from its nearest; and the pairs within `reach` times that, with their separations."""
    spacings, pairs, separations = np.zeros(len(places)), {}, list[Array]()
    for one, here in enumerate(places):
        apart = nearest(places - here, lattice)
        distances = np.linalg.norm(apart, axis=1)
        spacings[one] = distances[distances > 0].min(initial=inf)
        for other in np.flatnonzero((distances > 0) & (distances < reach * spacings[one])).tolist():
            if (other, one) not in pairs:
                pairs[one, other] = len(separations)
                separations.append(apart[other])
    return (
        spacings,
        np.array(list(pairs), np.int64).reshape(-1, 2),
        np.reshape(separations, (-1, places.shape[1])),
    )


def longest_link(places: Array) -> float:
    """The least distance that joins all the atoms, each to some other."""
    from scipy.cluster.hierarchy import linkage

    return float(linkage(places, "single")[-1, 2])
