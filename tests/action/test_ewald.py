import numpy as np
import pytest
from scipy.special import struve, y0

from mpipath.action.ewald import EXACT, Ewald, charge_energy

FCC = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2


def exact(*box, screening=0.0):
    return Ewald(box, min(box) / 2, EXACT, screening)


def test_a_cube_has_its_madelung_constant():
    assert exact(3.0, 3.0, 3.0).madelung == pytest.approx(-2.837297479481 / 3, abs=1e-11)


def test_the_bcc_plasma_and_rock_salt():
    side = (8 * np.pi / 3) ** (1 / 3)
    plasma = exact(side, side, side).energy(np.ones(2), np.array([[0, 0, 0], [side / 2] * 3]))
    assert plasma / 2 == pytest.approx(-0.895929255682, abs=1e-10)
    salt = exact(2.0, 2.0, 2.0).energy(np.repeat([1.0, -1.0], 4), np.r_[2 * FCC, 2 * FCC + 1])
    assert salt / 4 == pytest.approx(-1.747564594633, abs=1e-10)


def test_a_square_of_alternating_charges_in_an_oblong_box():
    sites = np.array([[x, y] for x in range(4) for y in range(2)], dtype=float)
    energy = exact(4.0, 2.0).energy((-1) ** sites.sum(axis=1), sites)
    assert energy / 4 == pytest.approx(-1.6155426267, abs=1e-9)


def test_the_screened_potential_is_struves_less_neumanns():
    r = np.geomspace(1e-6, 50, 30)
    assert charge_energy(3 * r, 3.0) == pytest.approx(np.pi / 6 * (struve(0, r) - y0(r)), rel=1e-7)


def test_the_screened_sum_has_the_fourier_coefficients_of_a_sheet():
    grid = (np.arange(200) + 0.5) / 100
    points = np.stack(np.meshgrid(grid, grid), axis=-1).reshape(-1, 2)
    psi = Ewald((2.0, 2.0), 1.0, 1e-8, 0.7).periodic(points)
    assert psi.mean() == pytest.approx(0, abs=3e-5)
    assert 4 * (psi * np.cos(np.pi * points[:, 0])).mean() == pytest.approx(2 / (1 + 0.7 * np.pi), abs=1e-4)


@pytest.mark.parametrize("box", [(2.0, 2.0, 2.0), (2.0, 2.2, 2.6), (2.0, 5.0)])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_the_cut_offs_give_the_accuracy_asked_for(box, tolerance):
    points = np.random.default_rng(0).random((200, len(box))) * box
    errors = Ewald(box, 1.0, tolerance).periodic(points) - exact(*box).periodic(points)
    assert tolerance / 30 < errors.std() < tolerance
