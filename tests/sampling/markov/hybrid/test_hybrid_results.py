"""Chains with a calculator, against closed formulas and against the same potential when it is typed."""

from functools import partial
from math import hypot

import numpy as np
import pytest
from ase import Atoms
from chained import MOST_ERRORS, assert_close, assert_matches, chains, curve, total_error
from force_fields import WATER, WELL, oscillator_energy, soft_spheres, well

import mpipath
from mpipath.sampling.markov.statistics.records import Records
from mpipath.storage.record import read_record

FLUID = {"particles": 4, "dimensions": 2, "box": 6.5, "temperature": 1, "mass": 2, "slices": 4, "streams": 8}
START = [[0, 0], [3, 0], [0, 3], [3, 3]]


def assert_agree(rows, others, caps):
    for name, cap in caps.items():
        error = hypot(total_error(rows[name]), total_error(others[name]))
        assert abs(rows[name].value - others[name].value) < MOST_ERRORS * error, (rows[name], others[name])
        assert error < cap * abs(others[name].value), (rows[name], others[name])


def assert_same_curve(one, other):
    assert one.x == pytest.approx(other.x)
    errors = np.hypot(one.errors, other.errors)
    seen = np.array(other.values) > 0.3
    assert np.abs(np.subtract(one.values, other.values)[seen] / errors[seen]).max() < MOST_ERRORS
    assert np.median(errors[seen]) < 0.1


@pytest.mark.parametrize("level", [4, 2])
def test_oscillators_of_two_masses_have_their_exact_energies(level):
    species = {"light": {"count": 1}, "pinned": {"count": 1, "fixed": True}, "heavy": {"count": 2, "mass": 4}}
    keys = {
        "species": species,
        "dimensions": 2,
        "positions": [[0, 0], [3, 0], [0, 1], [1, 1]],
        "level": level,
    }
    rows = chains(
        **keys, calculator=well, temperature=0.25, average="x1^2 + x2", histogram="y1", samples=1024
    )
    light, heavy = oscillator_energy(1, 0.25), oscillator_energy(0.5, 0.25)
    capacity = 2 * (2 / np.sinh(2)) ** 2 + 4 / np.sinh(1) ** 2
    expected = {
        "energy": 2 * light + 4 * heavy + 4.5,
        "kinetic_energy[light]": light,
        "heat_capacity": capacity,
    }
    expected |= {"kinetic_energy[heavy]": 2 * heavy, "<x1^2 + x2>": light + 3}
    assert_matches(rows, expected, {"heat_capacity": 0.6, "kinetic_energy[light]": 0.01})
    for found in (curve(rows, name) for name in ("density[light]", "histogram[y1]")):
        assert np.average(np.square(found.x), weights=found.values) == pytest.approx(light, rel=0.15)


def test_the_heat_capacity_is_right_where_chins_term_matters():
    rows = chains(
        **WELL | {"particles": 1, "positions": [[0, 0]], "streams": 8, "samples": 4096, "temperature": 0.3}
    )
    assert_close(rows["heat_capacity"], 2 / (0.6 * np.sinh(1 / 0.6)) ** 2, 0.2)


def test_a_periodic_fluid_agrees_with_its_typed_pair():
    keys = FLUID | {"measure": "structure_factor", "average": {"overlap": "sum_pairs(exp(-r^2/2))"}}
    typed = chains(**keys, pair="6 exp(-r^2)", samples=16384)
    called = chains(**keys, calculator=soft_spheres, positions=START, samples=2048)
    assert_agree(called, typed, {"energy": 0.01, "kinetic_energy": 0.005, "pressure": 0.02, "<overlap>": 0.1})
    for name in ("pair_distribution", "structure_factor"):
        assert_same_curve(curve(called, name), curve(typed, name))


def test_the_classical_limit_has_equipartition():
    rows = chains(**WELL | {"classical": True, "slices": None, "streams": 4, "samples": 2048})
    assert_matches(rows, {"energy": 2, "potential_energy": 1, "heat_capacity": 4}, {"heat_capacity": 0.1})
    assert rows["energy"].discretization_error == 0


