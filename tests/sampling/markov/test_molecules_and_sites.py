"""Typed molecules, typed mixtures, and particles that only fixed or trapped ones hold."""

import sys
from math import tanh
from pathlib import Path

import numpy as np
import pytest

import mpipath
from mpipath import InputError, Job
from tests.chained import assert_matches, chains

sys.path.append(str(Path(__file__).parents[3] / "tools" / "sweep_chains"))

from kinds import molecules
from problem import rescaled
from truths.grids import Grid, central

FEW = {"streams": 8, "samples": 8192}
HEAVY_IN_A_WELL = {"dimensions": 2, "mass": 10, "temperature": 0.5, "pair": "-12 exp(-r^2)"} | FEW


@pytest.mark.parametrize(
    ("kind", "seed", "cap"),
    [
        *((molecules.unlike_springs, seed, 0.01) for seed in range(4)),
        (molecules.free_molecule, 0, 0.01),
        (molecules.two_bond_lengths, 1, 0.02),
        *((molecules.two_sites, seed, 0.002) for seed in range(3)),
        (molecules.typed_exchange, 1, 0.003),
    ],
)
def test_a_problem_of_the_sweep_in_other_units(kind, seed, cap):
    problem = rescaled(kind(np.random.default_rng(seed)), 1e-3, 1e4)
    assert_matches(chains(**FEW | problem.keys), problem.truth, {"energy": cap, "heat_capacity": 0.2})


@pytest.mark.parametrize("forces", [{"trap": "1e-4 r^2 - 16 exp(-r^2)"}, {"trap": "1e-4 r^2"}])
def test_the_second_species_may_be_the_one_that_evaporates(forces):
    species = {"A": {"count": 1, "trap": "100 r^2"}, "B": {"count": 1} | forces}
    pair = None if "exp" in forces["trap"] else "-16 exp(-r^2)"
    row = chains(species=species, pair=pair, dimensions=3, mass=1e5, temperature=1, **FEW)["energy"]
    assert "evaporation" in {notice.code for notice in row.warnings}


def test_chains_that_are_too_short_to_see_a_dimer_part_warn_although_they_agree():
    keys = {"particles": 2, "dimensions": 3, "trap": "0.00277 r^2", "pair": "lennard-jones", "mass": 1e5}
    row = chains(**keys, temperature=0.108, seed=90, **FEW)["energy"]
    assert {notice.code for notice in row.warnings} == {"evaporation"}


@pytest.mark.parametrize("room", [{"lower": [0, "-inf"]}, {"box": [8, "inf"]}], ids=["wall", "film"])
def test_a_fixed_particle_holds_another_in_a_partly_open_space(room):
    species = {"F": {"count": 1, "fixed": True, "positions": [[4, 20]]}, "B": 1}
    truth = central(lambda r: -12 * np.exp(-(r**2)), Grid(0, 2, cells=100), 2, 10, 2)
    rows = chains(species=species, **HEAVY_IN_A_WELL, **room)
    assert_matches(rows, truth, {"energy": 0.003, "heat_capacity": 0.2})


def test_a_loose_particle_starts_beside_the_distant_one_that_holds_it():
    near, far = (
        chains(species={"A": {"count": 1, "trap": f"((x - {at})^2 + y^2)/100"}, "B": 1}, **HEAVY_IN_A_WELL)
        for at in (0, 50)
    )
    assert_matches(far, {"energy": near["energy"].value}, {"energy": 0.003}, slack=4 * near["energy"].error)


def test_a_typed_water_molecule_turns_and_drifts_in_a_weak_trap():
    first, second = (f"sqrt((x{n} - x1)^2 + (y{n} - y1)^2 + (z{n} - z1)^2)" for n in (2, 3))
    product = " + ".join(f"({axis}2 - {axis}1) ({axis}3 - {axis}1)" for axis in "xyz")
    bend = f"0.07 (acos(({product})/({first} * {second})) - 1.8745)^2"
    water = f"0.27 ({first} - 1.78)^2 + 0.27 ({second} - 1.78)^2 + {bend}"
    keys = {
        "particles": 3,
        "dimensions": 3,
        "units": "atomic",
        "mass": [29157, 1837, 1837],
        "temperature": 298,
    }
    keys |= {
        "streams": 8,
        "samples": 4096,
        "average": ["(z2 - z3)^2/((x2 - x3)^2 + (y2 - y3)^2 + (z2 - z3)^2)"],
    }
    free, held = (chains(potential=water + trap, **keys) for trap in ("", " + (x1^2 + y1^2 + z1^2)/1000"))
    expected = {"energy": free["energy"].value + 1.5 * 298 * 3.166812e-6, f"<{keys['average'][0]}>": 1 / 3}
    assert not free["energy"].warnings
    assert_matches(held, expected, dict.fromkeys(expected, 0.05), slack=4 * free["energy"].error)


def test_a_typed_molecule_needs_no_sampler_and_is_measured_from_its_centre():
    keys = {
        "particles": 2,
        "dimensions": 1,
        "mass": [1, 3],
        "potential": "3 (x1 - x2 - 100)^2/8",
        "temperature": 1,
    }
    rows = chains(**keys, **FEW, sampler=None, average=["x1"])
    assert_matches(rows, {"energy": 0.5 + 0.5 / tanh(0.5), "<x1>": 75}, {"energy": 0.002, "<x1>": 0.001})
    with pytest.raises(InputError, match="free cluster"):
        mpipath.run(Job(**keys, sampler="guided"))


@pytest.mark.parametrize(
    ("potential", "free"),
    [
        ("x1^2 - 2 x1 x2 + x2^2", True),
        ("pi (x1 - x2)^4 + exp(-abs(x1 - x2))", True),
        ("(x1 - x2)^2 + 1e-200 x1^2", False),
        ("(x1 - x2)^2 - exp(-1e40 x1^2)", False),
        ("(x1 - 2 x2)^2", False),
    ],
)
def test_no_trap_is_too_weak_or_too_narrow_to_be_seen(potential, free):
    assert (
        Job(particles=2, dimensions=1, potential=potential, temperature=1, sampler="markov").problem.free
        == free
    )


def test_a_typed_molecule_warns_when_its_halves_part():
    potential = "9 (x1 - x2 - 1)^2 + 9 (x3 - x4 - 1)^2 - 3 exp(-(x2 - x3 - 2)^2)"
    row = chains(particles=4, dimensions=1, potential=potential, temperature=1, **FEW)["energy"]
    assert "dissociation" in {notice.code for notice in row.warnings}


def test_a_bounded_function_of_the_direction_is_no_pole():
    keys = {"particles": 2, "dimensions": 2, "mass": 40, "temperature": 0.3} | FEW
    name = "(x1 - x2)^2/((x1 - x2)^2 + (y1 - y2)^2)"
    rows = chains(pair="20 (r - 2)^2 + 16 x^2 y^2/r^4", average=[name], **keys)
    assert_matches(rows, {f"<{name}>": 0.5}, {f"<{name}>": 0.1})
    with pytest.raises(InputError, match="-inf"):
        chains(pair="20 (r - 2)^2 + 16 x^2 y^2/r^4 - x^2/r^3/1000", **keys)
