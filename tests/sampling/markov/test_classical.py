"""The classical limit, against Boltzmann's integrals."""

import numpy as np
import pytest
from chained import assert_close, assert_matches, chains, curve

import mpipath


def classical(**keys):
    return chains(**{"classical": True, "streams": 8, "samples": 2**15} | keys)


def boltzmann(energies, weights, temperature):
    """The mean potential energy, its share of the heat capacity, and the normalised weights."""
    weights = weights * np.exp(-(energies - energies.min()) / temperature)
    weights = weights / weights.sum()
    mean = (weights * energies).sum()
    return mean, (weights * (energies - mean) ** 2).sum() / temperature**2, weights


def middles(low, high, count=4000):
    return low + (high - low) * (np.arange(count) + 0.5) / count


@pytest.mark.parametrize(
    ("keys", "potential", "span"),
    [
        ({"potential": "x", "lower": 0, "upper": 1, "mass": 1e-3}, lambda x: x, (0, 1)),
        (
            {"potential": "1 - cos(x)", "period": "2 pi", "mass": 0.01},
            lambda x: 1 - np.cos(x),
            (0, 2 * np.pi),
        ),
        ({"potential": "20 (x^2 - 1)^2 + x/4"}, lambda x: 20 * (x**2 - 1) ** 2 + x / 4, (-2, 2)),
    ],
    ids=["walls", "ring", "wells"],
)
def test_one_coordinate_has_boltzmanns_distribution_whatever_its_mass(keys, potential, span):
    rows, x = classical(**keys, temperature=0.5, average="cos(x + 1)"), middles(*span)
    mean, capacity, weights = boltzmann(potential(x), 1, 0.5)
    expected = {
        "energy": mean + 0.25,
        "heat_capacity": capacity + 0.5,
        "<cos(x + 1)>": weights @ np.cos(x + 1),
    }
    assert_matches(rows, expected, {"<cos(x + 1)>": 0.05})
    assert rows["kinetic_energy"].value == pytest.approx(0.25, abs=1e-9)
    assert {(row.discretization_error, row.slices) for row in rows.values()} == {(0, 1)}
    density = curve(rows, "density")
    assert np.sum(density.values) * (density.x[1] - density.x[0]) == pytest.approx(1, abs=1e-3)


def test_a_free_molecule_of_unlike_atoms_shares_its_kinetic_energy_equally():
    species = {"A": {"count": 1, "mass": 1}, "B": {"count": 1, "mass": 30}}
    rows, r = classical(species=species, dimensions=3, pair="5 (r - 1)^4", temperature=0.7), middles(0, 3)
    mean, capacity, _ = boltzmann(5 * (r - 1) ** 4, r**2, 0.7)
    expected = {"potential_energy": mean, "heat_capacity": capacity + 3}
    assert_matches(rows, expected | {"kinetic_energy[A]": 1.05, "kinetic_energy[B]": 1.05}, {})


def test_a_directed_pair_acts_from_a_fixed_particle():
    species = {"A": {"count": 1, "trap": "r^2/2"}, "B": {"count": 1, "fixed": True, "positions": [[1, 0]]}}
    rows = classical(species=species, dimensions=2, pair="(2 x^2 - y^2) exp(-r^2/2)", temperature=0.6)
    x, y = np.meshgrid(middles(-6, 6, 300), middles(-6, 6, 300))
    pair = (2 * (x - 1) ** 2 - y**2) * np.exp(-((x - 1) ** 2 + y**2) / 2)
    assert_matches(rows, {"potential_energy": boltzmann((x**2 + y**2) / 2 + pair, 1, 0.6)[0]}, {})


def test_an_ideal_gas_of_light_bosons_fills_the_classical_volume():
    rows = classical(
        particles=5, dimensions=2, box=1, pressure=2, statistics="bose", mass=0.01, temperature=1
    )
    assert_close(rows["volume"], 3, 0.02)
    assert_close(rows["heat_capacity"], 11, 0.05)


def test_the_lennard_jones_fluid_has_the_energy_that_nist_gives():
    keys = {"particles": 100, "dimensions": 3, "pair": "lennard-jones", "box": 8, "cutoff": 3}
    rows = classical(**keys, temperature=1.5, samples=4096)
    assert not rows["potential_energy"].warnings
    assert_close(rows["potential_energy"], -138.11, 0.005, slack=0.4)


def test_unlike_rods_between_walls_trade_places():
    species = {"A": {"count": 1, "trap": "x"}, "B": {"count": 1, "mass": 9, "trap": "x/4"}}
    keys = {"species": species, "dimensions": 1, "pair": "1/r^12", "lower": 0, "upper": 1.8}
    rows = classical(**keys, temperature=0.5, average="x1")
    a, b = np.meshgrid(middles(0, 1.8, 900), middles(0, 1.8, 901))
    mean, _, weights = boltzmann(a + b / 4 + 1 / np.maximum(abs(a - b), 0.1) ** 12, 1, 0.5)
    assert_matches(rows, {"potential_energy": mean, "<x1>": (weights * a).sum()}, {})


@pytest.mark.parametrize(
    "keys",
    [
        {"particles": 1, "dimensions": 3, "trap": "r^2/2 - 1/r"},
        {"potential": "x^2/2 - 1/x", "lower": 0},
        {"particles": 2, "dimensions": 3, "trap": "r^2/2", "pair": "-1/r"},
    ],
    ids=["trap", "wall", "pair"],
)
def test_a_potential_with_no_lower_bound_is_refused(keys):
    with pytest.raises(mpipath.InputError, match="lower bound"):
        classical(**keys, temperature=0.5, samples=1024)
