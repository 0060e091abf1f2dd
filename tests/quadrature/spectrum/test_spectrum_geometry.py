"""Levels as physicists state them: in any units, between walls, on rings and beside poles."""

from math import pi, sqrt

import numpy as np
import pytest
from by_levels import on_pendulum
from scipy import constants
from scipy.special import ai_zeros

import mpipath
from mpipath import InputError, Job

N = np.arange(1.0, 41)
MORSE_QUANTA = sqrt(2e-40) * (N[:14] - 0.5)
HENON_HEILES = "(x^2 + y^2)/2 + x (y^2 - x^2/3)/sqrt(80)"
PLANE = {"coordinates": "x,y"}
NO_ENDS = {"observable": "partition"}


def spectrum(potential, count, **keys):
    found = mpipath.spectrum(Job(potential=potential, **keys), count=count)
    values, errors = np.array([(level.value, level.error) for level in found.levels]).T
    return values, errors, [notice.code for notice in found.warnings]


def lowest_sums(first, second, count):
    return np.sort(np.add.outer(first, second), axis=None)[:count]


CLOSED_FORMS = {
    "far tiny oscillator": (
        "1039 (x - 9.109e-11)^2/2",
        {"mass": 1.4288e41},
        sqrt(1039 / 1.4288e41) * (N[:2] - 0.5),
    ),
    "hydrogen": ("-1/x", {"lower": 0}, -0.5 / N**2),
    "hydrogen, l = 1": ("-1/x + 1/x^2", {"lower": 0}, -0.5 / (N[:4] + 1) ** 2),
    "hydrogen, l = 30": ("-1/x + 465/x^2", {"lower": 0}, -0.5 / (N[:4] + 30) ** 2),
    "hydrogen in a plane": ("-1/x - 1/(8 x^2)", {"lower": 0}, -0.5 / (N[:4] - 0.5) ** 2),
    "hydrogen to the left of a wall": ("1/(x - 3)", {"upper": 3}, -0.5 / N[:4] ** 2),
    "hydrogen in SI units": (
        "-2.307e-28/x",
        {"lower": 0, "mass": constants.m_e, "units": "si"},
        -((2.307e-28 / constants.hbar / N[:3]) ** 2) * constants.m_e / 2,
    ),
    "Hulthén": ("-10/(exp(x) - 1)", {"lower": 0}, -((10 / N[:4] - N[:4] / 2) ** 2) / 2),
    "bouncing ball": ("x", {"mass": 0.5, "lower": 0}, -ai_zeros(2)[0]),
    "half an oscillator": ("x^2/2", {"lower": 0}, 2 * N[:3] - 0.5),
    "box": ("free", {"lower": 1, "upper": 3}, (pi * N) ** 2 / 8),
    "poles at both walls": ("3 tan(x)^2", {"lower": "-pi/2", "upper": "pi/2"}, (N[:4] + 2) ** 2 / 2 - 3),
    "free rotor": ("free", {"period": "2 pi"}, np.sort(np.arange(-3, 4) ** 2 / 2)),
    "pendulum": ("1 - cos(x)", {"period": "2 pi"}, on_pendulum(1, modes=12)[0][:3]),
    "ring that a pole opens": ("3/sin(x)^2", NO_ENDS | {"period": "pi"}, (N[:4] + 2) ** 2 / 2),
    "rectangle": (
        "free",
        PLANE | {"lower": 0, "upper": [1, 2]},
        lowest_sums(N**2, N**2 / 4, 6) * pi**2 / 2,
    ),
    "cylinder": (
        "1 - cos(x) + y^2/2",
        PLANE | {"period": ["2 pi", "inf"]},
        lowest_sums(on_pendulum(1, modes=12)[0], N - 0.5, 4),
    ),
}


@pytest.mark.parametrize(("potential", "keys", "expected"), CLOSED_FORMS.values(), ids=CLOSED_FORMS)
def test_known_levels_lie_within_their_small_errors(potential, keys, expected):
    values, errors, codes = spectrum(potential, len(expected), **keys)
    assert np.all(np.abs(values - expected) <= errors + 1e-14 * np.abs(expected))
    assert errors.max() < 1e-9 * np.abs(expected).max()
    assert not codes


@pytest.mark.parametrize(
    ("potential", "keys", "expected"),
    [
        ("400 (1/x^12 - 1/x^6)", {"lower": 0}, [-66.2692475, -22.981101, -4.13446841]),
        (HENON_HEILES, PLANE | {"lower": -6, "upper": 6}, [0.998594773, 1.99007676, 1.99007676]),
    ],
    ids=["Lennard-Jones", "Hénon-Heiles"],
)
def test_levels_from_a_separate_program(potential, keys, expected):
    values, _, codes = spectrum(potential, 3, **keys)
    assert values == pytest.approx(expected, rel=1e-8)
    assert not codes


def test_a_tiny_morse_well_has_all_its_levels():
    values, _, codes = spectrum("1e-19 (1 - exp(-x))^2", 20, mass=1e21)
    assert values == pytest.approx(MORSE_QUANTA - MORSE_QUANTA**2 / 4e-19, rel=1e-9, abs=0)
    assert codes == ["fewer-levels"]


def test_both_sides_of_an_impassable_pole_are_counted_and_it_is_said():
    values, _, codes = spectrum("x^2/2 + 1/x^2", 4, **NO_ENDS)
    assert values == pytest.approx([2.5, 2.5, 4.5, 4.5], abs=1e-10)
    assert codes == ["both-sides"]


def test_a_radial_state_is_normalised_up_to_its_pole():
    states = mpipath.spectrum(Job(potential="-1/x", lower=0), 1).states
    (r,) = states.axes
    assert states.waves[0] == pytest.approx(2 * r * np.exp(-r), abs=1e-7)
    assert np.isfinite(states.potential).all()


@pytest.mark.parametrize("command", [mpipath.spectrum, mpipath.exact])
@pytest.mark.parametrize("statistics", ["bose", "fermi"])
def test_exchange_is_refused(command, statistics):
    job = Job(particles=2, dimensions=1, trap="r^2/2", temperature=1, statistics=statistics)
    with pytest.raises(InputError, match=f"{statistics} statistics.*markov"):
        command(job)
