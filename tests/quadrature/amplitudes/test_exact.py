"""Amplitudes by quadrature, against the reference values, closed forms and the order of convergence."""

import json
from math import exp, log, log2, pi, sin
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import logsumexp

import mpipath
from mpipath import InputError, Job
from mpipath.cli.main import main
from mpipath.quadrature.grids.band import Band

REFERENCE = json.loads((Path(__file__).parents[2] / "reference.json").read_text())


def rows(potential, **keys):
    return mpipath.exact(Job(potential=potential, **keys)).results


def codes(row):
    return [notice.code for notice in row.warnings]


def assert_logarithm(row, expected):
    """Right within its own error, which is small."""
    assert abs(row.log_value - expected) <= row.relative_error + 4e-16 * abs(expected)
    assert row.relative_error < 1e-9 + 1e-12 * abs(expected)


def log_mehler(omega, start, end, time, mass=1):
    decay = exp(-omega * time)
    form = ((start**2 + end**2) * (1 + decay**2) - 4 * start * end * decay) / (2 * (1 - decay**2))
    return log(mass * omega / (pi * (1 - decay**2))) / 2 - omega * time / 2 - mass * omega * form


@pytest.mark.parametrize("case", REFERENCE["amplitudes"], ids=lambda c: f"{c['potential']}, T={c['time']}")
def test_reference_amplitudes(case):
    keys = {key: case[key] for key in ("start", "end", "time")}
    expected = {(row["level"], row["slices"]): row["value"] for row in case["discretized"]}
    if expected:
        keys["level"], keys["slices"] = zip(*expected, strict=True)
    found = {(row.level, row.slices): row for row in rows(case["potential"], **keys)}
    for point, value in (expected | {(None, None): case["continuum"]}).items():
        assert found[point].value == pytest.approx(value, rel=1e-9, abs=0)
        assert found[point].error < 1e-9 * value
        assert not found[point].warnings


@pytest.mark.parametrize(
    ("omega", "start", "end", "time", "mass"),
    [(1, 0, 10, 0.01, 1), (1, 50, 50, 5, 1), (1, 0, 1, 2000, 1), (1e4, 0, 0, 1, 1), (2, 0, 1, 3, 1836)],
)
def test_tiny_harmonic_amplitudes_keep_their_digits(omega, start, end, time, mass):
    (row,) = rows(f"{mass * omega**2} q^2/2", start=start, end=end, time=time, mass=mass)
    assert_logarithm(row, log_mehler(omega, start, end, time, mass))
    assert (row.value, codes(row)) == (0.0, ["out-of-range"])


def test_a_narrow_well_far_away_and_far_down():
    (row,) = rows("1e6 (q - 1000)^2/2 - 2000", start=1000, end=1000)
    assert_logarithm(row, log_mehler(1000, 0, 0, 1) + 2000)
    assert (row.value, row.error, codes(row)) == (None, None, ["out-of-range"])


@pytest.mark.parametrize(("force", "time"), [(0, 100), (1, 1), (3, 10)])
def test_level_three_is_exact_for_a_constant_force(force, time):
    expected = -log(2 * pi * time) / 2 - 1 / (2 * time) - force * time / 2 + force**2 * time**3 / 24
    for row in rows(f"{force} q", end=1, time=time, level=3, slices=[1, 2, 5, 1001]):
        assert_logarithm(row, expected)


def test_the_most_slices():
    _, row = rows("q^2/2", end=1, level=4, slices=65536)
    assert_logarithm(row, log_mehler(1, 0, 1, 1))


@pytest.mark.parametrize(("alpha", "time"), [(1, 3), (50, 0.002), (50, 1)])
def test_reflectionless_wells_also_narrow_ones(alpha, time):
    """For V = -α²/cosh²(αq) there is one bound state, and |ψ_k(0)|² = k²/(2π(k² + α²))."""
    scattering = quad(
        lambda k: k**2 / (k**2 + alpha**2) * exp(-time * k**2 / 2) / pi, 0, np.inf, epsrel=1e-13
    )
    expected = np.logaddexp(log(alpha / 2) + time * alpha**2 / 2, log(scattering[0]))
    (row,) = rows(f"-{alpha**2}/cosh({alpha} q)^2", time=time)
    assert_logarithm(row, expected)


def test_a_spike_between_the_points_of_any_coarse_grid_is_seen():
    """To first order a weak spike costs its area times the time that free paths spend there."""
    (row,) = rows("exp(-(1000 (q - 0.3))^2)")
    presence = quad(lambda t: exp(-(0.3**2) / (2 * t * (1 - t))) / np.sqrt(2 * pi * t * (1 - t)), 0, 1)[0]
    assert -log(2 * pi) / 2 - row.log_value == pytest.approx(np.sqrt(pi) / 1000 * presence, rel=3e-3)


def test_a_deeper_well_behind_a_thick_barrier_wins_at_long_times():
    potential = "q^2 (q - 7)^2 - q"
    early, late = (rows(potential, time=time)[0].log_value for time in (60, 61))
    ground = mpipath.spectrum(Job(potential=potential), 1).levels[0].value
    assert early - late == pytest.approx(ground, abs=1e-8)
    assert ground < 0


