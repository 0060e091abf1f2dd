"""Cores, barriers and wells that are narrower than a step are resolved, or warned of by name."""

from math import hypot, pi, sqrt

import numpy as np
import pytest
from chained import chains
from scipy.linalg import eigvalsh_tridiagonal

import mpipath
from mpipath.sampling.samplers import sampler_for

PAIR = {"particles": 2, "trap": "r^2/2", "action": "chin"}
PLANE = {"coordinates": "x,y"}
TINY_CORE = PAIR | {"dimensions": 3, "pair": "100 * 0.003828^10/r^12", "time": 5, "statistics": "bose"}


def planned(**keys):
    """The slices and the doubts of a job, before any sampling."""
    sampler = sampler_for(mpipath.Job(**{"observable": "partition", "sampler": "markov", "time": 2} | keys))
    ((level, slices),) = sampler.choose_points()
    return slices, sampler.prepare(level, slices, None)[0].notes.doubts


@pytest.mark.parametrize(
    ("keys", "place"),
    [
        (PAIR | {"dimensions": 1, "pair": "(0.01/r)^12", "statistics": "bose"}, "pair has"),
        (PAIR | {"dimensions": 2, "pair": "(0.001/r)^12", "mass": [1, 50]}, "pair has"),
        (PAIR | {"dimensions": 3, "pair": "3000 exp(-((r - 1.5)/0.001)^2)"}, "r = 1.5"),
        ({"potential": "x^2/2 + 1e6 exp(-((x - 0.5)/1e-6)^2)"}, "x = 0.5"),
        ({"potential": "x^2/2 - 500 exp(-((x - 1)/0.001)^2)"}, "x = 1"),
        ({"potential": "1000 exp(-1e6 sin(x/2 - 1)^2)", "period": "2 pi"}, "x = 2"),
        (PLANE | {"potential": "(x^2 + y^2)/2 + 1000 exp(-((x^2 + y^2 - 1)/0.002)^2)"}, "y = "),
        (PLANE | {"potential": "(x^2 + y^2)/2 + 1e6 exp(-((x - 0.5)^2 + 4 y^2)/0.002^2)"}, "x = 0.5"),
    ],
)
def test_a_feature_that_no_affordable_step_resolves_is_found(keys, place):
    (doubt,) = planned(**keys)[1]
    assert doubt.notice.code == "narrow-feature"
    assert place in doubt.notice.message
    assert doubt.energy > 0.02


def test_the_doubt_of_a_tiny_core_is_its_scattering_shift_which_fermions_do_not_feel():
    (doubt,) = planned(**TINY_CORE)[1]
    assert doubt.shifts["energy"] == pytest.approx(sqrt(2 / pi) * 0.0043, rel=0.5)
    assert sum(doubt.energy for doubt in planned(**TINY_CORE | {"statistics": "fermi"})[1]) < 1e-5


def test_a_missed_barrier_warns_on_every_row_in_any_units_and_the_warning_is_stored(tmp_path):
    potential = "1e-20 ((x/1e-9)^2/2 + 1000 exp(-(x/2e-12)^2))"
    rows = chains(potential=potential, mass=1e38, time=4e20, samples=4096, output=tmp_path / "run.h5")
    merged = mpipath.merge(tmp_path / "run.h5").results
    for row in (*rows.values(), *merged):
        assert "narrow-feature" in {notice.code for notice in row.warnings}
    assert 0.3 < rows["energy"].discretization_error / abs(rows["energy"].value - 1.298051e-20) < 3


def test_a_barrier_that_more_slices_resolve_gets_them():
    x, h = np.linspace(-8, 8, 16001, retstep=True)
    heights = x**2 / 2 + 12 * np.exp(-(((x - 0.3) / 0.03) ** 2))
    levels = eigvalsh_tridiagonal(heights + 1 / h**2, np.full(16000, -0.5 / h**2), "i", (0, 30))
    row = chains(potential="x^2/2 + 12 exp(-((x - 0.3)/0.03)^2)", time=2, samples=8192)["energy"]
    error = hypot(row.error, row.discretization_error)
    assert not row.warnings
    assert abs(row.value - np.average(levels, weights=np.exp(-2 * levels))) < 4.5 * error < 0.1


def test_given_slices_stay_and_the_warning_names_enough():
    keys = PAIR | {"dimensions": 3, "pair": "1/r^50"}
    (enough, doubts), (slices, (doubt,)) = planned(**keys), planned(**keys, slices=8)
    assert (slices, doubts) == (8, ())
    assert f"use {enough} slices" in doubt.notice.message


@pytest.mark.parametrize(
    ("keys", "most"),
    [
        (PAIR | {"dimensions": 3, "pair": "40 (1/r^12 - 1/r^6)"}, 256),
        (PAIR | {"dimensions": 2, "pair": "1/r", "time": 8}, 256),
        (PAIR | {"dimensions": 3, "pair": "1/r", "particles": 4}, 24),
        ({"potential": "abs(x)", "time": 16}, 64),
        ({"potential": "x^2/2 + 1000 exp(-((x - 9)/0.002)^2)"}, 5),
    ],
    ids=["Lennard-Jones", "Hooke's atom", "Coulomb", "corner", "out of reach"],
)
def test_ordinary_problems_have_no_doubts(keys, most):
    slices, doubts = planned(**keys)
    assert not doubts
    assert slices <= most


def test_a_water_molecule_gets_slices_for_its_bonds():
    first, second = (f"sqrt((x{n} - x1)^2 + (y{n} - y1)^2 + (z{n} - z1)^2)" for n in (2, 3))
    product = " + ".join(f"({axis}2 - {axis}1) ({axis}3 - {axis}1)" for axis in "xyz")
    bend = f"0.07 (acos(({product})/({first} * {second})) - 1.8745)^2"
    potential = f"0.27 ({first} - 1.78)^2 + 0.27 ({second} - 1.78)^2 + {bend} + (x1^2 + y1^2 + z1^2)/1000"
    keys = {"particles": 3, "dimensions": 3, "units": "atomic", "mass": [29157, 1837, 1837]}
    row = chains(potential=potential, **keys, temperature=298, streams=8, samples=4096)["energy"]
    assert 24 <= row.slices <= 48
    assert "large-step" not in {notice.code for notice in row.warnings}
    assert hypot(row.error, row.discretization_error) < 0.04 * row.value


def test_one_stiff_coordinate_among_many_soft_ones_sets_the_slices():
    names = [f"q{n}" for n in range(30)]
    potential = " + ".join(f"{name}^2/200" for name in names) + " + 4.5 q0^2"
    assert planned(potential=potential, coordinates=names, time=3)[0] >= 9


def test_only_slices_that_were_given_are_to_be_omitted(tmp_path):
    keys = {"potential": "x^4", "time": 30, "level": 2, "samples": 2048, "output": tmp_path / "run.h5"}
    # With the key left out, a second run keeps the slices of the first.
    for slices in (16, None):
        warnings = chains(**keys, slices=slices)["energy"].warnings
        (message,) = (notice.message for notice in warnings if notice.code == "large-step")
        assert ("omit `slices`" in message) == bool(slices)
