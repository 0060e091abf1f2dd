"""Where the chains begin, before any sweep."""

import tracemalloc
from math import sqrt

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from mpipath import InputError, Job
from mpipath.sampling.markov.assembly import system_of
from mpipath.sampling.markov.starts.choice import mixture_of, starting_positions
from mpipath.sampling.markov.starts.energy import classical_energy, own_forces
from mpipath.sampling.markov.starts.lattices import CELLS, Filling, fillings

COLD = {"mass": 1e6, "temperature": 0.01}
ATOMS = {"dimensions": 3, "pair": "lennard-jones", "mass": 1e4}
HELIUM = {"dimensions": 3, "pair": "aziz-1979", "units": ["K", "angstrom", "dalton"], "mass": 4.0026}


def starts(seed=1, count=32, **keys):
    """[chain, particle, axis], in the user's units."""
    problem = Job(**keys, sampler="markov").problem
    system, points = system_of(problem), starting_positions(problem, seed, count)[:count]
    return (system.units.origin + system.units.length * points).reshape(len(points), system.particles, -1)


def described(**keys):
    return mixture_of(Job(**keys).problem).description


def lennard_jones(points):
    return (4 * (pdist(points) ** -12.0 - pdist(points) ** -6.0)).sum()


SHELLS = {
    "fcc": {1: 12, 2: 6, 3: 24},
    "hcp": {1: 12, 2: 6, 8 / 3: 2},
    "bcc": {1: 8, 4 / 3: 6, 8 / 3: 12},
    "sc": {1: 6, 2: 12, 3: 8},
    "triangular": {1: 6, 3: 6, 4: 6},
    "square": {1: 4, 2: 4, 4: 4},
    "evenly spaced": {1: 2, 4: 2},
}
"""The neighbours at each squared distance."""


@pytest.mark.parametrize("cell", CELLS)
def test_each_cell_builds_its_lattice_and_is_recognised_in_any_orientation(cell):
    counts = (7, 5, 6)[: len(cell.shape)]
    filling, box = Filling(cell, counts, 1, 0), np.multiply(counts, cell.shape)
    sites, shells = filling.sites() * box, SHELLS[cell.name]
    distances = KDTree(sites, boxsize=box).query(sites, k=sum(shells.values()) + 1)[0][:, 1:]
    assert np.allclose((distances / distances.min()) ** 2, np.repeat(list(shells), list(shells.values())))
    best = fillings(len(sites), np.roll(box, 1).tolist(), cell.name)[0]
    assert (best.vacancies, best.strain) == (0, pytest.approx(1))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"particles": 30, "box": [3 * sqrt(3), 5]}, "triangular lattice (3 × 5 cells of 2)"),
        (
            {"particles": 55, "box": [7, 4 * sqrt(3)]},
            "triangular lattice (7 × 4 cells of 2, 1 of its 56 sites empty)",
        ),
        ({"particles": 48, "box": [2 * sqrt(8 / 3), 3, 2 * sqrt(3)]}, "hcp lattice (2 × 3 × 2 cells of 4)"),
        ({"particles": 54, "box": [3, 3, 3 * sqrt(2)]}, "fcc lattice (3 × 3 × 3 cells of 2)"),
        (
            {"particles": 54, "box": [3.3, 3.3, 3.3], "pair": "exp(-3 r)/r"},
            "bcc lattice (3 × 3 × 3 cells of 2)",
        ),
    ],
)
def test_a_cold_box_starts_from_its_lowest_lattice(keys, words):
    assert words in described(**{"pair": "1/r^12", "dimensions": len(keys["box"])} | COLD | keys)


def test_solid_helium_starts_close_packed_although_its_bonds_are_stretched():
    words = described(**HELIUM, particles=48, box=[10.8, 12.47, 11.76], temperature=2)
    assert words.startswith("the hcp lattice (3 × 2 × 2 cells of 4)")


@pytest.mark.parametrize(("temperature", "melts"), [(0.5, False), (1.2, True)])
def test_only_a_crystal_that_may_melt_is_started_beside_a_melt(temperature, melts):
    words = described(**ATOMS, particles=108, number_density=0.97, temperature=temperature)
    assert words.startswith("the fcc lattice")
    assert ("random positions" in words) == melts


def test_a_named_lattice_that_does_not_fit_says_what_would():
    keys = ATOMS | {"number_density": 1, "temperature": 0.5, "lattice": "fcc"}
    with pytest.raises(InputError, match=r"fcc does not fit 64 particles.* 108 particles.* 1 : 1 : 0\.70711"):
        starts(**keys, particles=64)
    assert "fcc" in described(**keys | {"number_density": None}, particles=64, box=[4.4, 4.4, 4.4 * 0.70711])


