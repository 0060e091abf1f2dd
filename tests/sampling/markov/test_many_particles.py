"""Particles with real forces and with exchange, against closed formulas, a separate program and published values."""

from math import pi

import numpy as np
import pytest
from chained import assert_matches, chains, curve

from mpipath import InputError

TRAP = {"trap": "r^2/2", "sampler": None}
CASES = {
    "100 springs": (
        TRAP
        | {"particles": 100, "dimensions": 3, "pair": "r^2/200", "time": 4, "streams": 4, "samples": 512},
        {"energy": 213.039171, "heat_capacity": 34.3475879},
        {"energy": 0.003, "heat_capacity": 2.5},
    ),
    "Calogero": (
        TRAP | {"particles": 10, "dimensions": 1, "pair": "2/r^2", "time": 1, "samples": 8192},
        {"energy": 96.1862947, "heat_capacity": 2.78629946},
        {"energy": 0.003, "heat_capacity": 1.2},
    ),
    "Hooke's atom": (
        TRAP | {"particles": 2, "dimensions": 2, "pair": "1/r", "time": 8, "samples": 16384},
        {"energy": 3.010625, "heat_capacity": 0.418033},
        {"energy": (0.003, 0.007), "heat_capacity": 3},
    ),
    "Lennard-Jones dimer": (
        TRAP | {"particles": 2, "dimensions": 3, "pair": "40 (1/r^12 - 1/r^6)", "time": 2, "samples": 32768},
        {"energy": 2.760182, "heat_capacity": 3.508418},
        {"energy": (0.01, 0.015), "heat_capacity": 0.2},
    ),
    "32 bosons": (
        TRAP
        | {"particles": 32, "dimensions": 3, "pair": "r^2/64", "time": 0.5, "statistics": "bose"}
        | {"streams": 8, "samples": 4096},
        {"energy": 104.010509, "heat_capacity": 62.4565252},
        {"energy": 0.01, "heat_capacity": 0.1},
    ),
    "8 bosons": (
        TRAP
        | {
            "particles": 8,
            "dimensions": 3,
            "pair": "r^2/16",
            "time": 2,
            "statistics": "bose",
            "samples": 8192,
        },
        {"energy": 16.8882057, "heat_capacity": 3.02322254},
        {"energy": 0.01, "heat_capacity": 0.25},
    ),
    "4 fermions": (
        TRAP
        | {
            "particles": 4,
            "dimensions": 3,
            "pair": "r^2/8",
            "time": 1,
            "statistics": "fermi",
            "samples": 2**17,
        },
        {"energy": 16.699517, "heat_capacity": 7.74027307, "sign": 0.0779872627},
        {"energy": (0.02, 0.025), "heat_capacity": 0.5, "sign": 0.1},
    ),
    "2 electrons": (
        TRAP
        | {
            "particles": 2,
            "dimensions": 2,
            "pair": "1/r",
            "time": 1,
            "statistics": "fermi",
            "samples": 32768,
        },
        {"energy": 5.427981, "heat_capacity": 3.296999, "sign": 0.843474},
        {"energy": 0.01, "heat_capacity": 0.15, "sign": 0.02},
    ),
    "8 free bosons": (
        {"particles": 8, "dimensions": 3, "box": 4, "time": 2, "statistics": "bose", "samples": 49152},
        {"energy": 0.920708812, "heat_capacity": 6.14633097, "superfluid_fraction": 0.835695632}
        | {"pressure": 2 * 0.920708812 / (3 * 64)},
        {"energy": (0.015, 0.02), "heat_capacity": 0.1, "superfluid_fraction": 0.02, "pressure": 0.02},
    ),
    "1 free boson": (
        {"particles": 1, "dimensions": 3, "box": 4, "time": 2, "statistics": "bose", "samples": 65536},
        {"energy": 0.537973771, "heat_capacity": 2.28828981, "superfluid_fraction": 0.282701639},
        {"energy": 0.01, "heat_capacity": 0.03, "superfluid_fraction": 0.03},
    ),
}
HELIUM = {"dimensions": 3, "pair": "aziz-1979", "units": ["K", "angstrom", "dalton"], "mass": 4.0026}


@pytest.mark.parametrize(("keys", "expected", "caps"), CASES.values(), ids=CASES)
def test_cases_with_known_answers(keys, expected, caps):
    assert_matches(chains(**keys), expected, caps)


def test_dornheims_quantum_dot():
    rows = chains(**TRAP, particles=3, dimensions=2, pair="0.5/r", statistics="fermi", samples=65536)
    assert_matches(
        rows, {"energy": 8.719, "sign": 0.4746}, {"energy": (0.005, 0.012), "sign": (0.02, 0.06)}, slack=5e-4
    )