def test_long_steps_jump_to_wells_that_the_continuum_does_not_reach():
    """With two slices at level 1, both mid-points of the path 0, q, 0 are at q/2."""
    x = np.linspace(-40, 40, 20_001)
    exponents = -(x**2) / 5 - 10 * (100 * np.exp(-((x / 2 - 2) ** 2)) + 3 * np.exp(-(x**2) / 16))
    _, row = rows("100 exp(-(q - 2)^2) + 3 exp(-q^2/4)", time=10, level=1, slices=2)
    assert row.log_value == pytest.approx(logsumexp(exponents) + log(0.004 / (10 * pi)), abs=1e-9)


@pytest.mark.parametrize(
    ("coupling", "time", "broken", "sound"),
    [
        (1000, 1, [(3, 2), (3, 4), (9, 4)], [(9, 16), (6, 64)]),
        (10, 10, [(3, 4), (9, 8)], []),
        (10, 40, [], [(3, 512), (4, 512), (6, 512)]),
    ],
)
def test_a_number_is_given_only_on_a_plateau(coupling, time, broken, sound):
    for level, slices in broken + sound:
        limit, row = rows(f"q^2/2 + {coupling} q^4/24", end=1, time=time, level=level, slices=slices)
        if (level, slices) in broken:
            assert (row.value, row.log_value, codes(row)) == (None, None, ["no-plateau"])
        else:
            assert row.value == pytest.approx(limit.value, rel=3e-3, abs=0)
            assert row.relative_error < 1e-9
            assert not row.warnings


def test_the_top_of_a_parabola_holds_paths_for_half_a_period():
    assert_logarithm(rows("-q^2/2", time=2.5)[0], -log(2 * pi * sin(2.5)) / 2)
    assert codes(rows("-q^2/2", time=3.3)[0]) == ["diverges"]


def test_a_metastable_well_has_a_plateau_but_no_continuum():
    limit, row = rows("q^2/2 + q^3/1000", level=6)
    assert (limit.value, codes(limit), codes(row)) == (None, ["diverges"], ["diverges"])
    assert row.log_value == pytest.approx(log_mehler(1, 0, 0, 1), abs=1e-6)


@pytest.mark.parametrize("potential", ["1/q", "q^2 + 1/q^2", "log(q)"])
def test_a_singularity_on_the_paths_is_named(potential):
    for row in rows(potential, start=1, end=1, level=2):
        assert (row.value, codes(row)) == (None, ["singularity"])


@pytest.mark.parametrize(
    ("potential", "parameters", "end"),
    [("anharmonic", {"lambda": 1000}, 1), ("poschl-teller", {"alpha": 1, "beta": 20}, 0)],
)
def test_the_order_approaches_the_level(potential, parameters, end):
    limit, *found = rows(potential, parameters=parameters, end=end, level=range(1, 10), slices=[32, 64])
    for coarse, fine in zip(found[::2], found[1::2], strict=True):
        deviation = fine.log_value - limit.log_value
        assert abs(deviation) > 10 * (limit.relative_error + fine.relative_error)
        assert log2((coarse.log_value - limit.log_value) / deviation) == pytest.approx(fine.level, abs=0.5)


@pytest.mark.parametrize("tile", [1, 7, 40])
def test_a_band_times_itself_is_the_matrix_product(tile):
    size, reach = 40, 5
    logs = np.random.default_rng(1).normal(size=(size, size)) * 20 - 5000
    distance = np.subtract.outer(np.arange(size), np.arange(size))
    logs = np.where(np.abs(distance) <= reach, logs + logs.T, -np.inf)
    padded = np.pad(logs, ((0, 0), (reach, reach)), constant_values=-np.inf)
    band = Band(np.array([padded[i, i : i + 2 * reach + 1] for i in range(size)]))
    vector = np.linspace(0, -3000, size)
    expected = logsumexp(logs + logsumexp(logs + vector, axis=1), axis=1)
    assert band.times(band, tile).apply(vector) == pytest.approx(expected, abs=1e-9)


def test_several_coordinates_are_refused():
    with pytest.raises(InputError, match="one coordinate"):
        rows("x^2 + y^2", coordinates="x,y")


def test_the_command_prints_saves_and_keeps_an_existing_file(tmp_path, capsys):
    def status(*extra):
        with pytest.raises(SystemExit) as stop:
            main(["exact", "--potential", "q^2/2", "--json", "--output", str(tmp_path / "a.h5"), *extra])
        return stop.value.code

    assert status("--slices", "4") == 0
    printed = json.loads(capsys.readouterr().out)["results"]
    assert [(row["level"], row["slices"]) for row in printed] == [(None, None), (6, 4)]
    assert status() == 2
    assert mpipath.load(tmp_path / "a.h5").to_dict()["results"] == printed
    assert status("--overwrite") == 0
    assert len(mpipath.load(tmp_path / "a.h5").results) == 1
