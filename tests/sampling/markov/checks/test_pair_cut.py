"""The uniform fluid beyond a box's cut, against the sum over the periodic images."""

from math import hypot

import numpy as np
import pytest
from chained import chains

from mpipath.sampling.markov.checks.cut import tail_mismatch

SHORT = {"streams": 8, "samples": 2048}


def codes(row):
    return {notice.code for notice in row.warnings}


def test_the_mismatch_of_a_lattice_is_its_sum_less_the_integral():
    """Four sites a unit apart on a ring of 4.0001, with exp(-r): those at 3, 4 and 5 lie between the cut and 5.8."""
    sites = np.array([0, 1, 2, 3.0]).reshape(1, 4, 1)
    found = tail_mismatch(lambda r: np.exp(-r), np.array([4.0001]), 4.0001 / 2, sites)
    images = 2 * np.exp(-np.arange(3, 6)).sum() + np.exp(-2)  # And one of the two at 2.
    assert found.energy == pytest.approx(2 * (images - 2 * (np.exp(-2) - np.exp(-5.8))), abs=2e-4)


def test_a_pair_that_is_still_large_at_the_cut_warns_and_its_error_covers_the_images():
    rows = chains(particles=2, dimensions=1, pair="4 exp(-r^2/8)", box=4, temperature=1, **SHORT)
    assert all("pair-cut" in codes(row) for row in rows.values())
    assert 0.5 < rows["energy"].discretization_error / abs(rows["energy"].value - 7.0864809) < 2


def test_a_crowd_does_not_excuse_a_pair_that_has_hardly_fallen():
    keys = {"particles": 16, "dimensions": 1, "pair": "4 exp(-r^2/8)", "box": 4, "temperature": 1}
    assert "pair-cut" in codes(chains(**keys, **SHORT)["heat_capacity"])


def test_one_short_side_is_named():
    row = chains(particles=3, dimensions=2, pair="2 exp(-r^2)", box=[1.5, 9], temperature=1, **SHORT)[
        "energy"
    ]
    assert any("shortest side" in notice.message for notice in row.warnings if notice.code == "pair-cut")


def test_a_lennard_jones_liquid_does_not_warn():
    keys = {"particles": 64, "dimensions": 3, "pair": "lj", "number_density": 0.8, "mass": 1000}
    row = chains(**keys, temperature=1.2, streams=2, samples=256)["potential_energy"]
    assert "pair-cut" not in codes(row)
    assert hypot(row.error, row.discretization_error) < 0.02 * abs(row.value)
