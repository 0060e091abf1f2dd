"""The optional measurements, together with the other keys of a job."""

from math import log, pi

import numpy as np
import pytest
from chained import MOST_ERRORS, chains, total_error

from mpipath import InputError, Job
from mpipath.sampling.markov.assembly import system_of
from mpipath.sampling.markov.ladder.spacing import _translations

FREE_ENERGY = {"measure": ["free_energy"], "streams": 4, "samples": 2048}


def assert_near(row, truth, cap):
    assert [notice.code for notice in row.warnings] == []
    assert abs(row.value - truth) < MOST_ERRORS * total_error(row) < MOST_ERRORS * cap, (row, truth)


def test_a_typed_molecule_of_unlike_atoms_has_the_free_energy_of_its_bond():
    keys = {"particles": 2, "dimensions": 1, "potential": "(x1 - x2)^2/2", "mass": [1, 9], "temperature": 1}
    assert_near(chains(**keys, **FREE_ENERGY)["free_energy"], log(2 * np.sinh((10 / 9) ** 0.5 / 2)), 0.02)


@pytest.mark.parametrize(("like", "orders", "cap"), [("1/r^12", 6, 0.2), ("1.5/r^12", 2, 0.04)])
def test_a_solid_counts_the_orders_of_its_species_that_it_can_have(like, orders, cap):
    """Four classical atoms on a ring begin as ABAB. With one pair for all, AABB is as good."""
    species = {"A": {"count": 2, "positions": [[0], [2]]}, "B": {"count": 2, "positions": [[1], [3]]}}
    keys = {"species": species, "dimensions": 1, "box": 4, "cutoff": 1.8, "classical": True}
    keys |= {"pair": like, "pairs": {"A-B": "1/r^12"}, "temperature": (temperature := 0.02)}
    stiffness = 2 * 12 * 13 * (1 - np.cos(pi * np.arange(1, 4) / 2))
    thermal = 2 * pi * temperature
    logarithm = log(orders * 4 * 2) + np.log(thermal / stiffness).sum() / 2 + 2 * log(temperature / (2 * pi))
    assert_near(chains(**keys, **FREE_ENERGY)["free_energy"], 4 - temperature * logarithm, cap * temperature)


def test_a_cracked_chain_counts_each_place_of_its_crack():
    """Three Morse bonds have the length 1, and the fourth 1.3. Z is a convolution of their weights."""
    keys = {"particles": 4, "dimensions": 1, "box": 4.3, "pair": "(1 - exp(-12 (r - 1)))^2 - 1"}
    keys |= {"classical": True, "temperature": (temperature := 0.02)}
    bond = np.exp(-(np.expm1(-12 * (np.arange(4301) / 1000 - 1)) ** 2) / temperature)
    two = np.convolve(bond, bond)[:4301]
    partition = two @ two[::-1] * 1e-9 * 4.3 * 6 * (temperature / (2 * pi)) ** 2
    truth = -4 - temperature * log(partition)
    assert_near(chains(**keys, **FREE_ENERGY)["free_energy"], truth, 0.2 * temperature)


@pytest.mark.parametrize(("counts", "translations"), [((400,), 400), ((399,), 0), ((399, 1), 1)])
def test_one_defect_breaks_the_translations_of_a_large_crystal(counts, translations):
    species = {name: {"count": count} for name, count in zip("AB", counts, strict=False)}
    system = system_of(Job(species=species, dimensions=2, box=20, pair="1/r^12", temperature=1).problem)
    sites = np.indices((20, 20)).reshape(2, -1).T[: sum(counts)].ravel() / system.units.length
    assert _translations(system, sites, 0.01 / system.units.length[0]) == translations


def test_a_sum_over_a_species_on_a_ring_needs_the_period():
    keys = {
        "species": {"A": {"count": 2}},
        "dimensions": 1,
        "period": 4,
        "trap": "cos(pi x/2)",
        "temperature": 1,
    }
    Job(**keys, average=["sum(sin(pi x/2))"])
    with pytest.raises(InputError, match="does not repeat when x grows by the period"):
        Job(**keys, average=["sum(x)"])
