"""Energy levels, against published values and closed forms."""

import json
from math import pi, sqrt
from pathlib import Path

import numpy as np
import pytest

import mpipath
from mpipath import InputError, Job
from mpipath.cli.main import main

REFERENCE = json.loads((Path(__file__).parents[2] / "reference.json").read_text())
HALVES = np.arange(40) + 0.5


def spectrum(potential, count, **keys):
    return mpipath.spectrum(Job(potential=potential, **keys), count=count)


def values(found):
    return np.array([level.value for level in found.levels])


def assert_levels(found, expected, largest_error=1e-10):
    errors = np.array([level.error for level in found.levels])
    assert len(errors) == len(expected)
    assert np.all(np.abs(values(found) - expected) <= errors)
    assert errors.max() < largest_error


def test_published_levels():
    """Taşeli and Demiralp, J. Phys. A 21, 3903; Rontó and Pollak, RSC Adv. 10, 34681, to their last digit."""
    quartic = 2 * values(spectrum("q^2/2 + q^4/2", 3))
    assert quartic[::2] == pytest.approx([1.39235164153029, 8.65504995775931], abs=1e-10)
    double_well = values(spectrum("q^4 - 6 q^2", 3))
    assert double_well == pytest.approx([-6.64272703, -6.64062823, -2.45118605], abs=1e-8)


@pytest.mark.parametrize("case", REFERENCE["thermal"][1:], ids=lambda case: case["potential"])
def test_reference_levels(case):
    assert values(spectrum(case["potential"], 4)) == pytest.approx(case["levels"], abs=1e-10)


@pytest.mark.parametrize(("depth", "alpha", "mass", "bound"), [(10, 1, 1, 4), (0.17, 1, 918, 18)])
def test_morse_has_only_its_bound_states(depth, alpha, mass, bound):
    found = spectrum("morse", 25, parameters={"depth": depth, "alpha": alpha}, mass=mass)
    quanta = alpha * sqrt(2 * depth / mass) * HALVES[:bound]
    assert_levels(found, quanta - quanta**2 / (4 * depth))
    assert [notice.code for notice in found.warnings] == ["fewer-levels"]


@pytest.mark.parametrize(("alpha", "beta", "bound"), [(1, 3, 2), (0.5, 1.5, 1), (1, 2.2, 2)])
def test_poschl_teller_also_with_a_state_at_the_threshold(alpha, beta, bound):
    found = spectrum("poschl-teller", 5, parameters={"alpha": alpha, "beta": beta})
    assert_levels(found, -((alpha * (beta - 1 - np.arange(bound))) ** 2) / 2)


@pytest.mark.parametrize("omega", [1e-6, 1e4])
def test_far_off_wells_of_any_width(omega):
    assert_levels(spectrum(f"{omega**2} (q - 1000)^2/2", 3), omega * HALVES[:3], 1e-10 * omega)


@pytest.mark.parametrize("level", [1, 2, 4])
def test_a_low_level_has_a_larger_but_honest_error(level):
    assert_levels(spectrum("q^2/2", 3, level=level), HALVES[:3], 1e-3)


def test_a_doublet_closer_than_rounding_is_listed_twice():
    first, second, third, fourth = values(spectrum("q^4 - 30 q^2", 4))
    assert (second - first, fourth - third) == pytest.approx((0, 0), abs=1e-10)
    assert third - first == pytest.approx(sqrt(120), rel=0.02)


@pytest.mark.parametrize(
    ("potential", "mass", "frequencies"),
    [("(x^2 + y^2)/2", 1, (1, 1)), ("x^2 + 2 y^2 + 2 x y", [1, 2], (sqrt(2 - sqrt(2)), sqrt(2 + sqrt(2))))],
)
def test_normal_modes_in_two_coordinates(potential, mass, frequencies, tmp_path):
    job = Job(potential=potential, coordinates="x,y", mass=mass)
    found = mpipath.spectrum(job, 6, output=tmp_path / "states.svg")
    assert_levels(found, np.sort(np.add.outer(*np.outer(frequencies, HALVES)), axis=None)[:6])
    assert (tmp_path / "states.svg").read_text().count("<image") == 6


def test_a_narrow_valley_across_the_coordinates():
    found = spectrum("(3x + 4y - 7)^2/50 + 100 (4x - 3y + 1)^2/50", 3, coordinates="x,y")
    assert_levels(found, 5 + HALVES[:3], 1e-9)
    x, y = np.ix_(*found.states.axes)
    potential = (3 * x + 4 * y - 7) ** 2 / 50 + 2 * (4 * x - 3 * y + 1) ** 2
    ground = 10**0.25 / sqrt(pi) * np.exp(-((3 * x + 4 * y - 7) ** 2 + 10 * (4 * x - 3 * y + 1) ** 2) / 50)
    assert found.states.potential == pytest.approx(potential, abs=1e-8)
    visible = ground > 0.02
    assert found.states.waves[0][visible] == pytest.approx(ground[visible], abs=1e-5)


def test_a_narrow_well_far_from_a_wide_one_holds_its_own_levels():
    """Pöschl–Teller's levels on the parabola's 1250, whose slope moves them a little, then the oscillator's."""
    found = values(spectrum("q^2/2 - 30000/cosh(100 (q - 50))^2", 4))
    assert found[:2] == pytest.approx([1250 - 20000, 1250 - 5000], abs=1e-3)
    assert found[2:] == pytest.approx(HALVES[:2], abs=1e-8)


def test_the_states_are_normalised_in_the_given_coordinate():
    states = spectrum("2 q^2", 2, mass=4).states
    assert states.waves[0] == pytest.approx((4 / pi) ** 0.25 * np.exp(-2 * states.axes[0] ** 2), abs=1e-8)


@pytest.mark.parametrize(
    ("potential", "keys", "count", "reason"),
    [(potential, {}, 3, "no bound states") for potential in ("free", "cos(q)", "q^3", "exp(q)")]
    + [("(x - 2y)^2", {"coordinates": "x,y"}, 3, "no bound states")]
    + [("x^2 + y^2 + z^2", {"coordinates": "x,y,z"}, 3, "one or two"), ("harmonic", {}, 0, "count")]
    + [("q^2 - 1/q^2", {"start": 1, "end": 1}, 3, "singular")]
    + [("q^2/2 - q^3/100", {}, 3, "falls without bound.*`lower`"), ("cos(q)", {}, 3, "bands.*`period`")]
    + [("1/q", {"lower": 0}, 3, "no well"), ("-1/q - 0.13/q^2", {"lower": 0}, 3, "falls to the centre")]
    + [("-0.8 exp(-q)/q", {"lower": 0}, 3, "binds too weakly")]
    + [("q^2 - 1/(q - 2)", {}, 3, "near q = 2,.*`lower`")],
)
def test_what_has_no_spectrum_is_refused(potential, keys, count, reason):
    with pytest.raises(InputError, match=reason):
        spectrum(potential, count, **keys)


def test_the_command_prints_warns_and_draws(tmp_path, capsys):
    figure = tmp_path / "states.png"
    with pytest.raises(SystemExit) as stop:
        main(["spectrum", "--potential", "-3/cosh(q)^2", "--count", "3", "--json", "--output", str(figure)])
    printed = capsys.readouterr()
    assert stop.value.code == 0
    assert [level["value"] for level in json.loads(printed.out)["levels"]] == pytest.approx([-2, -0.5])
    assert "fewer-levels" in printed.err
    assert figure.read_bytes().startswith(b"\x89PNG")