def test_liquid_helium_has_ceperley_and_pollocks_energies_and_a_shell_of_neighbours():
    rows = chains(**HELIUM, particles=64, number_density=0.01932, temperature=4, streams=2, samples=768)
    published = {"energy": -3.26 * 64, "kinetic_energy": 15.65 * 64, "potential_energy": -18.91 * 64}
    assert_matches(
        rows, published, {"energy": (0.04, 0.08), "kinetic_energy": 0.015, "potential_energy": 0.01}
    )
    assert rows["energy"].discretization_error < 0.25 * 64
    # Far out the pair is -C6/r⁶ but for a few per cent.
    cut = (64 / 0.01932) ** (1 / 3) / 2
    assert rows["energy"].tail == pytest.approx(-64 * 2 * pi * 0.01932 * 10124 / (3 * cut**3), rel=0.05)
    pairs = curve(rows, "pair_distribution")
    r, g = np.array(pairs.x), np.array(pairs.values)
    assert g[r < 1.8].max() < 1e-3
    assert 3.3 < r[g.argmax()] < 3.8
    assert 1.25 < g.max() < 1.45


def test_two_particles_on_a_ring_have_the_energy_and_pressure_of_diagonalisation():
    def free_energy(side, time):
        """Plane waves of the relative motion, whose momentum has the parity of the total one."""
        total = 0.0
        for momentum in range(-12, 13):
            k = 2 * pi / side * (np.arange(-30, 31) + momentum % 2 / 2)
            coupling = 3 * np.sqrt(pi / 4) / side * np.exp(-((k - k[:, None]) ** 2) / 16)
            levels = np.linalg.eigvalsh(np.diag(k**2) + coupling) + (pi * momentum / side) ** 2
            total += np.exp(-time * levels).sum()
        return -np.log(total)

    h = 1e-4
    expected = {
        "energy": (free_energy(4, 2 + h) - free_energy(4, 2 - h)) / (2 * h),
        "pressure": (free_energy(4 - h, 2) - free_energy(4 + h, 2)) / (2 * h) / 2,
    }
    rows = chains(particles=2, dimensions=1, box=4, pair="3 exp(-4 r^2)", time=2, samples=65536)
    assert_matches(rows, expected, {"energy": 0.005, "pressure": 0.01})


def test_free_bosons_have_the_cycle_lengths_of_the_recursion():
    one = [sum(np.exp(-k * 2 * (2 * pi * m / 5) ** 2 / 2) for m in range(-9, 10)) ** 2 for k in range(1, 6)]
    sums = [1.0]
    for n in range(1, 6):
        sums.append(np.dot(one[:n], sums[::-1]) / n)
    expected = np.array(one) * sums[-2::-1] / (5 * sums[-1])
    found = curve(
        chains(particles=5, dimensions=2, box=5, time=2, statistics="bose", samples=16384), "cycle_lengths"
    )
    assert np.all(np.abs(found.values - expected) < 4.5 * np.array(found.errors))
    assert max(found.errors) < 0.005


def test_a_typed_potential_exchanges_and_its_averages_are_symmetrised():
    energy = 1.5 + sum(k / np.expm1(k) for k in (1, 2, 3))
    keys = {"particles": 3, "dimensions": 1, "statistics": "bose", "average": ["x1^2"], "samples": 65536}
    rows = chains(potential="(x1^2 + x2^2 + x3^2)/2", **keys)
    assert_matches(rows, {"energy": energy, "<x1^2>": energy / 3}, {"energy": 0.003, "<x1^2>": 0.01})


def test_unequal_masses():
    rows = chains(trap="r^2/2", particles=2, dimensions=1, mass=[1, 4], samples=8192)
    assert_matches(rows, {"energy": 0.5 / np.tanh(0.5) + 0.25 / np.tanh(0.25)}, {"energy": 1e-3})


def test_a_lost_sign_leaves_no_value_and_says_what_it_would_take():
    rows = chains(**TRAP, particles=6, dimensions=2, statistics="fermi", time=4, samples=4096)
    (notice,) = rows["energy"].warnings
    assert (rows["energy"].value, notice.code) == (None, "sign-problem")
    assert "sweeps" in notice.message
    assert abs(rows["sign"].value) < 5 * rows["sign"].error


def test_chains_that_never_wind_or_exchange_give_no_superfluid_fraction():
    rows = chains(particles=2, dimensions=3, box=200, statistics="bose", samples=2048)
    assert rows["superfluid_fraction"].value is None
    assert {notice.code for notice in rows["superfluid_fraction"].warnings} == {
        "rare-exchange",
        "rare-winding",
    }


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"trap": "r^2", "pair": "-1/r", "action": "chin"}, "r = 0"),
        ({"trap": "r^2 - 1/r", "level": 4}, "bound"),
        ({"trap": "r^2 + step(x)"}, "hard wall"),
        ({"pair": "1/r^12"}, "trap"),
        ({"box": 5, "pair": "1/r"}, "box"),
    ],
)
def test_forces_with_no_thermal_state_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        chains(particles=3, dimensions=3, **keys)
