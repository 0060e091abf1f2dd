"""The extrapolation to the continuum, and whether its error can be believed."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from mpipath import Job, Report, Result
from mpipath.results.fit import fit_levels
from mpipath.results.result import Notice

AMPLITUDES = json.loads((Path(__file__).parents[1] / "reference.json").read_text())["amplitudes"]


def scan(level, slices, law, error):
    return [Result("amplitude", level, n, 1000, law(n), error) for n in slices]


def test_the_fit_agrees_with_plain_least_squares():
    slices, errors = np.array([2, 3, 4, 8, 16]), np.array([1, 2, 1, 3, 2]) * 1e-5
    values = 0.5 + 0.3 / slices**2 - 0.2 / slices**3 + errors * np.random.default_rng(1).normal(size=5)
    design = np.stack([slices**0.0, slices**-2.0, slices**-3.0], axis=1) / errors[:, None]
    expected, (chi_squared,), *_ = np.linalg.lstsq(design, values / errors)
    rows = zip(slices.tolist(), values.tolist(), errors.tolist(), strict=True)
    (fit,) = fit_levels(Result("amplitude", 2, n, 1000, value, error) for n, value, error in rows)
    assert [fit.value, fit.b, fit.c, fit.chi_squared] == pytest.approx([*expected, chi_squared], rel=1e-8)
    assert (fit.degrees_of_freedom, fit.notes) == (2, ())


@pytest.mark.parametrize("next_term", [0, 0.002, 0.02, 2])
def test_the_error_covers_the_truth_whether_or_not_the_next_term_shows(next_term):
    random = np.random.default_rng(2)

    def law(n):
        return 1 + 0.1 / n**2 + 0.1 / n**3 + next_term / n**4 + 1e-5 * random.normal()

    fits = [fit_levels(scan(2, [2, 4, 8, 16, 32, 64], law, 1e-5))[0] for _ in range(100)]
    assert np.mean([abs(fit.value - 1) < 2 * fit.error for fit in fits]) >= 0.92
    assert np.median([fit.error for fit in fits]) < 1e-4


@pytest.mark.parametrize("case", [AMPLITUDES[0], AMPLITUDES[2]], ids=["anharmonic", "poschl-teller"])
def test_noiseless_points_are_extrapolated_within_the_error(case):
    rows = [
        Result("amplitude", r["level"], r["slices"], None, r["value"], 1e-12) for r in case["discretized"]
    ]
    counts = sorted({row.slices for row in rows})
    choices = [choice for size in (3, 4, 7) for choice in combinations(counts, size)]
    fits = [fit for choice in choices for fit in fit_levels(row for row in rows if row.slices in choice)]
    assert len(fits) >= 5
    assert max(abs(fit.value - case["continuum"]) / fit.error for fit in fits) < 2.5
    finest = {row.level: abs(row.value - case["continuum"]) for row in rows}
    assert all(fit.error < finest[fit.level] for fit in fit_levels(rows) if fit.level <= 2)


def test_points_that_are_left_out_are_named():
    rows = scan(1, [1, 2, 16, 32, 64, 128], lambda n: 1 + 1 / n + (n < 3), 1e-6)
    rows += [Result("amplitude", 1, 4, 1000, 7.0, 1e-6, (Notice("heavy-tails", ""),))]
    rows += [Result("amplitude", 1, 8, 0, None, None), Result("amplitude", None, None, None, 1.0, 1e-12)]
    report = Report(Job(potential="free"), tuple(rows))
    (fit,) = report.to_dict()["fits"]
    assert fit["slices"] == [16, 32, 64, 128]
    assert fit["value"] == pytest.approx(1, abs=1e-12)
    assert fit["notes"] == ["left out N = 1, 2: too coarse", "left out N = 4, 8: a warning, or no value"]
    assert "[1] left out N = 1, 2: too coarse" in str(report)


def test_a_poor_fit_says_so_and_widens_its_error():
    (fit,) = fit_levels(scan(4, [2, 4, 8, 16], lambda n: 1 + 1 / n**4 + 1 / n**6, 1e-12))
    assert "widened" in fit.notes[0]
    assert 1e-7 < abs(fit.value - 1) < fit.error < 1e-4


@pytest.mark.parametrize("value", [0.0, 1e-280, 0.4, 1e280])
def test_exact_and_equal_values_at_a_high_level_give_that_value(value):
    (fit,) = fit_levels(scan(32, [2, 1024, 4096, 65536], lambda n: value, 0.0))
    assert fit.value == value
    assert fit.error <= 1e-12 * value + 1e-300


def test_two_slice_counts_beside_the_closed_formula_give_no_fit():
    assert fit_levels(scan(2, [1, 2, 4], lambda n: 1 + 1 / n**2, 1e-6)) == ()