def test_each_chain_has_its_own_vacancies_and_keeps_the_cores_apart():
    found = starts(
        particles=28, dimensions=2, pair="1/r^12", box=[5, 3 * sqrt(3)], lattice="triangular", **COLD
    )
    sites = {frozenset(map(tuple, np.rint(points / [0.5, sqrt(3) / 2]) % [10, 6])) for points in found}
    assert {len(occupied) for occupied in sites} == {28}
    assert len(sites) > 24


def test_a_named_lattice_outside_a_box_gives_a_round_piece_of_it():
    (points,) = starts(**ATOMS, particles=13, trap="r^2/1000", temperature=0.05, lattice="fcc", count=1)
    distances = np.sort(pdist(points))
    assert distances[:36] == pytest.approx(2 ** (1 / 6), rel=0.05)
    assert distances[36] == pytest.approx(sqrt(2) * distances[0], rel=0.01)


def test_given_positions_are_kept_in_the_users_units_and_order():
    given = np.array([[0.1e-9, 0.2e-9], [2.7e-9, -0.4e-9]])
    keys = {
        "particles": 2,
        "dimensions": 2,
        "pair": "(1e-9/r)^6",
        "box": 3e-9,
        "mass": [1e20, 1e20, 2e20, 2e20],
    }
    gaps = starts(**keys, temperature=1, positions=given.tolist()) - given
    assert np.abs((gaps + 1.5e-9) % 3e-9 - 1.5e-9).max() < 1e-12


def test_annealing_finds_the_icosahedron_from_many_starts():
    found = starts(**ATOMS, particles=13, trap="(r/2.5)^20", temperature=0.05)
    assert [lennard_jones(points) for points in found] == pytest.approx([-44.3268] * 32, abs=0.01)
    assert len({round(points[:, 0].max(), 2) for points in found}) > 8


def test_a_start_depends_on_the_seed_and_not_on_the_number_of_chains():
    keys = {"particles": 5, "dimensions": 2, "trap": "r^2/2", "pair": "1/r", "temperature": 0.1}
    few, many = starts(**keys, count=3), starts(**keys, count=65_536)
    assert few.tobytes() == many[:3].tobytes()
    assert len(np.unique(many.round(3), axis=0)) == len(many) == 256
    assert np.abs(few - starts(**keys, count=3, seed=2)).max() > 0.1


def test_unlike_particles_on_a_line_start_in_every_order_and_between_their_walls():
    keys = {
        "particles": 3,
        "dimensions": 1,
        "pair": "1/r^12",
        "mass": [100, 200, 400],
        "lower": 1,
        "upper": 4,
    }
    found = starts(**keys, temperature=0.1, count=64)[..., 0]
    assert len(np.unique(found.argsort(axis=1), axis=0)) == 6
    assert 1 < found.min() < found.max() < 4


def test_chains_start_in_wells_beyond_those_that_they_jump_between():
    names = [f"a{i}" for i in range(6)]
    potential = " + ".join(f"({a}^2 - 1)^2" for a in names)
    found = starts(potential=potential, coordinates=names, mass=1000, temperature=0.05, count=64)[..., 0]
    assert np.abs(found) == pytest.approx(1, abs=0.01)
    assert len(np.unique(np.sign(found), axis=0)) > 24


def test_no_particle_starts_in_the_pole_of_a_trap():
    found = starts(particles=2, dimensions=3, trap="-2/r + r^2/100", pair="1/r", temperature=0.1)
    assert np.linalg.norm(found, axis=-1).min() > 0.05


def test_the_classical_energy_is_the_sum_over_pairs_in_memory_linear_in_the_particles():
    system = system_of(Job(particles=1000, dimensions=3, trap="r^2/2", pair="1/r", temperature=2).problem)
    points = np.random.default_rng(1).normal(size=(1, 3000))
    tracemalloc.start()
    (energy,), (slopes,) = classical_energy(system, own_forces(system), True, points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    x = (points[0] * system.units.length).reshape(-1, 3)
    assert 2 * energy == pytest.approx((x**2).sum() / 2 + (1 / pdist(x)).sum())
    gaps = x[500] - np.delete(x, 500, axis=0)
    force = x[500] - (gaps / np.linalg.norm(gaps, axis=1, keepdims=True) ** 3).sum(axis=0)
    assert 2 * slopes[1500:1503] / system.units.length[:3] == pytest.approx(force)
    assert peak < 1000**2 * 8 / 2