def test_an_ideal_gas_in_a_skew_cell_has_its_volume_and_an_even_pair_distribution():
    cell = [[5, 0, 0], [4, 4, 0], [1, -2, 4]]
    atoms = Atoms("Ar4", scaled_positions=np.tril(np.full((4, 3), 0.5), -1), cell=cell, pbc=True)
    rows = chains(structure=atoms, calculator=partial(well, spring=0), temperature=300, samples=1024)
    assert rows["pressure"].value == pytest.approx(4 * 300 * 8.617333e-5 / 80)
    found = curve(rows, "pair_distribution")
    assert np.average(found.values, weights=np.square(found.x)) == pytest.approx(1, abs=0.1)


def test_a_constant_pressure_gives_the_volume_of_the_typed_pair():
    keys = FLUID | {"pressure": 0.08, "box": 8}
    typed = chains(**keys, pair="6 exp(-r^2)", samples=8192)
    called = chains(**keys, calculator=soft_spheres, positions=START, samples=2048)
    assert_agree(called, typed, {"volume": 0.03, "enthalpy": 0.02, "kinetic_energy": 0.005})


def test_tempering_carries_a_particle_over_a_barrier_that_the_cold_chains_cannot_cross():
    def wells(positions, cell):
        x = positions[:, 0, 0]
        return 3 * (x * x - 1) ** 2 + 0.1 * x, -12 * positions * (positions**2 - 1) - 0.1

    keys = {
        "mass": 50,
        "average": "x1",
        "particles": 1,
        "dimensions": 1,
        "positions": [1],
        "slices": 2,
        "seed": 1,
    }
    job = mpipath.Job(
        **keys, calculator=wells, temperature=[0.2, 0.6, 2, 6], tempering=True, streams=4, samples=2560
    )
    rows = {row.observable: row for row in mpipath.run(job).results if row.time == 5}
    truth = mpipath.exact(
        mpipath.Job(potential="3 (x^2 - 1)^2 + 0.1 x", mass=50, temperature=0.2, average="x")
    )
    exact = {row.observable: row.value for row in truth.results}
    assert_close(rows["<x1>"], exact["<x>"], 0.25)
    assert_close(rows["energy"], exact["energy"], 0.1)


def test_every_control_variate_has_the_mean_zero_and_together_they_cut_the_cost(tmp_path):
    job = mpipath.Job(**WATER, samples=2048, slices=8, seed=3, output=tmp_path / "water.h5")
    row = mpipath.run(job).results[-1]
    (point,) = read_record(job.output).points.values()
    records = Records(job.problem, point)
    names = [each.name for part in records.estimators for each in part.columns if each.control]
    means = records.plain(lambda sums: [sums.mean(name) for name in names if records.total[name]])
    assert len(means.values) > 15
    assert np.abs(means.values / means.errors).max() < 4
    millielectronvolts_each = row.error * 27211.386 / 2
    assert millielectronvolts_each**2 * row.diagnostics.measuring_force_calls < 3.5e4


def test_the_reported_force_calls_are_those_made():
    made, seen = [], []

    def counting(positions, cell):
        made.append(len(positions))
        return well(positions, cell)

    job = mpipath.Job(**WELL | {"calculator": counting, "temperature": [0.5, 1], "samples": 256})
    report = mpipath.run(job, progress=lambda progress: seen.append(progress.force_calls))
    counts = [row.diagnostics.force_calls for row in report.results if row.observable == "energy"]
    assert sum(counts) == sum(made)
    assert [point["force_calls"] for point in report.details["progress"]] == counts
    assert counts[0] / 2 < seen[0].expected < 2 * counts[0]


def test_many_atoms_are_still_accepted_at_a_few_calls_for_each_bead():
    start = np.random.default_rng(0).normal(size=(120, 3))
    rows = chains(
        particles=120, dimensions=3, positions=start, calculator=well, temperature=0.2, streams=2, samples=64
    )
    assert_close(rows["kinetic_energy"], 180 * oscillator_energy(1, 0.2), 0.005)
    found = rows["energy"].diagnostics
    assert found.acceptance > 0.5
    assert found.measuring_force_calls < 16 * 64 * 3 * rows["energy"].slices


def test_a_molecule_that_falls_apart_and_a_cell_that_paths_would_wind_around_are_warned_of():
    apart = chains(**WELL | {"calculator": soft_spheres, "samples": 512})
    assert "dissociation" in {notice.code for notice in apart["energy"].warnings}
    small = chains(**WELL | {"calculator": partial(well, spring=0), "box": 2})
    assert "no-winding" in {notice.code for notice in small["energy"].warnings}
