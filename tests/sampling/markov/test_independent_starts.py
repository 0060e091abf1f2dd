"""Problems on which chains that share a start agree on a wrong value."""

import json

import pytest
from chained import assert_close, assert_matches, chains

import mpipath

DIMER = {
    "particles": 2,
    "dimensions": 3,
    "trap": "1e-8 r^2",
    "pair": "lennard-jones",
    "mass": 1e4,
    "samples": 16384,
}
TRIANGULAR = {"particles": 30, "dimensions": 2, "pair": "1/r^12", "mass": 1e6, "box": [5, "3 sqrt(3)"]}


def codes(row):
    return {notice.code for notice in row.warnings}


def test_a_double_well_that_drags_a_bath_is_half_on_each_side():
    potential = "(q^2 - 4)^2 + 8 (a - q)^2 + 4 (b - 2 q)^2 + (c - 3 q)^2"
    keys = {"coordinates": "q,a,b,c", "mass": 10, "temperature": 0.2, "average": ["q > 0"]}
    assert_matches(chains(potential=potential, **keys, samples=32768), {"<q > 0>": 0.5}, {"<q > 0>": 0.05})


def test_hidden_wells_that_are_turned_against_each_other_make_even_two_chains_disagree():
    potential = "(q^2 - 4)^2 + 2e5 (a - q b - 3 q)^2 + (b - 2 q)^2 + 8 (c - 3 q)^2"
    keys = {"coordinates": "q,a,b,c", "mass": 1e4, "temperature": 0.2, "average": ["q > 0"]}
    row = chains(potential=potential, **keys, streams=2, samples=512)["<q > 0>"]
    assert "chains-disagree" in codes(row)


def test_a_triangular_crystal_has_its_energy_and_the_report_names_its_start():
    report = mpipath.run(mpipath.Job(**TRIANGULAR, temperature=0.05, streams=8, samples=4096, seed=1))
    assert_matches({"energy": report.results[0]}, {"energy": 93.097209}, {"energy": 0.001}, slack=0.09)
    start = "the triangular lattice (5 × 3 cells of 2)"
    assert f"The chains started from {start}." in str(report)
    stored = json.loads(report.to_json())
    assert stored["results"][0]["diagnostics"]["start"] == start
    assert mpipath.Report.from_dict(stored).results[0].diagnostics.start == start


@pytest.mark.parametrize("lattice", ["hcp", None])
def test_solid_neon_in_a_box_for_hcp(lattice):
    keys = {"particles": 48, "dimensions": 3, "units": ["K", "angstrom", "dalton"], "mass": 20.18}
    keys |= {"pair": "lennard-jones", "parameters": {"epsilon": 36.83, "sigma": 2.789}}
    rows = chains(
        **keys, box=[9.3974, 10.8512, 10.2306], temperature=20, lattice=lattice, streams=4, samples=1024
    )
    assert_matches(rows, {"energy": -10291.2}, {"energy": (0.002, 0.01)})


def test_a_crystal_and_a_melt_that_both_last_are_named_as_the_cause():
    keys = {"particles": 108, "dimensions": 3, "pair": "lennard-jones", "mass": 1e4, "number_density": 0.95}
    row = chains(**keys, temperature=0.95, level=2, slices=2, streams=2, samples=1024)["energy"]
    assert {"chains-disagree", "phases"} <= codes(row)


def test_a_dimer_in_a_very_weak_trap_is_a_gas_or_bound_as_the_temperature_says():
    assert_matches(chains(**DIMER, temperature=0.1), {"energy": 0.6}, {"energy": 0.001})
    # The bond's zero-point energy and its anharmonicity are the slack.
    assert_matches(
        chains(**DIMER, temperature=0.02), {"energy": -1 + 4 * 0.02 + 0.053}, {"energy": 0.01}, 0.003
    )
    rare_pairs = chains(**DIMER, temperature=0.06)["energy"]
    assert_close(rare_pairs, 0.36, 0.001)
    assert codes(rare_pairs) == {"evaporation"}


@pytest.mark.parametrize("start", [{}, {"positions": [[0, 0, 0], [1.1, 0, 0]]}])
def test_a_dimer_that_is_bound_about_half_the_time_warns(start):
    assert "evaporation" in codes(chains(**DIMER, **start, temperature=0.04)["energy"])


def test_a_cold_dilute_gas_in_a_box_condenses():
    keys = {
        "particles": 4,
        "dimensions": 3,
        "pair": "lennard-jones",
        "box": 200,
        "mass": 1e8,
        "samples": 8192,
    }
    # A tetrahedron has six bonds and six vibrations, and it moves and turns freely.
    assert_matches(
        chains(**keys, temperature=0.02), {"energy": -6 + 9 * 0.02}, {"energy": 0.002}, slack=0.005
    )


SQUARE = "((x1 - x2)^2 + (y1 - y2)^2 + (z1 - z2)^2)"
TYPED_DIMER = f"4 (1/{SQUARE}^6 - 1/{SQUARE}^3) + 1e-8 (x1^2 + y1^2 + z1^2 + x2^2 + y2^2 + z2^2)"


@pytest.mark.parametrize(
    "keys",
    [
        {"particles": 2, "dimensions": 3, "potential": TYPED_DIMER},
        {"particles": 3, "dimensions": 3, "trap": "1e-8 r^2 - exp(-r^2)"},
    ],
)
def test_a_plateau_of_a_typed_potential_or_a_trap_warns_only_where_it_is_populated(keys):
    warm, cold = (chains(**keys, mass=1e4, temperature=t, streams=8, samples=4096) for t in (0.05, 0.015))
    assert "evaporation" in codes(warm["energy"])
    assert "evaporation" not in codes(cold["energy"])
    assert "plateau" not in cold["energy"].diagnostics.start
