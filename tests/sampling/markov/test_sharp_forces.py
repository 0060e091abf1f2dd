"""Forces that the pair action's grid, or the paths themselves, could miss."""

import numpy as np
import pytest
from chained import assert_close, chains
from scipy.linalg import eigvalsh_tridiagonal

import mpipath
from mpipath.sampling.markov.ground_state import warmer_time

SHORT = {"particles": 2, "dimensions": 1, "streams": 4, "samples": 4096}


def test_the_error_covers_collisions_that_never_happened():
    """Tonks's pressure. The thermal length is a thousandth of the rods' own, and of no weight."""
    side, diameter = 3e5, 1e3
    rows = chains(**SHORT, box=side, temperature=1, pair="hard-sphere", parameters={"diameter": diameter})
    assert_close(rows["pressure"], 1 / side + 1 / (side - 2 * diameter), 0.5)


def test_the_error_covers_a_smooth_edge_that_no_bead_met():
    """Classically Z = L (L - 2 + 2 exp(-2)), and the pressure is the derivative of its logarithm."""
    rows = chains(**SHORT, box=5, temperature=1, mass=1e7, pair="1 - tanh(1e6 (r - 1))")
    assert_close(rows["pressure"], 1 / 5 + 1 / (3 + 2 * np.exp(-2)), 2)


def _levels_with_a_shell(strength, step=0.01):
    """Of the separation, with strength δ(r - 1) on two points of a grid."""
    x = np.arange(-10, 10, step)
    potential = x * x / 4 + strength / step * np.isclose(np.abs(x), 1)
    return eigvalsh_tridiagonal(potential + 2 / step**2, np.full(len(x) - 1, -1 / step**2), "i", (0, 15))


@pytest.mark.parametrize("pair", ["-4000 (1 < r < 1.0002)", "-(16000/sqrt(pi)) exp(-((r - 1)/5e-5)^2)"])
def test_a_very_thin_shell_binds_as_a_delta_function_does(pair):
    levels = _levels_with_a_shell(-0.8)
    truth = np.average(levels, weights=np.exp(-levels)) + 0.5 / np.tanh(0.5)
    assert_close(chains(**SHORT, trap="r^2/2", pair=pair, temperature=1)["energy"], truth, 0.02)


def test_an_ion_that_can_turn_about_another_is_not_warmed_beyond_its_first_rotation():
    mass, centre = 1000, {"count": 1, "charge": 1, "fixed": True, "positions": [[0, 0, 0]]}
    job = mpipath.Job(
        species={"centre": centre, "ion": {"count": 1, "charge": -1, "mass": mass}},
        dimensions=3,
        pair="hard-sphere",
        parameters={"diameter": 1},
        temperature=1e-8,
    )
    assert warmer_time(job) / mass > 100
